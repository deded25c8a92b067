"""Matches the body of a join: chooses an order, and parses and filters each literal beforehand."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from defeasible.rules.logic.functions.spellings import Spelling
from defeasible.rules.logic.model import Term, Variable, variables_in
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.misfits import checked_by
from defeasible.rules.planning.steps import Atom, Join
from . import bands, equations, fanout, sql, uniqueness, witnesses
from .bucket import WRITTEN_SIDES, Bucket, Storage
from .computation import (
    Computation,
    Spellings,
    computed,
    parsed,
    spellings_in,
    with_headroom,
    with_parsed,
)
from .conjunction import Conjunction, Matches, connected_order, matches

# A literal with such a share of the rows of the largest is large too.
_LARGE_SHARE = 1 / 4
# So few take less time than the queries that would find a better order.
_FEW_MATCHES = 1 << 24
# That three literals all multiply is seldom so, and has to cost this much more to be looked into.
_SELDOM = 16
# A join multiplies the rows if it gives more than so many times those of the largest part.
_GROWTH = 8


class JoinedBody:
    """The `matches` of a step, in which the variables that have `spellings` are also parsed.

    It `multiplies` unless each row of the largest literal is known to have one match at most.
    """

    def __init__(self, step: Join, bucket: Bucket) -> None:
        self._step, self._bucket = step, bucket
        self._typed = {cell for test in step.guards + step.tests if (cell := checked_by(test))}
        # The check of a type is never false.
        self._guards = [guard for guard in step.guards if not checked_by(guard)]
        self._absent = [atom for atom in step.absent if not bucket.is_empty(*atom.sources)]
        self._sizes = [bucket.rows(*atom.sources) for atom in step.atoms]
        places = sorted(range(len(step.atoms)), key=lambda place: -self._sizes[place])
        self._places = connected_order(
            places[0], places[1:], lambda place: step.atoms[place].pattern.variables
        )
        two, three = (math.prod(sorted(self._sizes)[-count:]) for count in (2, 3))
        self._may_be_many = max(two, three // _SELDOM) >= _FEW_MATCHES
        self._is_large = max(self._sizes) >= uniqueness.LEAST_ROWS
        # A variable is parsed in the smallest literal that has it.
        self._owners = {v: place for place in places for v in step.atoms[place].pattern.variables}
        self.spellings = self._spellings()
        self._folded_on: set[Variable] | None = None
        lookups = self._lookups()
        self.multiplies = lookups is None
        if lookups is not None:
            found = self._tree(self._places[0], lookups)
        elif len(step.atoms) == 2:
            streamed, hashed = self._prepared([*map(self._literal, self._places)])
            found = self._pairwise(streamed, hashed, max(self._sizes))
        else:
            found = self._reordered()
        self.matches = self._without_absent(found)
        assert not self._absent

    def is_distinct_in(self, terms: Iterable[Term]) -> bool:
        """Whether it is known that no two matches agree in these."""
        variables = {term for term in terms if isinstance(term, Variable)}
        if self._folded_on is not None:
            return self._folded_on <= variables
        return not self.multiplies and self._is_key(self._places[0], variables)

    def _spellings(self) -> Spellings:
        step = self._step
        tests = [*self._guards, *step.tests]
        wanted, spellings = computed(step.assignments, tests), dict[Variable, Spelling]()
        for place, atom in enumerate(step.atoms):
            own = {v for v in wanted if self._owners.get(v) == place}
            found = matches(self._source(atom), atom.args, step.floor, own, folded=False)
            spellings |= spellings_in(found, self._bucket.sample)
        return with_headroom(spellings, step.assignments, tests)

    def _lookups(self) -> dict[int, int] | None:
        """For each literal but the largest, an earlier one that has a key of it. Or else None."""
        atoms, parents = self._step.atoms, dict[int, int]()
        for turn, place in enumerate(self._places[1:], 1):
            own = set(atoms[place].pattern.variables)
            links = {x: own & set(atoms[x].pattern.variables) for x in self._places[:turn]}
            parents[place] = max(links, key=lambda x: len(links[x]))
            shared = set[Variable]().union(*links.values())
            if links[parents[place]] != shared or not self._is_key(place, shared):
                return None
        return parents

    def _is_key(self, place: int, variables: set[Variable]) -> bool:
        atom = self._step.atoms[place]
        columns = [n for n, x in enumerate(atom.args) if isinstance(x, str) or x in variables]
        return self._is_large and uniqueness.is_key(atom.sources, columns, self._bucket)

    def _tree(self, root: int, parents: dict[int, int]) -> Matches:
        """No lookup adds rows, so each is done before it is looked up in, and on fewer rows."""
        branches = [self._tree(place, parents) for place in parents if parents[place] == root]
        found = self._literal(root)
        for branch in reversed(branches):
            found = self._guarded(_joined([found, branch]))
        return found

    def _prepared(self, parts: list[Matches]) -> list[Matches]:
        """Where they may multiply, what would drop most of the matches comes before the join."""
        if not self._may_be_many:
            return parts
        parts = [*map(self._without_absent, parts)]
        for with_keys in equations.keyed, bands.banded:
            parts = with_keys(parts, self._guards, self.spellings, self._bucket)
        return witnesses.thinned(parts, self._step, self.spellings, self._bucket)

    def _reordered(self) -> Matches:
        """With three literals or more the order matters enough to give DuckDB a free hand.

        It has statistics only of its own tables.
        """
        literals, atoms = [*map(self._literal, self._places)], self._step.atoms
        parts = []
        for place, literal, part in zip(
            self._places, literals, self._prepared(literals), strict=True
        ):
            is_table = self._bucket.rows_of(*atoms[place].sources).storage is Storage.TABLE
            parts.append(part if is_table and part == literal else self._stored(part))
        while pair := self._next_pair(parts):
            large, small = sorted((parts[place] for place in pair), key=self._rows, reverse=True)
            parts = [part for place, part in enumerate(parts) if place not in pair]
            found = self._pairwise(large, small, self._rows(large))
            parts.append(self._stored(self._projected(found, parts)))
        if len(parts) == 1:
            return parts[0]
        # Unless a small literal narrows a join down, DuckDB underrates it, and would hash it.
        is_narrowed = min(self._sizes) < max(self._sizes) * _LARGE_SHARE
        with self._bucket.setting("disabled_optimizers", "" if is_narrowed else WRITTEN_SIDES):
            return self._stored(self._projected(self._guarded(_joined(parts)), []))

    def _next_pair(self, parts: Sequence[Matches]) -> tuple[int, int] | None:
        """Where some order would multiply the rows, two parts whose join does not."""
        if len(parts) < 3 or not self._may_be_many:
            return (0, 1) if len(parts) == 2 else None
        sizes, most = fanout.joined_rows(parts, self._bucket), _GROWTH * max(map(self._rows, parts))
        harmless = [pair for pair, size in sizes.items() if size <= most]
        return min(harmless, key=sizes.__getitem__) if 0 < len(harmless) < len(sizes) else None

    def _pairwise(self, streamed: Matches, hashed: Matches, rows: int) -> Matches:
        streamed = streamed._replace(source=self._bucket.shared_out(streamed.source, rows))
        return self._guarded(_joined([streamed, hashed]))

    def _projected(self, found: Matches, others: Sequence[Matches]) -> Matches:
        """Folded on what is still needed, since the matches may be many times as many."""
        step, self._folded_on = self._step, None
        needed = {x for x in step.head if isinstance(x, Variable)}.union(
            *(part.variables for part in others),
            *(guard.variables for guard in self._guards),
            *(atom.pattern.variables for atom in self._absent),
        )
        needed.update(map(parsed, needed & self.spellings.keys()))
        if step.assignments or step.tests or needed.issuperset(found.variables):
            return found
        self._folded_on = needed.intersection(found.variables)
        return matches(found.source, found.variables, step.floor, needed, folded=True)

    def _stored(self, part: Matches) -> Matches:
        return part._replace(source=self._bucket.table(f"from {part.source}"))

    def _rows(self, part: Matches) -> int:
        return self._bucket.rows_in(part.source)

    def _literal(self, place: int) -> Matches:
        step, atom = self._step, self._step.atoms[place]
        wanted = _wanted(step)
        drops = any(isinstance(x, Variable) and x not in wanted for x in atom.args)
        folds = len(step.atoms) > 1 and drops and not self._is_key(place, wanted)
        found = matches(self._source(atom), atom.args, step.floor, wanted, folds)
        own = {v: x for v, x in self.spellings.items() if self._owners[v] == place}
        return self._guarded(with_parsed(found, own, self._typed))

    def _guarded(self, found: Matches) -> Matches:
        """Applies the guards that have all they need. A test follows each that can be null."""
        has = set(found.variables)
        has -= {v for v in self.spellings if parsed(v) not in has}
        ready = [guard for guard in self._guards if guard.variables <= has]
        self._guards = [guard for guard in self._guards if guard not in ready]
        computation = Computation(found.columns, self.spellings)
        if not (tests := [f"{computation.test(guard)} is not false" for guard in ready]):
            return found
        query = sql.select([*found.columns.values(), "s0"], computation.over(found.source), tests)
        return found._replace(source=f"({query})")

    def _without_absent(self, found: Matches) -> Matches:
        """Applies each `not` that has all it needs."""
        rows, columns = found.source, found.columns
        for atom in [x for x in self._absent if columns.keys() >= {*x.pattern.variables}]:
            self._absent.remove(atom)
            others = matches(self._source(atom), atom.args, Tier.DEFEASIBLE, columns, folded=False)
            links = sql.all_of([f"r.{columns[v]} = n.{x}" for v, x in others.columns.items()])
            rows = f"(select r.* from {rows} r anti join {others.source} n on {links})"
        return found._replace(source=rows)

    def _source(self, atom: Atom) -> str:
        return self._bucket.source(*atom.sources) or ""


def _joined(parts: Sequence[Matches]) -> Matches:
    body, strengths = Conjunction(), []
    for part in parts:
        strengths.append(f"{body.next_alias}.s0")
        if len(strengths) == 1:
            body.start(part.source, part.variables)
        else:
            body.join(part.source, body.bind(part.variables))
    columns = [*sql.named(body.columns.values(), "a"), f"{sql.nested('&', strengths, '')} as s0"]
    return Matches(f"({body.select(columns)})", tuple(body.columns))


def _wanted(step: Join) -> set[Variable]:
    """The variables that matter outside their own atom. Failures are counted over all of them."""
    uses = Counter(v for atom in step.atoms + step.absent for v in atom.pattern.variables)
    if step.assignments or step.tests:
        return set(uses)
    wanted = {variable for variable, count in uses.items() if count > 1}
    return wanted.union(*map(variables_in, step.head), *(guard.variables for guard in step.guards))
