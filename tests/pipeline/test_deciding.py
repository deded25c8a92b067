"""The deciding rules that are found in bulk, against `why` and the rules tried one by one."""

from collections import Counter
from itertools import combinations
from random import Random

import pytest

from defeasible.pipeline import reason
from defeasible.pipeline.explain import Explainer
from defeasible.pipeline.explain.claims import StepReason
from defeasible.pipeline.explain.deciding import decided_name
from defeasible.pipeline.explain.search import Search
from defeasible.pipeline.explain.trials import Trials
from defeasible.rules.logic.model import Literal, Signed
from defeasible.rules.logic.tiers import Tier
from tests.support.random_modes import contracts
from tests.support.random_theories import exceptions, first_order


def decided(result, name):
    with Explainer(result) as explainer:
        found = explainer.decisions(Signed.parse(name), Tier.DEFEASIBLE)
        return {",".join(args): rule and rule.name for args, rule in found}


def assert_agrees_with_why(result, is_wanted=bool):
    """Counts the kinds of cases that it met."""
    met = Counter()
    with Explainer(result) as explainer:
        rulebook = explainer._rulebook
        trials = Trials(rulebook, explainer._knowledge)
        for name in filter(is_wanted, result.counts["+d"]):
            found = list(explainer.decisions(Signed.parse(name), Tier.DEFEASIBLE))
            assert len({args for args, _ in found}) == len(found) == result.counts["+d"][name]
            predicate, negated = decided_name(Signed.parse(name))
            for args, rule in found:
                literal = Literal(predicate, args, negated)
                why = explainer.explain(literal)
                step = why.steps[why.claim]
                assert (rule is None) == (step.reason is StepReason.FACT), literal
                if rule is None:
                    continue
                rules = rulebook.supporters(literal, why.claim.tag) + rulebook.implications(literal)
                ours = [r for r in rules if trials.of(r, literal, why.claim.tag, bool).applies]
                theirs = [attack.attacker.rule for attack in step.attacks]
                own = [each for each in ours if each.name == rule.name]
                assert own, literal
                unbeaten = [r for r in ours if not any(rulebook.beats(x, r) for x in theirs)]
                assert set(own) & set(unbeaten) or not unbeaten, literal
                champions = [r for r in ours if all(rulebook.beats(r, x) for x in theirs)]
                assert set(own) & set(champions) or not champions, literal
                met.update(all=1, choice=len(ours) > 1, losers=len(champions) < len(ours))
    return met


def test_the_winner_is_named_and_not_a_supporter_that_was_beaten():
    text = """
    usual: case(X) => pay(X)
    excuse: excused(X) => -pay(X)
    fault: faulty(X) => pay(X)
    law: certain(X) -> pay(X)
    fault > excuse > usual
    pay(written)
    """
    cases = ["plain", "overruled", "excused", "written", "given", "certain"]
    facts = {"case": cases, "excused": ["overruled", "excused"], "faulty": ["overruled"]}
    result = reason(text, facts | {"pay": ["given"], "certain": ["certain"]})
    assert decided(result, "pay") == {
        "plain": "usual",
        "overruled": "fault",
        "certain": "law",
        "written": None,
        "given": None,
    }
    assert decided(result, "-pay") == {"excused": "excuse"}


@pytest.mark.thorough
def test_aggregates_keys_and_cells_that_do_not_fit():
    text = """
    declare tx(who, day: date, euros: number)
    declare band(who, band) key(who)
    who(P) => known(P)
    none: who(P), count{tx(who: P)} = 0 => flag(P)
    large: sum{E : tx(who: P, euros: E)} > 100 => flag(P)
    burst: tx(who: P, day: D),
        count{tx(who: P, day: E), E <= D, days_between(E, D) < 2} > 1 => flag(P)
    mixed: who(P), count{distinct E : tx(who: P, euros: E), not round(E)} = 1 => flag(P)
    either: who(P), max{E : tx(who: P, euros: E), (E < 6 or E > 55)} = 5 => flag(P)
    rest: who(P) => flag(P)
    mean: who(P) => figure(P, avg{E : tx(who: P, euros: E)})
    least: who(P) => figure(P, min{E : tx(who: P, euros: E)} * 2)
    high: tx(who: P, euros: E), E > 55 => band(P, a)
    middle: tx(who: P, euros: E), E > 20 => band(P, b)
    low: who(P) => band(P, a)
    order high, middle, low
    round(5)
    """
    rows = "a 01 60, a 09 60, b 01 5, b 02 5, c 01 7, c 09 5, d 01 5, e 01 x, e 09 500, f 01 30"
    cells = (row.split() for row in rows.split(", "))
    tx = [{"who": who, "day": f"2024-01-{day}", "euros": euros} for who, day, euros in cells]
    result = reason(text, {"tx": tx, "who": list("abcdefg")})
    flags = "large burst mixed either rest mixed none"
    assert decided(result, "flag") == dict(zip("abcdefg", flags.split(), strict=True))
    assert decided(result, "band")["a,a"] == "high"
    assert assert_agrees_with_why(result)["choice"] >= 7


@pytest.mark.thorough
def test_no_proof_is_sought_for_a_row(monkeypatch):
    text = "a: p(X), X < 100 => r(X)\nb: p(X) => r(X)\nc: p(X), X < 10 => -r(X)\nb > c"
    result = reason(text, {"p": range(30_000)})
    monkeypatch.delattr(Search, "step")
    assert Counter(decided(result, "r").values()) == {"a": 90, "b": 29_910}


def dispute(seed):
    """Rules on both sides of `p`, under random priorities. Each reads one bit of a case."""
    random, p = Random(seed), f"p{seed}"
    heads = [f"{p}(X, a)"] * 4 + random.choices([f"-{p}(X, a)", f"{p}(X, b)"], k=3)
    lines = [f"{p}_{n}: bit{n}(X) => {head}" for n, head in enumerate(heads)]
    ranked = combinations(random.sample(range(len(heads)), len(heads)), 2)
    lines += [f"{p}_{high} > {p}_{low}" for high, low in ranked if random.random() < 0.7]
    return "\n".join([f"declare {p}(id, value) key(id)", *lines])


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("logic", "defeat", "first"), [("parallel", "team", 0), ("well-founded", "individual", 3)]
)
def test_random_theories(logic, defeat, first):
    seeds = range(first, first + 2)
    texts = [*map(dispute, seeds), first_order(first, "f"), *contracts(seeds[:1], ground=0.2)]
    texts += [exceptions(seed, f"e{seed}") for seed in seeds]
    bits = {f"bit{n}": [case for case in range(128) if case >> n & 1] for n in range(7)}
    result = reason("\n".join(texts), bits, logic=logic, defeat=defeat)
    met = assert_agrees_with_why(result, lambda name: not name.startswith("bit"))
    assert met["choice"] > 50
    assert met["losers"] > 15
