"""The figures as a Markdown table, which also reads well on a terminal."""

from collections.abc import Iterable, Iterator

from .figures import Figures, Series

_NAMES = {"duckdb": "DuckDB SQL", "spark": "PySpark", "souffle": "Soufflé", "spindle": "SPINdle"}
_HEADER = ("Workload", "Run", "+d", "Median", "Range", "Peak memory", "defeasible over it")
_TEXT_COLUMNS = 2


def table(all_figures: Iterable[Figures]) -> str:
    rows: list[tuple[str, ...]] = [_HEADER]
    failures = []
    for figures in all_figures:
        rows += _rows(figures)
        failures += [
            f"- {figures.workload}, {label(series)}: {series.failure}"
            for series in figures.series
            if series.failure
        ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (w - 1) + ("-" if n < _TEXT_COLUMNS else ":") for n, w in enumerate(widths)]
    lines = [_line(row, widths) for row in (rows[0], rule, *rows[1:])]
    return "\n".join([*lines, "", *failures]).rstrip()


def label(series: Series) -> str:
    return _NAMES.get(series.name, series.name)


def outcome(series: Series) -> str:
    """The median time, or in a word or two why there is none."""
    if (seconds := series.median) is None:
        return "timed out" if str(series.failure).startswith("timed out") else "failed"
    return f"{_rounded(seconds)} s"


def memory(series: Series) -> str:
    size = series.peak_bytes
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _rows(figures: Figures) -> Iterator[tuple[str, ...]]:
    subject = figures.subject
    for series in (subject, *figures.others):
        title = ", ".join(filter(None, (figures.workload, figures.size)))
        start = (title if series is subject else "", label(series))
        if series.median is None:
            yield (*start, "", outcome(series), "", "", "")
            continue
        count = "" if series.count is None else f"{series.count:,}"
        spread = f"{_rounded(min(series.seconds))}-{_rounded(max(series.seconds))}"
        ratio = ""
        if series is not subject and subject.median is not None:
            ratio = _rounded(subject.median / series.median)
        yield (*start, count, outcome(series), spread, memory(series), ratio)


def _rounded(number: float) -> str:
    return f"{number:,.{0 if number >= 100 else 1 if number >= 10 else 2 if number >= 0.1 else 3}f}"


def _line(cells: Iterable[str], widths: list[int]) -> str:
    padded = [
        cell.ljust(width) if column < _TEXT_COLUMNS else cell.rjust(width)
        for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
    ]
    return f"| {' | '.join(padded)} |"
