"""Gathers what the page shows, in amounts that do not grow with the result, and renders it."""

import heapq
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import jinja2
import pyarrow.compute as pc
from markupsafe import Markup

from defeasible.pipeline.results import Result, queries
from defeasible.pipeline.results.findings import FindingTable, findings_of, plain_number
from defeasible.rules.logic.model import Literal, Signed, in_mode
from defeasible.rules.logic.modes import OBLIGATION, PLAIN, STATES
from defeasible.rules.logic.remarks import Remark
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.messages import counted, printable
from defeasible.rules.parsing import parse_literal
from defeasible.rules.syntax.printing import format_literal, format_rule
from defeasible.transforms.io.writers.receipt import Remarked
from .drawing import LINE_HEIGHT, Drawing, draw
from .duties import HEADINGS, Duties, Duty
from .graph import Graph, RuleGraph
from .proofs import WorkedProof, worked_proofs

_EXAMPLES = 3
_MOST_COUNTED = 400
_MOST_CONFLICTS = 12
_MOST_DUTIES = 60
_MOST_SET_ASIDE = 20
_MOST_FINDINGS = 30
_ROWS = 10
# Past this, finding the proofs would take far longer than the rest of the page.
_MOST_RULES_FOR_PROOFS = 50_000
_MOST_PREDICATES = 250
_MOST_EDGES = 1_500
_PREDICATES_IN_AN_EXCERPT = 60


@dataclass(frozen=True)
class Exemplified:
    name: str
    count: int
    examples: list[Literal]


@dataclass(frozen=True)
class Figure:
    caption: str
    drawing: Drawing


