"""The order of constants: two numbers by value, two other texts by code point, no other pair."""

import re
from collections.abc import Callable
from decimal import Decimal

from ..numbers import is_number
from .arithmetic import PLUS, fallback_sql, number_sql
from .definition import TEXT, WHOLE, Form, Function, Sql, sharing, template

# Doubles keep numbers of so many digits apart, and in order.
DOUBLE_DIGITS = 15

_ORDER = "order of"

# By code point `10:00:00Z` would follow `10:00:00.5Z`. So a timestamp's last `Z` changes places
# with a sign that precedes the point and the digits.
_STAMPED = "____-__-__ __:__:__"
SWAPPED = "Z,"
_SWAP = str.maketrans(SWAPPED, SWAPPED[::-1])

text_key_sql = template(
    f"if({{0}} like '{_STAMPED}%', left({{0}}, -1) || translate({{0}}[-1], 'Z,', ',Z'), {{0}})"
)
_of_texts = template("({0} > {1})::integer - ({0} < {1})::integer")
_sign = template("case when trim({0}, '-0.') = '' then 0 when {0}[1] = '-' then -1 else 1 end")
# Text that orders as the number's magnitude does.
_aligned = template(
    "lpad(split_part(ltrim({0}, '-'), '.', 1), ({1})::integer, '0')"
    " || rtrim(split_part({0}, '.', 2), '0')"
)


def text_key(text: str) -> str:
    """What text is ordered by. The key of a key is the text again."""
    is_stamped = re.match(_STAMPED.replace("_", "."), text, re.DOTALL)
    return text[:-1] + text[-1].translate(_SWAP) if is_stamped else text


def order(left: str, right: str) -> int | None:
    """Below, at or above zero as the left is to the right."""
    if is_number(left) != is_number(right):
        return None
    if is_number(left):
        return int(Decimal(left).compare(Decimal(right)))
    return (text_key(left) > text_key(right)) - (text_key(left) < text_key(right))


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
        when not {number_sql(b)} then if(least(strlen({a}), strlen({b})) < {len(_STAMPED)},
            {_of_texts(a, b)}, {_of_texts(text_key_sql(a), text_key_sql(b))}) end"""


def rank_sql(a: str, text_offset: int) -> str:
    """A window function that is in the order of the constants. Texts rank above `text_offset`."""
    sign = f"if({number_sql(a)}, {_sign(a)}, null)"
    whole = f"ltrim(split_part({a}, '.', 1), '-0')"
    size = (
        f"lpad(strlen({whole})::varchar, 10, '0') || {whole} || rtrim(split_part({a}, '.', 2), '0')"
    )
    rising = f"case when {sign} is null then {text_key_sql(a)} when {sign} > 0 then {size} end"
    rank = f"dense_rank() over (order by {sign}, {rising}, if({sign} < 0, {size}, null) desc)"
    return f"{rank} + if({number_sql(a)}, 0, {text_offset})"


def ordering(operator: str, right: str | None) -> Sql:
    """The SQL of `<` and its like. It is short if the right side is known, and so plans faster."""

    def sql(a: str, b: str) -> str:
        if right is not None and not is_number(right):
            sides = (a, b) if len(right) < len(_STAMPED) else map(text_key_sql, (a, b))
            return f"case when not {number_sql(a)} then {f' {operator} '.join(sides)} end"
        if right is None or len(right) > DOUBLE_DIGITS:
            return f"{order_sql(a, b)} {operator} 0"
        # Rounding to a double keeps the order, but may make a tie. A tie is real if the number
        # is short but for its last zeros.
        near, exact = f"try_cast({a} as double)", f"{b}::double"
        return f"""case when {number_sql(a)} then if(
            {near} != {exact} or regexp_full_match({a}, '.{{1,{DOUBLE_DIGITS}}}0*'),
            {near} {operator} {exact}, {fallback_sql(_ORDER, a, b)}::int {operator} 0) end"""

    return sharing(sql)


def _extreme(name: str, choose: Callable[..., str], better: str) -> Function:
    """A number is spelled as a result of arithmetic, so that `7` and `7.0` cannot tie."""

    def meaning(*constants: str) -> str | None:
        if not any(map(is_number, constants)):
            return choose(constants, key=text_key)
        if not all(map(is_number, constants)):
            return None
        return PLUS.meaning(choose(constants, key=Decimal), "0")  # type: ignore[no-any-return]

    def sql(*operands: str) -> str:
        pair = f"[dfl_x, dfl_y][1 + ({order_sql('dfl_y', 'dfl_x')} {better} 0)::integer]"
        return respelled(f"list_reduce([{', '.join(operands)}], lambda dfl_x, dfl_y: {pair})")

    respelled = sharing(lambda x: f"if({number_sql(x)}, {PLUS.sql(x, repr('0'))}, {x})")
    return Function(name, Form({"A": TEXT, "B": TEXT}, TEXT, meaning, sql, repeats=True))


FUNCTIONS = (
    _extreme("least", min, "<"),
    _extreme("greatest", max, ">"),
    Function(
        _ORDER,
        Form({"A": TEXT, "B": TEXT}, WHOLE, order, lambda *xs: f"sign({order_sql(*xs)})::bigint"),
    ),
)
