"""Runs a workload's entries in turns, so that a slow spell of the machine falls on all alike."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from defeasible.rules.errors import RunError
from . import fetch_peer, machine, postgres
from .engines import ENGINES, Site
from .figures import Figures, Series
from .inputs import Store
from .measure import Failed, measure
from .workloads import Entry, Question, Workload


class Disagreement(Exception):
    """Two answers to one question differ."""


@dataclass(frozen=True)
class Settings:
    data_dir: Path
    peers: tuple[str, ...]
    repeats: int
    scale: float
    timeout: float
    spindle_jar: Path | None = None


class Referee:
    """Holds each count against the first for its question, or against the formula for it."""

    def __init__(self) -> None:
        self._answers: dict[Question, tuple[str, int]] = {}

    def check(self, entry: Entry, count: int) -> None:
        question, formula = entry.question, entry.question.input.shape.formula
        first = ("the formula", formula(question.input.size)) if formula else (entry.name, count)
        witness, expected = self._answers.setdefault(question, first)
        if count != expected:
            raise Disagreement(
                f"THE COUNTS DISAGREE on {question.input.name}: {entry.name} gives {count:,} +d,"
                f" and {witness} gave {expected:,}"
            )


class Bench:
    def __init__(self, settings: Settings, store: Store, say: Callable[[str], None]) -> None:
        self._settings = settings
        self._store = store
        self._say = say
        self._referee = Referee()

    def run(self, workload: Workload) -> Figures:
        settings = self._settings
        entries = workload.entries(settings.peers, settings.scale)
        size = size_of(entries[-1].question)
        self._say(f"{workload.name}: {size}" if size else workload.name)
        inputs = dict.fromkeys(input for entry in entries for input in entry.question.inputs)
        self._store.hold(inputs, _working_bytes(entries))
        all_series = [Series(entry.name) for entry in entries]
        with (
            tempfile.TemporaryDirectory(prefix="scratch-", dir=settings.data_dir) as scratch,
            self._served(entries[-1]) as url,
        ):
            sites = [replace(self.site(x.question, Path(scratch)), database=url) for x in entries]
            for _ in range(settings.repeats):
                for entry, site, series in zip(entries, sites, all_series, strict=True):
                    if not series.failure:
                        self._take_turn(entry, site, series)
        return Figures(workload.name, settings.scale, size, machine.description(), all_series)

    def site(self, question: Question, scratch: Path) -> Site:
        data = self._store.folder(question.input)
        if question.copies > 1:
            data = Path(tempfile.mkdtemp(dir=scratch))
            for input in question.inputs:
                for file in self._store.folder(input).iterdir():
                    (data / f"{file.stem}-{input.copy}{file.suffix}").symlink_to(file)
        return Site(data, scratch, self._settings.data_dir / "compiled", self._settings.spindle_jar)

    @contextmanager
    def _served(self, entry: Entry) -> Iterator[str]:
        if not entry.is_served:
            yield ""
            return
        if need := postgres.lacking():
            raise RunError(f"it needs {need}")
        with postgres.started() as server:
            fetch_peer.load(server.url(), self._store.folder(entry.question.input))
            yield server.url()

    def _take_turn(self, entry: Entry, site: Site, series: Series) -> None:
        engine = ENGINES[entry.engine]
        try:
            run = measure(engine.command(entry, site), site.scratch, self._settings.timeout)
            count = _read(engine.count, run.output) if engine.count else None
        except Failed as failure:
            series.failure = str(failure)
            self._say(f"  {entry.name}: {failure}")
            return
        self._say(f"  {entry.name}: {run.seconds:.2f} s")
        if count is not None:
            self._referee.check(entry, count)
        series.seconds.append(round(run.seconds, 4))
        series.peak_bytes = max(series.peak_bytes, run.peak_bytes)
        series.count = count


def size_of(question: Question) -> str:
    unit = question.input.shape.unit
    return f"{question.input.size * question.copies:,} {unit}" if unit else ""


def _read(count: Callable[[str], int], output: str) -> int:
    try:
        return count(output)
    except (ValueError, LookupError) as error:
        raise Failed(f"printed no count, but {output[-100:]!r}") from error


def _working_bytes(entries: Sequence[Entry]) -> int:
    """A guess at the disk that shuffles, spills and a stored result take."""
    largest = max(sum(input.bytes for input in entry.question.inputs) for entry in entries)
    return largest * 3 if any(entry.stores for entry in entries) else largest // 2
