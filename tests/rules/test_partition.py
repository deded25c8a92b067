"""A split theory, with the oracle as its relational engine, must give the oracle's answer."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from random import Random
from types import SimpleNamespace

import pytest

from defeasible.pipeline import preparation, reason
from defeasible.rules import InputError, parse
from defeasible.rules.checking.option_errors import require_supported
from defeasible.rules.logic.model import Defeat, Kind, Literal, Rule, Signed
from defeasible.rules.logic.tiers import TAGS, Logic, Tier
from defeasible.rules.planning.partition.dividing import partition
from defeasible.rules.planning.partition.levels import Thresholds
from defeasible.rules.planning.partition.refereeing import is_possibility
from defeasible.rules.planning.partition.stacking import is_stack
from defeasible.rules.syntax.printing import format_literal
from defeasible.transforms.engine.ground.solve import solve
from tests.support import naive
from tests.support.agreement import assert_agrees, expected_lines
from tests.support.marks import thorough
from tests.support.random_tables import checklist, decision_table, state_machine
from tests.support.random_theories import first_order, variable_free, with_keys
from tests.support.solving import by_tag

THRESHOLDS = {
    "inline": Thresholds(inline=10_000, alike=10_000),
    "lifted": Thresholds(inline=0),
    "merged": Thresholds(inline=0, alike=2),
    "refereed": Thresholds(inline=0, alike=0, kept=10_000),
    "tabled": Thresholds(inline=0, alike=0, kept=0),
    "stacked": Thresholds(inline=0, kept=0),
}
APART = Thresholds(kept=10_000)
ONLY_POTENTIAL = Literal("$potential")


def force(monkeypatch, name):
    monkeypatch.setattr(preparation, "partition", partial(partition, thresholds=THRESHOLDS[name]))


def relational_conclusions(parts, facts, exported, **options):
    """Each export enters as a predicate with no opposite, by a rule of the right strength."""

    def rename(literal):
        if not any(literal.signed in program.exports for program in parts.programs):
            return literal
        return Literal(f"$from {literal.signed}", literal.args)

    rules = [
        replace(rule, body=tuple(map(rename, rule.body)), absent=tuple(map(rename, rule.absent)))
        for rule in parts.rules
        if not rule.aggregates
    ]
    rules += [Rule("", Kind.DEFEASIBLE, each) for each in (ONLY_POTENTIAL, ONLY_POTENTIAL.opposite)]
    for literal, strength in exported.items():
        kind = Kind.DEFEASIBLE if strength == Tier.DEFEASIBLE.strength else Kind.STRICT
        rules.append(Rule("", kind, rename(literal), (ONLY_POTENTIAL,) * (strength == 1)))
    # A permission is implied if the theory mentions it.
    mentioned = (Literal(name, ("",) * arity) for name, arity in parts.arities.items())
    rules += [Rule("", Kind.DEFEATER, Literal("$unused"), (x,)) for x in mentioned if x.mode == "P"]
    stated = [
        Literal(p, row, negated) for (p, negated), rows in parts.facts.items() for row in rows
    ]
    stated += [
        Literal(name.predicate, fact.args, name.negated)
        for name, lender in parts.borrowed.items()
        for fact in (*stated, *facts)
        if fact.signed == lender
    ]
    labels = product([rule.label for rule in parts.rules], repeat=2)
    theory = SimpleNamespace(
        facts=stated,
        rules=rules,
        superiority=[pair for pair in labels if parts.superiority.prefers(*pair)],
        declarations={
            p: SimpleNamespace(predicate=p, key=k) for p, k in parts.rivalry.keys.items()
        },
        overrides=parts.rivalry.clashes.overrides,
    )
    beyond_rules = set()
    while True:
        found = naive.evaluated(theory, [*facts, *beyond_rules], **options)
        any_tier = found.P["+l"].union(getattr(found, "unrefuted", ()))
        possible = {q for q in any_tier if is_possibility(q.predicate)}
        extremes = {q for x in parts.rules if x.aggregates for q in extremes_of(x, found.P["+d"])}
        if beyond_rules == (beyond_rules := possible | extremes):
            return found.P


def extremes_of(rule, proved):
    """The heads of a hidden rule that takes the least or the greatest of some grades."""
    (aggregate,) = rule.aggregates
    (branch,) = aggregate.branches
    matches = replace(branch, body=branch.body + rule.body)
    groups = defaultdict(list)
    for each in naive.instances([matches], {q.in_mode("") for q in proved}, {}):
        groups[each.head.args[:-1]].append(each.head.args[-1])
    choose = {"first": min, "max": max}[aggregate.function]
    return [rule.head._replace(args=(*x, choose(own, key=int))) for x, own in groups.items()]


def split_conclusions(parts, facts, defeat, logic):
    exported, answers = {}, []
    for program in parts.programs:
        known = relational_conclusions(parts, facts, exported, defeat=defeat, logic=logic)
        premises = {
            each.args[0]: sum(tag for tag in TAGS if each in known["+" + tag.letter])
            for each in known["+l"]
            if each.predicate == program.premises
        }
        solution = solve(program, premises, defeat=defeat, logic=logic, negative=False)
        assert set(solution.exported) == set(program.exports)
        for (name, negated), table in solution.exported.items():
            for *args, strength in map(dict.values, table.to_pylist()):
                exported[Literal(name, tuple(args), negated)] = strength
        answers.append(by_tag(solution.verdicts))
        assert all(program.defines(each.predicate) for each in answers[-1]["+l"])
    answers.append(relational_conclusions(parts, facts, exported, defeat=defeat, logic=logic))
    answers.append({"+" + tag.letter: {q for q in exported if exported[q] & tag} for tag in TAGS})
    found = {tag: [unstacked(q) for x in answers for q in x[tag]] for tag in ("+D", "+l", "+d")}
    return {tag: sorted(q for q in found[tag] if "$" not in q.predicate) for tag in found}


def unstacked(q):
    return Literal(q.args[-1], q.args[:-1], q.negated) if is_stack(q.predicate) else q


def assert_split_is_exact(text, facts, thresholds, defeat, logic=Logic.PARALLEL):
    theory = parse(text)
    supplied = {fact.predicate: len(fact.args) for fact in facts}
    parts = partition(theory, supplied, thresholds, defeat=defeat, logic=logic)
    expected = naive.conclusions(theory, facts, defeat=defeat, logic=logic)
    found = split_conclusions(parts, facts, defeat, logic)
    assert found == {tag: sorted(literals) for tag, literals in expected.items()}, text
    for rule in parts.rules:
        for literal in (rule.head, *rule.body, *rule.absent):
            assert parts.arities[literal.predicate] == len(literal.args)


def mixed(seed, *, loops=True):
    """A variable-free theory, with first-order rules and a table for some of its predicates."""
    random = Random(seed)
    text = variable_free(seed, loops=loops or seed % 3 == 0)
    theory = parse(text)
    facts, lines = [], ["e(a)", "e(b)"]
    for number, rule in enumerate(random.sample(theory.rules, min(3, len(theory.rules)))):
        head, width = rule.head, len(rule.head.args)
        args = f"({','.join('XY'[:width])})" if width else ""
        match random.randrange(3):
            case 0:
                facts.append(random.choice((head, head.opposite)))
            case 1:
                lines.append(f"f{number}: e(X), e(Y) => {head.opposite.signed}{args}")
                if rule.label.isidentifier():
                    lines.append(f"f{number} {random.choice('<>')} {rule.label}")
            case 2:
                lines += [f"e(X), {head.signed}{args} => g{number}(X)", f"=> -h{number}"]
                lines += [f"g{number}(a), {head.signed}{args.lower()} => h{number}"]
    return text if facts and seed % 3 == 0 else text + "\n".join(lines), facts


@pytest.mark.parametrize("name", [x if THRESHOLDS[x].kept else thorough(x) for x in THRESHOLDS])
def test_mixed_theories_keep_their_conclusions(name):
    for seed in range(24):
        assert_split_is_exact(*mixed(seed), THRESHOLDS[name], list(Defeat)[seed // 2 % 2])


@pytest.mark.parametrize("name", ["merged", "refereed"])
def test_first_order_theories_keep_their_conclusions(name):
    for seed in range(6):
        assert_split_is_exact(first_order(seed), [], THRESHOLDS[name], list(Defeat)[seed % 2])


@pytest.mark.parametrize("name", ["merged", "refereed"])
def test_what_classic_logic_accepts_keeps_its_conclusions(name):
    accepted = 0
    for seed in range(21):
        text, facts = mixed(seed, loops=False)
        try:
            require_supported(parse(text), {f.predicate for f in facts}, Logic.CLASSIC, False)
        except InputError:
            continue
        accepted += 1
        assert_split_is_exact(text, facts, THRESHOLDS[name], list(Defeat)[seed % 2], Logic.CLASSIC)
    assert accepted > 10


@pytest.mark.parametrize("name", ["lifted", "merged", "refereed"])
@pytest.mark.parametrize("logic", [Logic.WELL_FOUNDED, Logic.PROPAGATING, Logic.PARALLEL])
@pytest.mark.thorough
def test_keys_orders_and_the_other_logics_survive_the_rewriting(monkeypatch, name, logic):
    """Here the real engine runs, since no rule could stand for an export that is only unrefuted."""
    force(monkeypatch, name)
    texts = []
    for seed in range(list(Logic).index(logic), 20, 5):
        text, facts = mixed(2 * seed + 1)
        text = with_keys("\n".join([text, *(f">> {format_literal(fact)}" for fact in facts), ""]))
        texts.append(re.sub(r"\b([prfghe]\d*|probe)\b", rf"t{seed}_\1", text))
    assert_agrees(texts, logic=logic.value, defeat="team" if name == "lifted" else "individual")


def contests(atoms, most_rules):
    random, lines = Random(0), ["f: e(X) => p(X)", "h: e(X), X > 40 => -p(X)", "f > h"]
    for atom in range(atoms):
        labels = [f"r{atom}_{n}" for n in range(random.randint(most_rules // 2, most_rules))]
        lines += [f"{label}: => {random.choice(('', '-'))}p({atom})" for label in labels]
        for index, label in enumerate(labels):
            lines += [f"{label} > {other}" for other in labels[:index] if random.random() < 0.6]
        lines += random.choices((f"{labels[-1]} > f", f"h > {labels[0]}"))
    return "\n".join(lines)


@pytest.mark.parametrize("defeat", [Defeat.TEAM, thorough(Defeat.INDIVIDUAL)])
@pytest.mark.parametrize(("atoms", "most_rules"), [(80, 6), thorough(1, 70)])
@pytest.mark.parametrize("name", ["lifted", "refereed"])
def test_superiority_stays_exact(name, atoms, most_rules, defeat):
    facts = [Literal("e", (str(atom),)) for atom in range(0, atoms, 2)]
    assert_split_is_exact(contests(atoms, most_rules), facts, THRESHOLDS[name], defeat)


@pytest.mark.parametrize("defeat", Defeat)
def test_the_engine_and_the_programs_together_give_each_conclusion_once(defeat):
    ring = [
        f"a{n} => a{n + 1}\n=> -a{n + 1}" if n == 25 else f"a{n} => a{n + 1}" for n in range(30)
    ]
    readers = ["p(X), not -p(X) => q(X)", "-p(X) ~> -q(X)", "q(X) => a0", "a30, e(X) => a0"]
    theory = parse("\n".join([contests(45, 4), *ring, *readers, "p(3)", "-p(4)", "a9, q(2) => z"]))
    tables = {"e": [(str(n),) for n in range(0, 50, 2)], "p": [("4",), ("5",), ("99",)]}
    facts = [Literal(name, row) for name, rows in tables.items() for row in rows]
    expected = naive.conclusions(theory, facts, defeat=defeat)
    found = reason(theory, tables, tags="D,d,l", defeat=defeat.value)
    lines = [f"{tag} {format_literal(literal)}" for tag in expected for literal in expected[tag]]
    assert sorted(found.lines()) == sorted(lines)
    assert sum(sum(counts.values()) for counts in found.counts.values()) == len(lines)


def test_a_variable_free_theory_is_one_program_and_nothing_else():
    parts = partition(parse(variable_free(1)), {})
    assert (parts.rules, parts.facts, parts.arities, len(parts.programs)) == ((), {}, {}, 1)


def test_a_small_first_order_theory_keeps_its_rules():
    theory = parse("bird(a)\n=> sunny\nr: bird(X), sunny => fly(X)\ns: => -fly(a)\ns > r")
    parts = partition(theory, {})
    assert (parts.rules, parts.superiority) == (theory.rules, theory.priorities)
    assert (parts.facts, parts.programs) == ({Signed("bird"): [("a",)]}, ())


@pytest.mark.parametrize(
    ("fixed", "repeated", "programs"),
    [
        ("a0, e(X) => p(X)", "a{m} => a{n}", 1),
        ("e(X) => a0", "a{n} => a{m}", 1),
        ("e(X) => p(X)", "p({n}) => p({m})", 0),
        ("p(X), p(Y), e(X) => p(Y)", "p({n}) => p({m})", 0),
        ("e(X) => p(X)", "r{n}: a{n} => p(1)\ns{n}: b{n} => -p(1)\nr{n} > s{n}", 1),
        ("p(X) => p(X)", "a{n} => p({n})\np({n}) => b{n}\n=> a{n}", 2),
        ("e(X) => p(X)", "a{n} => p({n})\np({n}) => b{n}\n=> a{n}", 2),
        ("a0, e(X) => a200", "a{m} => a{n}", 1),
        ("p(X) => p(X)", "r{n}: e({n}) => p({n})\ns{n}: e({m}) => -p({n})\nr{n} > s{n}", 0),
    ],
)
def test_the_engine_gets_few_rules_however_many_are_written(fixed, repeated, programs):
    text = "\n".join([fixed, *(repeated.format(n=n, m=n + 1) for n in range(200))])
    parts = partition(parse(text), {"e": 1})
    assert len(parts.rules) <= 25
    assert len(parts.arities) <= 25
    assert len(parts.programs) == programs


@pytest.mark.parametrize("defeat", Defeat)
@pytest.mark.parametrize("logic", Logic)
@pytest.mark.parametrize("seeds", [range(1), thorough(range(1, 12))])
def test_decision_tables_keep_their_conclusions(seeds, logic, defeat):
    for seed in seeds:
        text = decision_table(seed, recursive=logic is not Logic.CLASSIC)
        name = "merged" if seed % 5 == 4 else "refereed"
        assert_split_is_exact(text, [], THRESHOLDS[name], defeat, logic)


@pytest.mark.parametrize(
    ("seeds", "logic", "defeat", "plan"),
    [
        (range(1, 3), None, "team", {}),
        thorough(range(3, 9), None, "individual", {}),
        thorough(range(9, 15), None, "team", {"buckets": 3}),
        thorough(range(15, 21), "well-founded", "team", {}),
        thorough(range(21, 27), "well-founded", "individual", {"buckets": 2}),
        thorough(range(27, 33), "propagating", "team", {}),
        thorough(range(33, 39), "propagating", "individual", {}),
        thorough(range(39, 45), "classic", "team", {}),
        thorough(range(45, 47), "well-founded", "team", {"buckets": 2, "gather_limit": 0}),
    ],
)
def test_the_engine_decides_tables(monkeypatch, seeds, logic, defeat, plan):
    force(monkeypatch, "refereed")
    texts = [decision_table(x, f"t{x}_", recursive=logic != "classic") for x in seeds]
    assert_agrees(texts, logic=logic, defeat=defeat, **plan)


@pytest.mark.parametrize("defeat", Defeat)
@pytest.mark.parametrize("logic", [x for x in Logic if x is not Logic.CLASSIC])
@pytest.mark.thorough
def test_state_machines_keep_their_conclusions(logic, defeat):
    for seed in range(8):
        text, facts = state_machine(seed), [Literal("p", ("2", "0"), seed % 4 == 0)]
        name = "refereed" if seed % 5 == 4 else "tabled"
        assert_split_is_exact(text, facts, THRESHOLDS[name], defeat, logic)


@pytest.mark.parametrize(
    ("seeds", "logic", "defeat", "plan"),
    [
        (range(1, 2), "well-founded", "team", {}),
        thorough(range(2, 8), "well-founded", "team", {"buckets": 2}),
        thorough(range(8, 12), "well-founded", "individual", {}),
        thorough(range(12, 18), None, "team", {}),
        thorough(range(18, 22), None, "individual", {"buckets": 3}),
        thorough(range(22, 28), "propagating", "team", {}),
        thorough(range(28, 32), "propagating", "individual", {}),
    ],
)
def test_the_engine_runs_state_machines(monkeypatch, seeds, logic, defeat, plan):
    force(monkeypatch, "tabled")
    assert_agrees([state_machine(x, f"t{x}_") for x in seeds], logic=logic, defeat=defeat, **plan)


@pytest.mark.parametrize(
    ("seeds", "logic"),
    [([9], "parallel"), *(thorough(range(9, 200, 24), x.value) for x in Logic)],
)
def test_a_run_that_needs_no_potential_literals_drops_the_losers(
    monkeypatch, cli, tmp_path, seeds, logic
):
    """These seeds have a key and one order. Without denials, only the best rule counts."""
    force(monkeypatch, "refereed")
    tables, losing = (decision_table(x, recursive=logic != "classic") for x in seeds), set()
    for text in (each.replace("> -p(", "> p(") for each in tables):
        (path := tmp_path / "theory.dfl").write_text(text)
        losing |= partition(parse(text), {}, THRESHOLDS["refereed"]).losing
        found = cli("run", path, "--logic", logic).out.splitlines()
        assert set(found) == expected_lines(text, "D,d", logic=logic)
    assert losing


def test_a_permission_that_only_a_recursion_mentions_is_still_implied():
    text = "=> [O]p(0)\n=> [O]-p(2)\nr: [P]p(0) => [O]p(1)\ns: [P]p(1) => [O]-p(1)\nr > s"
    assert_split_is_exact(text + "\ne(X) => [O]p(X)", [], THRESHOLDS["tabled"], Defeat.TEAM)


SELF_DEFENCE = """
item(1)
weak: item(I) => p(I)
attack: item(I) => -p(I)
defence: p(I) => p(I)
defence > attack
item(I) => z(I)
p(I) => -z(I)
"""


@pytest.mark.parametrize("defeat", Defeat)
def test_a_literal_cannot_defend_itself(defeat):
    assert_split_is_exact(SELF_DEFENCE, [], THRESHOLDS["tabled"], defeat, Logic.WELL_FOUNDED)


@pytest.mark.thorough
def test_driver_rounds_take_a_recursive_table(monkeypatch):
    force(monkeypatch, "tabled")
    lines = ["e(0, 1, a)", "e(0, 1, b)", "e(1, 2, a)", "e(0, 3, a)", "e(0, 3, c)", "=> p(0)"]
    lines += [f"x{kind}: p(X), e(X, Y, {kind}) => -p(Y)" for kind in "abc"]
    lines += [f"y{kind}: p(X), e(X, Y, {kind}) => p(Y)\ny{kind} > x{kind}" for kind in "ab"]
    assert_agrees("\n".join(lines), logic="well-founded", buckets=2, gather_limit=0)


def transitions(size):
    lines = ["item(I, _, _) => state(I, 0)"]
    for n in range(size):
        body, target = f"state(I, {n % 3}), item(I, {n % 7}, V)", f"state(I, {n % 4})"
        lines += [f"r{n}: {body} => {target}", f"x{n}: {body}, V < {n} => -{target}"]
        lines += [f"y{n}: {body}, V < {n // 2} => {target}", f"x{n} > r{n}", f"y{n} > x{n}"]
    return "\n".join(lines)


@pytest.mark.thorough
def test_a_recursive_table_speaks_of_the_rules_that_were_written(monkeypatch):
    items = [(str(n), str(n % 9), "high" if n % 10 == 3 else str(n % 4)) for n in range(40)]
    tables = {"item": items, "state": [("50", "1"), ("3", "2")], "-state": [("4", "1")]}
    plain = reason(transitions(5), tables, tags="D,d,l", rule_counts=True)
    force(monkeypatch, "tabled")
    tabled = reason(transitions(5), tables, tags="D,d,l", rule_counts=True)
    assert list(tabled.lines()) == list(plain.lines())
    assert tabled.rule_counts == plain.rule_counts
    failures = [[x for x in r.description.warnings if "failed for" in x] for r in (tabled, plain)]
    assert failures[0] == failures[1] != []


def tariff(size):
    lines = ["base: item(I, _, _) => duty(I)"]
    for n in range(size):
        lines += [f"e{n}: item(I, {n % 7}, V), V < {n} => -duty(I)", f"e{n} > base"]
        lines += [f"x{n}: item(I, C, _), C in ({n}, {n + 50}) => duty(I)", f"x{n} > e{n}"]
    return "\n".join(lines)


def checks(size):
    """Each has a name of its own, an exception, and a sequel."""
    lines = []
    for n in range(size):
        lines += [f"r{n}: item(I, {n % 7}, V), V < {n} => f{n}(I)", f"f{n}(I) => failed(I, {n})"]
        lines += [f"x{n}: item(I, {n % 5}, {n % 4}) => -f{n}(I)", f"x{n} > r{n}" * (n % 2)]
    return "\n".join(lines)


@pytest.mark.parametrize(("table", "most"), [(tariff, 25), (transitions, 50), (checks, 12)])
def test_a_table_takes_as_few_rules_whatever_its_size(table, most):
    small, large = (partition(parse(table(size)), {"item": 3}) for size in (100, 400))
    assert len(small.rules) == len(large.rules) < most


def test_a_plan_names_what_is_hidden_in_words(cli, tmp_path):
    (path := tmp_path / "theory.dfl").write_text(transitions(40) + "\nitem(1, 2, 3)")
    plan = cli("plan", path, "--buckets", 4, "--gather-limit", 0).out
    assert "the table of r0 and 39 more from the theory" in plan
    assert "on key (constants such as 0" in plan
    assert "$" not in plan


def test_a_run_speaks_of_the_rules_that_were_written(monkeypatch):
    items = [(str(n), str(n % 9), "high" if n % 10 == 3 else str(n % 40)) for n in range(90)]
    merged = reason(tariff(12), {"item": items}, rule_counts=True)
    force(monkeypatch, "inline")
    plain = reason(tariff(12), {"item": items}, rule_counts=True)
    assert list(merged.lines()) == list(plain.lines())
    assert list(merged.rule_counts.items()) == list(plain.rule_counts.items())
    assert merged.description.warnings == plain.description.warnings
    assert "rule e10: a comparison or calculation failed for 1 row" in str(
        plain.description.warnings
    )


@pytest.mark.parametrize("spelling", ["{}.5", "2020-01-{:02}"])
def test_bands_change_no_answer_and_no_count_of_failures(monkeypatch, spelling):
    ends = [spelling.format(n) for n in range(1, 21)]
    ranges = enumerate(pairwise(ends))
    text = "\n".join(f'r{n}: v(X), X >= "{a}", "{b}" > X => band(X, {n})' for n, (a, b) in ranges)
    values = {"v": [(x,) for x in (*ends, "0", "7.4" + "9" * 20, "9" * 400, "2020-01-07 x", "z")]}
    assert any(rule.assignments for rule in partition(parse(text), {"v": 1}).rules)
    banded = reason(text, values)
    force(monkeypatch, "inline")
    plain = reason(text, values)
    assert list(banded.lines()) == list(plain.lines())
    failures = [[x for x in r.description.warnings if "failed for" in x] for r in (banded, plain)]
    assert failures[0] == failures[1] != []


def test_bands_of_prefixes_change_no_answer(monkeypatch):
    starts = [*map(str, range(8, 130, 3)), "1", "é", "a\x1f", "\U0010ffff", "2\U0010ffff", ""]
    patterns = [*(f"{x}%" for x in starts), "1_5", "%7", "20", "11%0"]
    text = "\n".join(f'v(X), X like "{x}" => kind(X, {n})' for n, x in enumerate(patterns))
    values = {"v": [(x + y,) for x in starts for y in ("", "0", "75", "\U0010ffffz") if x + y]}
    assert any(rule.assignments for rule in partition(parse(text), {"v": 1}).rules)
    banded = reason(text, values)
    force(monkeypatch, "inline")
    assert list(banded.lines()) == list(reason(text, values).lines())


@pytest.mark.parametrize("logic", [Logic.PARALLEL, *(thorough(x) for x in [*Logic][1:])])
def test_checklists_keep_their_conclusions(logic):
    for seed, name in enumerate(["stacked", "stacked", "stacked", "tabled"]):
        text = checklist(seed, recursive=logic is not Logic.CLASSIC)
        assert partition(parse(text), {}, THRESHOLDS[name]).stacks
        assert_split_is_exact(text, [], THRESHOLDS[name], list(Defeat)[seed // 2], logic)


@pytest.mark.parametrize(
    ("seeds", "logic", "plan"),
    [
        (range(1, 2), None, {}),
        thorough(range(2, 6), None, {"buckets": 3}),
        thorough(range(6, 10), "well-founded", {"defeat": "individual"}),
        thorough(range(10, 14), "propagating", {}),
    ],
)
def test_the_engine_lists_a_stack_under_its_own_names(monkeypatch, seeds, logic, plan):
    force(monkeypatch, "stacked")
    assert_agrees([checklist(x, f"t{x}_") for x in seeds], logic=logic, **plan)


def test_predicates_that_are_combined_as_columns_are_not_stacked():
    text = checks(20) + "\nf0(I), not f1(I) => both(I)\nf2(I), both(I) => all(I)"
    stacks = partition(parse(text), {"item": 3}).stacks
    assert set(stacks) == {f"f{n}" for n in range(2, 20)}


def test_a_stack_is_selected_watched_and_explained_by_its_own_names(monkeypatch, cli, tmp_path):
    items = (f"item({n}, {n % 9}, {n % 11})" for n in range(60))
    lacking = (f"unknown(I, {n}) => g{n}(I)" for n in range(20))
    (path := tmp_path / "theory.dfl").write_text("\n".join([checks(20), *items, *lacking]))
    for wanted, members in ((), 20), (["failed"], 20), (["f9", "f3"], 0):
        assert len(partition(parse(path.read_text()), {}, wanted=wanted).stacks) == members

    def answers(folder):
        return [
            cli("run", path, "--only", "failed", "--only", "-f3").out,
            cli("run", path, "--count", "--fail-on", "f9").status,
            "no rule for `g3` can apply" in cli("run", path, "--fail-on", "g3").err,
            cli("run", path, "--out", folder).status,
            cli("why", "f9(2)", "--from", folder).out,
        ]

    stacked = answers(tmp_path / "stacked")
    monkeypatch.setattr(preparation, "partition", partial(partition, thresholds=APART))
    assert stacked == answers(tmp_path / "apart")
    assert all(stacked[:3])
    assert "r9" in stacked[-1]
