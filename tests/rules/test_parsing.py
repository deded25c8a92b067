import pickle
from itertools import permutations

import pytest

from defeasible.rules import InputError, check, load, parse
from defeasible.rules.logic.model import (
    WILDCARD,
    Assignment,
    Comparison,
    Kind,
    Literal,
    Operation,
    Rule,
    Variable,
)
from defeasible.rules.parsing import parse_literal, parse_sources

X, Y, Z = map(Variable, "XYZ")
BIRDS = """\
>> penguin("Zoë")
# Birds fly,
# as a rule.
r1: bird(X) => fly(X)   # not a description
r2: penguin(X), not ill(X, _) => -fly(X)
r2 > r1
"""


def meaning(theory):
    return theory.facts, theory.rules, theory.superiority


def only_rule(text):
    (rule,) = parse(text).rules
    return rule


def test_a_theory_offers_its_parts():
    theory = parse(BIRDS, "birds.dfl")
    fly, ill = Literal("fly", (X,)), Literal("ill", (X, WILDCARD))
    assert theory.facts == (Literal("penguin", ("Zoë",)),)
    assert theory.rules == (
        Rule("r1", Kind.DEFEASIBLE, fly, (Literal("bird", (X,)),)),
        Rule("r2", Kind.DEFEASIBLE, fly.opposite, (Literal("penguin", (X,)),), (ill,)),
    )
    assert [rule.description for rule in theory.rules] == ["Birds fly, as a rule.", ""]
    assert theory.superiority == (("r2", "r1"),)
    assert theory.arities == {"penguin": 1, "bird": 1, "fly": 1, "ill": 2}
    assert theory.sources == (("birds.dfl", BIRDS),)
    assert meaning(pickle.loads(pickle.dumps(theory))) == meaning(theory)


@pytest.mark.parametrize(
    ("plain", "spellings"),
    [
        (">> p(a)", ["p(a)", "p(a).", "e: p(a)", "e: >> p( a ) .", 'p("a") # p(b)', "p (“a”)"]),
        ("p(7, -1.5)", ['p("7","-1.5")', "p(7,\n\n  # more\n  -1.5)"]),
        ("-p", ["~p", "¬p", "- p", "\u2212p", "\u2013p"]),
        (
            "r: a, b -> c",
            ["r:a,b->c", "r: a, b → c.", "r:\xa0a,\tb\u2009->\u200b c", "r: a,\nb ->\nc"],
        ),
        ("r: a => -b", ["r: a ⇒ ¬b", "r: a=>-b"]),
        ("r: ~> b", ["r: ↝ b", "\ufeffr:~>b\r\n\x1a"]),
        ('p("a#b\\"\\\\\\né😀")', ['p("a#b\\u0022\\\\\\u000a\\u00e9\\ud83d\\ude00")']),
        ("r: p(X), X < -1 => q", ["r: p(X),X<-1=>q"]),
        ("r: p(X), Y = X - 1 => q(Y)", ["r: Y=X-1, p(X) => q(Y)", "r: p(X), (X) - 1 = Y => q(Y)"]),
    ],
)
def test_spellings_of_one_statement(plain, spellings):
    for spelling in spellings:
        assert meaning(parse(spelling)) == meaning(parse(plain)), spelling


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("b < a.", "ab"),
        ("a > b, c", "ab ac"),
        ("a > b > c", "ab bc"),
        ("a, b >c", "ac bc"),
        ("a > b,\nc\na > b", "ab ac"),
        ("a > fact", ""),
    ],
)
def test_forms_of_superiority(text, pairs):
    theory = parse(f"{text}\na: => p\nb: => -p\nc: => -p\nfact: q")
    assert theory.superiority == tuple(map(tuple, pairs.split()))


def test_constants_keep_their_text():
    (fact,) = parse('Big(007, 1.50, "A b", "", café, not, "“x”")').facts
    assert fact == Literal("Big", ("007", "1.50", "A b", "", "café", "not", "“x”"))


