"""`defeasible diff`: what changed between two stored results."""

import json
from dataclasses import asdict

import click

from defeasible.rules.errors import InputError
from ..status import checking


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

    found = difference(Result.open(before), Result.open(after), examples)
    if exit_code and found.covers_nothing:
        raise InputError("--exit-code: the results were made with --only, and share no predicate.")
    if as_json:
        totals = {kind: found.total(kind) for kind in KINDS}
        changes = [{"change": change.kind} | asdict(change) for change in found.changes]
        text = json.dumps(totals | {"changes": changes, "notes": found.notes})
    else:
        text = str(found)
    with checking(exit_code and bool(found.changes)):
        click.echo(text)
