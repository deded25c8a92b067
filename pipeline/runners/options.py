"""Beam's options: parsed strictly, and once."""

import copy
import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NoReturn

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser

from defeasible.rules.errors import InputError


class BeamOptions(PipelineOptions):
    """Options whose views are parsed once.

    Beam builds an argument parser for every view, and takes a hundred views in a small job.
    """

    def view_as(self, cls: Any) -> Any:
        parsed = _parsed_view(cls, tuple(self._flags))
        for name, value in parsed._all_options.items():
            if name not in self._all_options:
                self._all_options[name] = copy.deepcopy(value)
        view = object.__new__(cls)
        vars(view).update(vars(parsed), _all_options=self._all_options)
        return view

    @staticmethod
    def _warn_on_unknown_options(*_: object) -> None:
        """`check_options` has been through them, and knew the engine's options too."""


class ClusterOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        parser.add_argument(
            "--jars_on_cluster",
            action="store_true",
            help="Beam's jars are on the class path of Spark or Flink already, so send none.",
        )


@lru_cache(maxsize=256)
def _parsed_view(cls: type[PipelineOptions], flags: tuple[str, ...]) -> PipelineOptions:
    return cls(list(flags))


def parse_options(args: Sequence[str]) -> BeamOptions:
    """Values are checked here, and names by `check_options`, once the engine's own are known."""
    flags = _settle_switches(args)
    _parser().parse_known_args(flags)
    return BeamOptions(flags)


def _settle_switches(args: Sequence[str]) -> list[str]:
    """Let any switch be written bare, `=true` or `=false`. Beam takes one form or another."""
    actions = _parser()._option_string_actions
    flags: list[str] = []
    for word, following in zip_longest(args, args[1:], fillvalue="--"):
        flag, equals, value = word.partition("=")
        # To Beam any value of this one means yes, even `false`, and it must have one.
        on = f"{flag}=true" if flag == "--dry_run" else flag
        is_switch = on != flag or (flag in actions and actions[flag].nargs == 0)
        is_bare = not equals and following.startswith("-")
        if is_switch and (is_bare or value.lower() == "true"):
            flags.append(on)
        elif is_switch and value.lower() == "false":
            flags = [other for other in flags if other != on]
            opposite = f"--no_{flag.removeprefix('--')}"
            flags += [opposite] if opposite in actions else []
        else:
            flags.append(word)
    return flags


def check_options(args: Sequence[str], engine_options: Iterable[str] = ()) -> None:
    """Refuse what neither Beam nor the engine knows; Beam itself would only log it."""
    parser = _parser()
    known = {flag for action in parser._actions for flag in action.option_strings}
    extra = {f"--{name}" for name in engine_options} - known
    _, leftovers = parser.parse_known_args(list(args))
    awaits_value = False
    for word in leftovers:
        flag, equals, _ = word.partition("=")
        if flag not in extra and (word.startswith("-") or not awaits_value):
            raise InputError(_unknown(flag, known | extra))
        awaits_value = flag in extra and not equals


def _unknown(flag: str, known: set[str]) -> str:
    nearest = difflib.get_close_matches(flag, sorted(known), n=1)
    hint = f"did you mean {nearest[0]}?" if nearest else "write each as --name=value"
    return f"{flag} is not a Beam option; {hint}"


class _StrictParser(_BeamArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"bad Beam option: {message}")


def _parser() -> _StrictParser:
    # A module that is imported later can define more options.
    return _parser_for(tuple(PipelineOptions.__subclasses__()))


@lru_cache(maxsize=1)
def _parser_for(classes: tuple[type[PipelineOptions], ...]) -> _StrictParser:
    parser = _StrictParser(allow_abbrev=False, add_help=False, conflict_handler="resolve")
    for cls in classes:
        cls._add_argparse_args(parser)
    return parser


_in_use: list[PipelineOptions] = []


@contextmanager
def file_system_options(options: PipelineOptions) -> Iterator[None]:
    """As in Beam, the last options stay in force afterwards: a result is read when it is used."""
    _in_use.append(options)
    FileSystems.set_options(options)
    try:
        yield
    finally:
        _in_use.remove(options)
        if _in_use:
            FileSystems.set_options(_in_use[-1])
