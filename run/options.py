"""The options that several commands share, and the run that they describe."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import click

from defeasible.rules.logic.model import Defeat
from defeasible.rules.logic.tiers import Logic

if TYPE_CHECKING:
    from defeasible.pipeline.outcome import Outcome
    from defeasible.pipeline.preparation import Inputs
    from defeasible.pipeline.request import Delivery, Request

_Command = TypeVar("_Command", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


logic_options = _together(
    click.option(
        "--defeat",
        type=click.Choice([each.value for each in Defeat]),
        default="team",
        help="Whether rules may beat the attackers as a team (the default), or one must beat all.",
    ),
    click.option(
        "--logic",
        type=click.Choice([each.value for each in Logic]),
        help="The default is the one that the theory names, or else parallel.",
    ),
)

input_options = _together(
    click.option(
        "--facts",
        metavar="NAME=PATH",
        multiple=True,
        help="Each row of a CSV, Parquet, JSON Lines or Excel table is a fact. Repeatable.",
    ),
    click.option("--data", metavar="PATH", help="A folder or zip where the job's tables are."),
    click.option(
        "--bad-rows",
        type=click.Choice(["stop", "skip"]),
        help="Stop at a malformed row (the default), or set it aside and count it.",
    ),
    logic_options,
)

selection_options = _together(
    click.option(
        "--tags",
        metavar="D,d,l",
        default="D,d",
        help="Which conclusions: definite, defeasible, potential. The default is D,d.",
    ),
    click.option(
        "--negative", is_flag=True, help="Also the negative tags, for a variable-free theory."
    ),
    click.option(
        "--only",
        metavar="PREDICATE",
        multiple=True,
        help="Only this predicate, and only the work that it needs. Repeatable.",
    ),
)

engine_options = _together(
    click.option(
        "--runner",
        metavar="PROFILE",
        default="local",
        help="local (the default), spark, flink, dataflow, or a profile's YAML file.",
    ),
    click.option("--work-dir", metavar="DIR", help="Where shuffled data and checkpoints go."),
    click.option(
        "--buckets", metavar="N", type=int, help="Chosen from the input's size when not given."
    ),
    click.option(
        "--gather-limit",
        metavar="SIZE",
        help="Data up to this size may be copied to all buckets or gathered in one; 0 forbids both."
        " The default is 512MB, or a sixteenth of the memory if that is less. A recursion may"
        " always gather that sixteenth, unless this is given.",
    ),
    click.option(
        "--workers",
        metavar="N",
        type=int,
        help="Buckets worked on at once. The default suits the cores and the memory.",
    ),
    click.option(
        "--memory",
        metavar="SIZE",
        help="What the run may use of each machine. The default is what it, or its container, has.",
    ),
)


@dataclass(frozen=True)
class RunOptions:
    """The values of the options above, under click's names for them."""

    files: Sequence[str]
    facts: Sequence[str] = ()
    data: str | None = None
    bad_rows: str | None = None
    defeat: str = "team"
    logic: str | None = None
    tags: str = "D,d"
    negative: bool = False
    only: Sequence[str] = ()
    runner: str = "local"
    work_dir: str | None = None
    buckets: int | None = None
    gather_limit: str | None = None
    workers: int | None = None
    memory: str | None = None
    resume: bool = False
    rule_counts: bool = False
    fail_on: Sequence[str] = ()

    def request(self) -> Request:
        from defeasible.pipeline.request import Request

        return Request.parse(
            self.tags,
            self.only,
            self.negative,
            self.defeat,
            self.logic,
            self.buckets,
            self.gather_limit,
            self.workers,
            self.memory,
            self.rule_counts,
            self.fail_on,
        )

    def inputs(self) -> Inputs:
        from defeasible.config.job import load_inputs
        from defeasible.pipeline.preparation import Inputs
        from defeasible.rules.parsing import load

        job = load_inputs(self.files, self.facts, self.data)
        return Inputs(load(*job.rules), replace(job, bad_rows=self.bad_rows or job.bad_rows))

    @contextmanager
    def run(self, delivery: Delivery) -> Iterator[Outcome]:
        """Run with warnings and progress on standard error."""
        request, inputs = self.request(), self.inputs()

        from defeasible.config.profile import load_profile
        from defeasible.pipeline.execution import Execution
        from defeasible.pipeline.runners import open_runner
        from .display import Display

        beam_args = click.get_current_context().obj.beam_args
        opened = open_runner(load_profile(self.runner), beam_args, request.workers, request.memory)
        with opened as runner, Display() as display:
            execution = Execution(
                inputs, request, delivery, runner, display, self.work_dir, self.resume
            )
            with execution.run() as outcome:
                display.stop()
                yield outcome
