"""`defeasible check`: errors and warnings, without running."""

import click

from defeasible.rules.logic.tiers import Logic
from ..options import input_options


@click.command("check", short_help="Report errors and warnings, without running.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@input_options
def command(
    files: tuple[str, ...], facts: tuple[str, ...], data: str | None, logic: str | None, **_: object
) -> None:
    """Check theories, a job file or a shipped job. No table is read.

    Every error is reported at once, with exit status 2. Warnings leave the status at 0.
    """
    from defeasible.config.job import load_inputs
    from defeasible.rules import check, load
    from defeasible.rules.checking.option_errors import require_supported

    job = load_inputs(files, facts, data)
    theory = load(*job.rules)
    warnings = check(theory, job.supplied)
    require_supported(
        theory, job.supplied, theory.logic_under(Logic(logic) if logic else None), negative=False
    )
    for warning in warnings:
        click.echo(warning, err=True)
    click.echo(f"No errors in {theory.summary()}.")
