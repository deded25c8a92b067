"""Assignments and tests in machine types, as far as their operands have such types.

What is not null is what `expressions.py` gives over text. Null is a failure, or else comes from a
cell that its spelling could not read, or a large quotient. Without spellings it is a failure.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress

from defeasible.rules.logic.functions import (
    COMPARISONS,
    FUNCTIONS,
    SAMENESS,
    can_fail,
    conversion,
    evaluate,
    fixed,
)
from defeasible.rules.logic.functions.dates import DAY, LARGEST, MOMENT, SHIFTS
from defeasible.rules.logic.functions.definition import WHOLE, Domain
from defeasible.rules.logic.functions.fixed import Arithmetic, Fixed, InexactError, extreme_sql
from defeasible.rules.logic.functions.spellings import (
    Calendar,
    Digits,
    Ordered,
    Spelling,
    Value,
    Words,
    spelling_of,
)
from defeasible.rules.logic.model import (
    Assignment,
    Comparison,
    Expression,
    Operation,
    Variable,
    variables_in,
)
from defeasible.rules.logic.types import Type
from defeasible.rules.planning.misfits import checked_by
from . import sql
from .conjunction import Matches
from .doubts import Row
from .expressions import Columns, comparison_sql, value_sql

Spellings = Mapping[Variable, Spelling]

# Digits beyond the longest in a sample. Fewer leave more rows to text, and more take 128 bits.
_HEADROOMS = (6, 4, 2)
_SAMPLE_ROWS = 256
_DAYS = Calendar()


class Computation:
    """`columns` has each variable as text, and as `parsed(variable)` if it has a spelling."""

    def __init__(self, columns: Columns, spellings: Spellings) -> None:
        self.texts = dict(columns)
        self.steps: list[str] = []
        self._values: dict[Variable, Value] = {
            variable: spelling.value(columns[parsed(variable)])
            for variable, spelling in spellings.items()
            if parsed(variable) in columns
        }
        self._arithmetic = Arithmetic(self._named, may_defer=bool(spellings))
        self._in_text = 0

    @property
    def cost(self) -> tuple[int, int]:
        return self._in_text, self._arithmetic.wide_steps

    def over(self, rows: str) -> str:
        """The rows, with the columns that the SQL so far refers to."""
        for number, step in enumerate(self.steps):
            rows = f"(select *, {step} as step{number} from {rows})"
        return rows

    def assign(self, assignment: Assignment) -> str:
        """A test that is true if there is a value, and else null."""
        variable, expression = assignment.variable, assignment.value
        if isinstance(expression, Operation) and (value := self.tried(expression)):
            self._values[variable] = value = value._replace(sql=self._named(value.sql))
            self.texts[variable], column = value.spelled(), value.sql
        else:
            self._in_text += 1
            self.texts[variable] = column = self._named(value_sql(expression, self.texts))
        return f"if({column} is null, null, true)"

    def test(self, comparison: Comparison) -> str:
        value = self._values.get(cell) if (cell := checked_by(comparison)) else None
        if value and not (isinstance(value, Ordered) and value.spelling == Words()):
            return f"if({value.sql} is null, null, true)"
        if comparison.operator in COMPARISONS:
            before = len(self.steps)
            with suppress(InexactError):
                return self._compared(comparison)
            del self.steps[before:]
        self._in_text += 1
        return comparison_sql(comparison, self.texts)

    def _compared(self, comparison: Comparison) -> str:
        operator, sides = comparison.operator, (comparison.left, comparison.right)
        if operator in SAMENESS and not any(isinstance(x, Operation) for x in sides):
            return comparison_sql(comparison, self.texts)
        values = self._alike(sides)
        if numbers := [each for each in values if isinstance(each, Fixed)]:
            if operator in SAMENESS and not all(each.is_shortest for each in numbers):
                return f"({f' {operator} '.join(map(self._text, sides, numbers))})"
            values = [*self._arithmetic.aligned(*numbers)]
        return f"({values[0].sql} {operator} {values[1].sql})"

    def _text(self, expression: Expression, value: Fixed) -> str:
        if isinstance(expression, Operation):
            return value._replace(sql=self._named(value.sql)).spelled()
        return value_sql(expression, self.texts)

    def tried(self, expression: Expression) -> Value | None:
        """In a machine type, if that is exact."""
        before = len(self.steps)
        with suppress(InexactError):
            return self._value(expression)
        del self.steps[before:]
        return None

    def _value(self, expression: Expression, like: Value | None = None) -> Value:
        """A constant is read `like` another value, or else as a number."""
        if isinstance(expression, Variable):
            value = self._values.get(expression)
        elif isinstance(expression, Operation) and any(variables_in(expression)):
            value = self._applied(expression)
        elif (constant := evaluate(expression, {})) is None:
            value = None
        elif isinstance(like, Ordered):
            found = like.spelling.literal(constant)
            value = like._replace(sql=found) if found else None
        else:
            value = fixed.literal(constant)
        if value is None:
            raise InexactError
        return value

    def _alike(self, expressions: Sequence[Expression]) -> list[Value]:
        """All numbers, or all of one spelling."""
        found = {n: self._value(x) for n, x in enumerate(expressions) if any(variables_in(x))}
        like = next(iter(found.values()), None)
        values = [found.get(n) or self._value(x, like) for n, x in enumerate(expressions)]
        if len({isinstance(each, Ordered) and each.spelling for each in values}) > 1:
            raise InexactError
        return values

    def _applied(self, operation: Operation) -> Value:
        name, operands = operation.operator, operation.operands
        form = FUNCTIONS[name].form(len(operands))
        if name in SHIFTS or name == conversion(Type.DATE):
            day = self._value(operands[0], Ordered("", _DAYS))
            if not isinstance(day, Ordered) or day.spelling != _DAYS:
                raise InexactError
            steps = [self._read(each, WHOLE) for each in operands[1:]]
            return day._replace(sql=SHIFTS[name](self._named(day.sql), *steps)) if steps else day
        if form.result in (WHOLE, DAY):
            result = form.sql(*map(self._read, operands, form.domains(len(operands))))
            if form.result is DAY:
                return Ordered(result, _DAYS)
            return Fixed(f"{result}::bigint", LARGEST.get(name, 10**10))
        values = self._alike(operands)
        if isinstance(values[0], Ordered) and name in ("least", "greatest"):
            return values[0]._replace(sql=extreme_sql(name, [self._named(x.sql) for x in values]))
        if numbers := [each for each in values if isinstance(each, Fixed)]:
            return self._arithmetic.apply(name, *numbers)
        raise InexactError

    def _read(self, expression: Expression, domain: Domain) -> str:
        is_machine = domain in (WHOLE, DAY, MOMENT) and any(variables_in(expression))
        match self.tried(expression) if is_machine else None:
            case Fixed(number, most, 0) if domain is WHOLE and most < 10**15:
                return self._named(number)
            case Ordered(time, Calendar(separator)) if domain is not WHOLE:
                kind = "date" if domain is DAY else "timestamp"
                return self._named(
                    time if bool(separator) == (domain is MOMENT) else f"{time}::{kind}"
                )
        return value_sql(expression, self.texts, domain)

    def _named(self, formula: str) -> str:
        if formula.isidentifier():
            return formula
        self.steps.append(formula)
        return f"step{len(self.steps) - 1}"


def parsed(variable: Variable) -> Variable:
    """Stands for the variable's value in a machine type, so that a join carries it along."""
    return Variable(f"{variable.name}, parsed")


