"""`reason`: a run from Python."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping, Sequence

from defeasible.config.job import Job, is_job, load_inputs, named_table
from defeasible.config.profile import load_profile
from defeasible.rules.errors import InputError
from defeasible.rules.parsing import load, parse
from defeasible.rules.theory import Theory
from defeasible.transforms.io import files
from defeasible.transforms.io.readers import shapes_of
from defeasible.transforms.io.writers import Format
from .execution import Execution
from .lazy_frames import collected
from .preparation import Inputs
from .request import Delivery, Observer, Request, choice
from .results import Result
from .results.folder import MANIFEST
from .runners import open_runner

Path = str | os.PathLike[str]


def reason(
    theory: Theory | Path | list[Path] | tuple[Path, ...],
    facts: Mapping[str, object] | None = None,
    *,
    data: Path | None = None,
    tags: str | Iterable[str] = "D,d",
    only: Iterable[str] = (),
    negative: bool = False,
    defeat: str = "team",
    logic: str | None = None,
    buckets: int | None = None,
    gather_limit: int | str | None = None,
    workers: int | None = None,
    memory: int | str | None = None,
    runner: str = "local",
    beam_args: Sequence[str] = (),
    work_dir: Path | None = None,
    out: Path | None = None,
    format: str = "parquet",
    overwrite: bool = False,
    rule_counts: bool = False,
) -> Result:
    """Draw the conclusions of a theory, given parsed, as text or as a path, or those of a job.

    A list is of files, as on the command line: any theories, and at most one job.
    `facts` maps a predicate, with `-` in front if negated, to a path, an Arrow table, a data frame,
    a lazy frame or tuples. Settings go in brackets after the name, and the options are those of
    `defeasible run`. Raises InputError or RunError.
    """
    request = Request.parse(
        tags, only, negative, defeat, logic, buckets, gather_limit, workers, memory, rule_counts
    )
    folder = None if out is None else os.fspath(out)
    delivery = Delivery(folder, choice(Format, format), overwrite, listed=True, explainable=True)
    inputs = _inputs(*_theory_and_job(theory, data), facts or {})
    work = None if work_dir is None else os.fspath(work_dir)
    with (
        open_runner(load_profile(runner), beam_args, request.workers, request.memory) as engine,
        Execution(inputs, request, delivery, engine, Observer(), work).run() as outcome,
    ):
        assert outcome.result is not None
        return outcome.result if folder else _kept(outcome.result)


def as_theory(theory: Theory | Path) -> Theory:
    if isinstance(theory, Theory):
        return theory
    # No statement ends like a file's name, so such a string cannot be meant as text.
    is_text = isinstance(theory, str) and ("\n" in theory or not theory.endswith(".dfl"))
    return parse(str(theory)) if is_text else load(theory)


def _theory_and_job(
    given: Theory | Path | list[Path] | tuple[Path, ...], data: Path | None
) -> tuple[Theory, Job]:
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        given = [name] if "\n" not in name and is_job(name) else given
    if isinstance(given, list | tuple):
        names = [os.fspath(each) for each in given]
        job = load_inputs(names, data=None if data is None else os.fspath(data))
        return load(*job.rules), job
    if data is not None:
        raise InputError("`data` says where a job's tables are, but no job is given.")
    return as_theory(given), Job()


def _inputs(theory: Theory, job: Job, facts: Mapping[str, object]) -> Inputs:
    tables, leading, settings = {}, set(), {}
    for key, value in facts.items():
        path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
        literal, table = named_table(key, path, f'facts["{key}"]')
        if path is not None:
            job = job.with_facts(literal, table)
        elif literal in tables:
            raise InputError(f"facts: `{literal}` is given twice, the second time as `{key}`.")
        else:
            shape = shapes_of(theory, [literal]).get(literal)
            tables[literal], settings[literal] = collected(value, shape, table), table
            if literal.predicate not in job.supplied:
                leading.add(literal)
    return Inputs(theory, job, tables, leading, settings)


def _kept(result: Result) -> Result:
    """The result, moved out of the work folder to one that lasts as long as the object."""
    folder = tempfile.mkdtemp(prefix="defeasible-result-")
    kept = Result(folder, result.manifest)
    weakref.finalize(kept, shutil.rmtree, folder, ignore_errors=True)
    for path in (*(part.path for part in result.manifest.parts), MANIFEST):
        source, target = files.join(result.folder, path), files.join(folder, path)
        if files.is_local(source):
            os.makedirs(os.path.dirname(target), exist_ok=True)
            shutil.move(source, target)
        else:
            files.write(target, files.read(source))
    return kept
