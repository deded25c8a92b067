"""Runs Beam jobs on the engine that a profile names."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    PortableOptions,
    StandardOptions,
    TestOptions,
)

from defeasible.config.profile import Engine, Profile, engine_named, load_profile
from defeasible.rules.errors import InputError
from .options import BeamOptions, check_options, file_system_options, parse_options
from .runner import Runner as Runner


@contextmanager
def open_runner(
    profile: Profile,
    beam_args: Sequence[str] = (),
    workers: int | None = None,
    memory: int | None = None,
) -> Iterator[Runner]:
    """A runner for all the jobs of one run. `beam_args` override the profile's options.

    Open it before touching any input: Beam's file systems take their endpoints from it.
    """
    options = parse_options([*profile.beam_args, *beam_args])
    engine = _chosen_engine(profile.engine, options)
    if engine != profile.engine:
        options = parse_options([*load_profile(engine).beam_args, *options._flags])
    if options.view_as(TestOptions).dry_run and engine is not Engine.DATAFLOW:
        raise InputError("--dry_run is for --runner dataflow; `plan` shows what a run would do")
    options.view_as(StandardOptions).runner = None
    with (
        file_system_options(options),
        closing(_new_runner(engine, options, workers, memory)) as runner,
    ):
        yield runner


def _chosen_engine(engine: Engine, options: BeamOptions) -> Engine:
    """Beam's own `--runner` may stand in for the default, but not contradict a choice."""
    standard = options.view_as(StandardOptions)
    if standard.streaming:
        raise InputError("--streaming cannot be used: a run reads its tables once, and ends")
    has_server = options.view_as(PortableOptions).job_endpoint
    if not standard.runner or (standard.runner == "PortableRunner" and has_server):
        return engine
    named = engine_named(standard.runner)
    if named is None or engine not in (Engine.LOCAL, named):
        raise InputError(
            f"the Beam option --runner={standard.runner} does not fit the runner `{engine}`."
            f" Choose one of {', '.join(Engine)} before the `--`"
        )
    return named


def _new_runner(
    engine: Engine, options: BeamOptions, workers: int | None, memory: int | None
) -> Runner:
    if workers:
        options.view_as(FlinkRunnerOptions).parallelism = workers
    # Each engine's modules are imported only when it is chosen.
    if options.view_as(PortableOptions).job_endpoint:
        from .portable import JobServerRunner

        return JobServerRunner(options, None, memory)
    if engine in (Engine.SPARK, Engine.FLINK):
        from .flink import Flink
        from .portable import JobServerRunner
        from .spark import Spark

        return JobServerRunner(
            options, (Spark if engine is Engine.SPARK else Flink)(options), memory
        )
    check_options(options._flags)
    if engine is Engine.DATAFLOW:
        from .dataflow import CloudRunner

        return CloudRunner(options, workers, memory)
    from .local import LocalRunner

    return LocalRunner(options, workers, memory)