def with_parsed(found: Matches, spellings: Spellings, typed: Container[Variable] = ()) -> Matches:
    if not spellings:
        return found
    own, cells = found.columns, {v: found.columns[v] for v in spellings}
    casts = sql.named((spellings[v].cast(cell) for v, cell in cells.items()), "cast")
    values = (spellings[v].checked(f"cast{n}", cells[v], v in typed) for n, v in enumerate(cells))
    rows = f"({sql.select(['*', *casts], found.source)})"
    columns = sql.named([*own.values(), *values], "a")
    return Matches(f"({sql.select([*columns, 's0'], rows)})", (*own, *map(parsed, cells)))


def computed(assignments: Iterable[Assignment], tests: Iterable[Comparison]) -> set[Variable]:
    """The variables that are worth parsing."""
    ordered = (x for x in tests if x.operator in COMPARISONS and can_fail(x) and not checked_by(x))
    read = {variable for each in assignments for variable in variables_in(each.value)}
    return read.union(*(test.variables for test in ordered))


def spellings_in(found: Matches, sample: Callable[[str], list[Row]]) -> Spellings:
    rows = sample(f"from {found.source} limit {_SAMPLE_ROWS}") if found.variables else []
    guesses = (spelling_of([x[n] for x in rows if x[n]]) for n in range(len(found.variables)))
    return {v: guess for v, guess in zip(found.variables, guesses, strict=True) if guess}


def with_headroom(
    spellings: Spellings, assignments: Sequence[Assignment], tests: Iterable[Comparison]
) -> Spellings:
    """Numbers get as many more digits than a sample has as do not make the work slower."""
    tests = list(tests)
    read = {v for each in assignments for v in variables_in(each.value)}
    read = read.union(*(test.variables for test in tests))
    columns = dict.fromkeys([*read, *map(parsed, spellings)], "a0")

    def cost(choice: Spellings) -> tuple[int, int]:
        computation = Computation(columns, choice)
        list(map(computation.assign, assignments))
        list(map(computation.test, tests))
        return computation.cost

    choices = (
        {v: x.widened(by) if isinstance(x, Digits) else x for v, x in spellings.items()}
        for by in _HEADROOMS
    )
    return min(choices, key=cost) if spellings else spellings
