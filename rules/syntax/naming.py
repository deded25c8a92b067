"""From named arguments to positions, from inputs to their views, and constants spelled by type."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Self

from ..logic.inputs import View
from ..logic.model import WILDCARD, Literal, Term, split_mode
from ..messages import counted, did_you_mean
from .diagnostics import Fault
from .statements import Body, Clause, Declaration, Mention
from .typing import spelled_as


def read_by_name(clauses: Sequence[Clause]) -> set[str]:
    reads = (mention for clause in clauses if clause.is_extended for mention in _reads(clause))
    return {mention.literal.predicate for mention in reads if mention.columns}


def _reads(clause: Clause) -> Iterator[Mention]:
    computed = tuple(each for head in clause.heads for each in head.computed)
    yield from clause.body.all_mentions()
    yield from Body(conditions=computed).all_mentions()


class Naming:
    """`clauses` have to include all that mention a predicate which is read by name."""

    def __init__(self, declarations: Mapping[str, Declaration], clauses: Sequence[Clause]) -> None:
        self.declarations = declarations
        self._inputs = read_by_name(clauses)
        self._views: defaultdict[str, dict[View, None]] = defaultdict(dict)
        self._columns: defaultdict[str, dict[str, None]] = defaultdict(dict)
        # Why each of the others that are read by name is no input.
        self._causes: dict[str, str] = {}
        for clause in clauses if any(each.is_extended for each in clauses) else ():
            for mention in _reads(clause):
                self._rule_out(mention, "" if mention.columns else "a rule reads it by position")
            for head in clause.heads:
                self._rule_out(head, "a rule concludes it" if clause.kind else "")

    @classmethod
    def after(
        cls, declarations: Mapping[str, Declaration], inputs: Mapping[str, Sequence[View]]
    ) -> Self:
        """For further facts of a theory that has been read."""
        naming = cls(declarations, ())
        naming._inputs.update(inputs)
        naming._views.update((name, dict.fromkeys(views)) for name, views in inputs.items())
        return naming

    @property
    def inputs(self) -> dict[str, tuple[View, ...]]:
        """The views that have been handed out so far."""
        return {predicate: tuple(views) for predicate, views in self._views.items()}

    def is_input(self, mention: Mention) -> bool:
        return mention.literal.predicate in self._inputs

    def resolved(self, mention: Mention) -> Mention:
        """A literal of a body."""
        return self.view(mention) if self.is_input(mention) else self.positional(mention)

    def view(self, mention: Mention, row: Term | None = None) -> Mention:
        """A literal over an input. With a term for the `row`, its rows are told apart."""
        cells, predicate = self._cells(mention), mention.literal.predicate
        self._columns[predicate].update(dict.fromkeys(cells))
        columns = tuple(name for name in self._columns[predicate] if name in cells)
        view = View(mention.literal.signed, columns, row is not None)
        self._views[predicate][view] = None
        return mention._replace(literal=_in_view(view, cells, row or ""))

    def row(self, fact: Mention) -> Iterator[Mention]:
        """A fact of an input, in each view whose columns it fills. The rules have to come first."""
        cells = self._cells(fact)
        for view in self._views.get(fact.literal.predicate, ()):
            if view.source == fact.literal.signed and cells.keys() >= set(view.columns):
                yield fact._replace(literal=_in_view(view, cells, f"line {fact.position.line}"))

    def positional(self, mention: Mention, is_head: bool = False) -> Mention:
        declared = self._declared(mention)
        if not (mention.columns or (declared and len(declared.columns) == len(mention.places))):
            return mention
        if not declared:
            raise self._undeclared(mention)
        cells, variables = self._cells(mention), mention.variables
        if missing := [name for name in declared.columns if name not in cells]:
            if is_head:
                hint = f"A head or a fact names all of {', '.join(declared.columns)}."
                raise Fault(mention.position, f"the column `{missing[0]}` has no value", hint)
            variables = {WILDCARD: mention.position, **variables}
        args = tuple(cells.get(name, WILDCARD) for name in declared.columns)
        return mention._replace(literal=mention.literal._replace(args=args), variables=variables)

    def _rule_out(self, mention: Mention, cause: str) -> None:
        mode, plain = split_mode(mention.literal.predicate)
        if mode or cause:
            self._inputs -= {plain, mention.literal.predicate}
            self._causes[plain] = "it is used with a mode" if mode else cause

    def _declared(self, mention: Mention) -> Declaration | None:
        return self.declarations.get(split_mode(mention.literal.predicate)[1])

    def _undeclared(self, mention: Mention) -> Fault:
        name = split_mode(mention.literal.predicate)[1]
        cause = self._causes.get(name, "no rule reads it by name")
        columns = ", ".join(column.text for column in mention.columns)
        return Fault(
            mention.position,
            f"`{name}` needs a declaration for its arguments to have names, because {cause}",
            did_you_mean(name, [*self._inputs, *self.declarations])
            or f"List all its columns, as in `declare {name}({columns})`.",
        )

    def _cells(self, mention: Mention) -> dict[str, Term]:
        """The arguments by column, with each constant in the spelling of its type."""
        declared, args = self._declared(mention), mention.literal.args
        names = [column.text for column in mention.columns]
        if not names and not (declared and len(declared.columns) == len(args)):
            width = f"{counted(len(declared.columns), 'column')}" if declared else "no declaration"
            message = f"`{mention.literal.predicate}` is read by name, and has {width}"
            raise Fault(mention.position, message, "Name the columns, as in `p(person: ann)`.")
        if not declared:
            return dict(zip(names, args, strict=True))
        types = dict(zip(declared.columns, declared.types, strict=True))
        for column in (each for each in mention.columns if each.text not in types):
            hint = did_you_mean(column.text, types) or f"Its columns are {', '.join(types)}."
            raise Fault(
                column.position, f"`{declared.predicate}` has no column `{column.text}`", hint
            )
        return {
            name: spelled_as(types[name], arg, name, place) if isinstance(arg, str) else arg
            for name, arg, place in zip(names or types, args, mention.places, strict=True)
        }


def _in_view(view: View, cells: Mapping[str, Term], row: Term) -> Literal:
    args = (*(cells[name] for name in view.columns), row)
    return Literal(view.literal.predicate, args[: view.arity])
