"""The hidden functions that give a value the one spelling of a declared type."""

import re
from decimal import Decimal

from ..types import MISFIT, Type
from .arithmetic import NUMERAL, PLUS
from .dates import DAY, MOMENT
from .definition import TEXT, Form, Function, sharing, template

FITS = "fits type"

_INTEGER = r"-?0*[0-9]{1,19}(?:\.0+)?"
# As in a table, a time of day is dropped unread.
_DATED = (
    "[0-9]{4}-[0-9]{2}-[0-9]{2}"
    r"(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?:Z|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)


def conversion(kind: Type) -> str:
    """The name of a function. No user can call it, as it has a space."""
    return f"as {kind}"


def _integer(number: str) -> str | None:
    fits = re.fullmatch(_INTEGER, number) and -(2**63) <= Decimal(number) < 2**63
    return str(int(Decimal(number))) if fits else None


_integer_sql = template(
    f"case when regexp_full_match({{0}}, '{_INTEGER}') then try_cast({{0}} as bigint)::varchar end"
)


def _day(text: str) -> object:
    return DAY.read(text[:10]) if re.fullmatch(_DATED, text) else None


@sharing
def _day_sql(a: str) -> str:
    return f"""case when regexp_full_match({a}, '{_DATED}') and {a} >= '0001'
        then try_cast({a}[:10] as date) end"""


def _same(value: object) -> object:
    return value


_FORMS = {
    Type.TEXT: Form({"X": TEXT}, TEXT, _same, template("{0}")),
    Type.INTEGER: Form({"X": NUMERAL}, NUMERAL, _integer, _integer_sql),
    Type.NUMBER: Form(
        {"X": NUMERAL}, NUMERAL, lambda x: PLUS.meaning(x, "0"), lambda x: PLUS.sql(x, "'0'")
    ),
    Type.DATE: Form({"X": TEXT}, DAY, _day, _day_sql),
    Type.TIMESTAMP: Form({"X": MOMENT}, MOMENT, _same, template("{0}")),
}
_FITS = Form(
    {"X": TEXT},
    TEXT,
    lambda x: None if x.startswith(MISFIT) else "1",
    template(f"case when not starts_with({{0}}, '{MISFIT}') then '1' end"),
)

FUNCTIONS = (*(Function(conversion(k), form) for k, form in _FORMS.items()), Function(FITS, _FITS))
