"""`defeasible plan`: the stages, their keys and their shuffles."""

from typing import Any

import click

from ..options import RunOptions, engine_options, input_options, selection_options


@click.command("plan", short_help="Show the stages, their keys and their shuffles.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@input_options
@selection_options
@engine_options
def command(**shared: Any) -> None:
    """Show what `run` would do with the same arguments on this machine's cores.

    Small inputs take one bucket, so give --buckets to see the keys that large ones would have.
    """
    from defeasible.pipeline.preparation import prepare
    from defeasible.rules.planning.describe import describe
    from defeasible.transforms.engine.database import cores

    options = RunOptions(**shared)
    prepared = prepare(options.inputs(), options.request(), cores(), needs_data=False)
    for warning in prepared.warnings:
        click.echo(warning, err=True)
    click.echo(describe(prepared.plan))
