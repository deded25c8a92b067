import re
from random import Random

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from defeasible.rules import parse
from defeasible.rules.logic.model import Literal
from defeasible.rules.messages import UNPRINTABLE
from defeasible.rules.syntax.printing import (
    BARE_CONSTANT,
    format_constant,
    format_literal,
    format_rule,
)
from tests.support.random_theories import first_order

AWKWARD = "aZ_07.-,()#\"'\\ \t\r\n\0\x1b\x7f\x85\xa0\xffé“”\u2028\u202e\ufeff\U000e0041😀nu"


def random_constants(count):
    random = Random(0)

    def character():
        code = random.choice((random.randrange(0xD800), random.randrange(0xE000, 0x110000)))
        return chr(code) if random.random() < 0.1 else random.choice(AWKWARD)

    return ["".join(character() for _ in range(random.randrange(5))) for _ in range(count)]


@pytest.mark.parametrize(
    ("constant", "printed"),
    [
        ("tweety", "tweety"),
        ("007", "007"),
        ("-1.50", "-1.50"),
        ("1e5", '"1e5"'),
        ("Blue Car", '"Blue Car"'),
        ("", '""'),
        ("a\n", '"a\\n"'),
        ("\x1b[0m\u202e", '"\\u001b[0m\\u202e"'),
    ],
)
def test_constants(constant, printed):
    assert format_constant(constant) == printed


def test_any_constant_survives_print_and_parse():
    constants = ["not", "2020-01-01", "_", "-", "1.", *random_constants(3000)]
    literals = [Literal("p", (str(n), each), n % 2 == 0) for n, each in enumerate(constants)]
    lines = list(map(format_literal, literals))
    assert not re.search(UNPRINTABLE, "".join(lines))
    assert parse("\n".join(lines)).facts == tuple(literals)


@pytest.mark.parametrize("pattern", [f"^{BARE_CONSTANT}$", UNPRINTABLE])
def test_the_patterns_mean_the_same_to_re2(pattern):
    constants = random_constants(1000)
    expected = [bool(re.search(pattern.replace("$", r"\Z"), each)) for each in constants]
    assert pc.match_substring_regex(pa.array(constants), pattern).to_pylist() == expected


def test_rules_survive_print_and_parse():
    awkward = 'r: p(X), "not" = X, Y = X - (1 - -2) * (X / (X * 3)), Y > "A b" => q(Y)'
    for text in awkward, *map(first_order, range(20)):
        rules = tuple(rule for rule in parse(text).rules if rule.label.isidentifier())
        assert parse("\n".join(map(format_rule, rules))).rules == rules


def test_an_invented_label_is_not_printed():
    assert list(map(format_rule, parse("=>p\na ↝ ¬p").rules)) == ["=> p", "a ~> -p"]
