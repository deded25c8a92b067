"""Beam's options: parsed strictly, and once."""

import copy
import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NoReturn

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser

from ...rules.errors import InputError


class Options(PipelineOptions):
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


def parse_options(args: Sequence[str]) -> Options:
    """Values are checked here, and names by `check_options`, once the engine's own are known."""
    _parser().parse_known_args(list(args))
    return Options(list(args))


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


@contextmanager
def file_system_options(options: PipelineOptions) -> Iterator[None]:
    earlier = FileSystems._pipeline_options
    FileSystems.set_options(options)
    try:
        yield
    finally:
        FileSystems.set_options(earlier)
