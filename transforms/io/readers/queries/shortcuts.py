"""The commonest conditions, which Arrow evaluates in place, sparing the copy into DuckDB.

These are tests for null, comparisons of a text column with fixed text, and `and`, `or` and `not`
of those. Nulls follow SQL's three-valued logic.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

_NULL_TESTS = {"OPERATOR_IS_NULL": "is_null", "OPERATOR_IS_NOT_NULL": "is_valid"}
_CONNECTIVES = {"CONJUNCTION_AND": "and_kleene", "CONJUNCTION_OR": "or_kleene"}
_NEGATIONS = ("COMPARE_NOTEQUAL", "COMPARE_NOT_IN")
_EQUALITIES = ("COMPARE_EQUAL", "COMPARE_IN", *_NEGATIONS)


class Leaf(NamedTuple):
    """An Arrow function of one column and, if it takes one, a text."""

    function: str
    column: int
    text: str | None = None


class Branch(NamedTuple):
    function: str
    operands: tuple[Shortcut, ...]


Shortcut = Leaf | Branch


def shortcut_of(
    node: Mapping[str, Any], text_column: Callable[[str], int | None]
) -> Shortcut | None:
    """DuckDB's parse tree as a condition, or None. `text_column` finds a text column by name."""
    kind = node["type"]
    children = node.get("children") or [node[key] for key in ("left", "right") if key in node]
    if kind in _CONNECTIVES or kind == "OPERATOR_NOT":
        operands = tuple(filter(None, (shortcut_of(child, text_column) for child in children)))
        whole = len(operands) == len(children)
        return Branch(_CONNECTIVES.get(kind, "invert"), operands) if whole else None
    if kind not in (*_NULL_TESTS, *_EQUALITIES) or children[0]["class"] != "COLUMN_REF":
        return None
    column = text_column(children[0]["column_names"][0])
    literals = [child.get("literal", {}) for child in children[1:]]
    if column is None or any(literal.get("kind") != "STRING" for literal in literals):
        return None
    if kind in _NULL_TESTS:
        return Leaf(_NULL_TESTS[kind], column)
    among = Branch("or_kleene", tuple(Leaf("equal", column, each["text"]) for each in literals))
    return Branch("invert", (among,)) if kind in _NEGATIONS else among


def holds(
    condition: Shortcut, columns: Mapping[int, pa.Array], known: dict[Shortcut, pa.Array]
) -> pa.Array:
    """`known` keeps each result, since the queries of one table tend to share their parts."""
    if condition not in known:
        function = getattr(pc, condition.function)
        if isinstance(condition, Leaf):
            texts = [] if condition.text is None else [condition.text]
            known[condition] = function(columns[condition.column], *texts)
        else:
            operands = [holds(operand, columns, known) for operand in condition.operands]
            is_unary = condition.function == "invert"
            known[condition] = function(*operands) if is_unary else reduce(function, operands)
    return known[condition]
