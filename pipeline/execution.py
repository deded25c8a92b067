"""A whole run, from its inputs to a stored result, with nothing left behind."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from defeasible.rules.errors import InputError, RunError
from defeasible.transforms.engine.blocks import Element, Note
from defeasible.transforms.engine.context import Context
from defeasible.transforms.import_ import Import
from defeasible.transforms.io import files, readers
from defeasible.transforms.io.writers import Output, Receipt
from . import recovery
from .checkpoint import Checkpoints
from .driver import Driver
from .fingerprint import fingerprint
from .outcome import Outcome, declared_in, description_of, failures_in, warnings_of
from .preparation import Inputs, Prepared, prepare
from .request import Delivery, Observer, Request
from .results import Destination
from .rule_counts import take_rule_counts
from .runners import Runner
from .snapshots import with_snapshot
from .workspace import Workspace


@dataclass(frozen=True)
class Execution:
    inputs: Inputs
    request: Request
    delivery: Delivery
    runner: Runner
    observer: Observer
    work_dir: str | None = None
    resume: bool = False

    @contextmanager
    def run(self) -> Iterator[Outcome]:
        """A result that has no `out` folder lasts until the context ends."""
        if self.resume and self.work_dir is None:
            raise InputError("--resume needs the --work-dir of the run that it is to continue.")
        if self.runner.dry_run and (self.work_dir or self.delivery.out):
            # A dry run touches neither folder, since they may be in a bucket.
            delivery = replace(self.delivery, out=None, listed=True)
            with replace(self, delivery=delivery, work_dir=None, resume=False).run() as outcome:
                yield outcome
            return
        request = self.request.within(self.runner.memory)
        prepared = prepare(self.inputs, request, self.runner.workers, self.delivery.explainable)
        with _os_errors_explained():
            workspace = self._workspace(prepared)
            outcome = self._run_in(workspace, prepared)
        try:
            yield outcome
        finally:
            workspace.delete()

    def _workspace(self, prepared: Prepared) -> Workspace:
        if self.work_dir is None:
            if not (self.runner.shares_disk or self.runner.temp_location):
                raise InputError("this runner needs a --work-dir that all its workers can reach.")
            return Workspace.create(None if self.runner.shares_disk else self.runner.temp_location)
        digests = fingerprint(prepared, self.request, self.delivery)
        return Workspace.claim(self.work_dir, digests, self.resume, self.observer.warn)

    def _run_in(self, workspace: Workspace, prepared: Prepared) -> Outcome:
        destination = None
        try:
            destination = self._destination(workspace)
            prepared = with_snapshot(prepared, workspace, self.observer, self.runner.dry_run)
            for warning in prepared.warnings:
                self.observer.warn(warning)
            if not self.runner.in_process:
                workspace.share(destination.staging if destination else None)
            notes = self._notes(workspace, prepared, destination)
            return self._conclude(workspace, prepared, notes, destination)
        except BaseException as error:
            # Bad input has to be changed, and then no checkpoint of it is of any use.
            is_final = isinstance(error, InputError) and not workspace.is_resumed
            if self.work_dir is None or is_final:
                if destination:
                    destination.abandon()
                workspace.delete()
            elif not isinstance(error, InputError):
                self.observer.warn("note: the same command with --resume continues this run")
            raise

    def _destination(self, workspace: Workspace) -> Destination | None:
        if self.delivery.out is not None:
            return Destination(self.delivery.out, self.delivery.overwrite, workspace.run_id)
        if self.delivery.listed:
            return Destination(
                files.join(workspace.path, "result"), True, workspace.run_id, lasting=False
            )
        return None

    def _notes(
        self, workspace: Workspace, prepared: Prepared, destination: Destination | None
    ) -> list[Element]:
        plan, delivery = prepared.plan, self.delivery
        buckets = plan.strategy.buckets
        context = Context(
            plan.strategy,
            Output(
                self.request.selection,
                destination.staging if destination else None,
                delivery.format,
                delivery.explainable,
                prepared.partition.rivalry,
                declared=declared_in(prepared, delivery),
            ),
            workspace.path,
            self.runner.allowance(buckets),
        )
        splits = prepared.sizing.splits if prepared.sizing else []
        started: Counter[str] = Counter()

        def on_task(label: str) -> None:
            self.observer.work(label, started[label], len(splits) if label == "Import" else buckets)
            started[label] += 1

        checkpoints = Checkpoints(workspace.path)
        resumable = self.work_dir is not None
        driver = Driver(plan, context, self.runner, checkpoints, resumable, self.observer.work)
        with context.listening(on_task):
            if workspace.is_resumed:
                notes = recovery.resume(driver, destination, self.observer.warn)
                if notes is not None:
                    return notes
            ready = [*prepared.ready(context), *Note.START.about("", b"", None)]
            return driver.start(Import(plan.loads, context, ready, splits))

    def _conclude(
        self,
        workspace: Workspace,
        prepared: Prepared,
        notes: Sequence[Element],
        destination: Destination | None,
    ) -> Outcome:
        receipt = Receipt.merge(map(Receipt.from_bytes, Note.RECEIPT.among(notes)))
        rule_counts, receipt = take_rule_counts(prepared, receipt)
        tallies = [readers.Tally.from_json(json.loads(each)) for each in Note.TALLY.among(notes)]
        warnings = warnings_of(prepared, receipt, tallies, notes)
        for warning in warnings:
            self.observer.warn(warning)
        result = None
        if destination:
            set_aside = files.join(workspace.path, "set-aside.parquet")
            description = description_of(
                prepared,
                self.request,
                self.delivery,
                tallies,
                [*prepared.warnings, *warnings],
                set_aside if readers.combine_set_aside(tallies, set_aside) else None,
            )
            result = destination.commit(receipt, replace(description, rule_counts=rule_counts))
        shown, totals = [*prepared.warnings, *warnings], readers.totals(tallies)
        return Outcome(receipt, totals, shown, result, rule_counts, failures_in(notes))


@contextmanager
def _os_errors_explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise RunError(
            f"cannot write to the work folder: {error.strerror or error}{place}"
        ) from error
