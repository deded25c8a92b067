"""The conclusions that a job wants reported, and how."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from defeasible.rules.checking.watching import has_support
from defeasible.rules.completion import converted
from defeasible.rules.errors import InputError
from defeasible.rules.logic.duties import duty_behind
from defeasible.rules.logic.inputs import not_listed, spoken
from defeasible.rules.logic.model import Signed, in_mode, split_mode
from defeasible.rules.logic.modes import OBLIGATION, PERMISSION, STATES
from defeasible.rules.logic.types import Type
from defeasible.rules.messages import counted, printable
from defeasible.rules.theory import Theory
from .documents import Value, suggestion


@dataclass(frozen=True)
class Finding:
    """`total` and `by` name columns. `columns` are the names for an undeclared predicate."""

    name: Signed
    title: str = ""
    total: str | None = None
    by: str | None = None
    columns: tuple[str, ...] = ()
    place: str = field(default="", compare=False)


def finding_of(name: Signed, entry: Value) -> Finding:
    if not entry.is_mapping:
        return Finding(name, entry.text(), place=entry.place)
    keys = entry.mapping(("title", "total", "by", "columns"))
    title, total, by = (keys[x].text() if x in keys else None for x in ("title", "total", "by"))
    columns = keys["columns"].texts() if "columns" in keys else ()
    if len(set(columns)) < len(columns):
        raise keys["columns"].error("two columns have the same name.")
    return Finding(name, title or "", total, by, columns, entry.place)


def check_findings(
    findings: Iterable[Finding], theory: Theory, supplied: Mapping[str, int | None]
) -> Iterator[str]:
    """Raises for columns that cannot be reported. A lone title over nothing is only warned of."""
    for finding in findings:
        if absence := unknown(finding.name, theory, supplied):
            message = printable(f"{finding.place}: findings: {absence}")
            if finding.total or finding.by or finding.columns:
                raise InputError(message)
            yield f"warning: {message}"
        elif fault := _fault(finding, theory, supplied):
            raise InputError(printable(f"{finding.place}: findings: {fault}"))


def unknown(name: Signed, theory: Theory, supplied: Collection[str]) -> str | None:
    """Why nothing of this name can be concluded, if that is so."""
    if name.predicate in theory.inputs:
        return not_listed(name.predicate)
    mode, plain = split_mode(name.predicate)
    sources = {name.predicate, duty_behind(name.predicate)}
    sources |= {in_mode(OBLIGATION, plain)} if mode == PERMISSION else set()
    if sources.intersection(supplied):
        return None
    theory, duty = converted(theory), Signed(in_mode(OBLIGATION, plain), name.negated)
    if mode in STATES and has_support(duty.opposite, theory) and not has_support(duty, theory):
        return f"a state has the sign of its duty. Did you mean `{name.opposite}`?"
    if theory.atoms.named(sources).any():
        return None
    hint = suggestion(name.predicate, spoken((*theory.arities, *supplied)))
    return f"there is no predicate `{name.predicate}`.{hint}"


def _fault(finding: Finding, theory: Theory, supplied: Mapping[str, int | None]) -> str | None:
    plain = split_mode(finding.name.predicate)[1]
    declaration = theory.declarations.get(plain)
    if declaration and finding.columns:
        return f"`{plain}` is declared, and so has names for its columns. Leave `columns` out."
    if finding.columns:
        own = theory.arity_of_predicate[theory.atoms.named_in_any_mode([plain])].tolist()
        arity = own[0] if own else supplied.get(finding.name.predicate)
        if arity not in (None, len(finding.columns)):
            has = counted(arity, "argument")
            return f"`{plain}` has {has}, but `columns` names {len(finding.columns)}."
    if finding.total and not declaration:
        return f"a total needs a type, as in `declare {plain}(..., {finding.total}: number)`."
    columns = declaration.columns if declaration else finding.columns
    for column in filter(None, (finding.total, finding.by)):
        if not columns:
            return f"the columns of `{plain}` have no names. Declare it, or list them as `columns`."
        if column not in columns:
            hint = suggestion(column, columns) or f" It has {', '.join(columns)}."
            return f"`{plain}` has no column `{column}`.{hint}"
    if declaration and finding.total:
        kind = declaration.types[columns.index(finding.total)]
        if kind not in (Type.INTEGER, Type.NUMBER):
            return f"`{finding.total}` is declared as {kind}. A total needs integer or number."
    return None
