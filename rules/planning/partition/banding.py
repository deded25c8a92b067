"""A table of ranges as a join on equality, where each value would otherwise meet each range.

The ends of the ranges cut the values into bands. A row of the table stands once for each band that
its range touches, and a hidden rule gives each value its band. The tests stay as they were.
A pattern of `like` is the range of the texts that start as it does.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from operator import itemgetter
from typing import NamedTuple

from ...logic.functions.bands import MOST_BOUNDS, PREFIXES, UNPLACED, Ruler, prefix_range, ruler_of
from ...logic.model import Assignment, Kind, Literal, Operation, Rule, Variable, part_label
from .lifting import Row, Tables

# Bands are as narrow as they can be while the table grows by this factor, and are used if a value
# then meets fewer rows by the same factor.
_FACTOR = 4


class _Range(NamedTuple):
    """What a row of the table allows of one value. Each end is a function of the row."""

    ruler: Ruler
    lower: Sequence[Callable[[Row], str]]
    upper: Sequence[Callable[[Row], str]]


def banded(rule: Rule, tables: Tables, few: int) -> Iterator[Rule]:
    """What stands for a lifted rule. A value may meet a `few` rows of its table as they are."""
    *body, table = rule.body
    rows = tables[table.signed]
    labels = (part_label(f"the bands of {rule.label}", n) for n in count(1))
    equated = {v for test in rule.comparisons if test.operator == "=" for v in test.variables}
    for variable, allowed in _ranges(rule, rows):
        joined = equated.union(*(literal.variables for literal in body))
        keys = [place for place, column in enumerate(table.args) if column in joined]
        if len(rows) <= few * len({tuple(row[place] for place in keys) for row in rows}):
            break
        if found := _bands(rows, allowed, few):
            (bounds, rows), ruler = found, allowed.ruler
            place = next(place for place, each in enumerate(body) if variable in each.args)
            label, band = next(labels), Variable(f"{ruler.function} {variable.name}")
            head = Literal(f"${label}", (*body[place].variables, band))
            value = Assignment(band, Operation(ruler.function, variable, ruler.listed(bounds)))
            yield Rule(label, Kind.STRICT, head, (body[place],), assignments=(value,))
            body[place], table = head, table._replace(args=(*table.args, band))
    tables[table.signed] = rows
    yield replace(rule, body=(*body, table))


def _ranges(rule: Rule, rows: Sequence[Row]) -> Iterator[tuple[Variable, _Range]]:
    *body, (_, columns, _) = rule.body
    matched = {v for literal in body for v in literal.variables} - {*columns}
    ends: defaultdict[Variable, dict[str, list[int]]] = defaultdict(lambda: {"<": [], ">": []})
    for test in rule.comparisons:
        for value, end, signs in (test.left, test.right, "<>"), (test.right, test.left, "><"):
            if isinstance(value, Variable) and value in matched and end in columns:
                place = columns.index(end)
                if test.operator == "like" and value == test.left:
                    yield value, _like(place)
                elif test.operator[0] in signs:
                    ends[value][signs[test.operator[0] == ">"]].append(place)
    for value, own in ends.items():
        if ruler := ruler_of([row[place] for row in rows for place in own["<"] + own[">"]]):
            yield value, _Range(ruler, *([*map(itemgetter, own[sign])] for sign in "><"))


def _like(place: int) -> _Range:
    return _Range(
        PREFIXES, [lambda x: prefix_range(x[place])[0]], [lambda x: prefix_range(x[place])[1]]
    )


def _bands(rows: list[Row], allowed: _Range, few: int) -> tuple[list[str], list[Row]] | None:
    """The bounds, and each row with each of its bands, if that is worth it."""
    ruler, lower, upper = allowed
    constants = sorted(
        dict.fromkeys(x(row) for row in rows for x in (*lower, *upper)), key=ruler.key
    )
    bounds = constants[:: -(-len(constants) // MOST_BOUNDS)]
    while True:
        keys = list(map(ruler.key, bounds))
        band = {constant: ruler.band(constant, keys) for constant in constants}
        spans = [
            range(
                max((band[end(row)] for end in lower), default=0),
                min((band[end(row)] for end in upper), default=len(keys)) + 1,
            )
            for row in rows
        ]
        if (size := sum(map(len, spans))) <= _FACTOR * len(rows):
            break
        bounds = bounds[:: max(2, size // (_FACTOR * len(rows)))]
    if few and size * _FACTOR > len(rows) * len(bounds):
        return None
    # A test fails on a value that has no place, and each rule has to count that.
    return bounds, [
        (*row, str(n)) for row, span in zip(rows, spans, strict=True) for n in (UNPLACED, *span)
    ]
