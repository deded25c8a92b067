"""What a stored result knows about literals: how strongly they hold, and who stated them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import Flags, Strengths, to_flags, to_numpy
from defeasible.rules.logic.functions import install
from defeasible.rules.logic.inputs import source_of
from defeasible.rules.logic.model import Literal
from defeasible.rules.logic.tiers import TAGS, Tier
from defeasible.transforms.engine.database import Connection, connect
from defeasible.transforms.engine.machine import cores
from defeasible.transforms.io.writers.columns import argument_names
from defeasible.transforms.io.writers.receipt import Section
from defeasible.transforms.io.writers.selection import SHARED
from ..results import Result
from ..results.manifest import InputTable
from ..results.queries import Queries, queries
from .claims import Claim, Origin
from .indexing import TEXT, IndexedRows, Probe, as_column
from .lookup import Patience, StoredTable

_STRENGTHS = {tier.word: tier.strength if tier in TAGS else tier.value for tier in Tier}
_LITERALS = (Section.CONCLUSIONS, Section.WITHHELD)


@dataclass(frozen=True)
class StoredLiterals:
    """Literals of one predicate. The first columns of `rows` are their arguments."""

    rows: IndexedRows
    negated: Flags
    strengths: Strengths

    @classmethod
    def of(cls, name: Literal, pieces: Sequence[Sequence[pa.Array]]) -> "StoredLiterals":
        """Definite literals of this name, from pieces of the columns of their arguments."""
        columns = [
            pa.chunked_array([piece[place] for piece in pieces], TEXT).combine_chunks()
            for place in range(len(name.args))
        ]
        size, strength = len(columns[0]), np.uint8(Tier.DEFINITE.strength)
        return cls(IndexedRows(columns), np.full(size, name.negated), np.full(size, strength))


class Knowledge:
    """`facts` are those written in the theory. What this opens is left to `resources` to close.

    `pivot_of` gives the pivot of a predicate's recursion, and None outside recursion.
    `unlisted` has the permissions that no result stores, each with the duty that it is equal to.
    """

    def __init__(
        self,
        result: Result,
        facts: Iterable[Literal],
        unlisted: Mapping[str, str],
        pivot_of: Callable[[str], Sequence[int] | None],
        resources: ExitStack,
        patience: Patience | None = None,
    ) -> None:
        self._unlisted, self._pivot_of, self._patience = unlisted, pivot_of, patience
        self._result, self._facts, self._resources = result, set(facts), resources
        self._has_unrefuted = result.description.options.logic.alternates
        self._database = cache(self._open_database)
        self._table = cache(self._open_table)
        self._relation, self._fanout = cache(self._read_relation), cache(StoredTable.fanout)
        self.facts, self.calculator = cache(self._find_facts), cache(self._with_functions)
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
        tables = self._giving(literal)
        if tables and (given := self._given(literal)):
            rows = given.find(_probe(literal))
            stating = {table for *_, negated, table in rows if negated == literal.negated}
            tables = [table for table in tables if table.name in stating]
        written = [Origin()] if literal in self._facts else []
        return (*written, *(Origin(table.name, table.files) for table in tables))

    def relation(self, literal: Literal, probe: Probe = ()) -> StoredLiterals:
        """At least the stored literals of its predicate that fit the probe, of either sign."""
        return self._relation(self._literals(literal).indexed(probe))

    def fanout(self, literal: Literal, places: tuple[int, ...]) -> float:
        """About how many literals of its predicate have the same arguments in these places."""
        return self._fanout(self._literals(literal), places)

    def _with_functions(self) -> Connection:
        connection, _ = self._database()
        install(connection)
        return connection

    def _find_facts(self, name: Literal) -> list[StoredLiterals | None]:
        """Relations that have the facts of this name. None stands for all definite literals."""
        written = [fact.args for fact in self._facts if fact.signed == name.signed]
        columns = [as_column(list(map(str, each))) for each in zip(*written, strict=True)]
        found: list[StoredLiterals | None] = [StoredLiterals.of(name, [columns])] if written else []
        if self._giving(name):
            given = self._given(name)
            found.append(self._relation(given.indexed(()), Tier.DEFINITE) if given else None)
        return found

    def _giving(self, literal: Literal) -> list[InputTable]:
        source = source_of(literal.signed)
        return [table for table in self._result.description.inputs if source in table.predicates]

    def _given(self, literal: Literal) -> StoredTable | None:
        """Which table gave each fact, unless that goes without saying."""
        if str(literal.signed) not in self._result.manifest.traced:
            return None
        return self._table((Section.GIVEN,), literal.predicate, len(literal.args), "table")

    def _literals(self, literal: Literal) -> StoredTable:
        predicate = self._unlisted.get(literal.predicate, literal.predicate)
        return self._table(
            _LITERALS, predicate if literal.args else SHARED, len(literal.args), "tag"
        )

    def _stored(self, pattern: Literal) -> Iterator[tuple[Literal, int]]:
        name, arity = self._unlisted.get(pattern.predicate, pattern.predicate), len(pattern.args)
        for row in self._literals(pattern).find(_probe(pattern) if arity else ((0, name),)):
            if self._patience:
                self._patience.check()
            yield Literal(pattern.predicate, row[:arity], row[-2]), _STRENGTHS[row[-1]]

    @staticmethod
    def _read_relation(rows: IndexedRows, tier: Tier | None = None) -> StoredLiterals:
        """`tier` is that of all the rows, in a table that has no tags."""
        *_, negated, tags = rows.columns
        strengths = [tier or _STRENGTHS[word] for word in tags.dictionary.to_pylist()]
        return StoredLiterals(
            rows, to_flags(negated), np.array(strengths, np.uint8)[to_numpy(tags.indices)]
        )

    def _open_table(
        self, sections: tuple[Section, ...], predicate: str, arity: int, last: str
    ) -> StoredTable:
        parts = [part for section in sections for part in self._result.parts(section, predicate)]
        keys = ["predicate"] if predicate == SHARED else argument_names(arity)
        words = _STRENGTHS if last == "tag" else (x.name for x in self._result.description.inputs)
        columns, pivot = [*keys, "negated", last], self._pivot_of(predicate)
        return StoredTable(
            self._result, parts, columns, words, self._database, self._patience, pivot
        )

    def _open_database(self) -> tuple[Connection, Queries]:
        enter = self._resources.enter_context
        connection = enter(connect(cores()))
        # So that a question always gets the same answer, and a column may have any size.
        connection.execute(
            "set preserve_insertion_order = true; set arrow_large_buffer_size = true"
        )
        return connection, enter(queries(self._result))


def _probe(pattern: Literal) -> Probe:
    return tuple([(place, arg) for place, arg in enumerate(pattern.args) if isinstance(arg, str)])
