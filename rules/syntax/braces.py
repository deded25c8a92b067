"""From the braces of an aggregate to its groups and matches.

A match is one row or fact for each literal, so `_` and the rows of inputs become variables. They
are named by predicate and column, which lets two branches that find the same rows agree.
"""

from collections import Counter
from collections.abc import Set
from itertools import chain

from ..logic.aggregates import COUNTING
from ..logic.inputs import View
from ..logic.model import WILDCARD, Aggregate, Kind, Literal, Term, Variable
from ..logic.types import MISFIT
from .binding import BoundBody
from .diagnostics import Fault, Position
from .expansion import branches
from .naming import Naming
from .statements import Body, Braces, Mention
from .typing import Known, known_types, typed_tests


def aggregate_of(
    braces: Braces, outside: Set[Variable], naming: Naming, known: Known, faults: list[Fault]
) -> Aggregate:
    groups = tuple(each for each in braces.variables if each in outside)
    counts = braces.function in COUNTING and not braces.distinct
    counted = _counted(braces) if counts else set()
    bodies = [_resolved(each, counted, naming) for each in branches(braces.body, braces.position)]
    grouped = {variable: known[variable] for variable in groups if variable in known}
    bodies = [typed_tests(x, known_types(x, naming.declarations, grouped)) for x in bodies]
    outer = frozenset(v for body in bodies for v in set(groups) - BoundBody(body).bound)
    bound = [BoundBody(body, given=outer) for body in bodies]
    needed = {term: at for term, at in braces.terms.items() if isinstance(term, Variable)}
    faults += (fault for each in bound for fault in each.faults(needed, len(bound) > 1))

    shared = set.intersection(*(each.bound for each in bound)) if counts else set()
    marks = [shared | _marks(body, counted) for body in bodies]
    apart = sorted(set[Variable]().union(*marks).difference(groups, braces.terms))
    heads = [
        Literal("", (*groups, *braces.terms, *(v if v in own else MISFIT for v in apart)))
        for own in marks
    ]
    rules = (each.rule("", Kind.STRICT, head) for each, head in zip(bound, heads, strict=True))
    return Aggregate(braces.variable, braces.function, braces.distinct, groups, tuple(rules), outer)


def _counted(braces: Braces) -> set[Position]:
    """The literals whose rows make the matches. A choice that binds nothing new is only a test."""
    body = braces.body
    counted = [mention for mention in body.mentions if not mention.absent]
    is_alone = not counted
    for choice in body.choices:
        ways = branches(Body(choices=(choice,)), braces.position)
        shared = set.intersection(*(way.bound for way in ways))
        if is_alone or len(ways) == 1 or not shared <= body.bound:
            counted += (mention for way in ways for mention in way.mentions if not mention.absent)
    return {mention.position for mention in counted}


def _resolved(body: Body, counted: Set[Position], naming: Naming) -> Body:
    seen: Counter[str] = Counter()

    def resolved(mention: Mention) -> Mention:
        if mention.position not in counted:
            return naming.resolved(mention)
        name = str(mention.literal.signed)
        seen[name] += 1
        if naming.is_input(mention):
            return naming.view(mention, Variable(f"row {seen[name]} of {name}"))
        literal = (mention := naming.positional(mention)).literal
        args: list[Term] = [
            Variable(f"{name} {seen[name]}.{place}") if arg == WILDCARD else arg
            for place, arg in enumerate(literal.args)
        ]
        return mention._replace(literal=literal._replace(args=tuple(args)))

    return body._replace(mentions=tuple(map(resolved, body.mentions)))


def _marks(body: Body, counted: Set[Position]) -> set[Variable]:
    """The variables that pick out the rows and facts of a branch. A row settles its own cells."""
    literals = [mention.literal for mention in body.mentions if mention.position in counted]
    rows = [each for each in literals if View.named(each.predicate)]
    cells = {variable for row in rows for variable in row.variables[:-1]}
    return set(chain.from_iterable(each.variables for each in literals)) - cells
