"""One theory that stands for several *worlds*: the same rules, each time with other facts.

Each atom gets its world's number as a last argument, so that worlds never meet. In a statement with
variables that is one more variable. Any other statement is copied for each world, so it is still
data, and a variable-free theory stays one. A predicate that only the theory's facts give is the
same in all worlds, and is left as it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays
from ..arrays import Ints
from ..completion import converted
from ..logic.clauses import FACT, Atoms, Clauses, atom_key
from ..logic.model import WILDCARD, Literal, Rule, Term, Variable, part_label, split_mode
from ..theory import Theory

_WORLD = Variable("the world")
# Gives the world to a body that has no other literal to do so.
_EXISTS = Literal("$exists")
# Of the last argument: none, the variable, and from `_FIRST` on a number.
_NONE, _ANY, _FIRST = range(3)


class Worlds:
    """Each of `facts` is for one world. They are literals of the theory's predicates and views."""

    def __init__(self, theory: Theory, facts: Sequence[Sequence[Literal]]) -> None:
        self._theory = theory = converted(theory)
        self._facts = [(_EXISTS, *own) for own in facts]
        atoms, clauses = theory.atoms, theory.clauses
        stated = {split_mode(fact.predicate)[1] for own in facts for fact in own}
        heads, stems = atoms.predicates_in(clauses.heads), atoms.parted.stems
        is_varied = arrays.marked(len(stems), stems[heads[clauses.kinds != FACT]])[stems]
        is_given = arrays.marked(len(stems), stems[heads])[stems]
        self._is_common = is_given & ~is_varied & ~atoms.named_in_any_mode(stated)
        self._common = {
            split_mode(atoms.name(x))[1] for x in np.flatnonzero(self._is_common).tolist()
        }
        self._is_general = np.isin(theory.lines, theory.lines[theory.has_variables])
        self._is_copied = ~self._is_general & ~self._is_common[heads]

    @property
    def size(self) -> int:
        """The literals that are copied for each world."""
        return int(self._is_copied.sum() + self._is_copied[self._theory.clauses.owners].sum())

    def literal(self, literal: Literal, world: Term) -> Literal:
        """As it is in one world. A world's number is given as text."""
        is_common = split_mode(literal.predicate)[1] in self._common
        args = literal.args if is_common else (*literal.args, world)
        return Literal(_plain(literal.predicate), args, literal.negated)

    def theory(self, numbers: range) -> Theory:
        """Of these worlds. It is only for running: its text still has the rules as written."""
        theory, old = self._theory, self._theory.clauses
        once, copied = np.flatnonzero(~self._is_copied), np.flatnonzero(self._is_copied)
        rows = np.append(once, np.tile(copied, len(numbers)))
        copies = np.append(np.zeros_like(once), np.repeat(range(len(numbers)), len(copied)))
        lasts = np.where(self._is_general[rows], _ANY, _FIRST + copies)
        owners, parts = _gathered(old, rows)
        facts = [(copy, fact) for copy, n in enumerate(numbers) for fact in self._facts[n]]
        keys = [
            self._keys(old.heads[rows], lasts, numbers),
            arrays.binaries([_key(self.literal(x, str(numbers[copy]))) for copy, x in facts]),
            self._keys(old.body[parts], lasts[owners], numbers),
        ]
        # To the partition, each rule with variables reads the worlds.
        general = np.flatnonzero(lasts == _ANY)
        keys.append(arrays.binaries([_key(self.literal(_EXISTS, WILDCARD))] * len(general)))
        found, distinct = arrays.encode(pa.concat_arrays(keys))
        unsigned, blank = np.zeros(len(general), np.bool_), np.zeros(len(facts), np.int32)
        signs = old.heads[rows] & 1, [x.negated for _, x in facts], old.body[parts] & 1, unsigned
        heads, body = np.split(
            2 * found + np.concatenate(signs, dtype=np.int32), [len(rows) + len(facts)]
        )
        owners = np.append(owners, general).astype(np.int32)
        order = np.argsort(owners, kind="stable")
        pairs, winners, losers = self._pairs(len(numbers))
        # No statement has a part 0, and no rule for an aggregate has two.
        marks = ["", *(part_label(" #0 #0", n) for n in range(1, len(numbers)))]
        labels = arrays.take(theory.labels, rows), arrays.take(arrays.texts(marks), copies)
        return replace(
            theory,
            atoms=Atoms.of(distinct),
            clauses=Clauses(
                np.append(old.kinds[rows], blank + FACT).astype(old.kinds.dtype),
                heads,
                body[order],
                owners[order],
                np.append(old.absent[parts], unsigned)[order],
                winners,
                losers,
                np.append(old.ranks[rows], blank),
            ),
            lines=np.append(theory.lines[rows], blank - 1),
            labels=pa.concat_arrays([arrays.joined(*labels), arrays.slices(b"", blank)]),
            first_order={row: self._rules[rows[row]] for row in general.tolist()},
            pair_lines=theory.pair_lines[pairs],
            rivalry=replace(theory.rivalry, keys=self._unique),
            declarations={},
            rewritten={},
            inputs={},
        )

    def _keys(self, literals: Ints, lasts: Ints, numbers: range) -> pa.Array:
        atoms = self._theory.atoms
        terms: list[Term] = [WILDCARD, *map(str, numbers)]
        endings = [b"", *(atom_key("", [term]) for term in terms)]
        lasts = np.where(self._is_common[atoms.predicates_in(literals)], _NONE, lasts)
        own = arrays.take(atoms.keys, literals >> 1)
        if self._theory.inputs:
            own = pc.if_else(pc.starts_with(own, "$"), arrays.joined("$", own), own)
        return arrays.joined(own, arrays.take(arrays.binaries(endings), lasts))

    def _pairs(self, count: int) -> tuple[Ints, Ints, Ints]:
        """Which pair each new one comes from, and its two rows."""
        old, is_copied = self._theory.clauses, self._is_copied
        firsts = np.argsort(np.argsort(is_copied, kind="stable"))
        times = np.where(is_copied[old.winners] | is_copied[old.losers], count, 1)
        pairs, copies = _repeated(times)
        winners, losers = (
            (firsts[x] + is_copied[x] * copies * is_copied.sum()).astype(np.int32)
            for x in (old.winners[pairs], old.losers[pairs])
        )
        return pairs, winners, losers

    @property
    def _unique(self) -> dict[str, tuple[int, ...]]:
        declared = self._theory.declarations
        return {
            name: key if name in self._common else (*key, len(declared[name].columns))
            for name, key in self._theory.rivalry.keys.items()
        }

    @cached_property
    def _rules(self) -> dict[int, Rule]:
        rows = np.flatnonzero(self._is_general).tolist()
        rules = {row: self._theory.rule(row) for row in rows}
        return {
            row: replace(self._reading(rule), head=self.literal(rule.head, _WORLD))
            for row, rule in rules.items()
        }

    def _reading(self, rule: Rule) -> Rule:
        """The rule, or the branch of an aggregate, with all that it reads in one world."""
        body, absent = ([self.literal(x, _WORLD) for x in own] for own in (rule.body, rule.absent))
        if not any(_WORLD in literal.args for literal in body):
            body.append(self.literal(_EXISTS, _WORLD))
        aggregates = (
            replace(
                each,
                groups=(_WORLD, *each.groups),
                branches=tuple(
                    replace(self._reading(x), head=x.head._replace(args=(_WORLD, *x.head.args)))
                    for x in each.branches
                ),
            )
            for each in rule.aggregates
        )
        return replace(rule, body=tuple(body), absent=tuple(absent), aggregates=tuple(aggregates))


def _plain(predicate: str) -> str:
    """With one more argument a view is no longer one, but only a hidden predicate."""
    return f"${predicate}" if predicate.startswith("$") else predicate


def _key(literal: Literal) -> bytes:
    return atom_key(literal.predicate, literal.args)


def _gathered(clauses: Clauses, rows: Ints) -> tuple[Ints, Ints]:
    """For the bodies of these rows, the index of each part's row among them, and the part."""
    owners, places = _repeated(np.diff(clauses.starts)[rows])
    return owners, clauses.starts[rows][owners] + places


def _repeated(times: Ints) -> tuple[Ints, Ints]:
    """Each index so many times, and beside it 0, 1, 2 and so on."""
    indices = np.repeat(np.arange(len(times)), times)
    return indices, np.arange(len(indices)) - arrays.offsets_of(times)[indices]
