"""`defeasible plan`: the stages, their keys and their shuffles."""

from typing import Any

import click

from defeasible.rules.messages import counted
from ..options import RunOptions, engine_options, input_options, selection_options


@click.command("plan", short_help="Show the stages, their keys and their shuffles.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@input_options
@selection_options
@engine_options
@click.option(
    "--size",
    metavar="SIZE",
    help="Plan for tables of this size in all, such as 1TB, and count each shuffle's blocks.",
)
def command(size: str | None, **shared: Any) -> None:
    """Show what `run` would do with the same arguments on this machine.

    Small inputs take one bucket, so give --buckets to see the keys that large ones would have.
    """
    from defeasible.pipeline.preparation import prepare
    from defeasible.pipeline.request import size_of
    from defeasible.rules.planning.describe import describe
    from defeasible.transforms.engine.allowance import Allowance

    options = RunOptions(**shared)
    request = options.request()
    here = Allowance(request.memory)
    prepared = prepare(
        options.inputs(),
        request.within(here.limit),
        request.workers or here.workers,
        needs_data=False,
        imagined_size=None if size is None else size_of(size, "--size"),
    )
    for warning in prepared.warnings:
        click.echo(warning, err=True)
    click.echo(describe(prepared.plan, prepared.inputs.theory.declarations))
    if size is not None and prepared.sizing:
        click.echo(f"Shuffles, from {counted(prepared.sizing.tasks, 'split')}")
        for shuffle in prepared.sizing.traffic:
            click.echo(f"  {shuffle}")
