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
    from defeasible.config.job_findings import check_findings
    from defeasible.rules import load
    from defeasible.rules.checking.option_errors import require_supported
    from defeasible.rules.checking.supply import unread_inputs
    from defeasible.rules.checking.warnings import check_under

    job = load_inputs(files, facts, data)
    theory = load(*job.rules)
    in_force = theory.logic_under(Logic(logic) if logic else None)
    warnings = check_under(in_force, theory, job.supplied)
    require_supported(theory, job.supplied, in_force, negative=False)
    unread = unread_inputs(theory, (query.literal for query in job.facts))
    for warning in (*warnings, *unread, *check_findings(job.findings, theory, job.supplied)):
        click.echo(warning, err=True)
    click.echo(f"No errors in {theory.summary()}.")
