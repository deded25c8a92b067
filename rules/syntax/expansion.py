"""From a statement to the plain clauses that it stands for: one for each branch and link."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

from ..logic.duties import Link, chain_rules
from ..logic.model import Kind
from . import limits
from .diagnostics import Fault, Position
from .naming import Naming
from .statements import Body, Clause, Mention
from .typing import typed_head


def expanded(clause: Clause, naming: Naming) -> Iterator[Clause]:
    """Of a rule. Its aggregates are left as they are."""
    heads = [naming.positional(head, is_head=True) for head in clause.heads]
    for body in branches(clause.body, clause.position):
        body = body._replace(mentions=tuple(map(naming.resolved, body.mentions)))
        links = [typed_head(head, body, naming.declarations) for head in heads]
        for kind, head, premises in _chain(clause.kind, links):
            computed = (each for link in (*premises, head) for each in link.computed)
            whole = Body((*body.mentions, *premises), (*body.conditions, *computed))
            yield clause._replace(kind=kind, head=head, body=whole, reparations=())


def branches(body: Body, position: Position) -> list[Body]:
    """A body without choices for each way through them."""
    if not body.choices:
        return [body]
    options = [[x for each in choice for x in branches(each, position)] for choice in body.choices]
    if prod(map(len, options)) > limits.BRANCHES:
        message = f"these choices have more combinations than the limit of {limits.BRANCHES}"
        raise Fault(position, message, "Give a choice a rule of its own, or write `X in (a, b)`.")
    return [
        Body(
            tuple(mention for each in (body, *chosen) for mention in each.mentions),
            tuple(condition for each in (body, *chosen) for condition in each.conditions),
        )
        for chosen in product(*options)
    ]


def _chain(
    kind: Kind | None, links: Sequence[Mention]
) -> Iterator[tuple[Kind | None, Mention, list[Mention]]]:
    """The kind, the head and the further premises of each rule of a chain."""
    if len(links) == 1:
        yield kind, links[0], []
        return

    def mention(link: Link) -> Mention:
        return links[link.place]._replace(literal=links[link.place].literal.in_mode(link.mode))

    for own, head, premises in chain_rules(len(links)):
        yield own, mention(head), list(map(mention, premises))
