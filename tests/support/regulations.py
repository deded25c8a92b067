"""Theories with names, types, choices and aggregates, as trees that owe nothing to the parser."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa


@dataclass(frozen=True)
class Var:
    name: str

    def __str__(self):
        return self.name


ANY = Var("_")


@dataclass(frozen=True)
class Call:
    name: str
    args: tuple

    def __str__(self):
        if self.name in "+-*/":
            return f"({f' {self.name} '.join(map(spelled, self.args))})"
        return f"{self.name}({listed(self.args)})"


@dataclass(frozen=True)
class Braces:
    """`terms` are the value of a sum and its like, or the variables of `count distinct`."""

    function: str
    terms: tuple
    body: tuple

    def __str__(self):
        distinct = "distinct " * (self.function == "count")
        lead = f"{distinct}{listed(self.terms)} : " if self.terms else ""
        return f"{self.function}{{{lead}{listed(self.body)}}}"


@dataclass(frozen=True)
class Atom:
    """`args` are pairs of a column and a term. Unless `named`, they are all columns, in order."""

    predicate: str
    args: tuple
    named: bool = False
    negated: bool = False

    def __str__(self):
        args = (f"{column}: " * self.named + spelled(term) for column, term in self.args)
        return f"{'-' * self.negated}{self.predicate}({', '.join(args)})"


@dataclass(frozen=True)
class Not:
    atom: Atom

    def __str__(self):
        return f"not {self.atom}"


@dataclass(frozen=True)
class Check:
    """`right` is a tuple after `in`."""

    left: object
    operator: str
    right: object

    def __str__(self):
        right = f"({listed(self.right)})" if isinstance(self.right, tuple) else spelled(self.right)
        return f"{spelled(self.left)} {self.operator} {right}"


@dataclass(frozen=True)
class Either:
    branches: tuple

    def __str__(self):
        return f"({' or '.join(map(listed, self.branches))})"


@dataclass(frozen=True)
class Provision:
    label: str
    body: tuple
    arrow: str
    head: Atom

    def __str__(self):
        return f"{self.label}: {listed(self.body)} {self.arrow} {self.head}"


class Schema(NamedTuple):
    """`types` has every column, and only text unless the predicate is declared."""

    types: dict
    declared: bool = False
    key: tuple | None = None


@dataclass(frozen=True)
class Regulation:
    """A row maps columns to cells, and omits the empty ones. `facts` are atoms in the text."""

    schemas: dict
    rules: tuple
    priorities: tuple = ()
    facts: tuple = ()
    rows: dict = field(default_factory=dict)

    def __str__(self):
        lines = [_declaration(name, s) for name, s in self.mentioned().items() if s.declared]
        lines += [str(fact) for fact in self.facts if fact.predicate in self.mentioned()]
        lines += [*map(str, self.rules), *(" > ".join(pair) for pair in self.priorities)]
        return "\n".join(lines) + "\n"

    def mentioned(self):
        names = {each.predicate for each in within(self.rules) if isinstance(each, Atom)}
        return {name: schema for name, schema in self.schemas.items() if name in names}

    def inputs(self):
        """What no rule concludes, and the rules read by name only."""
        atoms = [each for each in within(self.rules) if isinstance(each, Atom)]
        others = {x.predicate for x in atoms if not x.named} | {
            r.head.predicate for r in self.rules
        }
        return {atom.predicate for atom in atoms} - others

    def tables(self):
        """Where a declaration names the columns, they are given in reverse."""
        return {
            name: pa.table(
                {
                    column: pa.array([row.get(column) for row in self.rows[name]], pa.string())
                    for column in list(schema.types)[:: -1 if schema.declared else 1]
                }
            )
            for name, schema in self.mentioned().items()
            if name in self.rows
        }


def spelled(term):
    return f'"{term}"' if isinstance(term, str) else str(term)


def listed(parts):
    return ", ".join(map(spelled, parts))


def within(part, braces=True):
    """The part and all inside it, though without `braces` nothing inside those."""
    yield part
    if isinstance(part, tuple):
        children = part
    elif isinstance(part, str | bool) or (isinstance(part, Braces) and not braces):
        children = ()
    else:
        children = vars(part).values()
    for child in children:
        yield from within(child, braces)


def variables(part, braces=True):
    return {each for each in within(part, braces) if isinstance(each, Var)} - {ANY}


def _declaration(name, schema):
    columns = (c if kind == "text" else f"{c}: {kind}" for c, kind in schema.types.items())
    key = "" if schema.key is None else f" key({', '.join(schema.key)})"
    return f"declare {name}({', '.join(columns)}){key}"
