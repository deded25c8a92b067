"""What defines a function: how it reads its operands, and what it does in Python and in SQL."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import count
from typing import Any, NamedTuple

# From the SQL of some operands to the SQL of a result.
Sql = Callable[..., str]

_MARK = r"\x00[0-9]+\x00"
_marks = count()
# A column, a constant, or an operand that an enclosing call names if need be.
_ATOM = re.compile(rf"""[\w."$]+|'(?:[^']|'')*+'|{_MARK}""")


def template(sql: str) -> Sql:
    """`{0}` is the first operand. No operand is computed twice, however often it is mentioned."""
    return sharing(lambda *operands: re.sub(r"\{(\d)\}", lambda m: operands[int(m[1])], sql))


def sharing(body: Sql) -> Sql:
    """Names each computed operand that `body` repeats, or work would double with each level."""

    def sql(*operands: str) -> str:
        # No SQL holds a NUL. The marks differ from those of any enclosing call.
        marks = [f"\0{next(_marks)}\0" for _ in operands]
        parts = re.split(f"({_MARK})", body(*marks))
        uses, everything = Counter(parts), " ".join((*parts, *operands))
        name = next(name for n in count() if (name := f"dfl_{n}_") not in everything)
        spelled, fields = dict(zip(marks, operands, strict=True)), []
        for index, (mark, operand) in enumerate(spelled.items()):
            if uses[mark] > 1 and not _ATOM.fullmatch(operand):
                fields.append(f"'f{index}': {operand}")
                spelled[mark] = f"{name}['f{index}']"
        whole = "".join(spelled.get(part, part) for part in parts)
        if not fields:
            return f"({whole})"
        return f"(list_transform([{{{', '.join(fields)}}}], lambda {name}: {whole})[1])"

    return sql


def strictly(body: Sql) -> Sql:
    """Null if any operand is, for what SQL would otherwise compute from the rest."""

    def sql(*operands: str) -> str:
        given = " and ".join(f"{operand} is not null" for operand in operands)
        return f"case when {given} then {body(*operands)} end"

    return sharing(sql)


def _same(value: str) -> str:
    return value


class Domain(NamedTuple):
    """Values that some constants spell. Reading any other constant gives None, or null.

    Reading what was written gives the value again, so SQL skips both between two functions.
    """

    noun: str
    read: Callable[[str], Any] = _same
    read_sql: Sql = _same
    write: Callable[[Any], str] = str
    write_sql: Sql = _same


def whole_numbers(noun: str, least: int | None = None, most: int | None = None) -> Domain:
    """Of at most 15 digits, so that dates and lengths can be computed in 64 bits."""
    pattern = r"-?0*[0-9]{1,15}(?:\.0+)?"
    allowed = range(-(10**15) if least is None else least, 10**15 if most is None else most + 1)

    def read(constant: str) -> int | None:
        fits = re.fullmatch(pattern, constant) and int(Decimal(constant)) in allowed
        return int(Decimal(constant)) if fits else None

    value = "try_cast({0} as bigint)"
    test = f"regexp_full_match({{0}}, '{pattern}')"
    if (least, most) != (None, None):
        test += f" and {value} between {allowed[0]} and {allowed[-1]}"
    read_sql = template(f"case when {test} then {value} end")
    return Domain(noun, read, read_sql, str, template("{0}::varchar"))


TEXT = Domain("text")
TRUTH = Domain("true or false")
WHOLE = whole_numbers("a whole number of at most 15 digits")


class Form(NamedTuple):
    """A function for one number of operands. Both `meaning` and `sql` work on domains' values."""

    parameters: dict[str, Domain]
    result: Domain
    meaning: Callable[..., Any]
    sql: Sql
    repeats: bool = False
    """Whether the last parameter may be given again and again."""

    def accepts(self, count: int) -> bool:
        return count == len(self.parameters) or (self.repeats and count > len(self.parameters))

    def domains(self, count: int) -> list[Domain]:
        listed = list(self.parameters.values())
        return listed + listed[-1:] * (count - len(listed))

    def apply(self, constants: Sequence[str]) -> Any:
        values = [d.read(c) for d, c in zip(self.domains(len(constants)), constants, strict=True)]
        return None if None in values else self.meaning(*values)


class Function:
    """Only a sign has a `precedence`."""

    def __init__(self, name: str, *forms: Form, precedence: int = 0) -> None:
        self.name, self.forms, self.precedence = name, forms, precedence

    def accepts(self, count: int) -> bool:
        return any(form.accepts(count) for form in self.forms)

    def form(self, count: int) -> Form:
        return next(form for form in self.forms if form.accepts(count))

    def __str__(self) -> str:
        listed = (", ".join(form.parameters) + ", ..." * form.repeats for form in self.forms)
        return " or ".join(f"{self.name}({parameters})" for parameters in listed)
