"""The `defeasible` command: finds the sub-command, and turns each way of failing into a status."""

import gc
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise

import click

from defeasible.rules.errors import InputError, RunError
from . import interruption, process
from .status import BAD_INPUT, DONE, FAILED, INTERRUPTED

COMMANDS = ("run", "check", "test", "plan", "why", "diff", "report")


@dataclass(frozen=True)
class Invocation:
    beam_args: Sequence[str]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f".commands.{cmd_name}", __package__).command
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Any command takes --verbose, which adds Beam's log and tracebacks.",
)
@click.version_option(package_name="defeasible-beam")
def defeasible() -> None:
    """A reasoner for rules with exceptions over billions of facts."""


def main() -> None:
    process.tune(sys.argv[1:])
    interruption.watch()
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if "--verbose" in sys.argv:
        logging.basicConfig(level=logging.INFO)
    else:
        notices = logging.StreamHandler()
        notices.addFilter(logging.Filter("defeasible"))
        logging.basicConfig(handlers=[notices], format="note: %(message)s")
        warnings.simplefilter("ignore")
        os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    status = invoke(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def invoke(argv: Sequence[str]) -> int:
    own, beam_args = _split_off_beam_args(list(argv))
    args = [arg for arg in own if arg != "--verbose"]
    try:
        invocation = Invocation(beam_args)
        status = defeasible.main(args, "defeasible", standalone_mode=False, obj=invocation)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, click.Abort | KeyboardInterrupt) or interruption.requested.is_set():
            click.echo("interrupted", err=True)
            return INTERRUPTED
        if args != own:
            traceback.print_exc()
        click.echo(_message(error), err=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    return status or DONE


def _split_off_beam_args(argv: list[str]) -> tuple[list[str], list[str]]:
    """After `--` come Beam's options, or else arguments that start with a dash."""
    for place, (arg, following) in enumerate(pairwise(argv)):
        if arg == "--" and following.startswith("--"):
            return argv[:place], argv[place + 1 :]
    return argv, []


def _message(error: Exception) -> str:
    from defeasible.rules.messages import printable

    text = "\n".join(map(printable, str(error).split("\n")))
    if isinstance(error, InputError | RunError):
        return text if "error: " in text.partition("\n")[0] else f"error: {text}"
    if isinstance(error, OSError):
        return f"error: {text}"
    return f"error: {type(error).__name__}: {text} (--verbose shows where)"
