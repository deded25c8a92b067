"""Holds the engine against the oracle."""

from collections import Counter

from defeasible.pipeline import reason
from defeasible.rules import parse
from defeasible.rules.syntax.printing import format_literal
from tests.support import naive
from tests.support.naive_modes import clash


def expected_lines(text, tags="D,d,l", only=None, **semantics):
    return _lines(naive.conclusions(parse(text), **semantics), tags, only)


def assert_agrees(texts, *, tags="D,d,l", defeat="team", logic=None, **plan):
    """Theories with names of their own are run as one, which spreads the cost of a job."""
    texts = [texts] if isinstance(texts, str) else list(texts)
    expected, remarks = set(), Counter()
    for theory in map(parse, texts):
        found = naive.evaluated(theory, defeat=defeat, logic=logic or "parallel")
        expected |= _lines(found.P, tags)
        remarks += expected_remarks(theory, found, logic)
    result = reason("\n".join(texts), tags=tags, defeat=defeat, logic=logic, **plan)
    assert list(result.lines()) == sorted(expected)
    assert_remarks(result.manifest.remarks, remarks)
    return result


def expected_remarks(theory, found, logic):
    """By kind and name."""
    keys, proved = naive.keys_of(theory), found.P["+d"]
    widths = {name: len(each.columns) for name, each in theory.declarations.items()}
    keys = {name: key for name, key in keys.items() if len(key) < widths[name]}

    def key_of(q):
        return clash(q.mode, q.mode, set()) and naive.by_key(q, keys)

    applying = (q for q in found.literals for r in found.R_sd[q] if proved.issuperset(r.body))
    lifted = {q.in_mode("O").opposite for q in proved if q.mode in ("O", "P")}
    vacant = set(map(key_of, set(applying) - lifted)) - set(map(key_of, proved))
    definite = Counter(map(key_of, found.P["+D"]))
    undecided = found.unrefuted - proved if logic == "well-founded" else ()
    return Counter(
        [
            *(("vacant_keys", key[0]) for key in vacant if key),
            *(("crowded_keys", key[0]) for key, count in definite.items() if key and count > 1),
            *(("undecided", str(q.signed)) for q in undecided),
            *(("blocked", str(q.signed)) for q in (() if logic else found.blocked())),
        ]
    )


def assert_remarks(remarks, expected):
    """What is only perhaps blocked is counted by an upper bound."""
    found = Counter(
        {(kind, name): n for kind in remarks for name, n in remarks[kind].counts.items()}
    )
    for name, bound in [(key[1], n) for key, n in found.items() if key[0] == "perhaps_blocked"]:
        del found["perhaps_blocked", name]
        assert expected.pop(("blocked", name), 0) <= bound
    assert found == expected, (found - expected, expected - found)


def _lines(found, tags, only=None):
    return {
        f"+{letter} {format_literal(literal)}"
        for letter in tags.split(",")
        for literal in found[f"+{letter}"]
        if only is None or literal.predicate in only
    }
