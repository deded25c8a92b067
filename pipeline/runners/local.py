"""The local engine: Beam's FnApiRunner on threads of this process.

`DirectRunner` ends at the same engine, but first tries to download another, with no time-out.
"""

import copy
import logging
from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions
from apache_beam.runners.portability.fn_api_runner.fn_runner import BundleManager, FnApiRunner

from ...rules.errors import InputError
from ...transforms.database import cores
from .options import Options
from .runner import Runner
from .threads import share_out

# Enough that uneven buckets even out; each costs a millisecond or two.
BUNDLES_PER_WORKER = 16


class LocalRunner(Runner):
    shares_disk = True

    def __init__(self, options: Options) -> None:
        direct = options.view_as(DirectOptions)
        if direct.direct_num_workers < 0:
            raise InputError("--direct_num_workers cannot be negative; 0 means all cores")
        self.workers = direct.direct_num_workers = direct.direct_num_workers or cores()
        self.in_process = direct.direct_running_mode == "in_memory"
        self._options = options

    def _new_pipeline(self) -> beam.Pipeline:
        return beam.Pipeline(_ThreadedRunner() if self.in_process else FnApiRunner(), self._options)

    def _execute(self, pipeline: beam.Pipeline) -> None:
        loggers = [logging.getLogger(name) for name in _NOISY_LOGGERS]
        for logger in loggers:
            logger.addFilter(_is_news)
        try:
            pipeline.run().wait_until_finish()
        finally:
            for logger in loggers:
                logger.removeFilter(_is_news)


_NOISY_LOGGERS = (FnApiRunner.__module__, "apache_beam.runners.common")


def _is_news(record: logging.LogRecord) -> bool:
    """Not an error that is also raised, nor advice for work that holds the interpreter's lock."""
    return not record.exc_info and "direct_num_workers is not equal to 1" not in str(record.msg)


class _ThreadedRunner(FnApiRunner):
    def _get_bundle_manager(self, bundle_context_manager: Any) -> Any:
        stage = bundle_context_manager
        if stage.stage.is_stateful() or stage.stage_timer_outputs:
            return super()._get_bundle_manager(stage)
        return _SharedBundles(stage, cache_token_generator=self.get_cache_token_generator(False))


class _SharedBundles(BundleManager):
    """Runs a stage as many small bundles, each on the next free worker.

    Beam deals a stage out in equal shares beforehand, starts workers whose share is empty, and
    reports a failure only when the workers before it have finished.
    """

    def process_bundle(self, inputs: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        stage = self.bundle_context_manager
        managers = [self._manager_on(handler) for handler in stage.worker_handlers]
        results = share_out(
            lambda manager, bundle: manager.process_bundle(bundle, *args, **kwargs),
            managers,
            _bundles(inputs, len(managers) * BUNDLES_PER_WORKER),
        )
        response, _ = results[0]
        for other, _ in results[1:]:
            response.process_bundle.MergeFrom(other.process_bundle)
        return response, []

    def _manager_on(self, handler: Any) -> BundleManager:
        stage = copy.copy(self.bundle_context_manager)
        stage._worker_handlers = [handler]
        return BundleManager(stage, cache_token_generator=self._cache_token_generator)


def _bundles(inputs: Mapping[str, Any], most: int) -> list[dict[str, list[bytes]]]:
    parts = zip(*(buffer.partition(most) for buffer in inputs.values()), strict=True)
    bundles = [dict(zip(inputs, part, strict=True)) for part in parts if any(map(any, part))]
    return bundles or [{name: [] for name in inputs}]
