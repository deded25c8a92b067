"""The tries in which a rule looks up the rows of a literal. Rules that read alike share one."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from defeasible.rules.logic.model import WILDCARD, Literal, Rule, Term, Variable
from defeasible.rules.logic.tiers import Tier
from ..vm import layout as op
from ..vm.assembly import Assembly, Phase, Routine
from ..vm.layout import Words
from .constants import Constants
from .inference import Inference
from .outside import Outside
from .planes import PADDING
from .sums import Sums

# The bit of a key in an index that lists no values.
PRESENT = 1


class Registers(dict[Term, int]):
    """The register of each variable that is bound, and of any constant."""

    def __init__(self, assembly: Assembly, constants: Constants) -> None:
        self._assembly, self._constants = assembly, constants

    def __missing__(self, term: Term) -> int:
        assert isinstance(term, str)
        return self._assembly.constant(self._constants[term])

    def of(self, terms: Sequence[Term]) -> list[int]:
        return [self[term] for term in terms or [PADDING]]

    def match(self, terms: Sequence[Term], registers: Sequence[int], routine: Routine) -> None:
        """Bind the new variables, and test the other terms."""
        for term, register in zip(terms, registers, strict=True):
            if isinstance(term, str):
                routine.require(register, self._constants[term])
            elif term in self:
                routine.then(op.COMPARE, self[term], register, op.EQUAL)
            elif term != WILDCARD:
                self[term] = register


class Indexes:
    """For some passes in a row, which share those of outside literals where they can."""

    def __init__(
        self, outside: Outside, assembly: Assembly, constants: Constants, sums: Sums
    ) -> None:
        self.outside, self.assembly, self.constants, self.sums = outside, assembly, constants, sums
        self.inferences: Mapping[str, Inference] = {}
        self._tries: dict[object, int] = {}
        self._most_rows: dict[object, int] = {}

    def begin(self, tier: Tier) -> dict[int, Sequence[Words]]:
        """Go on to a pass. What is returned will have the rows to fill its indexes, by channel."""
        self._tier, self._feeds = tier, dict[int, Sequence[Words]]()
        return self._feeds

    def trie(
        self,
        rule: Rule,
        literal: Literal,
        key: Sequence[Variable],
        values: Sequence[Variable] = (),
        absent: bool = False,
        tier: Tier | None = None,
    ) -> int:
        """For each key, a list of the values, or else `PRESENT`. By default in the pass's tier."""
        tier = Tier.DEFEASIBLE if absent else tier or self._tier
        if inference := self.inferences.get(literal.predicate):
            terms: Sequence[Term] = inference.planes.path(literal.args, PADDING)
            source: object = literal.signed, self._tier
        else:
            rows = self.outside.rows(rule, literal, absent)
            terms = rows.variables or [PADDING]
            source = rows.query, None if rows.common & tier else tier
        shapes = (
            tuple(terms.index(x) if isinstance(x, Variable) and x != WILDCARD else x for x in each)
            for each in (terms, key, values)
        )
        if (name := (source, *shapes)) not in self._tries:
            if inference:
                earlier = filter(None, (x.holding(literal.signed) for x in inference.decided))
                channels = [inference.news(literal.signed), *map(self._fed, earlier)]
            else:
                columns = rows.columns or [np.full_like(rows.strengths, self.constants[PADDING])]
                channels = [self._fed(rows._replace(columns=columns).having(tier))]
            self._tries[name] = self.assembly.trie()
            for channel in channels:
                self._fill(self._tries[name], channel, terms, key, values)
        return self._tries[name]

    def most_rows(self, rule: Rule, literal: Literal, variable: Variable) -> float:
        """For one value of the variable. There is no telling for what is still being derived."""
        if literal.predicate in self.inferences:
            return math.inf
        rows = self.outside.rows(rule, literal)
        if (name := (rows.query, place := rows.variables.index(variable))) not in self._most_rows:
            self._most_rows[name] = np.bincount(rows.columns[place]).max(initial=0)
        return self._most_rows[name]

    def _fed(self, columns: Sequence[Words]) -> int:
        self._feeds[channel := self.assembly.channel(len(columns))] = columns
        return channel

    def _fill(
        self,
        trie: int,
        channel: int,
        terms: Sequence[Term],
        key: Sequence[Term],
        values: Sequence[Term],
    ) -> None:
        routine = self.assembly.program(channel, Phase.INDEXING)
        bound = Registers(self.assembly, self.constants)
        bound.match(terms, routine.rows(), routine)
        routine.own((path := bound.of(key))[0])
        if values:
            routine.append(trie, path, bound.of(values))
        else:
            routine.mark(trie, path, self.assembly.constant(PRESENT))
