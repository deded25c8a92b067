"""Notes to the driver: blocks that no stage reads, and that reach the end of the pipeline."""

from collections.abc import Iterable, Iterator
from enum import StrEnum

from .blocks import Block, Content, Element, store

_PREFIX = "note:"


class Note(StrEnum):
    START = "start"
    """Says nothing, so that even a run without facts reaches its checkpoints."""
    TALLY = "tally"
    RECEIPT = "receipt"
    FAILURES = "failures"
    CONCLUSIONS = "conclusions"

    def about(self, topic: str, content: Content, folder: str | None) -> Iterator[Element]:
        """A retried bundle repeats its `topic`, which is how its note comes to count once."""
        return store(f"{_PREFIX}{self}:{topic}", [(0, content)], folder)

    def topic_of(self, block: Block) -> str | None:
        prefix = f"{_PREFIX}{self}:"
        return block.dataset.removeprefix(prefix) if block.dataset.startswith(prefix) else None

    def among(self, elements: Iterable[Element]) -> list[bytes]:
        """The content of each note of this kind, once."""
        blocks = {t: block for _, block in elements if (t := self.topic_of(block)) is not None}
        return [blocks[topic].content().to_pybytes() for topic in sorted(blocks)]


def is_note(block: Block) -> bool:
    return block.dataset.startswith(_PREFIX)
