"""Finding the rules that superiority names, and what is wrong with labels."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import arrays, graph
from ..arrays import Flags, Ints
from ..logic.clauses import FACT
from ..logic.model import name_of
from ..logic.superiority import ORDER_SPAN
from ..messages import abridge, did_you_mean
from ..syntax import limits
from ..syntax.batch import Batch
from ..syntax.diagnostics import Fault, Position
from ..syntax.reader import Reader
from ..syntax.sources import Sources

# Each pass drops the top and bottom of the relation. Few relations are deeper than this.
_PEELING_PASSES = 4


class Pairs(NamedTuple):
    winners: Ints
    losers: Ints
    lines: Ints


def resolve_pairs(batch: Batch, origins: Ints, reader: Reader) -> Pairs:
    """Superiority between rows. Repeated and unknown labels and cycles go to `reader.faults`."""
    numbers, names = arrays.encode(pa.concat_arrays([batch.labels, batch.winners, batch.losers]))
    own, winners, losers = np.split(numbers, np.cumsum([len(batch.labels), len(batch.winners)]))
    rows = np.flatnonzero(arrays.to_numpy(pc.binary_length(batch.labels)))
    rows = rows[origins[rows] == rows]
    rows = rows[np.argsort(batch.lines[rows], kind="stable")]
    row_of = np.full(len(names), -1, np.int32)
    row_of[own[rows[::-1]]] = rows[::-1]

    repeats = rows[row_of[own[rows]] != rows]
    repeated = (
        _repeated(reader.text, int(batch.lines[row]), int(batch.lines[row_of[own[row]]]))
        for row in repeats
    )
    reader.faults.extend(repeated, len(repeats))

    by_name = Pairs(winners, losers, batch.pair_lines)
    _report_unknown(by_name, names, row_of >= 0, reader)
    cycles = _cycles(by_name, names)
    reader.faults.extend((_circular(reader.text, cycle) for cycle in cycles), len(cycles))
    known = (row_of[winners] >= 0) & (row_of[losers] >= 0)
    return Pairs(row_of[winners[known]], row_of[losers[known]], batch.pair_lines[known])


def take_orders(pairs: Pairs, batch: Batch, reader: Reader) -> tuple[Pairs, Ints]:
    """The pairs that are not the neighbours in an `order`, and a rank for each row.

    A rule keeps its rank in the longest order that names it. In any other it is ranked by pairs.
    """
    ranks = np.zeros(len(batch.lines), np.int64)
    in_order = np.isin(pairs.lines, reader.order_lines)
    lines, starts = np.unique(pairs.lines[in_order], return_index=True)
    chains = zip(*(np.split(each[in_order], starts)[1:] for each in pairs[:2]), strict=True)
    orders = [np.append(winners, losers[-1]) for winners, losers in chains]
    found = [Pairs(*(each[~in_order] for each in pairs))]
    for number in sorted(range(len(orders)), key=lambda number: -len(orders[number])):
        rows = orders[number][batch.kinds[orders[number]] != FACT]
        places, shared = np.arange(len(rows)), ranks[rows] != 0
        ranks[rows[~shared]] = (number + 1) * ORDER_SPAN + places[~shared]
        if np.count_nonzero(shared) * len(rows) > 2 * limits.PAIRS_IN_A_STATEMENT:
            message = "this order shares too many rules with a longer one"
            reader.faults.add(Fault(Position(int(lines[number]), 0), message, "Merge the two."))
            continue
        own, other = (each.ravel() for each in np.meshgrid(places[shared], places))
        once = ~shared[other] | (own < other)
        high, low = np.sort([own[once], other[once]], axis=0)
        found.append(Pairs(rows[high], rows[low], np.full(len(high), lines[number])))
    return Pairs(*map(np.concatenate, zip(*found, strict=True))), ranks


def share_priorities(pairs: Pairs, ranks: Ints, origins: Ints) -> Pairs:
    """Give each row of a statement the priorities of its first. `ranks` changes in place."""
    sizes = np.bincount(origins)
    if sizes.max(initial=1) == 1:
        return pairs
    ranks[:] = ranks[origins]
    counts = sizes[pairs.winners] * sizes[pairs.losers]
    winners, losers, lines = (np.repeat(each, counts) for each in pairs)
    serials = np.arange(len(lines)) - np.repeat(np.cumsum(counts) - counts, counts)
    return Pairs(winners + serials // sizes[losers], losers + serials % sizes[losers], lines)


def pair_position(text: Sources, line: int, winner: str, loser: str) -> Position:
    pairs = text.ranking(line).pairs
    return next(
        a.position for a, b in pairs if (a.text, b.text) == (name_of(winner), name_of(loser))
    )


def _repeated(text: Sources, line: int, first_line: int) -> Fault:
    clause = text.clause(line)
    hint = f"It is first used at {text.place(first_line)}. Give each statement its own label."
    return Fault(clause.position, f"the label `{clause.label}` is repeated", hint)


def _report_unknown(pairs: Pairs, names: pa.Array, known: Flags, reader: Reader) -> None:
    if known.all():
        return
    used, lines = np.concatenate([pairs.winners, pairs.losers]), np.tile(pairs.lines, 2)
    missing = ~known[used]
    spellings = arrays.take(names, used[missing]).to_pylist()
    mentions = set(zip(lines[missing].tolist(), map(bytes.decode, spellings), strict=True))
    unknown = sorted(each for each in mentions if each[1] not in reader.unread_labels)

    def faults() -> Iterator[Fault]:
        stated = arrays.take(names, np.flatnonzero(known)).to_pylist()
        labels = [name_of(each.decode()) for each in stated]
        for line, label in unknown[: limits.PROBLEMS_SHOWN]:
            tokens = chain.from_iterable(reader.text.ranking(line).pairs)
            at = next(token.position for token in tokens if token.text == label)
            hint = did_you_mean(label, labels) or f"Label a rule by starting it with `{label}:`."
            yield Fault(at, f"unknown label `{label}`", hint)

    if unknown:
        reader.faults.extend(faults(), len(unknown))


def _cycles(pairs: Pairs, names: pa.Array) -> list[list[tuple[str, int]]]:
    """A cycle for each knot in the relation: its labels, each with the line of its next step."""
    winners, losers, lines = pairs
    for _ in range(_PEELING_PASSES):
        inner = arrays.marked(len(names), losers)[winners]
        inner &= arrays.marked(len(names), winners)[losers]
        winners, losers, lines = winners[inner], losers[inner], lines[inner]
    beats: dict[str, dict[str, int]] = {}
    spelled = (arrays.take(names, each).to_pylist() for each in (winners, losers))
    for winner, loser, line in zip(*spelled, lines.tolist(), strict=True):
        beats.setdefault(winner.decode(), {})[loser.decode()] = line
    knots = (
        set(members)
        for members in graph.components(beats)
        if len(members) > 1 or members[0] in beats.get(members[0], ())
    )
    return [_cycle_in(knot, beats) for knot in knots]


def _cycle_in(knot: set[str], beats: dict[str, dict[str, int]]) -> list[tuple[str, int]]:
    def onward(label: str) -> list[str]:
        return sorted(loser for loser in beats[label] if loser in knot)

    first = min(knot)
    labels = [first, *graph.shortest_path(onward(first)[0], first, onward)]
    return [(label, beats[label][after]) for label, after in pairwise(labels)]


def _circular(text: Sources, cycle: list[tuple[str, int]]) -> Fault:
    labels = [label for label, _ in (*cycle, cycle[0])]
    return Fault(
        pair_position(text, cycle[0][1], labels[0], labels[1]),
        f"superiority has a cycle: {' > '.join(abridge(labels))}",
        "No rule may rank above itself. Remove one of these priorities.",
    )
