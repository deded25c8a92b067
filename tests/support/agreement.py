"""Holds the engine against the oracle."""

from defeasible.pipeline import reason
from defeasible.rules import parse
from defeasible.rules.syntax.printing import format_literal
from tests.support.naive import conclusions, opposites


def expected_lines(text, tags="D,d,l", only=None, **semantics):
    found = conclusions(parse(text), **semantics)
    return {
        f"+{letter} {format_literal(literal)}"
        for letter in tags.split(",")
        for literal in found[f"+{letter}"]
        if only is None or literal.predicate in only
    }


def assert_agrees(
    texts, *, tags="D,d,l", defeat="team", logic="parallel", rivals=opposites, **plan
):
    """Theories with names of their own are run as one, which spreads the cost of a job."""
    texts = [texts] if isinstance(texts, str) else list(texts)
    expected = set().union(
        *(expected_lines(t, tags, defeat=defeat, logic=logic, rivals=rivals) for t in texts)
    )
    result = reason("\n".join(texts), tags=tags, defeat=defeat, logic=logic, **plan)
    assert list(result.lines()) == sorted(expected)
    return result
