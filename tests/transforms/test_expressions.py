"""The SQL of each function and test gives what its Python gives."""

from collections import Counter
from functools import partial
from itertools import combinations, product
from random import Random

import pyarrow as pa
import pytest

from defeasible.rules.logic.functions import (
    COMPARISONS,
    FUNCTIONS,
    LIST,
    can_fail,
    evaluate,
    holds,
    install,
)
from defeasible.rules.logic.model import Comparison, Operation, Variable
from defeasible.rules.syntax.limits import EXPRESSION_DEPTH
from defeasible.transforms.engine.database import connect
from defeasible.transforms.engine.kernels.expressions import comparison_sql, value_sql
from tests.support.random_values import (
    random_constant,
    random_moment,
    random_number,
    random_text,
    random_whole,
)

A, B, C = VARIABLES = tuple(map(Variable, "ABC"))
COLUMNS = {A: "given.a", B: "b", C: "c"}
ZONES = ("UTC", "America/New_York", "Europe/London", "Australia/Lord_Howe", "BST", "utc", "")
FORMS = [
    pytest.param(name, form, count, id=f"{name} {count}")
    for name, function in FUNCTIONS.items()
    for count in (1, 2, 3)
    if function.accepts(count) and (form := function.form(count))
]
EFFORTS = [150, pytest.param(1500, marks=pytest.mark.thorough)]


@pytest.fixture(scope="module")
def connection():
    with connect() as connection:
        install(connection)
        # Nothing may depend on the zone of the machine.
        yield connection.execute("set TimeZone = 'Pacific/Chatham'")


def anything(random):
    makers = (random_constant, random_moment, random_text, random_whole)
    return random.choice(makers)(random)


def likely(domain, random):
    """Mostly a constant that the domain can read."""
    if "zone" in domain.noun:
        return random.choice(ZONES)
    tries = [anything(random) for _ in range(random.choice((1, 12, 12)))]
    return next((each for each in tries if domain.read(each) is not None), tries[0])


def outcomes(connection, subject, rows):
    """Asserts that SQL and Python agree on each row, and counts what they gave."""
    is_test = isinstance(subject, Comparison)
    sql, meaning = (comparison_sql, holds) if is_test else (value_sql, evaluate)
    columns = list(zip(*rows, strict=True))
    connection.register("given", pa.table(columns, names=list("abc")[: len(columns)]))
    found = connection.execute(f"select *, {sql(subject, COLUMNS)} from given").fetchall()
    for *row, got in found:
        assert got == meaning(subject, dict(zip(VARIABLES, row, strict=False))), (subject, row)
    return Counter(got for *_, got in found)


@pytest.mark.parametrize("size", EFFORTS)
@pytest.mark.parametrize(("name", "form", "count"), FORMS)
def test_each_function(connection, name, form, count, size):
    random = Random(size)
    domains = form.domains(count)
    size //= 5 if any("zone" in domain.noun for domain in domains) else 1
    rows = [[likely(domain, random) for domain in domains] for _ in range(size)]
    seen = outcomes(connection, Operation(name, *VARIABLES[:count]), rows)
    assert seen.total() - seen[None] >= 3


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "form", "count"), FORMS)
def test_each_function_with_constant_and_failed_operands(connection, name, form, count):
    random = Random(count)
    rows = [[likely(domain, random) for domain in form.domains(count)] for _ in range(30)]
    for place in range(count):
        for fixed in (*(row[place] for row in rows[:3]), Operation("/", VARIABLES[place], "0")):
            operands = [fixed if i == place else VARIABLES[i] for i in range(count)]
            outcomes(connection, Operation(name, *operands), rows)


@pytest.mark.parametrize("name", ["+", "-", "*", "/", "mod", "least", *COMPARISONS])
def test_pairs_of_numbers(connection, name):
    random = Random(0)
    pairs = [(random_constant(random), random_constant(random)) for _ in range(1500)]
    pairs += [(a, a[:-1] + random.choice(("1", "10", ".0"))) for a, _ in pairs[:500]]
    subject = (Comparison if name in COMPARISONS else Operation)(name, A, B)
    assert len(outcomes(connection, subject, pairs)) >= 2


@pytest.mark.parametrize("name", ["round", "round_even"])
def test_rounding_at_each_place(connection, name):
    random = Random(0)
    rows = [(random_number(random), str(random.randint(-26, 13))) for _ in range(1500)]
    assert len(outcomes(connection, Operation(name, A, B), rows)) > 100


@pytest.mark.parametrize("constant", ["0", "-7", "2.50", "1" * 15, "1" * 16, "0.1" + "0" * 20, "b"])
def test_order_against_a_constant(connection, constant):
    random = Random(0)
    near = [constant + more for more in ("", "0", "1", ".0", "." + "0" * 20 + "1", "e0", " ")]
    near += ["0." + "0" * 400 + "1", "9" * 400, "-6." + "9" * 20, "0" * 20 + "2.5"]
    rows = [(value,) for value in (*near, *(random_constant(random) for _ in range(300)))]
    for left, right in ((A, constant), (constant, A), (Operation("length", A), constant)):
        for operator in ("<", "<=", "="):
            outcomes(connection, Comparison(operator, left, right), rows)


