"""Continues a run from the latest checkpoint that can be trusted."""

import json
from collections.abc import Callable, Sequence

import pyarrow as pa

from defeasible.transforms.engine.blocks import DamagedError, Element, Note
from defeasible.transforms.io import files
from defeasible.transforms.io.readers import Tally
from defeasible.transforms.io.writers import Format, Output, Receipt
from defeasible.transforms.io.writers.columns import Columns
from .driver import Driver
from .results import Destination


def resume(
    driver: Driver, destination: Destination | None, say: Callable[[str], None]
) -> list[Element] | None:
    """The notes at the end of the run, or None if it has to start from its inputs."""
    checkpoints = driver.checkpoints
    milestones = checkpoints.milestones()
    for milestone in reversed(milestones):
        try:
            elements = checkpoints.read(milestone)
            checkpoints.check_sizes(elements)
            _check_written(elements, destination, driver.context.output)
        except DamagedError as error:
            say(f"note: {error}, so the checkpoint after {milestone} is not used")
            continue
        say(f"note: resuming after {milestone}")
        try:
            return driver.resume(milestone, elements)
        except DamagedError as error:
            # The workers check blocks as they read them, which spares the driver reading them all.
            say(f"note: {error}")
            break
    if milestones:
        say("note: the run starts over from its inputs")
    checkpoints.keep_only(None, ())
    return None


def _check_written(
    elements: Sequence[Element], destination: Destination | None, output: Output
) -> None:
    """The tables that the notes name: parts of the result, and rows that were set aside."""
    parts = Receipt.merge(map(Receipt.from_bytes, Note.RECEIPT.among(elements))).parts
    for part, path in destination.places_of(parts).items() if destination else ():
        file_format = output.format if part.section.is_public else Format.PARQUET
        columns = part.section.columns(part.predicate, output.declared)
        if _rows_in(path, file_format, columns) != part.rows:
            raise DamagedError(f"{path} is damaged")
    for tally in Note.TALLY.among(elements):
        for path in Tally.from_json(json.loads(tally)).saved:
            _rows_in(path, Format.PARQUET)


def _rows_in(path: str, file_format: Format, columns: Columns = ()) -> int:
    try:
        content = files.read(path)
    except FileNotFoundError as error:
        raise DamagedError(f"{path} is missing") from error
    try:
        # A crash may leave half a last line, which a text format would take for a whole one.
        if file_format is Format.PARQUET or content.endswith(b"\n"):
            return len(file_format.parse(content, columns))
    except (pa.ArrowException, OSError, ValueError):
        pass
    raise DamagedError(f"{path} is damaged")