def test_arithmetic_has_the_usual_precedence():
    rule = only_rule("p(X), -X + 2 * (X - 1 - 3) >= days_between(X, a) / -4 => q")
    product = Operation("*", "2", Operation("-", Operation("-", X, "1"), "3"))
    left = Operation("+", Operation("-", "0", X), product)
    right = Operation("/", Operation("days_between", X, "a"), "-4")
    assert rule.comparisons == (Comparison(">=", left, right),)


def test_equality_binds_or_tests_whatever_the_order_of_the_body():
    for body in permutations(["p(X)", "Z = Y * 2", "Y = X + 2", "Y = X + 1", "X = 3"]):
        rule = only_rule(f"{', '.join(body)} => q(Z)")
        assert rule.assignments == (
            Assignment(Y, Operation("+", X, "1")),
            Assignment(Z, Operation("*", Y, "2")),
        )
        tests = {Comparison("=", Y, Operation("+", X, "2")), Comparison("=", X, "3")}
        assert set(rule.comparisons) == tests


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a, not b(c) => d(1)", True), ("not b(_) => d", False), ("X = 1 => d", False)],
)
def test_variable_free(text, expected):
    assert parse(text).variable_free is expected


def test_invented_labels_are_unique_and_say_where():
    assert only_rule("\n=> p").label == "line 2"
    for names, labels in (
        (["x/a.dfl", "b.dfl"], ["line 1 of a.dfl", "line 1 of b.dfl"]),
        (["x/a.dfl", "y/a.dfl"], ["line 1 of file 1", "line 1 of file 2"]),
    ):
        theory = parse_sources([(name, "=> p") for name in names])
        assert [rule.label for rule in theory.rules] == labels


def test_several_files_are_one_theory(tmp_path):
    first, second = tmp_path / "a [1].dfl", tmp_path / "é.dfl"
    first.write_text("r: => p\n# about nothing")
    second.write_text("s: => -p\nr > s")
    theory = load(first, second, str(first))
    assert theory.superiority == (("r", "s"),)
    assert [rule.description for rule in theory.rules] == ["", ""]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_usual_encoding_and_line_end(tmp_path, encoding, line_end):
    path = tmp_path / "birds.dfl"
    pasted = BIRDS.replace('"Zoë"', "“Zoë”").replace(" => ", "\xa0=> ").rstrip()
    path.write_bytes(pasted.replace("\n", line_end).encode(encoding))
    theory = load(path)
    assert meaning(theory) == meaning(parse(BIRDS))
    notices = [each for each in check(theory) if "was read as" in each.message]
    assert len(notices) == (not encoding.startswith("utf-8"))


@pytest.mark.parametrize(
    "content", ['p("é")\n'.encode() + 'q("é")'.encode("cp1252"), b"a\np(\x81)", b"\xff\xfe\n\0a"]
)
def test_a_damaged_file_is_refused_at_its_line(tmp_path, content):
    (tmp_path / "t.dfl").write_bytes(content)
    with pytest.raises(InputError, match=r"t\.dfl:2: the byte 0x.* Save the file as UTF-8"):
        load(tmp_path / "t.dfl")


def test_an_empty_file_gets_a_warning(tmp_path):
    (tmp_path / "t.dfl").touch()
    (warning,) = check(load(tmp_path / "t.dfl"))
    assert warning.message.endswith("t.dfl is empty")


def test_a_missing_file_gets_the_nearest_name(tmp_path):
    (tmp_path / "birds.dfl").touch()
    with pytest.raises(InputError, match=r"No such file.*Did you mean `birds\.dfl`"):
        load(tmp_path / "bird.dfl")


def test_one_literal():
    assert parse_literal(' ¬owns(ann, "Blue Car"). ') == Literal("owns", ("ann", "Blue Car"), True)
    for text, message in ("", "expected a literal"), ("p(X)", "is a variable"), ("a b", "end of"):
        with pytest.raises(InputError, match=message):
            parse_literal(text)
