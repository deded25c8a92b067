"""`defeasible test`: hold rules against cases that say what should follow."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from defeasible.rules.errors import InputError
from defeasible.rules.messages import counted, printable
from ..options import logic_options
from ..status import checking

if TYPE_CHECKING:
    from defeasible.pipeline.cases import Examiner, Judgement
    from defeasible.pipeline.request import Request
    from defeasible.rules.cases import Case
    from defeasible.rules.theory import Theory
    from ..junit import Tested

_MOST_UNFIRED = 200


@click.command("test", short_help="Hold the rules against files of cases.")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@logic_options
@click.option("--junit", metavar="FILE", help="Also write the results as JUnit XML.")
def command(files: tuple[str, ...], defeat: str, logic: str | None, junit: str | None) -> None:
    """Run each case alone, with the theories or the job among FILE. No table is read.

    A failed expectation is explained, and gives exit status 3.
    """
    from defeasible.pipeline.request import Request

    request = Request.parse(defeat=defeat, logic=logic)
    theory, cases = _load(files, request, junit)

    from defeasible.config.profile import load_profile
    from defeasible.pipeline.cases import Examiner
    from defeasible.pipeline.runners import open_runner
    from ..junit import as_junit

    with open_runner(load_profile("local"), (), None, None) as runner:
        examiner = Examiner(theory, cases, request, runner)
        judgement = examiner.judge()
        results = [_tested(examiner, judgement, *each) for each in enumerate(cases)]
    if junit:
        Path(junit).parent.mkdir(parents=True, exist_ok=True)
        Path(junit).write_bytes(as_junit(results))
    warnings = [warning for each in results for warning in each.warnings]
    warnings += _miscalculations("further cases", judgement.untraced)
    with checking(any(judgement.unmet), warnings):
        click.echo("\n".join(_lines(results, judgement.unfired)))


def _load(files: Sequence[str], request: Request, junit: str | None) -> tuple[Theory, list[Case]]:
    """With the warnings of `check`, for which the cases' facts stand in for tables."""
    from defeasible.config.job import load_inputs, shipped_cases
    from defeasible.rules.cases import files_of_cases, read_cases
    from defeasible.rules.checking.option_errors import require_supported
    from defeasible.rules.checking.warnings import check_under
    from defeasible.rules.parsing import load

    job = load_inputs(files)
    texts = files_of_cases(job.rules) or files_of_cases(shipped_cases(files))
    if not texts:
        raise InputError('there are no cases. Also give a file that starts with `case "name"`.')
    if not (theories := [path for path in job.rules if path not in texts]):
        raise InputError("there are only cases. Also give the theory or the job that they test.")
    if junit and os.path.isdir(junit):
        raise InputError(f"--junit: {junit} is a folder. Name a file.")
    if junit and os.path.realpath(junit) in map(os.path.realpath, (*files, *job.rules)):
        raise InputError(f"--junit: {junit} is one of the inputs. Name another file.")
    theory = load(*theories)
    cases, doubts = read_cases(theory, list(texts.items()), job.supplied)
    logic = theory.logic_under(request.logic)
    require_supported(theory, (), logic, negative=False)
    stated = dict.fromkeys(fact.predicate for case in cases for fact in case.facts)
    for warning in (*check_under(logic, theory, {**stated, **job.supplied}), *doubts):
        click.echo(warning, err=True)
    return theory, cases


def _tested(examiner: Examiner, judgement: Judgement, number: int, case: Case) -> Tested:
    from ..junit import Tested

    unmet = judgement.unmet[number]
    reasons = zip(unmet, examiner.explain(case, unmet) if unmet else (), strict=True)
    failure = (f"{printable(x.place)}: {x}\n{textwrap.indent(why, '  ')}" for x, why in reasons)
    warnings = _miscalculations(_title(case), judgement.miscalculated.get(number, {}))
    return Tested(case, "\n".join(failure), warnings)


def _title(case: Case) -> str:
    return printable(f'case "{case.name}"')


def _miscalculations(where: str, failures: Mapping[tuple[str, str], int]) -> list[str]:
    from defeasible.pipeline.outcome import failure_warnings

    return [f"warning: in {where}, {printable(each)}" for each in failure_warnings(failures)]


def _lines(results: Sequence[Tested], unfired: Sequence[str]) -> Iterator[str]:
    failed = [each for each in results if each.failure]
    for case, failure, _ in failed:
        yield f"FAILED {_title(case)}\n{failure}\n"
    passed = len(results) - len(failed)
    yield f"{counted(len(results), 'case')}: {passed:,} passed, {len(failed):,} failed."
    names = printable(", ".join(unfired[:_MOST_UNFIRED]))
    more = f" and {len(unfired) - _MOST_UNFIRED:,} more" * (len(unfired) > _MOST_UNFIRED)
    some = counted(len(unfired), "rule")
    yield f"No case fired {some}: {names}{more}" if unfired else "Every rule fired."
