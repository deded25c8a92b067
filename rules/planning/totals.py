"""Plans the hidden rule of an aggregate: its matches, their partial results, and the totals."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..logic.aggregates import AVG, SUM
from ..logic.model import Literal, Rule, Signed, Variable, variables_in
from ..logic.tiers import Tier
from ..logic.types import Type
from .aggregation import is_rowwise
from .datasets import GATHERED, Dataset, Key, Placement, Spread
from .frames import Frame, Given
from .joins import Chain, placement_in
from .misfits import TypedPlaces, typed_terms
from .operands import Operand, operands
from .plan import Load
from .rewrite import normalise
from .sizes import Sizes
from .steps import Atom, Combine, Match, Slide, Step, Total
from .windows import window_of

_DOMAIN = "$domain"
_ANY_TIER = Tier.DEFINITE.strength


class Supply(NamedTuple):
    """What the planner knows of the literals in the braces."""

    settled: Mapping[Signed, Dataset]
    facts: Sequence[Given]
    typed: TypedPlaces
    sizes: Sizes


class Totals:
    """The last of `steps` yields the evidence. `preferred` is the key that the frame would like."""

    def __init__(self, rule: Rule, frame: Frame, preferred: Key, supply: Supply) -> None:
        self.steps: list[Step] = []
        self.loads: list[Load] = []
        self._rule, (self._settled, self._facts, self._typed, self._sizes) = rule, supply
        (self._aggregate,) = (aggregate,) = rule.aggregates
        self._domain = rule.body if aggregate.outer else ()
        self._is_spread = preferred != GATHERED
        groups = aggregate.groups
        wanted = [groups[place] for place in preferred if place < len(groups)]
        if window := self._domain and window_of(aggregate, self._domain[0]):
            key = self._key([each for each in wanted if each in window.keys] or window.keys)
            partials = self._partials([window.rows], len(window.keys) + 1, key(window.keys), False)
            domain = self._atom(self._domain[0]).at(key(self._domain[0].args))
            output = self._dataset("ranges", key(groups))
            self.steps += [
                Slide(rule.label, aggregate, window, each, domain, output) for each in partials
            ]
            inputs = [output] * len(partials)
        else:
            key = self._key(wanted or groups)
            inputs = self._partials(aggregate.branches, len(groups), key(groups), True)
        output = self._dataset("totals", inputs[0].placement if inputs else key(groups))
        self.steps.append(
            Total(
                rule.label, aggregate, tuple(inputs), frame, output, bool(window), rule.comparisons
            )
        )

    def _key(self, variables: Sequence[Variable]) -> Callable[[Sequence[object]], Key]:
        """The places of these variables among any arguments."""
        return lambda args: tuple(map(args.index, variables)) if self._is_spread else GATHERED

    def _dataset(self, role: str, placement: Placement) -> Dataset:
        return Dataset(f"rule {self._rule.label} {role} {len(self.steps)}", placement)

    def _atom(self, literal: Literal) -> Atom:
        return Atom((self._settled[literal.signed],), literal.args)

    def _partials(
        self, branches: Sequence[Rule], groups: int, key: Key, is_last: bool
    ) -> list[Dataset]:
        """Their dataset, if anything can match. Before a window they have to be at `key`."""
        aggregate, first = self._aggregate, branches[0]
        repeats = aggregate.distinct or len(branches) > 1
        output = self._dataset("partials", key)
        combine = Combine(
            self._rule.label, aggregate, groups, len(first.head.args), (), output, repeats
        )
        values = (
            typed_terms(x, self._typed).get(v) for x in branches for v in x.head.args[groups:][:1]
        )
        combine = replace(combine, is_numeral={*values} <= {Type.INTEGER, Type.NUMBER})
        if is_rowwise(aggregate, self._domain):
            return self._while_reading(normalise(first), combine)
        domain = [self._domain_operand(each) for each in self._domain if is_last]
        matches = [found for each in branches if (found := self._matches(each, domain))]
        if not matches:
            return []
        placement = matches[0].placement
        if repeats and (len({x.placement for x in matches}) > 1 or isinstance(placement, Spread)):
            # By the whole match, which spreads a hot group.
            placement = tuple(range(combine.arity)) if self._is_spread else GATHERED
        is_grouped = isinstance(placement, tuple) and all(place < groups for place in placement)
        output = output.at(placement if is_grouped else Spread.ANYWHERE)
        inputs = tuple(each.at(placement) for each in matches)
        summed = _summed(first, groups) if aggregate.function in (SUM, AVG) and not repeats else ()
        self.steps.append(replace(combine, inputs=inputs, output=output, summed=summed))
        return [output if is_grouped and is_last else output.at(key)]

    def _while_reading(self, branch: Rule, combine: Combine) -> list[Dataset]:
        (view,) = branch.body
        if not (slots := tuple(each for each in self._facts if each.literal == view.signed)):
            return []
        frame = Frame(
            view.predicate, frozenset([view.predicate]), len(view.args), slots, {}, (), (), ()
        )
        rows = self._dataset("rows", Spread.ANYWHERE)
        match = Match(
            replace(branch, label=self._rule.label), Atom((rows,), view.args), _ANY_TIER, rows
        )
        self.loads.append(Load(frame, combine.output, (match, combine)))
        return [combine.output]

    def _domain_operand(self, literal: Literal) -> Operand:
        """It counts in whatever tier it has, where the literals in the braces have to be `+d`."""
        branch = Rule("", self._rule.kind, Literal("", literal.variables))
        found = self._match(branch, self._atom(literal), _ANY_TIER)
        return Operand(Atom((found,), literal.variables), self._sizes.of(literal))

    def _matches(self, branch: Rule, domain: Sequence[Operand]) -> Dataset | None:
        asked = tuple(Literal(_DOMAIN, each.atom.args) for each in domain)
        branch = normalise(replace(branch, body=branch.body + asked))
        own = tuple(each for each in branch.body if each.predicate != _DOMAIN)
        asking = [
            replace(each, atom=each.atom._replace(args=branch.body[-1].args)) for each in domain
        ]
        branch = replace(branch, body=own)
        if not all(each.signed in self._settled for each in branch.body):
            return None
        branch = replace(
            branch, absent=tuple(x for x in branch.absent if x.signed in self._settled)
        )
        datasets = {x: (self._settled[x.signed],) for x in branch.body + branch.absent}
        parts = operands(branch, datasets, self._sizes) + asking
        atom = parts[0].atom
        if len(parts) > 1:
            bound = sorted({v for each in parts if not each.absent for v in each.variables})
            joined = Rule(self._rule.label, branch.kind, Literal("", tuple(bound)))
            name = self._dataset("joins", GATHERED).relation
            guards = [test for test in branch.comparisons if test.variables.issubset(bound)]
            chain = Chain(name, joined, None, Tier.DEFEASIBLE, self._sizes, guards=guards)
            joins = chain.joins(parts)
            self.steps += joins
            atom = Atom((joins[-1].output,), tuple(bound))
        return self._match(branch, atom, Tier.DEFEASIBLE)

    def _match(self, branch: Rule, atom: Atom, floor: int) -> Dataset:
        output = self._dataset("matches", placement_in(atom, branch.head.args))
        self.steps.append(Match(replace(branch, label=self._rule.label), atom, floor, output))
        return output._replace(column=0)


def _summed(branch: Rule, groups: int) -> tuple[int, ...]:
    """The places in a match of its group and of the rows that give its value, if there are more."""
    args = branch.head.args
    sources = set(variables_in(args[groups]))
    for each in reversed(branch.assignments):
        sources.update(variables_in(each.value) if each.variable in sources else ())
    own = sources.union(*(x.variables for x in branch.body if sources.intersection(x.variables)))
    places = tuple(place for place, arg in enumerate(args) if place <= groups or arg in own)
    others = {v for each in branch.body for v in each.variables}.intersection(args[groups:]) - own
    return places if sources and others else ()