class Page:
    def __init__(self, result: Result, names: Sequence[Signed] = ()) -> None:
        self.result = result
        self.about = result.description
        self.selection = self.about.options.selection
        self.title = (
            self.about.title or f"Conclusions in {os.path.basename(os.path.abspath(result.folder))}"
        )
        tags = self.selection.tags
        self.tag = Tier.DEFEASIBLE if Tier.DEFEASIBLE in tags else max(tags)
        self._theory = result.theory
        findings, others = findings_of(result, names)
        self.findings = findings[:_MOST_FINDINGS]
        self.other_findings = others + len(findings[_MOST_FINDINGS:])
        self.are_findings_chosen = not (names or self.about.findings)
        self._finding_names = [finding.name for finding in self.findings]
        self.command = ["defeasible", "report", result.folder]
        self.command += [f"--finding={name}" for name in names]
        self.all_duties = Duties(result, self.tag)

    @cached_property
    def duties(self) -> list[Duty]:
        return self.all_duties.worst(_MOST_DUTIES)

    @property
    def states_duties(self) -> bool:
        """Whether the theory or a table speaks of obligations, even if none is in force."""
        prefix = in_mode(OBLIGATION, "")
        given = (name.predicate for table in self.about.inputs for name in table.predicates)
        is_written = pc.any(pc.starts_with(self._theory.atoms.predicates, prefix)).as_py()
        return bool(is_written) or any(name.startswith(prefix) for name in given)

    @property
    def has_aggregates(self) -> bool:
        return any(rule.aggregates for rule in self._theory.first_order.values())

    def columns(self, name: str) -> str:
        """The declared columns of a counted name, if any, in brackets."""
        columns = self.about.declared.of(Signed.parse(name).predicate)
        return f"({', '.join(column.name for column in columns)})" if columns else ""

    @cached_property
    def rows(self) -> dict[Signed, list[Literal]]:
        """Those shown of each finding."""
        return {finding.name: finding.first(_ROWS) for finding in self.findings}

    def grid(self, finding: FindingTable) -> str:
        """The style that gives each column room for its longest cell, within limits."""
        rows = [[each.name for each in finding.columns], *(x.args for x in self.rows[finding.name])]
        widths = [min(24, max(len(str(x)) for x in cells)) + 1 for cells in zip(*rows, strict=True)]
        least = [round(0.6 * min(width, 11), 1) for width in widths]
        tracks = (f"minmax({em}em, {share}fr)" for em, share in zip(least, widths, strict=True))
        columns = " ".join(tracks) or "1fr"
        return f"--columns: {columns}; --least: {sum(least):.1f}em; --gaps: {len(least)}"

    @cached_property
    def totals(self) -> dict[str, int]:
        return {mark: sum(counts.values()) for mark, counts in self.result.counts.items()}

    @cached_property
    def counted_names(self) -> set[str]:
        return set().union(*self.result.counts.values())

    @cached_property
    def counts(self) -> list[tuple[str, dict[str, int]]]:
        """Findings, other conclusions, facts and then states, with their counts under every tag."""
        counts = self.result.counts
        findings = set(map(str, self._finding_names))
        given = {str(name) for table in self.about.inputs for name in table.predicates}

        # The table of duties has these already.
        states = tuple(in_mode(state, "") for state in STATES)

        def rank(name: str) -> tuple[bool, bool, bool, int, str]:
            largest = max(by_name.get(name, 0) for by_name in counts.values())
            return name not in findings, name.startswith(states), name in given, -largest, name

        shown = heapq.nsmallest(_MOST_COUNTED, self.counted_names, key=rank)
        return [(name, {mark: counts[mark].get(name, 0) for mark in counts}) for name in shown]

    @cached_property
    def largest_count(self) -> int:
        return max(max(by_mark.values()) for _, by_mark in self.counts)

    @cached_property
    def rule_counts(self) -> list[tuple[str, str, int]]:
        """Label, text and count: the rules that support nothing, and then those that do most."""
        counts = self.about.rule_counts or {}
        shown = heapq.nsmallest(_MOST_COUNTED, counts, key=lambda x: (counts[x] > 0, -counts[x]))
        rules = () if self.is_too_large_to_prove or not shown else self._theory.rules
        texts = {rule.label: format_rule(rule) for rule in rules if rule.label in counts}
        return [
            (name, texts.get(name, "").removeprefix(f"{name}: "), counts[name]) for name in shown
        ]

    @cached_property
    def unresolved(self) -> list[Exemplified]:
        return self._conflicts(self.result.manifest.unresolved, Tier.POTENTIAL)

    @cached_property
    def contradictions(self) -> list[Exemplified]:
        return self._conflicts(self.result.manifest.contradictions, Tier.DEFINITE)

    @cached_property
    def remarks(self) -> list[tuple[Remark, Remarked]]:
        return [(Remark(kind), found) for kind, found in self.result.manifest.remarks.items()]

    @cached_property
    def set_aside(self) -> list[dict[str, Any]]:
        return queries.set_aside(self.result, _MOST_SET_ASIDE)

    @cached_property
    def figures(self) -> list[Figure]:
        boxes = [str(x) for name in self._finding_names for x in (name, name.opposite)]
        return [Figure(text, draw(graph, boxes)) for text, graph in self._graphs]

    @property
    def is_too_large_to_prove(self) -> bool:
        return len(self._theory.clauses) > _MOST_RULES_FOR_PROOFS

    @cached_property
    def puzzles(self) -> list[Literal]:
        """One unresolved conflict, and an example of each remark."""
        atoms = (atom for tally in self.unresolved for atom in tally.examples)
        signs = (literal for atom in atoms for literal in (atom, atom.opposite))
        tied = [literal for literal in signs if self.selection.includes(literal.signed)][:1]
        remarked = [parse_literal(found.example) for _, found in self.remarks if found.example]
        return list(dict.fromkeys((*tied, *remarked)))

    @cached_property
    def proofs(self) -> dict[Literal, WorkedProof]:
        if self.is_too_large_to_prove:
            return {}
        return worked_proofs(self.result, [*self.rows.values(), self.puzzles])

    @cached_property
    def _graphs(self) -> list[tuple[str, Graph]]:
        rules = RuleGraph(self._theory, self._finding_names)
        graphs = []
        behind = rules.behind_findings(_PREDICATES_IN_AN_EXCERPT)
        if 0 < len(behind.predicates) < rules.size and rules.size > _PREDICATES_IN_AN_EXCERPT:
            graphs.append((f"The {len(behind.predicates)} predicates nearest the findings", behind))
        if rules.size <= _MOST_PREDICATES and len((whole := rules.whole()).edges) <= _MOST_EDGES:
            graphs += [(f"All {rules.size} predicates", whole)] if rules.size else []
        elif not graphs:
            top = rules.top(_PREDICATES_IN_AN_EXCERPT)
            graphs.append((f"An excerpt: {len(top.predicates)} of {rules.size:,} predicates", top))
        return graphs

    def _conflicts(self, counts: Mapping[str, int], tag: Tier) -> list[Exemplified]:
        find = partial(queries.conflicts, self.result, self._theory.rivalry)
        return [
            Exemplified(name, counts[name], find(name, tag, _EXAMPLES))
            for name in heapq.nlargest(_MOST_CONFLICTS, counts, key=counts.__getitem__)
        ]


def render(result: Result, names: Sequence[Signed] = ()) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=_harmless,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number="{:,}".format, literal=format_literal, atom=_plain_atom)
    environment.filters.update(basename=os.path.basename, shell=shlex.join, counted=counted)
    environment.filters.update(decimal=Decimal, amount=partial(plain_number, separator=","))
    environment.globals.update(line_height=LINE_HEIGHT, duty_headings=HEADINGS)
    return environment.get_template("page.html").render(page=Page(result, names))


def _plain_atom(literal: Literal) -> str:
    return format_literal(literal.in_mode(PLAIN)._replace(negated=False))


def _harmless(value: object) -> object:
    """Spell out the characters that are invisible or would reorder the text around them."""
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    return "\n".join(map(printable, value.expandtabs(4).split("\n")))
