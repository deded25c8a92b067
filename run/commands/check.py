"""`defeasible check`: errors and warnings, without running."""

import click


@click.command("check", short_help="Report errors and warnings, without running.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--facts",
    metavar="NAME=PATH",
    multiple=True,
    help="A table that supplies a predicate, as for `run`. It is not read.",
)
@click.option("--data", metavar="PATH", help="Where the job's tables are. They are not read.")
def command(files: tuple[str, ...], facts: tuple[str, ...], data: str | None) -> None:
    """Check theories, a job file or a shipped job.

    Every error is reported at once, with exit status 2. Warnings leave the status at 0.
    """
    from ...config.job import load_inputs
    from ...rules import check, load

    job = load_inputs(files, facts, data)
    theory = load(*job.rules)
    warnings = check(theory, job.supplied)
    for warning in warnings:
        click.echo(warning, err=True)
    click.echo(f"No errors in {theory.clauses.summary()}.")
