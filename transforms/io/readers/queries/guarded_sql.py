"""A job's SQL: expressions over one row, and nothing more.

Two guards stand independently. The parsed tree may hold only the nodes and functions listed here,
and the database that runs it is locked against files, the network, extensions and settings.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from defeasible.rules.errors import InputError
from defeasible.rules.logic.functions import install
from defeasible.rules.logic.functions.arithmetic import division_sql, product_sql
from defeasible.rules.logic.numbers import PLACES, WHOLE_DIGITS
from defeasible.rules.messages import did_you_mean, shown
from defeasible.rules.syntax.limits import EXPRESSION_DEPTH
from ..cells import one_array

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_OPERATORS = "+ - * / // % ** ^ || & | << >> ~ ~~ !~~ ~~* !~~* ~~~ ^@ ->>"
_TEXT_FUNCTIONS = """
    ascii char_length chr concat concat_ws contains ends_with format ilike_escape instr left length
    len levenshtein like_escape lower lpad ltrim md5 nfc_normalize not_ilike_escape not_like_escape
    position prefix printf regexp_extract regexp_full_match regexp_matches regexp_replace replace
    reverse right rpad rtrim sha256 split_part starts_with string_split strip_accents strpos substr
    substring suffix translate trim upper"""
_NUMBER_FUNCTIONS = (
    "abs ceil ceiling exp floor ln log10 log2 mod pow power round round_even sign sqrt trunc"
)
_DATE_FUNCTIONS = """
    date_add date_diff date_part date_sub date_trunc datediff day dayname dayofweek dayofyear epoch
    hour isodow last_day make_date minute month monthname quarter second strftime strptime to_days
    to_hours to_minutes to_months to_seconds to_weeks to_years try_strptime week year"""
_OTHER_FUNCTIONS = """
    greatest if ifnull json_extract_string json_valid least list_contains list_value nullif"""
FUNCTIONS = frozenset(
    f"{_TEXT_FUNCTIONS} {_NUMBER_FUNCTIONS} {_DATE_FUNCTIONS} {_OTHER_FUNCTIONS}".split()
)

_NODES = {"BETWEEN", "CASE", "CAST", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT"}
_NODES |= {"FUNCTION", "OPERATOR", "TYPE"}
_CLAUSES = ("modifiers", "where_clause", "group_expressions", "having", "sample", "qualify")
_ROW_WISE = "A job's SQL sees one row at a time, and no other table."
_MAX_LENGTH = 1 << 20
_PASTED = re.compile("('[^']*'|\"[^\"]*\")|[\u2018\u2019\u201c\u201d]")
_STRAIGHT = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")

# What `arithmetic` calls. Where a rule's operation would fail on too large a result, a job stops.
_EXACTLY = """list_transform([[a, b]], lambda pair: coalesce({0},
    case when pair[1] is not null and pair[2] != '0' then error('a result has over {1} digits') end
))[1]"""
_ARITHMETIC = {
    "dfl_product(a, b)": _EXACTLY.format(product_sql("pair[1]", "pair[2]"), WHOLE_DIGITS),
    "dfl_quotient(a, b)": _EXACTLY.format(division_sql("pair[1]", "pair[2]"), WHOLE_DIGITS),
    "dfl_negated(a)": "case when a = '0' then a when a[1] = '-' then a[2:] else '-' || a end",
    "dfl_text(a)": r"regexp_replace(a::varchar, '(\.[0-9]*[1-9])0+$|\.0+$', '\1')",
    "dfl_decimal(a)": f"a::decimal({WHOLE_DIGITS + PLACES}, {PLACES})",
}

Node = dict[str, Any]


class NotSqlError(InputError):
    """The text does not parse as one expression."""


class Expression(NamedTuple):
    """`beside_numbers` are the columns that the expression compares with a number."""

    sql: str
    tree: Node
    columns: tuple[str, ...]
    beside_numbers: tuple[str, ...]

    @property
    def multiplies(self) -> bool:
        return any(node.get("function_name") in ("*", "/", "//") for node, _ in _nodes(self.tree))

    @property
    def column(self) -> str | None:
        """The column's name, if the expression is no more than that."""
        return column_of(self.tree)


def parse(text: str, place: str) -> Expression:
    if len(text) > _MAX_LENGTH:
        raise InputError(f"{place}: the SQL is longer than the limit of {_MAX_LENGTH >> 20} MiB.")
    text = _PASTED.sub(lambda found: found[1] or found[0].translate(_STRAIGHT), text)
    root = _tree(text, place)
    nodes = []
    for node, depth in _nodes(root):
        if depth > EXPRESSION_DEPTH:
            raise _too_deep(place)
        nodes.append(node)
        _check(node, text, place)
    columns = tuple(dict.fromkeys(filter(None, map(column_of, nodes))))
    beside_numbers = tuple(name for node in nodes for name in _compared_with_number(node))
    # The line break ends a comment.
    return Expression(f"({text}\n)", root, columns, beside_numbers)


def sql_of(tree: Node) -> str:
    statement = _serialised("1")
    statement["statements"][0]["node"]["select_list"] = [tree]
    with _database().cursor() as cursor:
        cursor.execute("select json_deserialize_sql(?::json)", [json.dumps(statement)])
        return f"({cursor.fetchall()[0][0].removeprefix('SELECT ')})"