def test_timestamps_are_ordered_by_time(connection):
    ends = ("", ".000001", ".05", ".5", ".55")
    times = ["2024-02-29", *(f"2024-02-29 10:00:0{s}{end}Z" for s in "01" for end in ends)]
    pairs = list(combinations(times, 2))
    assert outcomes(connection, Comparison("<", A, B), pairs) == {True: len(pairs)}
    assert outcomes(connection, Comparison("<", A, times[3]), pairs[-10:]) == {False: 10}
    assert outcomes(connection, Operation("least", A, B), pairs) == Counter(a for a, _ in pairs)
    odd = [times[1][:length] + end for length in (17, 18, 19) for end in ("", "Z", ",", "-", "é")]
    for right in (B, *odd[::2]):
        outcomes(connection, Comparison("<=", A, right), list(product(odd + times, odd)))


@pytest.mark.parametrize("operator", ["like", "not like", "matches", "not matches"])
def test_patterns(connection, operator):
    random = Random(0)
    letters = "aab%%%_\\\0é\n." if "like" in operator else "aab..*+?|()[\\é\0"
    text = partial(random_text, random)
    rows = [(text("aaab\\\0é\n"), text(letters)) for _ in range(600 if "like" in operator else 150)]
    seen = outcomes(connection, Comparison(operator, A, B), rows)
    assert min(seen[True], seen[False]) > 2
    for _, pattern in rows[:12]:
        outcomes(connection, Comparison(operator, A, pattern), rows[:20])


@pytest.mark.parametrize(("test", "pattern"), [("like", "%a" * 30 + "_b"), ("matches", "(a*)*b")])
def test_no_pattern_backtracks(connection, test, pattern):
    for right in (pattern, B):
        seen = outcomes(connection, Comparison(test, A, right), [("a" * 5000, pattern)])
        assert seen == {False: 1}


@pytest.mark.parametrize("operator", ["in", "not in"])
@pytest.mark.parametrize(
    "items", [["7"], [B, "a\0b"], ["7", Operation("+", B, "0")], [*map(str, range(900))]]
)
def test_lists(connection, operator, items):
    values = ("7", "7.0", "a\0b", "")
    rows = [(a, b) for a in values for b in values]
    test = Comparison(operator, A, Operation(LIST, *items))
    seen = outcomes(connection, test, rows)
    assert {True, False} <= set(seen)
    assert (None in seen) == can_fail(test)


@pytest.mark.parametrize("trials", [4, pytest.param(40, marks=pytest.mark.thorough)])
def test_nested_expressions(connection, trials):
    random = Random(trials)
    rows = [(random_whole(random), random_moment(random), anything(random)) for _ in range(60)]

    def expression(depth, domain):
        if depth == 0 or random.random() < 0.1:
            usual = B if "date" in domain.noun else A
            return random.choice((usual, usual, usual, C, likely(domain, random)))
        name, form, count = random.choice(FORMS).values
        return Operation(name, *(expression(depth - 1, d) for d in form.domains(count)))

    for _ in range(trials):
        name, form, count = random.choice(FORMS).values
        left = Operation(name, *(expression(random.randint(0, 2), d) for d in form.domains(count)))
        outcomes(connection, left, rows)
        right = expression(random.randint(0, 1), form.result)
        outcomes(connection, Comparison(random.choice(list(COMPARISONS)), left, right), rows)


# Only the planner looks for a band, in bounds that are a constant.
@pytest.mark.parametrize(("name", "form", "count"), [x for x in FORMS if "band of" not in x.id])
def test_sql_grows_in_step_with_nesting(name, form, count):
    for place in range(count):
        expression, sizes = A, []
        for _ in range(8):
            expression = Operation(name, *(expression if i == place else B for i in range(count)))
            sizes.append(len(value_sql(expression, COLUMNS)))
        assert sizes[7] < 2.5 * sizes[3]


@pytest.mark.thorough
def test_the_deepest_nesting_is_within_the_limits_of_sql(connection):
    total = day = A
    for _ in range(EXPRESSION_DEPTH):
        total, day = Operation("+", total, "0.5"), Operation("date", day, "UTC")
    assert outcomes(connection, total, [("1",)]) == {"51": 1}
    assert len(connection.extract_statements(f"select {value_sql(day, COLUMNS)}")) == 1


def test_inside_a_recursive_query(connection):
    step = value_sql(Operation("/", Operation("*", A, "3"), "2"), {A: "n"})
    test = comparison_sql(Comparison("<", Operation("+", A, "1"), "6"), {A: "n"})
    query = f"with recursive r(n) as (select '2' union select {step} from r where {test}) from r"
    assert sorted(connection.execute(query).fetchall()) == [("2",), ("3",), ("4.5",), ("6.75",)]


@pytest.mark.parametrize(
    ("operator", "right"),
    [("!=", "it's"), ("in", Operation(LIST, "7", "8")), ("like", "_"), ("not matches", "[a-z]")],
)
def test_what_cannot_fail_needs_nothing_installed(operator, right):
    test = Comparison(operator, A, right)
    assert not can_fail(test)
    with connect() as bare:
        assert outcomes(bare, test, [("7",)]) == {True: 1}
