"""The comparisons and arithmetic of `rules.values`, as SQL over text. NULL is a failure.

Each operation tries the narrowest native type that is exact for its operands. Only operands too
long for 128 bits reach Python.
"""

from collections.abc import Mapping

from duckdb.func import SPECIAL

from ..rules import values
from ..rules.model import Comparison, Expression, Operation, Variable
from .database import Connection, text

_OPERATIONS = {
    "+": "dfl_add",
    "-": "dfl_subtract",
    "*": "dfl_multiply",
    "/": "dfl_divide",
    "days_between": "dfl_days_between",
}

_SUM = """case
    when dfl_short(a) and dfl_short(b)
        then dfl_spell(try_cast(a as decimal(18, 6)) {0} try_cast(b as decimal(18, 6)))
    when dfl_long(a) and dfl_long(b)
        then dfl_spell(try_cast(a as decimal(38, 12)) {0} try_cast(b as decimal(38, 12)))
    when dfl_number(a) and dfl_number(b) then dfl_calculate('{0}', a, b) end"""

_POWERS = ", ".join(f"{10**exponent}::hugeint" for exponent in range(38))

_MACROS = {
    "dfl_number(a)": f"regexp_full_match(a, '{values.NUMBER.pattern}')",
    # One digit short of their decimal types, so that a sum cannot overflow.
    "dfl_short(a)": r"regexp_full_match(a, '-?[0-9]{1,11}(?:\.[0-9]{1,6})?')",
    "dfl_long(a)": r"regexp_full_match(a, '-?[0-9]{1,25}(?:\.[0-9]{1,12})?')",
    "dfl_spell(amount)": "rtrim(rtrim(amount::varchar, '0'), '.')",
    "dfl_add(a, b)": _SUM.format("+"),
    "dfl_subtract(a, b)": _SUM.format("-"),
    # A number is its digits, as an integer, over ten to the power of its places.
    "dfl_digits(a)": "try_cast(replace(a, '.', '') as hugeint)",
    "dfl_places(a)": "if(contains(a, '.'), strlen(a) - instr(a, '.'), 0)",
    "dfl_power(exponent)": f"[{_POWERS}][greatest(exponent, 0) + 1]",
    "dfl_half_even(n, d)": "n // d + (2 * (n % d) + ((n // d) & 1) > d)::integer",
    # The decimal that has n / d * 10^shift in its last place.
    "dfl_ratio(n, d, shift)": """dfl_spell(0.000000000001 * list_transform(
        [[n * dfl_power(shift), d * dfl_power(-shift)]],
        lambda f: sign(f[1]) * sign(f[2]) * dfl_half_even(abs(f[1]), abs(f[2]))
    )[1]::decimal(38, 0))""",
    "dfl_multiply(a, b)": """case
        when dfl_short(a) and dfl_short(b) then dfl_spell(
            try_cast(a as decimal(18, 6))::decimal(38, 6) * try_cast(b as decimal(18, 6)))
        when dfl_number(a) and dfl_number(b) then if(
            strlen(a) + strlen(b) + greatest(12 - dfl_places(a) - dfl_places(b), 0) < 38,
            dfl_ratio(dfl_digits(a) * dfl_digits(b), 1, 12 - dfl_places(a) - dfl_places(b)),
            dfl_calculate('*', a, b)) end""",
    "dfl_divide(a, b)": """case when dfl_number(a) and dfl_number(b) and trim(b, '-0.') != ''
        then if(
            greatest(strlen(a) + 12 + dfl_places(b), strlen(b) + dfl_places(a)) < 38,
            dfl_ratio(dfl_digits(a), dfl_digits(b), 12 + dfl_places(b) - dfl_places(a)),
            dfl_calculate('/', a, b)) end""",
    "dfl_date(a)": f"""case when regexp_full_match(a, '{values.DATE.pattern}') and a >= '0001'
        then try_cast(a as date) end""",
    "dfl_days_between(a, b)": "(dfl_date(b) - dfl_date(a))::varchar",
    "dfl_text_order(a, b)": "(a > b)::integer - (a < b)::integer",
    "dfl_sign(a)": "case when trim(a, '-0.') = '' then 0 when a[1] = '-' then -1 else 1 end",
    # Text that orders as the number's magnitude does.
    "dfl_aligned(a, width)": """lpad(split_part(ltrim(a, '-'), '.', 1), width::integer, '0')
        || rtrim(split_part(a, '.', 2), '0')""",
    # Below, at or above zero as a is to b. Doubles keep numbers of 15 digits apart.
    "dfl_order(a, b)": """case
        when dfl_number(a) then case when dfl_number(b) then case
            when strlen(a) <= 15 and strlen(b) <= 15
                then try_cast(a as double) - try_cast(b as double)
            when dfl_sign(a) != dfl_sign(b) then dfl_sign(a) - dfl_sign(b)
            else dfl_sign(a) * dfl_text_order(
                dfl_aligned(a, strlen(a) + strlen(b)), dfl_aligned(b, strlen(a) + strlen(b)))
            end end
        when not dfl_number(b) then dfl_text_order(a, b) end""",
}


def install(connection: Connection) -> None:
    """Define, once for a connection, what operations and order comparisons call."""
    connection.create_function(
        "dfl_calculate", _calculate, ["varchar"] * 3, "varchar", null_handling=SPECIAL
    )
    connection.execute(
        ";".join(f"create macro {name} as ({body})" for name, body in _MACROS.items())
    )


def value_sql(expression: Expression, columns: Mapping[Variable, str]) -> str:
    """A VARCHAR expression. `columns` holds the SQL for each variable."""
    if isinstance(expression, Operation):
        return _call(_OPERATIONS[expression.operator], expression, columns)
    return columns[expression] if isinstance(expression, Variable) else text(expression)


def comparison_sql(comparison: Comparison, columns: Mapping[Variable, str]) -> str:
    """A BOOLEAN expression. `columns` holds the SQL for each variable."""
    if comparison.operator in ("=", "!="):
        left, right = value_sql(comparison.left, columns), value_sql(comparison.right, columns)
        return f"({left} {comparison.operator} {right})"
    return f"({_call('dfl_order', comparison, columns)} {comparison.operator} 0)"


def _call(macro: str, pair: Operation | Comparison, columns: Mapping[Variable, str]) -> str:
    # A macro copies an argument to each of its uses. A lambda names a computed one instead, or the
    # work would grow exponentially with depth.
    operands = [value_sql(pair.left, columns), value_sql(pair.right, columns)]
    computed = []
    for side, operand in enumerate(operands):
        if "dfl_" in operand:
            computed.append(operand)
            operands[side] = f"dfl_operands[{len(computed)}]"
    call = f"{macro}({', '.join(operands)})"
    if not computed:
        return call
    return f"list_transform([[{', '.join(computed)}]], lambda dfl_operands: {call})[1]"


def _calculate(operator: str, left: str | None, right: str | None) -> str | None:
    return None if left is None or right is None else values.calculate(operator, left, right)
