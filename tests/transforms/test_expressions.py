from random import Random

import pyarrow as pa
import pytest

from defeasible.rules.logic.functions import evaluate, holds, install
from defeasible.rules.logic.model import Comparison, Operation, Variable
from defeasible.transforms.engine.database import connect
from defeasible.transforms.engine.kernels.expressions import comparison_sql, value_sql
from tests.support.random_values import random_constant

A, B = Variable("A"), Variable("B")
COLUMNS = {A: "pairs.a", B: "b"}
OPERATORS = ("+", "-", "*", "/", "days_between")
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


@pytest.fixture(scope="module")
def connection():
    random = Random(0)
    pairs = [(random_constant(random), random_constant(random)) for _ in range(5000)]
    pairs += [(a, a[:-1] + random.choice(("1", "10", ".0"))) for a, _ in pairs[:1000]]
    with connect() as connection:
        install(connection)
        connection.register("pairs", pa.table(list(zip(*pairs, strict=True)), names=["a", "b"]))
        yield connection


def disagreements(connection, sql, meaning, subject, rows=10_000):
    found = connection.execute(f"select a, b, {sql} from (from pairs limit {rows}) pairs")
    return [(a, b, got) for a, b, got in found.fetchall() if got != meaning(subject, {A: a, B: b})]


@pytest.mark.parametrize("operator", OPERATORS)
def test_operations_agree_with_python(connection, operator):
    operation = Operation(operator, A, B)
    assert disagreements(connection, value_sql(operation, COLUMNS), evaluate, operation) == []


@pytest.mark.parametrize("operator", COMPARISONS)
def test_comparisons_agree_with_python(connection, operator):
    test = Comparison(operator, A, B)
    assert disagreements(connection, comparison_sql(test, COLUMNS), holds, test) == []


def test_nested_expressions_and_constants_agree_with_python(connection):
    random = Random(1)

    def expression(depth):
        if depth == 0 or random.random() < 0.2:
            return random.choice((A, B, "0", "2", "1.5", random_constant(random)))
        return Operation(random.choice(OPERATORS), expression(depth - 1), expression(depth - 1))

    for _ in range(25):
        test = Comparison(random.choice(COMPARISONS), expression(2), expression(1))
        assert disagreements(connection, comparison_sql(test, COLUMNS), holds, test, 200) == []
        value = test.left
        assert disagreements(connection, value_sql(value, COLUMNS), evaluate, value, 200) == []


def test_deep_nesting_stays_small_and_runs(connection):
    expression = A
    for _ in range(40):
        expression = Operation("+", expression, "0.5")
    sql = value_sql(expression, {A: "'1'"})
    assert len(sql) < 40 * 100
    assert connection.execute(f"select {sql}").fetchall() == [("21",)]


def test_inside_a_recursive_query(connection):
    step = value_sql(Operation("/", Operation("*", A, "3"), "2"), {A: "n"})
    test = comparison_sql(Comparison("<", Operation("+", A, "1"), "6"), {A: "n"})
    query = f"with recursive r(n) as (select '2' union select {step} from r where {test}) from r"
    assert sorted(connection.execute(query).fetchall()) == [("2",), ("3",), ("4.5",), ("6.75",)]


def test_sameness_needs_nothing_installed():
    with connect() as bare:
        sql = comparison_sql(Comparison("!=", A, "it's"), {A: "'7'"})
        assert bare.execute(f"select {sql}, {value_sql('007', {})}").fetchall() == [(True, "007")]
