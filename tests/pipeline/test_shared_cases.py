"""Cases that share a run get the answers that each gets alone."""

import re
from dataclasses import replace
from random import Random

import pytest

from defeasible.config.profile import load_profile
from defeasible.pipeline import cases as examining, reason
from defeasible.pipeline.cases import Examiner
from defeasible.pipeline.request import Request
from defeasible.pipeline.runners import open_runner
from defeasible.rules import TheoryError, parse
from defeasible.rules.cases import read_cases
from defeasible.rules.syntax.printing import format_literal
from tests.support import naive, random_modes, random_theories
from tests.support.naive_regulations import Evaluation
from tests.support.random_regulations import regulation
from tests.support.regulations import Atom

thorough = pytest.mark.thorough


def assert_as_alone(rules, worlds, conclude, **options):
    """Each case expects, of all that any case concludes, just what it concludes alone."""
    alone = list(map(conclude, worlds))
    everything = sorted(set().union(*alone))
    assert everything
    lines = []
    for number, (facts, held) in enumerate(zip(worlds, alone, strict=True)):
        lines += [f'case "{number}"', *facts]
        lines += [f"expect {'' if each in held else 'not '}{each}" for each in everything]
    theory = parse(rules)
    cases, _ = read_cases(theory, [("cases", "\n".join(lines))], {})
    with open_runner(load_profile("local"), (), None, None) as runner:
        judgement = Examiner(theory, cases, Request.parse(**options), runner).judge()
    assert [list(map(str, each)) for each in judgement.unmet] == [[]] * len(worlds)


def assert_as_the_oracle(text, seed, **semantics):
    """The theory keeps some of its facts. Each case gets some of the rest, and a few opposites."""
    random, facts = Random(seed), parse(text).facts
    kept = [line for line in text.split("\n") if not is_fact(line) or random.random() < 0.4]
    rules = "\n".join(kept)
    known = parse(rules).arities
    usable = [each for each in facts if each.predicate in known]
    worlds = [
        [
            format_literal(each.opposite if random.random() < 0.15 else each)
            for each in usable
            if random.random() < share
        ]
        for share in (0, 0.3, 0.6, 1)
    ]

    def conclude(own):
        alone = parse("\n".join([rules, *own]))
        return set(map(format_literal, naive.conclusions(alone, **semantics)["+d"]))

    assert_as_alone(rules, worlds, conclude, **semantics)


def is_fact(line):
    return re.fullmatch(r"(>> )?(\[-?\w+\])?[-~]?\w+(\([^()]*\))?", line)


def several(make, seed, count=3, **options):
    return "\n".join(make(10 * seed + n, f"t{n}_", **options) for n in range(count))


KINDS = {
    "first-order": lambda seed: several(random_theories.first_order, seed, 2),
    "keys": lambda seed: random_theories.with_keys(random_theories.first_order(seed)),
    "exceptions": lambda seed: several(random_theories.exceptions, seed, 2),
    "variable-free": lambda seed: several(random_theories.variable_free, seed),
    "mixed": lambda seed: (
        several(random_theories.variable_free, seed) + "\n" + random_theories.first_order(seed)
    ),
    "modes": lambda seed: several(random_modes.contract, seed, 2),
    "ground modes": lambda seed: several(random_modes.contract, seed, 2, ground=True),
}
LOGICS = ("parallel", "well-founded", "propagating")


@thorough
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_random_theories(seed, kind):
    defeat = ("team", "individual")[seed % 2]
    assert_as_the_oracle(KINDS[kind](seed), seed, logic=LOGICS[seed % 3], defeat=defeat)


def test_loops_under_classic_logic_in_several_runs(monkeypatch):
    monkeypatch.setattr(examining, "MOST_LITERALS", 500)
    assert_as_the_oracle(several(random_theories.variable_free, 1, 6), 1, logic="classic")


REGULATION = """
declare tx(person, day: date, amount: number)
declare mood(kind) key()
declare rate(band, percent: integer) key(band)
rate(low, 5)
tx(person: zoe, day: "2024-05-06", amount: 1)
=> rows(count{tx(person: _)})
daily: T = sum{A : tx(person: P, day: D, amount: A)} => total(P, D, T)
visits: client(P) => visits(P, count{distinct D : tx(person: P, day: D)})
recent: tx(person: P, day: D),
    N = count{tx(person: P, day: E), E <= D, days_between(E, D) < 30} => recent(P, D, N)
taxed: rate(_, R), not closed => tax(R * count{client(_)})
either: (closed or client(_)) => mood(busy)
calm: => mood(calm)
either > calm
quiet: not closed, not client(_) => quiet
top: M = max{A : tx(amount: A)} => top(M)
=> both(count{client(P), (vip(P) or tx(person: P))})
vip(P), knows(P, Q), count{client(_)} < 2 => vip(Q)
knows(ann, bob)
due: client(P) => [O]pay(P) otherwise [O]fine(P)
"""
FACTS = [
    'tx(ann, "2024-05-06", 6000)',
    'tx(ann, "2024-05-06", 6000.0)',
    'tx(person: bob, day: "2024-05-20")',
    'tx(zoe, "2024-05-07", 2)',
    *("client(ann)", "client(bob)", "vip(ann)", "closed", "-pay(ann)", "fine(ann)", "[P]-pay(bob)"),
]


@thorough
def test_aggregates_inputs_and_keys():
    random = Random(0)
    worlds = [[], FACTS, *(random.sample(FACTS, 6) for _ in range(2))]

    def conclude(own):
        alone = reason("\n".join([REGULATION, *own]), tags="d")
        listed = {line.removeprefix("+d ") for line in alone.lines()}
        # An implied permission holds even where no statement mentions it, and so none is listed.
        return listed | {each.replace("[O]", "[P]") for each in listed}

    assert_as_alone(REGULATION, worlds, conclude)


@thorough
@pytest.mark.parametrize("seed", range(2))
def test_random_regulations(seed):
    """Rows that can be written as facts are dealt out to the cases."""
    random, whole = Random(seed), regulation(seed)
    bare = replace(whole, rows={})
    rows = (
        Atom(name, tuple((c, row[c]) for c in schema.types if c in row), name in whole.inputs())
        for name, schema in whole.mentioned().items()
        for row in whole.rows.get(name, ())
    )
    facts = {str(row): row for row in rows if parses(f"{bare}{row}")}
    worlds = [random.choices(list(facts), k=size) for size in (0, 6, 12, 24)]

    def conclude(own):
        alone = replace(bare, facts=(*bare.facts, *map(facts.get, own)))
        return set(map(format_literal, Evaluation(alone).tags["+d"]))

    assert_as_alone(str(bare), worlds, conclude)


def parses(text):
    try:
        return bool(parse(text))
    except TheoryError:
        return False
