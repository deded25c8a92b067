"""The order of constants: two numbers by value, two other texts by code point, no other pair."""

from collections.abc import Callable
from decimal import Decimal

from ..numbers import is_number
from .arithmetic import PLUS, number_sql
from .definition import TEXT, Form, Function, sharing, template

# Doubles keep numbers of so many digits apart, and in order.
DOUBLE_DIGITS = 15

_of_texts = template("({0} > {1})::integer - ({0} < {1})::integer")
_sign = template("case when trim({0}, '-0.') = '' then 0 when {0}[1] = '-' then -1 else 1 end")
# Text that orders as the number's magnitude does.
_aligned = template(
    "lpad(split_part(ltrim({0}, '-'), '.', 1), ({1})::integer, '0')"
    " || rtrim(split_part({0}, '.', 2), '0')"
)


def order(left: str, right: str) -> int | None:
    """Below, at or above zero as the left is to the right."""
    if is_number(left) != is_number(right):
        return None
    if is_number(left):
        return int(Decimal(left).compare(Decimal(right)))
    return (left > right) - (left < right)


@sharing
def order_sql(a: str, b: str) -> str:
    width = f"strlen({a}) + strlen({b})"
    return f"""case
        when {number_sql(a)} then case when {number_sql(b)} then case
            when strlen({a}) <= {DOUBLE_DIGITS} and strlen({b}) <= {DOUBLE_DIGITS}
                then try_cast({a} as double) - try_cast({b} as double)
            when {_sign(a)} != {_sign(b)} then {_sign(a)} - {_sign(b)}
            else {_sign(a)} * {_of_texts(_aligned(a, width), _aligned(b, width))}
            end end
        when not {number_sql(b)} then {_of_texts(a, b)} end"""


def _extreme(name: str, choose: Callable[..., str], better: str) -> Function:
    """A number is spelled as a result of arithmetic, so that `7` and `7.0` cannot tie."""

    def meaning(*constants: str) -> str | None:
        if not any(map(is_number, constants)):
            return choose(constants)
        if not all(map(is_number, constants)):
            return None
        return PLUS.meaning(choose(constants, key=Decimal), "0")  # type: ignore[no-any-return]

    def sql(*operands: str) -> str:
        pair = f"[dfl_x, dfl_y][1 + ({order_sql('dfl_y', 'dfl_x')} {better} 0)::integer]"
        return respelled(f"list_reduce([{', '.join(operands)}], lambda dfl_x, dfl_y: {pair})")

    respelled = sharing(lambda x: f"if({number_sql(x)}, {PLUS.sql(x, repr('0'))}, {x})")
    return Function(name, Form({"A": TEXT, "B": TEXT}, TEXT, meaning, sql, repeats=True))


FUNCTIONS = (_extreme("least", min, "<"), _extreme("greatest", max, ">"))
