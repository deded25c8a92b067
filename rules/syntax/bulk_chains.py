"""From modal lines that were read in bulk to rows: one for each rule that a chain stands for."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .. import arrays
from ..arrays import Flags, Ints
from ..logic.clauses import KINDS
from ..logic.duties import chain_rules
from ..logic.model import in_mode, part_label
from ..logic.modes import OBLIGATION, STATES
from .batch import HEAD, PRESENT

# The lines, kinds, labels, keys, signs and roles of a Batch.
Rows = tuple[Ints, Ints, pa.Array, pa.Array, Flags, Ints]

_OF_LINKS = (OBLIGATION, *STATES)


class ModalLines(NamedTuple):
    # For each statement.
    lines: Ints
    kinds: Ints
    labels: pa.Array
    # For each literal, of which a chain has several as heads. `modes` are places in `names`.
    owners: Ints
    atoms: pa.Array
    modes: Ints
    negated: Flags
    roles: Ints
    names: list[str]


class _Picks(NamedTuple):
    """Rows as a statement and a part of it, with literals as written ones in some mode and role."""

    statements: Ints
    parts: Ints
    kinds: Ints
    literals: Ints
    modes: Ints
    roles: Ints


def unchained(read: ModalLines) -> Rows:
    lengths = np.bincount(read.owners[read.roles == HEAD])
    simple, literals = np.flatnonzero(lengths == 1), np.flatnonzero(lengths[read.owners] == 1)
    picks = [
        _Picks(
            simple,
            0 * simple,
            read.kinds[simple],
            literals,
            read.modes[literals],
            read.roles[literals],
        ),
        *(_chains(read, lengths == n, n) for n in np.unique(lengths[lengths > 1]).tolist()),
    ]
    statements, parts, kinds, literals, modes, roles = map(np.concatenate, zip(*picks, strict=True))
    suffixes = arrays.texts(["", *(part_label("", n + 1) for n in range(1, parts.max() + 1))])
    prefixes = arrays.texts([in_mode(name, "") for name in (*read.names, *_OF_LINKS)])
    return (
        read.lines[statements],
        kinds,
        arrays.joined(arrays.take(read.labels, statements), arrays.take(suffixes, parts)),
        arrays.joined(arrays.take(prefixes, modes), arrays.take(read.atoms, literals)),
        read.negated[literals],
        roles,
    )


def _chains(read: ModalLines, chosen: Flags, length: int) -> _Picks:
    """Each row is the body of its statement, and then a tail that depends only on its part."""
    rules = list(chain_rules(length))
    tails = [link for _, head, premises in rules for link in (*premises, head)]
    tail_starts = arrays.offsets_of(np.array([len(premises) + 1 for _, _, premises in rules]))
    starts = arrays.offsets_of(np.bincount(read.owners))
    statements = np.repeat(np.flatnonzero(chosen), len(rules))
    parts = np.arange(len(statements)) % len(rules)
    body_sizes = np.diff(starts)[statements] - length
    ends = arrays.offsets_of(body_sizes + np.diff(tail_starts)[parts])
    row = np.repeat(np.arange(len(statements)), np.diff(ends))
    # Counted from the first link, so the body has negative places.
    places = np.arange(len(row)) - (ends[:-1] + body_sizes)[row]
    in_tail = places >= 0
    links = (tail_starts[parts][row] + places)[in_tail]
    places[in_tail] = np.array([link.place for link in tails])[links]
    literals = (starts[statements] + body_sizes)[row] + places
    modes, roles = read.modes[literals], read.roles[literals]
    modes[in_tail] = len(read.names) + np.array([_OF_LINKS.index(x.mode) for x in tails])[links]
    roles[in_tail], roles[ends[1:] - 1] = PRESENT, HEAD
    kinds = np.array([KINDS.index(kind) for kind, _, _ in rules], np.int8)[parts]
    return _Picks(statements, parts, kinds, literals, modes, roles)
