"""What is worked out in machine types is what Python gives, or else is left to text."""

from itertools import product
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import reason
from defeasible.rules.logic.functions import COMPARISONS, FITS, conversion, evaluate, holds, install
from defeasible.rules.logic.functions.spellings import Calendar, Digits, Words, spelling_of
from defeasible.rules.logic.model import Assignment, Comparison, Operation, Variable
from defeasible.rules.logic.types import MISFIT, Type
from defeasible.rules.syntax.limits import EXPRESSION_DEPTH
from defeasible.transforms.engine.database import connect
from defeasible.transforms.engine.kernels.computation import Computation, parsed, with_parsed
from defeasible.transforms.engine.kernels.conjunction import Matches
from tests.support.random_values import random_constant, random_day, random_moment, random_text

A, B, C = VARIABLES = tuple(map(Variable, "ABC"))
RESULT = Variable("R")
SIZES = [Digits(*x) for x in ((1, 0), (3, 0), (9, 0), (18, 0), (1, 2), (7, 2), (16, 2), (6, 12))]
CALENDARS = [Calendar(), Calendar(" ", "Z"), Calendar("T"), Calendar("T", "Z"), Calendar(" ")]
CONSTANTS = [
    "0",
    "1",
    "-1",
    "2",
    "3",
    "7.0",
    "-8",
    "100",
    "0.5",
    "-0.07",
    "0.0000000000005",
    "9" * 18,
]
ROUNDINGS = ["round", "round_even"]
UNARY = ["abs", "floor", "ceil", *ROUNDINGS, "as number", "as integer"]
BINARY = ["+", "-", "*", "/", "mod", "least", "greatest"]
LENIENT = [
    "1e1",
    "+1",
    " 1",
    "1 ",
    "1.",
    ".5",
    "-.5",
    "0x1",
    "1_0",
    "01",
    "-0",
    "1.005",
    "-9223372036854775808",
    "",
    "-",
]
LENIENT += ["2020-1-01", "2020-01-1 ", "2020/01/01", "0000-01-01", "epoch", "infinity", "-infinity"]
LENIENT += ["2020-01-01 24:00:00", "2020-01-01T10:00+01", "2020-01-01 10:00:00.5Z", "12020-01-01"]


@pytest.fixture(scope="module")
def connection():
    with connect() as connection:
        install(connection)
        yield connection.execute("set TimeZone = 'Pacific/Chatham'")


def fitting(spelling, random):
    if isinstance(spelling, Words):
        return random.choice((random_text, random_moment))(random)
    if isinstance(spelling, Calendar):
        day = next(x for _ in range(99) if evaluate(Operation("date", x := random_day(random)), {}))
        time = random.choice(("00:00:00", "23:59:59", "07:30:29"))
        return day + (spelling.separator and spelling.separator + time + spelling.zone)
    alphabet = random.choice(("0123456789", "9", "05", "0", "012"))
    whole, places = (
        "".join(random.choices(alphabet, k=random.choice((most, random.randint(0, most)))))
        for most in spelling
    )
    number = str(int(whole or 0)) + (places and "." + places)
    return random.choice(("", "-")) + number if float(number) else number


def as_typed(kind, cell):
    return evaluate(Operation(conversion(kind), cell), {}) or MISFIT + cell


def has_large_quotient(part, binding):
    if not isinstance(part, Comparison | Operation):
        return False
    if part.operator == "/" and abs(float(evaluate(part, binding) or 0)) >= 900_000:
        return True
    operands = part.operands if isinstance(part, Operation) else (part.left, part.right)
    return any(has_large_quotient(each, binding) for each in operands)


def check(connection, subject, spellings, random, kind=None):
    """Cells that fit must get Python's answer, and the others that answer or null."""
    fit = [[fitting(each, random) for each in spellings] for _ in range(60)]
    odd = [[*fit[n % len(fit)]] for n in range(2 * len(LENIENT))]
    for row, cell in zip(odd, [*LENIENT, *(random_constant(random) for _ in LENIENT)], strict=True):
        row[random.randrange(len(row))] = cell
    if kind:
        fit, odd = ([[as_typed(kind, cell) for cell in row] for row in rows] for rows in (fit, odd))
    names = [f"a{place}" for place in range(len(spellings))]
    connection.register("given", pa.table(list(zip(*fit, *odd, strict=True)), names=names))
    own = dict(zip(VARIABLES, spellings, strict=False))
    found = with_parsed(
        Matches("(select *, 1 as s0 from given)", tuple(own)), own, own if kind else ()
    )
    computation = Computation(found.columns, own)
    if isinstance(subject, Comparison):
        result, meaning = computation.test(subject), holds
    else:
        has_value = computation.assign(Assignment(RESULT, subject))
        result, meaning = f"if({has_value}, {computation.texts[RESULT]}, null)", evaluate
    query = f"select {', '.join(names)}, {result} from {computation.over(found.source)}"
    for *row, got in connection.execute(query).fetchall():
        binding = dict(zip(own, row, strict=True))
        if got is not None or (row in fit and not has_large_quotient(subject, binding)):
            assert got == meaning(subject, binding), (subject, own, row)
    return computation.cost[0] == 0


@pytest.mark.parametrize("name", [*BINARY, *COMPARISONS])
def test_two_numbers(connection, name):
    random, make = Random(0), Comparison if name in COMPARISONS else Operation
    pairs = [(x, x) for x in SIZES] + [random.sample(SIZES, 2) for _ in range(4)]
    right = Operation("abs", B)
    in_machine = [check(connection, make(name, A, right), pair, random) for pair in pairs]
    assert sum(in_machine) >= 7
    for constant in CONSTANTS:
        operands = random.sample([Operation("-", "0", A), constant], 2)
        check(connection, make(name, *operands), [random.choice(SIZES)], random)


