"""The picture for the docs: a panel of bars for each workload, and one for the copies of FAERS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .figures import Figures, Series
from .table import label, memory, outcome
from .workloads import PEERS

_TITLES = {
    "faers": "FAERS, the paper's job",
    "conflict": "Conflicting joins",
    "hot-key": "One hot key",
    "reach": "Reachability",
    "path-long": "One long path",
    "closure": "Transitive closure",
    "same-generation": "Same generation",
    "nonlinear": "Non-linear closure",
    "pointers": "Points-to analysis",
    "access": "Inherited rights",
    "chain": "Variable-free chain",
    "teams": "Variable-free teams",
}
_COPIES = {"faers": "1 copy", **{f"faers-{copies}": f"{copies} copies" for copies in (3, 6, 12)}}

_PRODUCT, _PEER, _INK, _MUTED, _RULE = "#2563b8", "#b4bdca", "#1b2430", "#5d6878", "#dfe3e9"
_COLUMNS = 2
_WIDTH_INCHES, _HEADING_INCHES, _TITLE_INCHES, _BAR_INCHES = 10, 0.85, 0.62, 0.27
# The longest bar leaves this much of its panel for its label.
_LABEL_SHARE = 0.36

_Style = dict[str, Any]
_Bars = Sequence[tuple[str, Series]]
_Panel = tuple[str, str, _Bars]


def draw(all_figures: Sequence[Figures], path: Path) -> bool:
    """Returns whether any of the figures belong in the picture."""
    panels = _panels(all_figures)
    if not panels:
        return False
    rows = [panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)]
    slots = [max(len(bars) for _, _, bars in row) for row in rows]
    height = _HEADING_INCHES + len(rows) * _TITLE_INCHES + sum(slots) * _BAR_INCHES + 0.25
    figure = Figure(figsize=(_WIDTH_INCHES, height), facecolor="white")
    _write_heading(figure, height, all_figures)
    bottom = height - _HEADING_INCHES
    for row, bars in zip(rows, slots, strict=True):
        bottom -= _TITLE_INCHES + bars * _BAR_INCHES
        for column, panel in enumerate(row):
            box = (0.125 + 0.49 * column, bottom / height, 0.36, bars * _BAR_INCHES / height)
            _draw_panel(figure.add_axes(box), panel, bars)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, format="png", dpi=160)
    return True


def _panels(all_figures: Sequence[Figures]) -> list[_Panel]:
    panels: list[_Panel] = []
    for figures in all_figures:
        if figures.workload in _TITLES:
            peers = sorted(figures.others, key=lambda series: PEERS.index(series.name))
            bars = [(label(series), series) for series in (figures.subject, *peers)]
            panels.append((_TITLES[figures.workload], figures.size, bars))
    copies = [figures for figures in all_figures if figures.workload in _COPIES]
    if len(copies) > 1:
        bars = [(_COPIES[figures.workload], figures.subject) for figures in copies]
        panels.insert(1, ("FAERS, as it grows", f"up to {copies[-1].size}", bars))
    return panels


def _write_heading(figure: Figure, height: float, all_figures: Sequence[Figures]) -> None:
    machines = "; ".join(sorted({figures.machine for figures in all_figures}))
    title = "Time and peak memory, from files to the count of conclusions"
    note = f"Medians of whole processes on {machines}. Each panel has its own scale."
    figure.text(0.025, 1 - 0.42 / height, title, size=15, weight="bold", color=_INK)
    figure.text(0.025, 1 - 0.7 / height, note, size=9.5, color=_MUTED)


def _draw_panel(axes: Axes, panel: _Panel, slots: int) -> None:
    title, size, bars = panel
    longest = max(series.median or 0 for _, series in bars) or 1
    axes.set(xlim=(0, longest / (1 - _LABEL_SHARE)), ylim=(slots - 0.5, -0.5))
    axes.set_axis_off()
    left = -0.1 / 0.36
    above: _Style = {"xycoords": "axes fraction", "xytext": (0, 9), "textcoords": "offset points"}
    axes.annotate(title, (left, 1), size=11, weight="bold", color=_INK, **above)
    axes.annotate(size, (1, 1), size=9, color=_MUTED, ha="right", **above)
    rule = 1 + 0.06 / (slots * _BAR_INCHES)
    axes.plot([left, 1], [rule, rule], color=_RULE, lw=1, transform=axes.transAxes, clip_on=False)
    for place, (name, series) in enumerate(bars):
        _draw_bar(axes, place, name, series)


def _draw_bar(axes: Axes, place: int, name: str, series: Series) -> None:
    is_peer = series.name in PEERS
    seconds = series.median or 0
    axes.barh(place, seconds, height=0.68, color=_PEER if is_peer else _PRODUCT)
    beside: _Style = {"textcoords": "offset points", "va": "center", "size": 9.5}
    style = {"color": _INK, "weight": "normal" if is_peer else "bold", **beside}
    axes.annotate(name, (0, place), (-6, 0), ha="right", **style)
    time = axes.annotate(outcome(series), (seconds, place), (5, 0), **style)
    if not series.failure:
        axes.annotate(memory(series), (1, 0.5), (6, 0), xycoords=time, color=_MUTED, **beside)
