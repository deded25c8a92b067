"""Functions of text, which count in code points, and the tests of text against a pattern."""

import re
from collections.abc import Callable

from .definition import (
    TEXT,
    TRUTH,
    WHOLE,
    Domain,
    Form,
    Function,
    strictly,
    template,
    whole_numbers,
)
from .native import ask

# Unicode's White_Space.
_SPACES = (
    "\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000"
)

_FROM = whole_numbers("a position from 1 to 1,000,000,000", 1, 10**9)
_COUNT = whole_numbers("a count from 0 to 1,000,000,000", 0, 10**9)
_REGEX = Domain(
    "a regular expression in the syntax of RE2",
    lambda pattern: None if _matches("", pattern) is None else pattern,
)

# DuckDB's `trim` takes ten times as long as it takes to see that there is nothing to do.
_trim_sql = template(
    f"if(regexp_matches({{0}}, '^[{_SPACES}]|[{_SPACES}]$'), trim({{0}}, '{_SPACES}'), {{0}})"
)


def _casing(name: str, of_ascii: Callable[[str], str]) -> Function:
    def meaning(text: str) -> object:
        return of_ascii(text) if text.isascii() else ask(f"{name}($1)", text)

    return Function(name, Form({"Text": TEXT}, TEXT, meaning, template(name + "({0})")))


def _like(text: str, pattern: str) -> bool:
    """The first place for each piece between two `%` is as good as any, so none is tried again."""
    first, *others = (re.escape(piece).replace("_", ".") for piece in pattern.split("%"))
    middle = "".join(f"(?>.*?{piece})" for piece in others[:-1])
    last = f".*{others[-1]}" if others else ""
    return re.fullmatch(first + middle + last, text, re.DOTALL) is not None


# DuckDB's own `like` tries every place for each `%`, where RE2 takes linear time.
_like_sql = template(
    r"""case when strlen({1}) - strlen(replace({1}, '%', '')) <= 2 then {0} like {1}
    else try(regexp_full_match({0},
        '(?s)' || replace(replace(regexp_escape({1}), '\%', '.*'), '_', '.'))) end"""
)
_matches_sql = template("try(regexp_full_match({0}, {1}))")


def _matches(text: str, pattern: str) -> object:
    # As a constant, a bad pattern would raise before `try` could catch it.
    return ask(f"{_matches_sql('$1', 'pattern')} from (select $2) given(pattern)", text, pattern)


FUNCTIONS = (
    _casing("lower", str.lower),
    _casing("upper", str.upper),
    Function("trim", Form({"Text": TEXT}, TEXT, lambda text: text.strip(_SPACES), _trim_sql)),
    Function("length", Form({"Text": TEXT}, WHOLE, len, template("length({0})"))),
    Function(
        "substr",
        Form(
            {"Text": TEXT, "From": _FROM},
            TEXT,
            lambda text, start: text[start - 1 :],
            template("substring({0}, {1})"),
        ),
        Form(
            {"Text": TEXT, "From": _FROM, "Count": _COUNT},
            TEXT,
            lambda text, start, count: text[start - 1 :][:count],
            template("substring({0}, {1}, {2})"),
        ),
    ),
    Function(
        "concat",
        Form(
            {"A": TEXT, "B": TEXT},
            TEXT,
            lambda *texts: "".join(texts),
            strictly(lambda *texts: f"concat({', '.join(texts)})"),
            repeats=True,
        ),
    ),
)

PATTERN_TESTS = {
    "like": Form({"Text": TEXT, "Pattern": TEXT}, TRUTH, _like, _like_sql),
    "matches": Form({"Text": TEXT, "Pattern": _REGEX}, TRUTH, _matches, _matches_sql),
}
