"""`defeasible diff`: what changed between two stored results."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING

import click

from defeasible.rules.errors import InputError
from ..status import checking

if TYPE_CHECKING:
    from defeasible.pipeline.results.difference import Change, Difference


@click.command("diff", short_help="Compare two stored results.")
@click.argument("before", metavar="DIR")
@click.argument("after", metavar="DIR")
@click.option(
    "--examples",
    type=click.IntRange(0, 100_000),
    default=3,
    show_default=True,
    metavar="N",
    help="Literals to show for each change.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--exit-code", is_flag=True, help="Exit with status 3 if anything has changed.")
def command(before: str, after: str, examples: int, as_json: bool, exit_code: bool) -> None:
    """Show the conclusions gained, lost and changed from one result to another."""
    from defeasible.pipeline.results import Result
    from defeasible.pipeline.results.difference import KINDS, difference
    from defeasible.rules.messages import printable

    found = difference(Result.open(before), Result.open(after), examples)
    if exit_code and found.covers_nothing:
        raise InputError("--exit-code: the results were made with --only, and share no predicate.")
    totals = {kind: found.total(kind) for kind in KINDS}
    if as_json:
        changes = [{"change": change.kind} | asdict(change) for change in found.changes]
        text = json.dumps(totals | {"changes": changes, "notes": found.notes})
    else:
        summary = ", ".join(f"{count:,} {kind}" for kind, count in totals.items())
        lines = [*_lines(found), summary if found.changes else "No differences.", *found.notes]
        text = "\n".join(map(printable, lines))
    with checking(exit_code and bool(found.changes)):
        click.echo(text)


def _lines(found: Difference) -> Iterator[str]:
    for name, changes in groupby(found.changes, lambda change: change.name):
        yield name
        yield from map(_line, changes)


def _line(change: Change) -> str:
    tags = " to ".join(filter(None, (change.before, change.after)))
    line = f"  {change.count:,} {change.kind} {tags}"
    more = ["..."] if change.count > len(change.examples) else []
    return f"{line}: {', '.join([*change.examples, *more])}" if change.examples else line
