"""A recursion's constants as ids, and what its tests and expressions make of them.

A recursion invents no constant. So an expression of one variable is worked out beforehand, once for
each id. `sums` adds those up, and any other is worked out for the bindings that come up.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from defeasible.rules import arrays
from defeasible.rules.logic.functions import SAMENESS, evaluate, holds
from defeasible.rules.logic.functions.order import rank_sql
from defeasible.rules.logic.model import Comparison, Expression, Rule, Variable, variables_in
from ..kernels import sql
from ..kernels.bucket import Bucket
from ..kernels.expressions import comparison_sql, value_sql
from ..vm.interning import Interner
from ..vm.layout import KIND_BIT, UNDEFINED, Words
from .planes import PADDING

Bindings = Mapping[Variable, Words]

# Python takes as long for so many bindings as DuckDB does to plan a query.
FEW_BINDINGS = 200


class Constants:
    """All are added before the first is asked about."""

    def __init__(self, bucket: Bucket, rules: Iterable[Rule]) -> None:
        self._bucket, self._interner = bucket, Interner()
        written = [PADDING, *(constant for rule in rules for constant in _written(rule))]
        ids = self._interner.add(arrays.texts(written)).tolist()
        self._written: dict[str, int] = dict(zip(written, ids, strict=True))
        self._tables: dict[object, Sequence[Words]] = {}

    def __len__(self) -> int:
        return len(self._interner)

    def __getitem__(self, written: str) -> int:
        return self._written[written]

    def add_rows(self, query: str) -> list[Words]:
        """The columns of a query, with ids for its texts."""
        reader = self._bucket.batches(query)
        pieces: list[list[Words]] = [[np.zeros(0, np.uint32)] for _ in reader.schema]
        for batch in reader:
            for each, column in zip(pieces, batch.columns, strict=True):
                if pa.types.is_integer(column.type):
                    each.append(arrays.to_numpy(column).astype(np.uint32))
                else:
                    each.append(self._interner.add(column))
        return [np.concatenate(pieces.pop(0)) for _ in reader.schema]

    @cached_property
    def texts(self) -> pa.Array:
        return self._interner.texts()

    def spelled(self, *parts: Words) -> pa.ChunkedArray:
        """Many are a dictionary, so a text costs nothing unless it is read.

        But each query that reads any converts the whole dictionary.
        """
        chunks = map(arrays.to_arrow, parts)
        if sum(map(len, parts)) <= len(self):
            return pa.chunked_array([*map(self.texts.take, chunks)])
        coded = pa.DictionaryArray.from_arrays
        return pa.chunked_array([coded(ids, self.texts, safe=False) for ids in chunks])

    def passing(self, tests: Sequence[Comparison], bindings: Bindings) -> arrays.Ints:
        """The numbers of the bindings for which all tests are true."""
        if few := self._few(bindings):
            passes = [all(holds(test, binding) for test in tests) for binding in few]
            return np.flatnonzero(passes)
        conditions = [comparison_sql(test, _columns(bindings)) for test in tests]
        found = self._batches(sql.select(["n"], "bindings", conditions), bindings)
        return np.concatenate([np.zeros(0, np.int64), *(arrays.to_numpy(x["n"]) for x in found)])

    def values(self, expression: Expression, bindings: Bindings) -> Words:
        """The id of each value. `UNDEFINED` if it fails, or is no constant of the recursion."""
        if few := self._few(bindings):
            values = [evaluate(expression, binding) for binding in few]
            return self._interner.find(pa.array(values, pa.large_string()))
        ids = np.empty(_count(bindings), np.uint32)
        value = value_sql(expression, _columns(bindings))
        for batch in self._batches(f"select n, {value} as value from bindings", bindings):
            ids[arrays.to_numpy(batch["n"])] = self._interner.find(batch["value"])
        return ids

    def truth_table(self, test: Comparison) -> Words:
        """By the id of its one variable: `UNDEFINED` unless the test is true."""
        if test not in self._tables:
            self._tables[test] = (table := self._undefined(),)
            table[self.passing([test], dict.fromkeys(test.variables, self._ids))] = 0
        return self._tables[test][0]

    def value_table(self, expression: Expression) -> Words:
        """`values`, by the id of its one variable."""
        if expression not in self._tables:
            bindings = dict.fromkeys(variables_in(expression), self._ids)
            self._tables[expression] = (self.values(expression, bindings),)
        return self._tables[expression][0]

    def rank_tables(self, test: Comparison, columns: Sequence[Words]) -> Sequence[Words]:
        """For each side, by the id of its one variable, a number that compares as it does.

        Only the ids in `columns` are ranked, if those bind all the variables.
        """
        ids = self._ids
        if len(columns) == len(test.variables):
            ids = ids[arrays.marked(len(self), np.concatenate(columns))]
        if (name := (test, ids.tobytes())) not in self._tables:
            names = dict.fromkeys(test.variables, "a0")
            sides = [value_sql(side, names) for side in (test.left, test.right)]
            distinct = list(dict.fromkeys(sides))
            rows = (
                f"select {n} as side, n, {x} as value from bindings" for n, x in enumerate(distinct)
            )
            rank = "dense_rank() over (order by value)"
            if test.operator not in SAMENESS:
                rank = rank_sql("value", 1 << KIND_BIT)
            query = f"select side, n, {rank} as rank from {sql.union(rows)} where value is not null"
            tables = np.stack([self._undefined() for _ in distinct])
            for batch in self._batches(query, {Variable("X"): ids}):
                side, number, ranks = map(arrays.to_numpy, batch.columns)
                tables[side, ids[number]] = ranks
            self._tables[name] = [tables[distinct.index(side)] for side in sides]
        return self._tables[name]

    def of_all(self, query: str) -> list[NDArray[Any]]:
        """The columns of a query over `bindings`, which has each id in `n` and its text in `a0`."""
        with self._registered({Variable("X"): self._ids}):
            return [*map(np.asarray, self._bucket.connection.sql(query).fetchnumpy().values())]

    @property
    def _ids(self) -> Words:
        return np.arange(len(self), dtype=np.uint32)

    def _undefined(self) -> Words:
        return np.full(len(self), UNDEFINED, np.uint32)

    def _few(self, bindings: Bindings) -> list[dict[Variable, str]] | None:
        if _count(bindings) > FEW_BINDINGS:
            return None
        rows = zip(*(ids.tolist() for ids in bindings.values()), strict=True)
        return [
            {v: self.texts[n].as_py() for v, n in zip(bindings, row, strict=True)} for row in rows
        ]

    def _batches(self, query: str, bindings: Bindings) -> Iterator[pa.RecordBatch]:
        with self._registered(bindings):
            yield from self._bucket.batches(query)

    @contextmanager
    def _registered(self, bindings: Bindings) -> Iterator[None]:
        """As the table `bindings`, in which `n` numbers the rows."""
        texts = [self.texts.take(arrays.to_arrow(ids)) for ids in bindings.values()]
        numbers = arrays.to_arrow(np.arange(_count(bindings)))
        table = pa.table([numbers, *texts], ["n", *sql.arguments(len(texts))])
        self._bucket.install_expressions()
        self._bucket.connection.register("bindings", table)
        yield
        self._bucket.connection.unregister("bindings")


def _written(rule: Rule) -> Iterator[str]:
    terms = [arg for literal in (rule.head, *rule.body) for arg in literal.args]
    sides = [side for test in rule.comparisons for side in (test.left, test.right)]
    return (each for each in (*terms, *sides) if isinstance(each, str))


def _count(bindings: Bindings) -> int:
    return len(next(iter(bindings.values())))


def _columns(bindings: Bindings) -> dict[Variable, str]:
    return dict(zip(bindings, sql.arguments(len(bindings)), strict=True))
