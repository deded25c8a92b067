"""The hidden functions that give a value the one spelling of a declared type."""

import re
from decimal import Decimal

from ..types import MISFIT, Type
from .arithmetic import NUMERAL, PLUS
from .dates import MOMENT, WRITTEN
from .definition import TEXT, Form, Function, template

FITS = "fits type"

_INTEGER = r"-?0*[0-9]{1,19}(?:\.0+)?"


def conversion(kind: Type) -> str:
    """The name of a function. No user can call it, as it has a space."""
    return f"as {kind}"


def _integer(number: str) -> str | None:
    fits = re.fullmatch(_INTEGER, number) and -(2**63) <= Decimal(number) < 2**63
    return str(int(Decimal(number))) if fits else None


_integer_sql = template(
    f"case when regexp_full_match({{0}}, '{_INTEGER}') then try_cast({{0}} as bigint)::varchar end"
)


def _same(value: object) -> object:
    return value


_FORMS = {
    Type.TEXT: Form({"X": TEXT}, TEXT, _same, template("{0}")),
    Type.INTEGER: Form({"X": NUMERAL}, NUMERAL, _integer, _integer_sql),
    Type.NUMBER: Form(
        {"X": NUMERAL}, NUMERAL, lambda x: PLUS.meaning(x, "0"), lambda x: PLUS.sql(x, "'0'")
    ),
    Type.DATE: Form({"X": WRITTEN}, TEXT, lambda x: x[:10], template("{0}[:10]")),
    Type.TIMESTAMP: Form({"X": MOMENT}, MOMENT, _same, template("{0}")),
}
_FITS = Form(
    {"X": TEXT},
    TEXT,
    lambda x: None if x.startswith(MISFIT) else "1",
    template(f"case when not starts_with({{0}}, '{MISFIT}') then '1' end"),
)

FUNCTIONS = (*(Function(conversion(k), form) for k, form in _FORMS.items()), Function(FITS, _FITS))
