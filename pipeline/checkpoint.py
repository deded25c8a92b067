"""Checkpoints. All that a run knows is in its blocks, so a checkpoint is the list of them.

Only blocks that the runner has passed on are listed, which is why a retried bundle changes nothing.
"""

import base64
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import apache_beam as beam
import xxhash

from defeasible.transforms.engine.blocks import Block, DamagedError, Element, Stamp
from defeasible.transforms.engine.context import BLOCKS
from defeasible.transforms.io import files

CHECKPOINTS = "checkpoints"

_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.jsonl")


class Milestone(NamedTuple):
    """So many phases are done and, if the next is a loop, so many of its tiers and rounds."""

    phase: int = 0
    tier: int = 0
    round: int = 0

    def __str__(self) -> str:
        if self.round:
            return f"round {self.round} of tier {self.tier + 1} in stage {self.phase + 1}"
        return f"stage {self.phase}" if self.phase else "the import"


class Checkpoints(NamedTuple):
    work_dir: str

    def save(self, milestone: Milestone, elements: Iterable[Element]) -> None:
        _write(self._path(milestone), elements)

    def read(self, milestone: Milestone) -> list[Element]:
        return self._read(self._path(milestone))

    def source(self, elements: Iterable[Element]) -> beam.PTransform:
        """Starts a job with these blocks. Their list is too long for a job's graph."""
        # Among the blocks, it is deleted with those that the job has no more use for.
        _write(path := files.join(self._blocks, files.unique_name(".jsonl")), elements)
        listed = beam.FlatMap(lambda _: self._read(path)).with_output_types(Element)
        return "Blocks" >> (beam.Impulse() | "Read" >> listed)

    def _read(self, path: str) -> list[Element]:
        checksum, _, rows = files.read(path).partition(b"\n")
        if checksum != b"%d" % xxhash.xxh3_64_intdigest(rows):
            raise DamagedError(f"{path} is damaged")
        path_of = cache(partial(files.join, self._blocks))
        elements = []
        for bucket, stamp, dataset, size, place, *span in json.loads(rows):
            where = (None, path_of(place), *span) if span else (base64.b64decode(place),)
            block = Block(sys.intern(dataset), size, *where)
            elements.append((bucket, replace(block, stamp=stamp and Stamp(*stamp))))
        return elements

    def milestones(self) -> list[Milestone]:
        names = map(os.path.basename, files.listing(files.join(self.work_dir, CHECKPOINTS)))
        found = (match for name in names if (match := _NAME.fullmatch(name)))
        return sorted(Milestone(*map(int, match.groups())) for match in found)

    def check_sizes(self, elements: Iterable[Element]) -> None:
        """All that a listing can tell. A block's content is checked whenever it is read."""
        sizes = {file.path: file.size for file in files.describe_all(self._blocks)}
        for _, block in elements:
            if block.path and sizes.get(block.path, 0) < block.offset + block.size:
                state = "cut short" if block.path in sizes else "missing"
                raise DamagedError(f"{block.path} is {state}")

    def keep_only(self, milestone: Milestone | None, elements: Iterable[Element]) -> None:
        """Only between jobs, since a running one may have to make a lost stage again."""
        files.delete([self._path(other) for other in self.milestones() if other != milestone])
        files.delete(sorted(set(files.listing(self._blocks)) - _paths(elements)))

    @property
    def _blocks(self) -> str:
        return files.join(self.work_dir, BLOCKS)

    def _path(self, milestone: Milestone) -> str:
        return files.join(self.work_dir, CHECKPOINTS, "{}-{}-{}.jsonl".format(*milestone))


def _write(path: str, elements: Iterable[Element]) -> None:
    """Two lines: a checksum, and the list."""
    rows = json.dumps([[n, block.stamp, *_fields(block)] for n, block in elements]).encode()
    files.write(path, b"%d\n%b" % (xxhash.xxh3_64_intdigest(rows), rows))


def _fields(block: Block) -> tuple[str | int, ...]:
    if block.path is None:
        return block.dataset, block.size, base64.b64encode(block.data or b"").decode()
    return block.dataset, block.size, os.path.basename(block.path), block.offset, block.checksum


def _paths(elements: Iterable[Element]) -> set[str]:
    return {block.path for _, block in elements if block.path}


def to_one_key(element: Element) -> tuple[int, Element]:
    return 0, element


def checkpoint(
    group: tuple[int, Iterable[Element]], checkpoints: Checkpoints, milestone: Milestone
) -> Iterator[Element]:
    elements = list(group[1])
    checkpoints.save(milestone, elements)
    yield from elements


class Checkpoint(beam.PTransform):
    """Passes blocks on once their list is saved. Large ones are references, so it is small."""

    def __init__(self, checkpoints: Checkpoints, milestone: Milestone) -> None:
        super().__init__(f"Checkpoint after {milestone}")
        self._checkpoints, self._milestone = checkpoints, milestone

    def expand(self, blocks: beam.PCollection) -> beam.PCollection:
        return (
            blocks
            | "ToOneKey" >> beam.Map(to_one_key)
            | "Gather" >> beam.GroupByKey()
            | "Save" >> beam.FlatMap(checkpoint, self._checkpoints, self._milestone)
        )