@pytest.mark.parametrize("divisor", [Digits(1, 0), Digits(6, 2), Digits(11, 4), Digits(13, 0)])
def test_a_quotient_stays_in_64_bits(connection, divisor):
    spellings, quotient = [Digits(9, 2), divisor], Operation("/", A, B)
    assert all(check(connection, quotient, spellings, Random(seed)) for seed in range(5))
    own = dict(zip(VARIABLES, spellings, strict=False))
    computation = Computation(dict.fromkeys([*own, *map(parsed, own)], "a0"), own)
    computation.assign(Assignment(RESULT, Operation("round", quotient, "2")))
    assert (computation.cost == (0, 0)) == (divisor != Digits(11, 4))


def test_quotients_that_are_too_large_for_that_are_worked_out_in_text():
    pairs = [("123456789.25", x) for x in ("0.01", "3", "123.46", "-700000", "0")]
    found = reason("t(A,B), Q = A / B => q(B,Q)", {"t": pairs}).holds("q").to_pylist()
    expected = {b: evaluate(Operation("/", a, b), {}) for a, b in pairs[:-1]}
    assert dict(row.values() for row in found) == expected


@pytest.mark.parametrize("name", UNARY)
def test_one_number(connection, name):
    random = Random(0)
    assert sum(check(connection, Operation(name, A), [size], random) for size in SIZES) >= 4
    for places in ("-26", "-18", "-1", "0", "1", "1.0", "1.5", "11", "13") * (name in ROUNDINGS):
        check(connection, Operation(name, A, places), [random.choice(SIZES[4:])], random)


@pytest.mark.parametrize("trials", [40, pytest.param(1500, marks=pytest.mark.thorough)])
def test_nested_arithmetic(connection, trials):
    random = Random(trials)

    def expression(depth):
        if depth == 0 or random.random() < 0.15:
            return random.choice((*VARIABLES, random.choice(CONSTANTS)))
        name = random.choice(BINARY * 2 + UNARY)
        return Operation(name, *(expression(depth - 1) for _ in range(1 + (name in BINARY))))

    in_machine = 0
    for _ in range(trials):
        subject = expression(3)
        if random.random() < 0.4:
            subject = Comparison(random.choice(list(COMPARISONS)), subject, expression(1))
        in_machine += check(connection, subject, random.choices(SIZES, k=3), random)
    assert in_machine > trials / 4


@pytest.mark.parametrize("spelling", [*CALENDARS, Words()], ids=repr)
def test_texts_in_order(connection, spelling):
    random = Random(0)
    both = [spelling, spelling]
    for right in (B, Operation("greatest", A, B), fitting(CALENDARS[1], random), "it's", "7"):
        for operator in ("<", ">=", "="):
            check(connection, Comparison(operator, A, right), both, random)
    assert check(connection, Operation("least", A, B), both, random)
    assert check(connection, Comparison("<", A, B), both, random)
    check(connection, Comparison("<", A, B), [spelling, random.choice(CALENDARS)], random)


@pytest.mark.parametrize("spelling", CALENDARS, ids=repr)
def test_dates(connection, spelling):
    random = Random(0)
    spellings = [spelling, spelling, Digits(random.choice((2, 4, 7)), 0)]
    subjects = [
        *(Operation(f"{unit}_between", A, B) for unit in ("days", "years", "minutes")),
        *(Operation(part, A) for part in ("year", "weekday", "hour", "date")),
        Operation("hour", A, "Europe/Paris"),
        Operation("date", Operation("year", A), C, "28"),
        Comparison(">", Operation("*", Operation("days_between", A, "2024-02-29"), "1.5"), C),
    ]
    assert all(check(connection, each, spellings, random) for each in subjects)
    moved = [Operation(f"add_{unit}", A, C) for unit in ("days", "months", "years")]
    for subject in (*moved, Comparison("<", moved[0], B), Operation("as date", A)):
        assert check(connection, subject, spellings, random) == (spelling == Calendar())


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [(Type.NUMBER, SIZES), (Type.DATE, CALENDARS[:1]), (Type.TIMESTAMP, CALENDARS[1:2])],
)
def test_cells_of_a_declared_type(connection, kind, spellings):
    subjects = [Operation("least", A, B), Comparison("=", Operation(FITS, A), "1")]
    for spelling, subject in product(spellings, subjects):
        assert check(connection, subject, [spelling] * 2, Random(0), kind)


@pytest.mark.parametrize("name", ["+", "mod", "least"])
def test_the_deepest_expression(connection, name):
    expression = A
    for _ in range(EXPRESSION_DEPTH):
        expression = Operation(name, expression, B)
    assert check(connection, expression, [SIZES[1], SIZES[5]], Random(0))


@pytest.mark.parametrize(
    ("cells", "spelling"),
    [
        (["7", "-120", "n/a"], Digits(3, 0)),
        (["7.5", "0", "1" * 30], Digits(1, 2)),
        (["007", "008"], None),
        (["0.30000000000000004"], None),
        (["2024-02-29", "2024-03-01", "1"], Calendar()),
        (["2024-02-29T10:00:00Z"], Calendar("T", "Z")),
        (["ann", "bob"], Words()),
        ([], None),
    ],
)
def test_the_spelling_of_most_cells(cells, spelling):
    found = spelling_of(cells)
    assert (type(found), found) == (type(spelling), spelling)
