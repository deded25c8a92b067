"""A result gets the first format whose readers can open and explain it."""

import pytest

from defeasible.config.job import Job
from defeasible.config.job_tables import Table
from defeasible.pipeline.outcome import description_of
from defeasible.pipeline.preparation import Inputs, prepare
from defeasible.pipeline.request import Delivery, Request
from defeasible.rules import parse
from defeasible.rules.logic.model import Signed

TIE = "a: => q\nb: => -q\n"
FORMATS = {
    1: ["p(X), not r(X), Y = (X + 1) * 2, days_between(X, Y) > 1 => q(Y)", f"{TIE}a > b", "or(in)"],
    2: ["logic parallel", f"{TIE}order a, b"],
    3: [
        *("declare p(a)\np(1)", "p(a: X) => q(X)", "(p or r) => q", "count{p(X)} > 1 => q"),
        *("p(X), abs(X) > 1 => q", "p(X), X in (a) => q", "p(X) => q(X + 1)", "p(X) => q((X))"),
        *('"a": => q', f'{TIE}"a" > b', f'{TIE}order a, "b"', "[O]p", "[plain]p", "O != INT"),
    ],
}


def format_of(inputs, **options):
    request = Request.parse(**options)
    prepared = prepare(inputs, request, 1, explainable=True)
    return description_of(prepared, request, Delivery(explainable=True), [], [], None).format


@pytest.mark.parametrize(("number", "text"), [(n, x) for n in FORMATS for x in FORMATS[n]])
def test_by_syntax(number, text):
    assert format_of(Inputs(parse(text))) == number


def test_by_logic():
    assert format_of(Inputs(parse(TIE)), logic="classic") == 1
    assert format_of(Inputs(parse(TIE)), logic="well-founded") == 2


@pytest.mark.parametrize(("name", "number"), [("-p", 1), ("[O]-p", 3)])
def test_by_the_facts_of_a_table(tmp_path, name, number):
    (path := tmp_path / "p.csv").write_text("who\nann\n")
    job = Job().with_facts(Signed.parse(name), Table("t", (str(path),)))
    assert format_of(Inputs(parse("p(X) => q(X)"), job)) == number