def columns_in(tree: Node) -> set[str]:
    return set(filter(None, (column_of(node) for node, _ in _nodes(tree))))


def column(name: str) -> Node:
    return _tree("a", "") | {"column_names": [name]}


def call(macro: str, *arguments: Node) -> Node:
    """A call of one of the macros that no job may name."""
    listed = [{"name": "", "expression": each} for each in arguments]
    return _tree(f"{macro}()", "") | {"arguments": listed}


def evaluate(expressions: Sequence[str], rows: pa.Table) -> list[pa.Array]:
    """The value of each expression for each row, in order. Raises ValueError with the cause."""
    import duckdb

    listed = ", ".join(f"{sql} as _{index}" for index, sql in enumerate(expressions))
    try:
        with _database(computes="dfl_" in listed).cursor() as cursor:
            relation = cursor.from_arrow(_Stream(rows)).select(listed)
            table = relation.to_arrow_table(max(rows.num_rows, 1))
    except duckdb.Error as error:
        cause = re.sub(r"^[\w ]+ Error: ", "", str(error).split("\n")[0])
        raise ValueError(shown(cause, 300)) from None
    return [one_array(column) for column in table.columns]


@dataclass(frozen=True)
class _Stream:
    """Hides the table's type, which DuckDB would scan through Arrow's own thread pool."""

    table: pa.Table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__()


@cache
def _database(computes: bool = False) -> DuckDBPyConnection:
    """One for the process. With one thread, each query runs on the thread that asks it.

    Only one that `computes` has the macros, so that other jobs do not wait for them.
    """
    import duckdb

    database = duckdb.connect(
        config={
            "threads": 1,
            "memory_limit": "2GiB",
            "temp_directory": "",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
        }
    )
    if computes:
        install(database)
        database.execute(";".join(f"create macro {m} as ({sql})" for m, sql in _ARITHMETIC.items()))
    database.execute(
        "set global TimeZone = 'UTC'; set enable_external_access = false;"
        "set lock_configuration = true"
    )
    return database


def _serialised(text: str) -> Node:
    with _database().cursor() as cursor:
        cursor.execute("select json_serialize_sql(?)", [f"select {text}"])
        return dict(json.loads(cursor.fetchall()[0][0]))


def _tree(text: str, place: str) -> Node:
    try:
        parsed = _serialised(text)
    except RecursionError:
        raise _too_deep(place) from None
    if parsed["error"]:
        cause = shown(parsed["error_message"].split("\n")[0], 200)
        raise NotSqlError(f"{place}: `{shown(text)}` is not an SQL expression: {cause}.")
    query = parsed["statements"][0]["node"]
    if (
        len(parsed["statements"]) > 1
        or query["type"] != "SELECT_NODE"
        or query["from_table"]["type"] != "EMPTY"
        or any(query[clause] for clause in _CLAUSES)
        or len(query["select_list"]) > 1
        or query["select_list"][0]["alias"]
    ):
        raise NotSqlError(f"{place}: `{shown(text)}` is not one SQL expression.")
    return dict(query["select_list"][0])


def _nodes(value: object, depth: int = 0) -> Iterator[tuple[Node, int]]:
    if isinstance(value, dict):
        if "class" in value:
            depth += 1
            yield value, depth
        value = list(value.values())
    if isinstance(value, list):
        for child in value:
            yield from _nodes(child, depth)


def _too_deep(place: str) -> InputError:
    return InputError(f"{place}: the SQL is nested deeper than the limit of {EXPRESSION_DEPTH}.")


def _check(node: Node, text: str, place: str) -> None:
    where = f"{place}: `{shown(text)}`"
    if node["class"] == "STAR":
        raise InputError(f"{where}: name each column, or leave `select` out to take them all.")
    if node["class"] not in _NODES:
        raise InputError(f"{where}: a {node['class'].lower()} is not allowed. {_ROW_WISE}")
    if node["class"] == "COLUMN_REF" and len(node["column_names"]) > 1:
        name = shown(".".join(node["column_names"]))
        raise NotSqlError(f'{where}: write a column\'s name alone, or as "{name}" if it has a dot.')
    if node["class"] == "FUNCTION":
        name = node["function_name"].lower()
        if name not in FUNCTIONS and name not in _OPERATORS.split():
            hint = did_you_mean(name, FUNCTIONS)
            raise InputError(
                f"{where}: the function `{shown(name)}` is not allowed. {_ROW_WISE} {hint}".rstrip()
            )


def column_of(node: Node) -> str | None:
    return str(node["column_names"][0]) if node["class"] == "COLUMN_REF" else None


def _compared_with_number(node: Node) -> list[str]:
    if not node["type"].startswith("COMPARE_"):
        return []
    operands = [node[key] for key in ("left", "right", "input", "lower", "upper") if key in node]
    operands += node.get("children", [])
    kinds = {operand.get("literal", {}).get("kind") for operand in operands}
    return list(filter(None, map(column_of, operands))) if kinds & {"INTEGER", "NUMERIC"} else []
