"""A job's products and quotients, rewritten to be those of the rule language.

DuckDB divides decimals in floating point, and adds up the places of factors until they overflow.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from ..spelling import plain_decimal
from . import guarded_sql
from .guarded_sql import Node

# `//` truncates only between integers, and is otherwise `/`.
_MACROS = {"*": "dfl_product", "/": "dfl_quotient", "//": "dfl_quotient"}
_TAKE_TEXT = ("||", "concat", "concat_ws")


class _Number(NamedTuple):
    """An expression, and one for all its digits as text if they are at hand."""

    node: Node
    digits: Node | None = None


def exact(tree: Node, schema: pa.Schema, digits: Mapping[str, str]) -> Node:
    """`digits` names, for each column of numbers, one that has them as text and unrounded."""

    def rewritten(node: Node) -> _Number:
        if (name := guarded_sql.column_of(node)) and name in digits:
            return _Number(node, guarded_sql.column(digits[name]))
        if node["class"] == "CONSTANT":
            return _Number(node, _digits_of_constant(node))
        operator = node.get("function_name", "").lower()
        if operator == "-" and len(node["arguments"]) == 1:
            side = rewritten(node["arguments"][0]["expression"])
            negated = node | {"arguments": [{"name": "", "expression": side.node}]}
            return _Number(negated, side.digits and guarded_sql.call("dfl_negated", side.digits))
        if operator not in _MACROS:
            to_text = node.get("type_expr", {}).get("type_name") == "VARCHAR"
            return _Number(within(node, to_text or operator in _TAKE_TEXT))
        sides = [rewritten(each["expression"]) for each in node["arguments"]]
        kinds = [_type_of(side, schema) for side in sides]
        in_integers = operator != "/" and all(map(pa.types.is_integer, kinds))
        if in_integers or not all(pa.types.is_integer(k) or pa.types.is_decimal(k) for k in kinds):
            arguments = [{"name": "", "expression": side.node} for side in sides]
            return _Number(node | {"arguments": arguments})
        operands = (x.digits or guarded_sql.call("dfl_text", x.node) for x in sides)
        result = guarded_sql.call(_MACROS[operator], *operands)
        return _Number(guarded_sql.call("dfl_decimal", result), result)

    def within(value: Any, as_text: bool) -> Any:
        if isinstance(value, list):
            return [child(each, as_text) for each in value]
        is_mapping = isinstance(value, dict)
        return {key: child(each, as_text) for key, each in value.items()} if is_mapping else value

    def child(value: Any, as_text: bool) -> Any:
        if not (isinstance(value, dict) and "class" in value):
            return within(value, as_text)
        number = rewritten(value)
        is_result = value.get("function_name") in _MACROS
        return (number.digits if as_text and is_result else None) or number.node

    # A result that is an argument as it stands need not become a decimal on its way.
    return dict(child(tree, as_text=True))


def _digits_of_constant(node: Node) -> Node | None:
    """SQL takes `1e3`, and a number of more than 38 digits, for a float."""
    literal = node.get("literal", {})
    if literal.get("kind") != "NUMERIC" or len(literal["text"].lower().partition("e")[2]) > 3:
        return None
    return node | {"literal": literal | {"kind": "STRING", "text": plain_decimal(literal["text"])}}


def _type_of(number: _Number, schema: pa.Schema) -> pa.DataType:
    if number.digits:
        return pa.decimal128(1)
    try:
        return guarded_sql.evaluate([guarded_sql.sql_of(number.node)], schema.empty_table())[0].type
    except ValueError:
        # The whole expression will fail in the same way, and say where it is.
        return pa.null()
