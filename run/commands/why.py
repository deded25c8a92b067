"""`defeasible why`: the proof of one literal, or the reason why it has none."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from defeasible.rules.errors import InputError
from ..options import RunOptions, engine_options, input_options

if TYPE_CHECKING:
    from defeasible.pipeline.explain.outline import Line
    from defeasible.pipeline.results import Result
    from defeasible.rules.logic.model import Literal

_COLOURS = {"holds": "green", "fails": "red", "attacker": "yellow"}


class _TakesNegatedLiterals(click.Command):
    """Reads `-fly(tweety)` as an argument, and not as a row of short options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, list(self._shielded(ctx, args)))

    def _shielded(self, ctx: click.Context, args: list[str]) -> Iterator[str]:
        options = [each for each in self.params if isinstance(each, click.Option)]
        valued = {name for option in options if not option.is_flag for name in option.opts}
        for before, arg in pairwise(["", *args]):
            is_option = arg.startswith("--") or arg in ctx.help_option_names
            is_literal = arg.startswith("-") and not is_option and before not in valued
            yield f" {arg}" if is_literal else arg


@click.command("why", cls=_TakesNegatedLiterals, short_help="Explain why a literal holds, or not.")
@click.argument("literal")
@click.argument("files", metavar="[FILE...]", nargs=-1)
@click.option("--from", "folder", metavar="DIR", help="A result that `run --out` has stored.")
@click.option("--json", "as_json", is_flag=True, help="Print every step as JSON.")
@click.option("--dot", "as_dot", is_flag=True, help="Print a graph for Graphviz.")
@click.option(
    "--steps",
    metavar="N",
    type=click.IntRange(0),
    help="The most steps to show in a tree or graph; 0 shows all. The default is 60.",
)
@input_options
@engine_options
def command(
    literal: str, folder: str | None, as_json: bool, as_dot: bool, steps: int | None, **shared: Any
) -> None:
    """Explain why LITERAL holds, or why not: in the theories or job in FILE, or --from a result.

    Quote the literal, as in: defeasible why '-fly(tweety)' birds.dfl
    """
    _check_usage(folder, shared)
    if as_json and (as_dot or steps is not None):
        raise click.UsageError("--json lists every step, and goes with neither --dot nor --steps.")

    from defeasible.pipeline.explain import why
    from defeasible.pipeline.explain.outline import MOST_STEPS, as_tree
    from defeasible.rules.parsing import parse_literal

    asked = parse_literal(literal)
    most = MOST_STEPS if steps is None else steps or None
    with ExitStack() as stack:
        result = _run(asked, shared, stack) if folder is None else folder
        explanation = why(literal, result, steps=None if as_json else most)
    if as_json:
        click.echo(explanation.to_json())
    elif as_dot:
        click.echo(explanation.to_dot(most))
    else:
        click.echo(as_tree(explanation.outline(most), _coloured))


def _check_usage(folder: str | None, shared: dict[str, Any]) -> None:
    if (folder is None) != bool(shared["files"]):
        raise click.UsageError("Name either the theories or job to run, or a result with --from.")
    context = click.get_current_context()
    for name in shared if folder is not None else ():
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(
                f"--{name.replace('_', '-')} is for a new run. "
                "A result named with --from is explained as it was made."
            )


def _run(literal: Literal, shared: dict[str, Any], stack: ExitStack) -> Result:
    """A temporary result, with only what the literal's predicate depends on."""
    from defeasible.pipeline.request import Delivery
    from defeasible.rules.logic.modes import PERMISSION, VIOLATED

    # What a breach brings into force lies above it, and a permission may be only implied.
    only = [] if literal.mode in (VIOLATED, PERMISSION) else [literal.predicate]
    options = RunOptions(only=only, **shared)
    try:
        outcome = stack.enter_context(options.run(Delivery(listed=True, explainable=True)))
    except InputError as error:
        # The user did not write that option.
        raise InputError(str(error).removeprefix("--only: ")) from error
    assert outcome.result is not None
    return outcome.result


def _coloured(line: Line) -> str:
    """Click drops the colours when the output is not a terminal."""
    from defeasible.pipeline.explain.outline import plain

    return click.style(plain(line), fg=_COLOURS.get(line.role), dim=line.role == "description")
