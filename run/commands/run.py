"""`defeasible run`: draw the conclusions, and list, count or store them."""

from __future__ import annotations

import json
import sys
import time
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import click

from defeasible.rules.messages import counted
from ..options import RunOptions, engine_options, input_options, selection_options
from ..status import checking

if TYPE_CHECKING:
    from defeasible.pipeline.outcome import Outcome
    from defeasible.transforms.io.writers import Selection


@click.command("run", short_help="Draw the conclusions of a theory or a job.")
@click.argument("files", metavar="FILE... [-- BEAM_OPTION...]", nargs=-1, required=True)
@input_options
@selection_options
@click.option("--count", is_flag=True, help="Count the conclusions, and do not list them.")
@click.option("--rule-counts", is_flag=True, help="Count the conclusions that each rule supports.")
@click.option("--json", "as_json", is_flag=True, help="Print the counts as JSON.")
@click.option(
    "--fail-on",
    metavar="PREDICATE",
    multiple=True,
    help="Exit with status 3 if it has a +d conclusion. `-p` is another name. Repeatable.",
)
@click.option("--out", metavar="DIR", help="Store the result, with a table for each predicate.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["parquet", "csv", "jsonl"]),
    help="The format of the tables in --out. The default is parquet.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier result in --out.")
@engine_options
@click.option("--resume", is_flag=True, help="Continue the unfinished run in --work-dir.")
def command(
    count: bool,
    as_json: bool,
    out: str | None,
    file_format: str | None,
    overwrite: bool,
    **shared: Any,
) -> None:
    """Run theories, a job file, or a shipped job (faers-paper, faers-audit).

    Unless they are counted or stored, the conclusions go to standard output, sorted, one a line.
    """
    has_counts = count or shared["rule_counts"]
    if as_json and not has_counts:
        raise click.UsageError(
            "--json is a format for --count and --rule-counts. For rows, use --out --format jsonl."
        )
    if out is None and (file_format or overwrite):
        raise click.UsageError("--format and --overwrite need --out.")
    started = time.monotonic()

    from defeasible.pipeline.request import Delivery, NotRunError
    from defeasible.transforms.io.writers import Format

    options = RunOptions(**shared)
    selection = options.request().selection
    lists = out is None and not has_counts
    delivery = Delivery(out, Format(file_format or "parquet"), overwrite, lists, out is not None)
    try:
        with options.run(delivery) as outcome:
            found = [
                f"--fail-on {name}: {counted(n, 'conclusion')}"
                for name, n in outcome.receipt.watched.items()
            ]
            with checking(bool(found), found) if selection.watched else nullcontext():
                if lists and outcome.result:
                    sys.stdout.writelines(outcome.result.text())
                elif as_json:
                    sys.stdout.write(_json(outcome, selection))
                else:
                    sys.stdout.write(_table(outcome, selection) if count else "")
                    by_rule = (outcome.rule_counts or {}).items()
                    sys.stdout.writelines(f"rule {name} {n}\n" for name, n in by_rule)
                sys.stdout.flush()
                click.echo(_summary(outcome, selection, out, time.monotonic() - started), err=True)
    except NotRunError as dry_run:
        click.echo(f"note: {dry_run}", err=True)


def _totals(outcome: Outcome, selection: Selection) -> dict[str, int]:
    return {mark: outcome.receipt.counts.total(mark) for mark in selection.marks}


def _json(outcome: Outcome, selection: Selection) -> str:
    document = {
        "counts": outcome.receipt.counts.by_tag(selection),
        "totals": _totals(outcome, selection),
        "tables": {name: tally.summary() for name, tally in outcome.tallies.items()},
        "warnings": outcome.warnings,
    }
    if outcome.rule_counts is not None:
        document["rule_counts"] = outcome.rule_counts
    if selection.watched:
        found = outcome.receipt.watched
        document["fail_on"] = {x: found.get(x, 0) for x in sorted(map(str, selection.watched))}
    return json.dumps(document) + "\n"


def _table(outcome: Outcome, selection: Selection) -> str:
    counts = outcome.receipt.counts.by_tag(selection)
    lines = [f"{mark} {name} {n}\n" for mark, each in counts.items() for name, n in each.items()]
    lines += [f"total {mark} {n}\n" for mark, n in _totals(outcome, selection).items()]
    return "".join(lines)


def _summary(outcome: Outcome, selection: Selection, out: str | None, seconds: float) -> str:
    summary = ", ".join(f"{n:,} {mark}" for mark, n in _totals(outcome, selection).items())
    if tallies := outcome.tallies.values():
        rows = sum(tally.rows_read for tally in tallies)
        summary += f" from {counted(rows, 'row')}"
        if set_aside := sum(tally.rows_set_aside for tally in tallies):
            summary += f" ({set_aside:,} set aside)"
    return f"{summary} in {seconds:.1f} s" + (f", stored in {out}" if out else "")
