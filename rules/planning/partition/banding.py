"""A table of ranges as a join on equality, where each value would otherwise meet each range.

The ends of the ranges cut the values into bands. A row of the table stands once for each band that
its range touches, and a hidden rule gives each value its band. The tests stay as they were.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from ...logic.functions.bands import MOST_BOUNDS, UNPLACED, Ruler, ruler_of
from ...logic.model import Assignment, Kind, Literal, Operation, Rule, Variable, part_label
from .lifting import Row, Tables

# Bands are as narrow as they can be while the table grows by this factor, and are used if a value
# then meets fewer rows by the same factor.
_FACTOR = 4

# The column of each end of a range, and whether it is a lower one.
_Ends = Sequence[tuple[int, bool]]


def banded(rule: Rule, tables: Tables, few: int) -> Iterator[Rule]:
    """What stands for a lifted rule. A value may meet a `few` rows of its table as they are."""
    *body, table = rule.body
    rows, labels = (
        tables[table.signed],
        (part_label(f"the bands of {rule.label}", n) for n in count(1)),
    )
    equated = {v for test in rule.comparisons if test.operator == "=" for v in test.variables}
    for variable, ends in _ranges(rule, table).items():
        joined = equated.union(*(literal.variables for literal in body))
        keys = [place for place, column in enumerate(table.args) if column in joined]
        if len(rows) <= few * len({tuple(row[place] for place in keys) for row in rows}):
            break
        ruler = ruler_of([row[place] for row in rows for place, _ in ends])
        if ruler and (found := _bands(rows, ends, ruler, few)):
            bounds, rows = found
            place = next(place for place, each in enumerate(body) if variable in each.args)
            label, band = next(labels), Variable(f"the band of {variable.name}")
            head = Literal(f"${label}", (*body[place].variables, band))
            value = Assignment(band, Operation(ruler.function, variable, ruler.listed(bounds)))
            yield Rule(label, Kind.STRICT, head, (body[place],), assignments=(value,))
            body[place], table = head, table._replace(args=(*table.args, band))
    tables[table.signed] = rows
    yield replace(rule, body=(*body, table))


def _ranges(rule: Rule, table: Literal) -> dict[Variable, _Ends]:
    matched = {v for literal in rule.body[:-1] for v in literal.variables} - {*table.args}
    found = defaultdict(list)
    for test in (each for each in rule.comparisons if each.operator[0] in "<>"):
        for value, end, sign in (test.left, test.right, ">"), (test.right, test.left, "<"):
            if isinstance(value, Variable) and value in matched and end in table.args:
                found[value].append((table.args.index(end), test.operator[0] == sign))
    return dict(found)


def _bands(
    rows: list[Row], ends: _Ends, ruler: Ruler, few: int
) -> tuple[list[str], list[Row]] | None:
    """The bounds, and each row with each of its bands, if that is worth it."""
    constants = sorted(dict.fromkeys(row[at] for row in rows for at, _ in ends), key=ruler.key)
    bounds = constants[:: -(-len(constants) // MOST_BOUNDS)]
    while True:
        keys = list(map(ruler.key, bounds))
        band = {constant: ruler.band(constant, keys) for constant in constants}
        spans = [
            range(
                max((band[row[at]] for at, is_lower in ends if is_lower), default=0),
                min((band[row[at]] for at, is_lower in ends if not is_lower), default=len(keys))
                + 1,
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
