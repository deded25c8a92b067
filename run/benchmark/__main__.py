"""The command behind run/bench."""

import signal
import sys
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import click

from defeasible.rules.errors import InputError, RunError
from . import figures
from .engines import lacking
from .inputs import Store
from .runner import Bench, Disagreement, Settings, size_of
from .table import table
from .workloads import PEERS, WORKLOADS, Workload

_FILE = click.Path(dir_okay=False, resolve_path=True, path_type=Path)
_POSITIVE = click.FloatRange(0, 1e6, min_open=True)


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.argument("patterns", metavar="[WORKLOAD]...", nargs=-1)
@click.option("--list", "lists", is_flag=True, help="List the workloads, and run none.")
@click.option(
    "--peers",
    metavar="A,B",
    help=f"Among {', '.join(PEERS)}; or none. The default is all that are installed.",
)
@click.option(
    "--spindle",
    "spindle_jar",
    metavar="JAR",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="SPINdle's runnable jar.",
)
@click.option("--repeats", type=click.IntRange(1), default=3, help="Runs of each process.")
@click.option("--scale", type=_POSITIVE, default=1, help="A factor on the size of each input.")
@click.option("--timeout", type=_POSITIVE, default=1800, help="Seconds for each process.")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    default="build/bench",
    help="Where inputs and temporary files go.",
)
@click.option("--keep", is_flag=True, help="Keep the inputs, for the next run to use.")
@click.option("--figures", "file", type=_FILE, help="The default is figures.json in --data-dir.")
@click.option("--plot", type=_FILE, help="A PNG file. The default is beside the figures.")
@click.option("--saved", is_flag=True, help="Print and draw the saved figures, and run nothing.")
def main(
    patterns: tuple[str, ...],
    lists: bool,
    peers: str | None,
    spindle_jar: Path | None,
    repeats: int,
    scale: float,
    timeout: float,
    data_dir: Path,
    keep: bool,
    file: Path | None,
    plot: Path | None,
    saved: bool,
) -> None:
    """Time defeasible and its peers in turns, as whole processes, and check that they agree.

    A WORKLOAD is a name, or a pattern such as '*-growth'. Without one, all run but the 3, 6 and
    12 copies of FAERS. Figures add up in one file, and the plot shows all those of this --scale.
    """
    if lists:
        for workload in _chosen(patterns or ["*"]):
            click.echo(_summary(workload, scale))
        return
    workloads = _chosen(patterns or (["*"] if saved else []))
    file = file or data_dir / "figures.json"
    try:
        earlier = [each for each in figures.load(file) if each.scale == scale]
    except InputError as error:
        raise click.UsageError(str(error)) from error
    if saved:
        if not earlier:
            raise click.UsageError(f"{file} has no figures at --scale {scale:g}.")
        names = {workload.name for workload in workloads}
        click.echo(table(each for each in earlier if each.workload in names))
        unfinished = []
    else:
        present = _peers(peers, spindle_jar, workloads)
        settings = Settings(data_dir, present, repeats, scale, timeout, spindle_jar)
        unfinished = _run(workloads, settings, Store(data_dir, keep), file)
    _draw(file, scale, plot or file.with_suffix(".png"))
    if unfinished:
        raise click.ClickException(f"defeasible did not finish {', '.join(unfinished)}.")


def _run(workloads: Sequence[Workload], settings: Settings, store: Store, file: Path) -> list[str]:
    """Returns the workloads that the product did not finish. A peer's failure is only a figure."""
    runner = Bench(settings, store, _say)
    measured, unfinished = [], []
    try:
        for workload in workloads:
            try:
                new = runner.run(workload)
            except RunError as error:
                _say(f"  not run: {error}.")
                unfinished.append(workload.name)
                continue
            figures.save(file, new)
            measured.append(new)
            if any(series.failure for series in new.series if series.name not in PEERS):
                unfinished.append(workload.name)
    except (Disagreement, OSError) as error:
        raise click.ClickException(str(error)) from error
    finally:
        store.release()
        if measured:
            click.echo(table(measured))
            _say(f"The figures are in {file}")
    return unfinished


def _draw(file: Path, scale: float, path: Path) -> None:
    try:
        from .plot import draw
    except ModuleNotFoundError:
        _say("There is no plot: it needs matplotlib, from the extra `bench`.")
        return
    if draw([each for each in figures.load(file) if each.scale == scale], path):
        _say(f"The plot is in {path}")


def _chosen(patterns: Sequence[str]) -> list[Workload]:
    for pattern in patterns:
        if not any(fnmatchcase(workload.name, pattern) for workload in WORKLOADS):
            raise click.UsageError(f"No workload is called {pattern}. --list has their names.")
    if not patterns:
        return [workload for workload in WORKLOADS if workload.by_default]
    return [w for w in WORKLOADS if any(fnmatchcase(w.name, pattern) for pattern in patterns)]


def _peers(
    named: str | None, spindle_jar: Path | None, workloads: Sequence[Workload]
) -> tuple[str, ...]:
    if named == "none":
        return ()
    useful = [peer for peer in PEERS if any(peer in workload.peers for workload in workloads)]
    present = []
    for peer in useful if named is None else named.split(","):
        if peer not in PEERS:
            raise click.UsageError(f"No peer is called {peer!r}. They are {', '.join(PEERS)}.")
        if not (need := lacking(peer, spindle_jar)):
            present.append(peer)
        elif named is None:
            _say(f"Leaving out {peer}, which needs {need}.")
        else:
            raise click.UsageError(f"The peer {peer} needs {need}.")
    return tuple(present)


def _summary(workload: Workload, scale: float) -> str:
    *others, subject = workload.entries(scale=scale)
    against = ", ".join(entry.name for entry in others)
    note = "" if workload.by_default else " (only when named)"
    return f"{workload.name:28} {size_of(subject.question):23} against {against}{note}"


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


if __name__ == "__main__":
    # So that the inputs and the running process go away, as they do on Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    main(prog_name="run/bench")
