"""What the oracle knows of modes, from the tables in docs/duties.md.

It reads chains, `!=` and `==` from the text itself, so that it owes nothing to the product's
rewriting of them. Each such statement has to be on one line.
"""

import re
from dataclasses import replace
from types import SimpleNamespace

from defeasible.rules import parse
from defeasible.rules.logic.model import Kind

STATES = ("fulfilled", "violated", "compensated", "open")

_RELATION = re.compile(r"^(\w+) (!=|==) ([\w, ]+)$", re.MULTILINE)
_CHAIN = re.compile(r"^(\w+):(.*=>)(.*?) otherwise (.*)$", re.MULTILINE)


def as_written(theory):
    """The theory with its chains and conversions spelled out, and its `overrides`."""
    text = "\n".join(content for _, content in getattr(theory, "sources", ()))
    if not (_RELATION.search(text) or _CHAIN.search(text)):
        return theory
    related = {"!=": set(), "==": set()}
    for first, sign, others in _RELATION.findall(text):
        related[sign] |= {(_named(first), _named(other)) for other in others.split(",")}
    chains = {
        label: [parse(lead + link).rules[0].head for link in (first, *rest.split(" otherwise "))]
        for label, lead, first, rest in _CHAIN.findall(text)
    }
    simple = parse(_CHAIN.sub(r"\1:\2\3", _RELATION.sub("", text)))
    rules = []
    for rule in simple.rules:
        if rule.label in chains:
            rules += _links(rule, chains[rule.label])
        else:
            rules += [rule, *_conversions(rule, related["=="])]
    return SimpleNamespace(
        facts=simple.facts,
        rules=rules,
        superiority=simple.superiority,
        declarations=simple.declarations,
        overrides=_transitive(related["!="]),
    )


def clash(first, second, overrides):
    if first == second:
        return first not in ("P", *STATES)
    return {first, second} == {"O", "P"} or bool({(first, second), (second, first)} & overrides)


def states(duty, opposed):
    """The kind, head, body and `not`s of each rule by which a state of this duty holds."""
    fulfilled, violated, plain = (duty.in_mode(name) for name in ("fulfilled", "violated", ""))
    yield Kind.STRICT, fulfilled, (duty, plain), ()
    for other in opposed(plain):
        yield Kind.STRICT, violated, (duty, other), ()
    yield Kind.DEFEASIBLE, duty.in_mode("open"), (duty,), (fulfilled, violated)


def _named(name):
    return "" if name.strip() == "plain" else name.strip().upper()


def _links(rule, links):
    for place, link in enumerate(links):
        body = (*rule.body, *(each.in_mode("violated") for each in links[:place]))
        yield replace(rule, head=link, body=body)
        for earlier in links[:place]:
            made_good = (*body, link.in_mode("fulfilled"))
            yield replace(
                rule, kind=Kind.STRICT, head=earlier.in_mode("compensated"), body=made_good
            )


def _conversions(rule, pairs):
    for first, second in sorted(pairs):
        fits = rule.body and not rule.absent and all(x.mode in ("", first) for x in rule.body)
        if fits and rule.head.mode == first:
            body = tuple(each.in_mode(second) for each in rule.body)
            yield replace(rule, head=rule.head.in_mode(second), body=body)


def _transitive(pairs):
    while new := {(a, d) for a, b in pairs for c, d in pairs if b == c} - pairs:
        pairs = pairs | new
    return pairs
