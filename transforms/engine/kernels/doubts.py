"""What a kernel sees in the data that suggests a slip in the rules.

A kernel adds a `Doubt` to `Bucket.doubts`. The driver gets those of all buckets as a set, so one
that is raised again, by another bucket or by a bundle that runs twice, changes nothing.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

import xxhash

from ..blocks import Element, Note

Row = tuple[str, ...]


class Concern(StrEnum):
    UNMATCHED = "unmatched"
    """About two sides of a join. Each row seen is a side's number, and one of its keys."""
    TEXT_ORDER = "text order"
    """About a test, a type and a variable. Each row seen is a pair of values that it orders."""
    SUMMED_AGAIN = "summed again"
    """About an aggregate."""
    MERGED = "merged"
    """About a literal's name. Each row seen is the arguments of a fact that several rows gave."""


class Doubt(NamedTuple):
    """`rule` is a label. A bucket that sees no cause for the doubt may `dispel` it for all."""

    concern: Concern
    rule: str
    about: Row
    seen: tuple[Row, ...] = ()
    dispel: bool = False


def note_of(doubts: Collection[Doubt], folder: str | None) -> Iterator[Element]:
    if doubts:
        content = json.dumps(sorted(doubts)).encode()
        yield from Note.DOUBTS.about(xxhash.xxh3_128_hexdigest(content), content, folder)


def remaining(notes: Iterable[bytes]) -> list[Doubt]:
    """Each doubt that no bucket dispelled, once, with all that was seen of it."""
    rows: defaultdict[Doubt, set[Row]] = defaultdict(set)
    dispelled = set()
    for concern, rule, about, seen, dispel in (x for note in notes for x in json.loads(note)):
        doubt = Doubt(Concern(concern), rule, tuple(about))
        rows[doubt].update(map(tuple, seen))
        if dispel:
            dispelled.add(doubt)
    return [x._replace(seen=tuple(sorted(rows[x]))) for x in sorted(rows.keys() - dispelled)]
