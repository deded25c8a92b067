"""Where the grades of a recursion can fire, worked out before it from a copy without conflicts.

The copy is the recursion's *envelope*: it has every literal that could be potential or unrefuted.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace

from ...graph import components, successors
from ...logic.conflict import Rivalry, implying, supports
from ...logic.duties import implication
from ...logic.model import WILDCARD, Kind, Literal, Rule, Signed
from ..steps import WRITTEN_RULE
from ..supports import ENVELOPE
from .refereeing import is_possibility


def recursive_reads(rules: Iterable[Rule], rivalry: Rivalry) -> Mapping[str, Set[Signed]]:
    """For any predicate, the names in the bodies of its rules that rest on it in turn."""
    reads = {(r.head.predicate, x.predicate, x.negated) for r in rules for x in r.body}
    topic, found = rivalry.topic, defaultdict[str, set[Signed]](set)
    graph = successors((topic(head), topic(premise)) for head, premise, _ in reads)
    loop_of = {name: n for n, members in enumerate(components(graph)) for name in members}
    for head, premise, negated in reads:
        if loop_of[topic(head)] == loop_of[topic(premise)]:
            found[head].add(Signed(premise, negated))
    return found


def enveloped(
    rules: Sequence[Rule], redundant: Set[str], rivalry: Rivalry
) -> tuple[list[Rule], dict[Signed, Signed]]:
    """The rules with no possibility inside a recursion, and the name that each copy is of."""
    recursive = recursive_reads(rules, rivalry)
    supporters = defaultdict(list)
    for rule in rules:
        if supports(rule) and rule.label not in redundant:
            supporters[rule.head.signed].append(rule)
    wanted: list[tuple[Signed, int]] = []

    def copied(literal: Literal) -> Literal:
        if (literal.signed, len(literal.args)) not in wanted:
            wanted.append((literal.signed, len(literal.args)))
        return Literal(_copy_of(literal.signed).predicate, literal.args)

    def reading_copies(rule: Rule) -> Rule:
        loop = {x for x in recursive[rule.head.predicate] if not is_possibility(x.predicate)}
        return replace(rule, body=tuple(copied(x) if x.signed in loop else x for x in rule.body))

    def copies(name: Signed, arity: int) -> Iterator[Rule]:
        for rule in supporters[name]:
            body = tuple(map(_unlabelled, reading_copies(rule).body))
            label = f"{ENVELOPE}{rule.label}"
            yield replace(rule, label=label, kind=Kind.STRICT, head=copied(rule.head), body=body)
        if implying(name):
            link = implication(name, arity)
            label, body = f"{ENVELOPE}{name}", tuple(map(copied, link.body))
            yield Rule(label, Kind.STRICT, copied(link.head), body)

    found = [reading_copies(x) if is_possibility(x.head.predicate) else x for x in rules]
    for name, arity in wanted:
        found += copies(name, arity)
    return found, {_copy_of(name): name for name, _ in wanted}


def _copy_of(name: Signed) -> Signed:
    return Signed(f"{ENVELOPE}{name}")


def _unlabelled(literal: Literal) -> Literal:
    """A failure is counted for the rule in a table's row, which the original does already."""
    return literal._replace(args=tuple(WILDCARD if x == WRITTEN_RULE else x for x in literal.args))
