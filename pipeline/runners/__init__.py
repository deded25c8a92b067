"""Runs Beam jobs on the engine that a profile names."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from ...config.profile import Profile
from .options import file_system_options, parse_options
from .runner import Runner

__all__ = ["Runner", "open_runner"]


@contextmanager
def open_runner(profile: Profile, beam_args: Sequence[str] = ()) -> Iterator[Runner]:
    """A runner for all the jobs of one run. `beam_args` override the profile's options.

    Open it before touching any input: Beam's file systems take their endpoints from it.
    """
    from .local import LocalRunner

    options = parse_options([*profile.beam_args, *beam_args])
    with file_system_options(options), closing(LocalRunner(options)) as runner:
        yield runner
