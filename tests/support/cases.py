"""The theories in tests/cases, each with the conclusions worked out for it from the paper.

NAME.dfl is a theory. NAME.expected has a section for each group of settings that agree:

    [parallel team]      a logic, a defeat, both, or `all`
    +D a b               literals under their strongest tag: +D implies +d, which implies +l
    -d c                 likewise: -l implies -d, which implies -D

A section is complete for the positive tags, and for the negative ones if it has any.
"""

import re
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from defeasible.rules import parse
from defeasible.rules.syntax.printing import format_literal, format_rule

FOLDER = Path(__file__).parents[1] / "cases"

_IMPLIED = {
    "+D": ("+D", "+d", "+l"),
    "+d": ("+d", "+l"),
    "+l": ("+l",),
    "-l": ("-l", "-d", "-D"),
    "-d": ("-d", "-D"),
    "-D": ("-D",),
}


@dataclass(frozen=True)
class Case:
    """`expected` maps a tag, such as "+d", to the text of its literals."""

    path: Path
    logic: str
    defeat: str
    expected: dict

    @property
    def text(self):
        return self.path.read_text(encoding="utf-8")

    @property
    def negative(self):
        return "-D" in self.expected

    @property
    def is_default(self):
        return (self.logic, self.defeat) == ("parallel", "team")

    def lines(self, tags="D,d,l", negative=None):
        """What `run` prints, with `--negative` by default where the case has such conclusions."""
        signs = "+-" if (self.negative if negative is None else negative) else "+"
        marks = [sign + letter for sign in signs for letter in tags.split(",")]
        return sorted(f"{mark} {literal}" for mark in marks for literal in self.expected[mark])

    def __str__(self):
        return f"{self.path.stem}-{self.logic}-{self.defeat}"


def cases(pattern="*"):
    """A case for each matching theory under each setting that it has conclusions for."""
    return [case for path in sorted(FOLDER.glob(f"{pattern}.dfl")) for case in _read(path)]


def joined(many):
    """One theory that holds these cases under names of their own, and the lines that it gives."""
    statements, lines = [], []
    for case in many:
        prefix = f"{case.path.stem}_"
        statements += _prefixed(parse(case.text), prefix)
        lines += [re.sub(r"^.. -?", rf"\g<0>{prefix}", line) for line in case.lines()]
    return "\n".join(statements), sorted(lines)


def _prefixed(theory, prefix):
    def named(*literals):
        return tuple(each._replace(predicate=prefix + each.predicate) for each in literals)

    yield from (f">> {format_literal(fact)}" for fact in named(*theory.facts))
    for rule in theory.rules:
        (head,), body, absent = named(rule.head), named(*rule.body), named(*rule.absent)
        label = prefix + rule.label
        yield format_rule(replace(rule, label=label, head=head, body=body, absent=absent))
    yield from (f"{prefix}{winner} > {prefix}{loser}" for winner, loser in theory.superiority)


def _read(path):
    text = path.with_suffix(".expected").read_text(encoding="utf-8")
    for heading, section in re.findall(r"^\[(.*)\]\n([^[]*)", text, re.MULTILINE):
        logics = _named(heading, ("parallel", "classic"))
        for logic, defeat in product(logics, _named(heading, ("team", "individual"))):
            yield Case(path, logic, defeat, _closures(section))


def _named(heading, choices):
    return [choice for choice in choices if choice in heading.split()] or choices


def _closures(section):
    rows = [re.findall(r'(?:"[^"]*"|\S)+', line) for line in section.splitlines() if line]
    signs = {"+"} | {row[0][0] for row in rows}
    closures = {tag: set() for tag in _IMPLIED if tag[0] in signs}
    for strongest, *literals in rows:
        for tag in _IMPLIED[strongest]:
            closures[tag].update(literals)
    return closures
