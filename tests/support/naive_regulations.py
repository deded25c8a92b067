"""The oracle for names, types, choices and aggregates: the manual, applied to a regulation's tree.

It grounds the rules by nested loops, and `naive` draws the conclusions. It shares the meaning of
functions and tests with the engine, and nothing of the parser, its rewriting or the aggregates.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from functools import cmp_to_key
from itertools import product
from types import SimpleNamespace
from typing import NamedTuple

from defeasible.rules.logic.functions import calculate, compare, conversion
from defeasible.rules.logic.model import Kind, Literal, Rule
from defeasible.rules.logic.numbers import is_number
from defeasible.rules.logic.types import MISFIT
from defeasible.rules.syntax.printing import format_literal
from tests.support import naive
from tests.support.random_regulations import SORTS, sort_of
from tests.support.regulations import (
    ANY,
    Atom,
    Braces,
    Call,
    Check,
    Either,
    Not,
    Var,
    variables,
    within,
)


class Match(NamedTuple):
    """`used` has the row or the fact of each positive literal. Outcomes are True, or None."""

    binding: dict
    used: tuple = ()
    outcome: bool | None = True


class Row(NamedTuple):
    predicate: str
    number: int


class Evaluation:
    """`tags` has the listed literals under "+D", "+l" and "+d", and `events` counts hard cases."""

    def __init__(self, regulation, **semantics):
        self.regulation, self.schemas = regulation, regulation.mentioned()
        self.inputs = regulation.inputs()
        self.rows, self.facts, self.events = defaultdict(list), set(), Counter()
        given = [(fact.predicate, dict(fact.args), fact.negated) for fact in regulation.facts]
        given += [(name, row, False) for name, rows in regulation.rows.items() for row in rows]
        for name, row, negated in (each for each in given if each[0] in self.schemas):
            schema = self.schemas[name]
            cells = {c: self.typed(name, c, text) or MISFIT + text for c, text in row.items()}
            if name in self.inputs:
                self.rows[name].append(cells)
            elif len(cells) == len(schema.types):
                self.facts.add(Literal(name, tuple(map(cells.get, schema.types)), negated))
        # `not` and braces read the pass before, so each pass settles one more stratum.
        self.settled = None
        proved = self.facts
        while proved != self.settled:
            self.settled = proved
            self.events.clear()
            found = naive.evaluated(self.grounded(), **semantics)
            proved = found.P["+d"]
        self.tags = {tag: set(filter(_fits, found.P[tag])) for tag in ("+D", "+l", "+d")}

    def lines(self):
        return [f"{tag} {format_literal(x)}" for tag, found in self.tags.items() for x in found]

    def asked(self):
        """What to ask `why` about: the heads that rules came near, and some that none did."""
        own = {rule.head.predicate for rule in self.regulation.rules}
        near = {literal for literal in self.tags["+l"] if literal.predicate in own}
        for name in own:
            sorts = (SORTS[sort_of(column)] for column in self.schemas[name].types)
            near.add(Literal(name, tuple(sort.usual[1] for sort in sorts)))
        moved = {x._replace(args=("ann", *x.args[1:])) for x in near}
        return sorted(near | moved | {literal.opposite for literal in near})

    def typed(self, predicate, column, value):
        return calculate(conversion(self.schemas[predicate].types[column]), value)

    def grounded(self):
        supplied = set(self.facts)
        while True:
            rules = {x for rule in self.regulation.rules for x in self.instances(rule, supplied)}
            heads = {rule.head for rule in rules if rule.kind is not Kind.DEFEATER}
            if heads <= supplied:
                break
            supplied |= heads
        declarations = {
            name: SimpleNamespace(predicate=name, key=tuple(map(list(s.types).index, s.key)))
            for name, s in self.schemas.items()
            if s.key is not None
        }
        return SimpleNamespace(
            facts=self.facts,
            rules=list(rules),
            superiority=self.regulation.priorities,
            declarations=declarations,
        )

    def instances(self, rule, supplied):
        name, outside = rule.head.predicate, variables(rule, braces=False)
        for branch in _branches(rule.body):
            for match in self.matches(branch, {}, supplied, outside):
                if not match.outcome:
                    continue
                terms = dict(rule.head.args)
                values = {c: self.value(x, match.binding, outside) for c, x in terms.items()}
                args = tuple(self.typed(name, c, values[c]) for c in self.schemas[name].types)
                self.events["failed head"] += None in args
                if None not in args:
                    body = tuple(each for each in match.used if isinstance(each, Literal))
                    head = Literal(name, args, rule.head.negated)
                    yield Rule(rule.label, Kind(rule.arrow), head, body)

    def found(self, atom, binding, literals):
        """Each row or fact that an atom matches, with the binding that this extends."""
        name = atom.predicate
        if name in self.inputs:
            candidates = [(Row(name, n), row) for n, row in enumerate(self.rows[name])]
        else:
            columns = self.schemas[name].types
            own = (x for x in literals if (x.predicate, x.negated) == (name, atom.negated))
            candidates = [(x, dict(zip(columns, x.args, strict=True))) for x in own]
        for source, cells in candidates:
            extended = dict(binding)
            for column, term in atom.args:
                if column not in cells:
                    break
                if isinstance(term, str):
                    if self.typed(name, column, term) != cells[column]:
                        break
                elif term != ANY and extended.setdefault(term, cells[column]) != cells[column]:
                    break
            else:
                yield source, extended

    def matches(self, parts, binding, literals, outside):
        """Of a body with no choice. A match on which anything is false is left out."""
        found = [Match(binding)]
        for atom in (part for part in parts if isinstance(part, Atom)):
            found = [
                Match(extended, (*match.used, source))
                for match in found
                for source, extended in self.found(atom, match.binding, literals)
            ]
        pending = [part for part in parts if not isinstance(part, Atom)]
        bound = set(binding) | variables(tuple(x for x in parts if isinstance(x, Atom)))
        while pending:
            ready = [(x, step) for x in pending if (step := _step(x, bound, outside))]
            if ready:
                part, (target, _) = ready[0]
                pending.remove(part)
                found = [x for match in found if (x := self.tried(*ready[0], match, outside))]
                bound |= {target} - {None}
                continue
            unbound = [
                x
                for x in within(tuple(pending), braces=False)
                if isinstance(x, Braces) and variables(x) & outside - bound
            ]
            assert unbound, f"nothing binds {pending}"
            for braces in unbound:
                found = [
                    match._replace(binding=match.binding | dict(group))
                    for match in found
                    for group in self.groups(braces, match.binding, outside)
                ]
                bound |= variables(braces) & outside
                self.events["bound groups"] += len(found)
        return [
            x._replace(outcome=None) if any(map(_is_misfit, x.binding.values())) else x
            for x in found
        ]

    def tried(self, part, step, match, outside):
        (target, expression), binding = step, match.binding
        if target:
            binding = binding | {target: self.value(expression, binding, outside)}
            truth = None if binding[target] is None else True
        elif isinstance(part, Not):
            truth = not any(self.found(part.atom, binding, self.settled))
        else:
            right = part.right if isinstance(part.right, tuple) else (part.right,)
            values = [self.value(side, binding, outside) for side in (part.left, *right)]
            truth = None if None in values else compare(part.operator, *values)
        return truth is not False and Match(binding, match.used, truth and match.outcome)

    def value(self, term, binding, outside):
        if isinstance(term, Var):
            return None if _is_misfit(binding[term]) else binding[term]
        if isinstance(term, Call):
            return calculate(term.name, *(self.value(x, binding, outside) for x in term.args))
        if not isinstance(term, Braces):
            return term
        members = next(iter(self.groups(term, binding, outside).values()), [])
        result = _aggregate(term, members)
        state = "empty" if not members else "failed" if result is None else "full"
        self.events[f"{state} {term.function}"] += 1
        return result

    def groups(self, braces, binding, outside):
        """For each group that agrees with `binding`, the terms of each match, or None."""
        grouping = sorted(variables(braces) & outside, key=str)
        outcomes = defaultdict(list)
        for branch in _branches(braces.body):
            own = _bound_by(branch)
            outer = {v: binding[v] for v in grouping if v not in own}
            for match in self.matches(branch, outer, self.settled, set()):
                group = tuple((v, self.value(v, match.binding, ())) for v in grouping)
                if all(value is not None and binding.get(v, value) == value for v, value in group):
                    terms = tuple(self.value(x, match.binding, ()) for x in braces.terms)
                    same = _identity(braces, branch, match)
                    outcomes[group, same].append(None if not match.outcome else terms)
        groups = defaultdict(list)
        for (group, _), each in outcomes.items():
            passed = next((terms for terms in each if terms is not None), None)
            groups[group].append(None if passed is None or None in passed else passed)
        return groups


def _is_misfit(value):
    return value is not None and value.startswith(MISFIT)


def _fits(literal):
    return not any(map(_is_misfit, literal.args))


def _branches(parts):
    """The bodies with no choice that a body stands for."""
    options = [
        [x for branch in part.branches for x in _branches(branch)]
        if isinstance(part, Either)
        else [(part,)]
        for part in parts
    ]
    return [sum(chosen, ()) for chosen in product(*options)]


def _step(part, bound, outside):
    """If a part can be tried: the variable that it binds and the expression, or two Nones."""

    def needs(side):
        return variables(side, braces=False) | variables(side) & outside

    if isinstance(part, Check) and part.operator == "=":
        for target, other in ((part.left, part.right), (part.right, part.left)):
            if isinstance(target, Var) and target not in bound and needs(other) <= bound:
                return target, other
    return (None, None) if needs(part) <= bound else None


def _bound_by(branch):
    bound = variables(tuple(part for part in branch if isinstance(part, Atom)))
    for _ in branch:
        bound |= {step[0] for x in branch if (step := _step(x, bound, set())) and step[0]}
    return bound


def _identity(braces, branch, match):
    """What two matches share if they count once."""
    if braces.function == "count" and braces.terms:
        terms = tuple(match.binding[each] for each in braces.terms)
        return terms if None not in terms else object()
    atoms = [part for part in branch if isinstance(part, Atom)]
    used = list(zip(atoms, match.used, strict=True))
    # Beside a literal, the generated choices are only tests.
    if common := [source for atom, source in used if any(atom is x for x in braces.body)]:
        return tuple(common)
    rows = tuple(source for _, source in used if isinstance(source, Row))
    return rows or frozenset((v, match.binding[v]) for v in variables(tuple(atoms)))


def _aggregate(braces, members):
    if None in members:
        return None
    if braces.function == "count":
        return str(len(members))
    values = [value for (value,) in members]
    if braces.function in ("min", "max"):
        if len(set(map(is_number, values))) != 1:
            return None
        in_order = sorted(sorted(values), key=cmp_to_key(_order))
        return in_order[0 if braces.function == "min" else -1]
    if not all(map(is_number, values)):
        return None
    total = _spelled(sum(map(Fraction, values)))
    if braces.function == "sum" or total is None:
        return total
    return _spelled(Fraction(total) / len(values)) if values else None


def _order(left, right):
    return compare(">", left, right) - compare("<", left, right)


def _spelled(number):
    units = round(number * 10**12)
    whole, places = divmod(abs(units), 10**12)
    digits = f"{whole}.{places:012}".rstrip("0").rstrip(".")
    return None if whole >= 10**26 else "-" * (units < 0) + digits
