"""What was measured, and the JSON file in which runs add up."""

import json
import statistics
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path

from defeasible.rules.errors import InputError
from .workloads import PEERS, PRODUCT, WORKLOADS


@dataclass
class Series:
    """All the runs of one entry."""

    name: str
    seconds: list[float] = field(default_factory=list)
    peak_bytes: int = 0
    count: int | None = None
    failure: str | None = None
    date: str = field(default_factory=lambda: date.today().isoformat())

    @property
    def median(self) -> float | None:
        return None if self.failure else statistics.median(self.seconds)

    def fits(self, other: "Series") -> bool:
        return self.count is None or other.count is None or self.count == other.count


@dataclass(frozen=True)
class Figures:
    """One workload at one scale."""

    workload: str
    scale: float
    size: str
    machine: str
    series: list[Series]

    @property
    def subject(self) -> Series:
        return next(series for series in self.series if series.name == PRODUCT)

    @property
    def others(self) -> list[Series]:
        return [series for series in self.series if series.name != PRODUCT]

    def after(self, earlier: "Figures") -> "Figures":
        """With the earlier figures of peers that sat this run out, if they still compare."""
        if (earlier.size, earlier.machine) != (self.size, self.machine):
            return self
        absent = set(PEERS) - {series.name for series in self.series}
        kept = [each for each in earlier.series if each.name in absent and each.fits(self.subject)]
        return replace(self, series=[*self.series, *kept])


def load(path: Path) -> list[Figures]:
    if not path.exists():
        return []
    try:
        return [
            Figures(**{**record, "series": [Series(**series) for series in record["series"]]})
            for record in json.loads(path.read_text())
        ]
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} does not hold benchmark figures. Name another file") from error


def save(path: Path, new: Figures) -> None:
    """Replace the figures of this workload at this scale, and keep all others."""
    records = {(each.workload, each.scale): each for each in load(path)}
    key = (new.workload, new.scale)
    records[key] = new.after(records[key]) if key in records else new
    places = {workload.name: place for place, workload in enumerate(WORKLOADS)}
    ordered = sorted(records.values(), key=lambda each: places.get(each.workload, len(places)))
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(json.dumps([asdict(each) for each in ordered], indent=2) + "\n")
    partial.replace(path)
