"""What a stored result knows about literals: how strongly they hold, and who stated them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cache

from defeasible.rules.logic.inputs import source_of
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.tiers import TAGS, Tier
from defeasible.transforms.engine.database import Connection, connect
from defeasible.transforms.engine.machine import cores
from defeasible.transforms.io.writers.columns import argument_names
from defeasible.transforms.io.writers.receipt import Section
from defeasible.transforms.io.writers.selection import SHARED
from ..results import Result
from ..results.queries import Queries, queries
from .claims import Claim, Origin
from .lookup import Patience, Probe, StoredTable

_STRENGTHS = {tier.word: tier.strength if tier in TAGS else tier.value for tier in Tier}
_LITERALS = (Section.CONCLUSIONS, Section.WITHHELD)


class Knowledge:
    """`facts` are those written in the theory. What this opens is left to `resources` to close.

    `unlisted` has the permissions that no result stores, each with the duty that it is equal to.
    """

    def __init__(
        self,
        result: Result,
        facts: Iterable[Literal],
        unlisted: Mapping[str, str],
        resources: ExitStack,
        patience: Patience | None = None,
    ) -> None:
        self._unlisted, self._patience = unlisted, patience
        self._result, self._facts, self._resources = result, set(facts), resources
        self._has_unrefuted = result.description.options.logic.alternates
        self._database = cache(self._open_database)
        self._table = cache(self._open_table)
        self._strengths: dict[Literal, int] = {}

    def has(self, literal: Literal, tier: Tier) -> bool:
        if literal not in self._strengths:
            found = list(self._stored(literal))
            self._strengths[literal] = self._strengths[literal.opposite] = 0
            for stored, strength in found:
                self._strengths[stored] |= strength
        return bool(self._strengths[literal] & tier)

    def claim(self, literal: Literal, least: Tier = Tier.DEFEASIBLE) -> Claim:
        """The literal under its strongest tag, or else the claim that it lacks `least`."""
        if not self.has(literal, least):
            return Claim(literal, least)
        tiers = (Tier.DEFINITE, Tier.DEFEASIBLE, least)
        return Claim(literal, next(tier for tier in tiers if self.has(literal, tier)), True)

    def matches(self, pattern: Literal) -> Iterator[Literal]:
        """The stored literals, of any strength, with the pattern's sign and constants."""
        for literal, strength in self._stored(pattern):
            if literal.negated == pattern.negated:
                # Any weaker literal may have a further row.
                if strength >= Tier.DEFEASIBLE or not self._has_unrefuted:
                    self._strengths[literal] = strength
                elif strength == Tier.UNREFUTED and self.has(literal, Tier.POTENTIAL):
                    continue
                yield literal

    def sources(self, literal: Literal) -> tuple[Origin, ...]:
        """Where a definite literal was stated as a fact, if anywhere."""
        name, inputs = literal.signed, self._result.description.inputs
        tables = [table for table in inputs if source_of(name) in table.predicates]
        if tables and str(name) in self._result.manifest.traced:
            given = self._table((Section.GIVEN,), name.predicate, len(literal.args), "table")
            rows = given.find(_probe(literal))
            stating = {table for *_, negated, table in rows if negated == name.negated}
            tables = [table for table in tables if table.name in stating]
        written = [Origin()] if literal in self._facts else []
        return (*written, *(Origin(table.name, table.files) for table in tables))

    def _stored(self, pattern: Literal) -> Iterator[tuple[Literal, int]]:
        predicate, arity = (
            self._unlisted.get(pattern.predicate, pattern.predicate),
            len(pattern.args),
        )
        table = self._table(_LITERALS, predicate if arity else SHARED, arity, "tag")
        for row in table.find(_probe(pattern) if arity else ((0, predicate),)):
            if self._patience:
                self._patience.check()
            yield Literal(pattern.predicate, row[:arity], row[-2]), _STRENGTHS[row[-1]]

    def _open_table(
        self, sections: tuple[Section, ...], predicate: str, arity: int, last: str
    ) -> StoredTable:
        parts = [part for section in sections for part in self._result.parts(section, predicate)]
        keys = ["predicate"] if predicate == SHARED else argument_names(arity)
        return StoredTable(
            self._result, parts, [*keys, "negated", last], self._database, self._patience
        )

    def _open_database(self) -> tuple[Connection, Queries]:
        enter = self._resources.enter_context
        return enter(connect(cores())), enter(queries(self._result))


def _probe(pattern: Literal) -> Probe:
    return tuple([(place, arg) for place, arg in enumerate(pattern.args) if isinstance(arg, str)])
