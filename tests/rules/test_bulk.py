"""The bulk path must read any text just as the general parser does."""

from random import Random

import pytest

from defeasible.rules import TheoryError, check
from defeasible.rules.parsing import parse_sources
from defeasible.rules.syntax.bulk import PlainLines
from tests.support.random_theories import first_order

NAMES = ("a", "B", "_c", "n", "no", "note", "nor", "d7")
CONSTANTS = ("a", '"a"', "not", "007", "-1.5", '""', '"A, (b) # -> é"', '" "', '"-1.5"')
MODES = ("[O]", "[o] ", "[ F ]", "[P]", "[-O]", "[~obl]", "[-F]", "[Int]", "[plain]", "")
LINKS = (" otherwise ", "\totherwise", "⊗", " ⊗ ")
NOISE = (
    *'"\\#(),.:-~<>=_ \t\nX1é¬“”\xa0\0\ud800[]',
    "[open]",
    "not ",
    "=>",
    ">>",
    ",\n",
    "2020-01-01",
)


def plain_theory(random, size):
    def spaced(*parts):
        return "".join(part + random.choice(("", "", " ", " \t")) for part in parts)

    def literal(sign=("", "", "-", "~ ", "¬")):
        arity = random.choice((0, 0, 1, 3))
        args = ",".join(spaced("", random.choice(CONSTANTS)) for _ in range(arity))
        return random.choice(sign) + random.choice(NAMES) + (f"{arity}({args})" if arity else "")

    lines, labels = [], []
    for number in range(size):
        label = random.choice(("", f"r{number}"))
        body = [spaced("", literal()) for _ in range(random.randrange(3))]
        body += [f"not {random.choice(('', '-'))}z"] * (random.random() < 0.2)
        rule = ",".join(body) + random.choice(("->", "=>", "~>", "→", "⇒", "↝"))
        parts = [label, ":" if label else "", random.choice((rule, rule, "", ">>")), literal()]
        if label and labels and random.random() < 0.5:
            older, oldest = random.choice(labels), labels[0]
            ways = (label, ">", older), (older, "<", label, "."), (label, ">", older, ",", oldest)
            lines.append(spaced(*random.choice(ways)))
        labels += [label] * bool(label)
        lines.append(spaced("", *parts, random.choice(("", ".")), random.choice(("", '# "a'))))
        lines += random.choice(([], [], [""], [" # note => p"]))
    return "\n".join(lines)


def modal_theory(random, size):
    """Each rule reads only what earlier ones conclude, so there is no cycle."""

    def literal(modes, number):
        name = random.choice((f"p{number}", f'q{number}("[O] ⊗", a)'))
        return random.choice(modes) + random.choice(("", "-", "¬")) + name

    lines = ["otherwise: => [O]otherwise otherwise [F]otherwise"]
    for number in range(1, size):
        states = (*MODES, "[violated]", "[OPEN]", "[compensated]")
        body = [
            random.choice(("", "", "not ")) + literal(states, random.randrange(number))
            for _ in range(random.randrange(3))
        ]
        label, rule = random.choice(("", f"r{number}")), f"{', '.join(body)} =>"
        lead, head = (
            random.choice((rule, rule.replace("=>", "~>"), "", ">>")),
            literal(MODES, number),
        )
        if (luck := random.random()) < 0.3:
            links = [literal(MODES[:3], number + n) for n in range(random.randint(2, 4))]
            lead, head = rule, random.choice(LINKS).join(links)
        elif luck < 0.5:
            label, head = label + random.choice(MODES[:-1]), literal([""], number)
        lines.append(f"{label}{':' * bool(label)} {lead}{head}{random.choice(('', ' .'))}")
        lines += [f"r{number} > otherwise"] * label.startswith("r")
    return "\n".join(lines)


def mutated(random, text):
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(text) + 1)
        text = (
            text[:at] + random.choice(("", random.choice(NOISE))) + text[at + random.randrange(3) :]
        )
    return text


def outcome(texts, bulk_above):
    try:
        theory = parse_sources([("t.dfl", text) for text in texts], bulk_above=bulk_above)
    except TheoryError as error:
        return sorted(map(str, error.problems))
    warnings = sorted((each.line, each.column, each.message) for each in check(theory))
    return theory.facts, theory.rules, theory.superiority, theory.arities, warnings


def test_plain_lines_are_read_in_bulk_however_they_are_spaced():
    text = plain_theory(Random(0), 1000)
    assert PlainLines([text]).others == []
    found = outcome([text], 0)
    assert found == outcome([text], 10**9)
    assert len(found[1]) > 400


def test_modes_and_chains_are_read_in_bulk():
    text = modal_theory(Random(0), 300)
    assert PlainLines([text]).others == []
    found = outcome([text], 0)
    assert found == outcome([text], 10**9)
    assert sum(rule.head.mode == "compensated" for rule in found[1]) > 100
    (link,) = (rule for rule in found[1] if rule.label == "otherwise #2")
    assert link.written == "otherwise: => [O]otherwise otherwise [F]otherwise"


@pytest.mark.parametrize(
    "line",
    [
        "[open]a",
        "r: >> [Violated]-a.",
        "b => [fulfilled] a(x)",
        "r[open]: => a",
        "[-INT]a",
        "-[O]a",
        "-> [O]a ⊗ [O]b",
        "=> [O]a ⊗ [P]b",
    ],
)
def test_mistakes_with_modes_are_left_to_the_general_parser(line):
    assert PlainLines([line]).others == [0]


def test_a_plain_line_may_continue_another():
    texts = ["a,\nb => c\np(X) =>\n\nq\nr: => s\nt: => -s\nu: => -s\nr > t,\nu", "v"]
    found = outcome(texts, 0)
    assert found == outcome(texts, 10**9)
    assert [fact.predicate for fact in found[0]] == ["v"]


def test_mutated_theories_get_the_same_reading_or_the_same_proper_errors():
    refused = 0
    for seed in range(120):
        random = Random(seed)
        text = plain_theory(random, 4) if seed % 5 else first_order(seed)[:300]
        texts = [mutated(random, modal_theory(random, 4) if seed % 15 == 1 else text)]
        found = outcome(texts, 0)
        assert found == outcome(texts, 10**9), texts
        refused += isinstance(found, list)
    assert 25 < refused < 110
