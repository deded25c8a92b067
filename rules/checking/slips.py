"""Statements that are legal, and probably say something else than was meant."""

from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from .. import arrays
from ..arrays import Flags
from ..completion import completed
from ..logic.aggregates import COUNT, outcome_at
from ..logic.clauses import DEFEASIBLE, FACT, STRICT
from ..logic.functions import operands_of
from ..logic.model import Aggregate, Literal, Rule
from ..logic.modes import OBLIGATION, PERMISSION, PLAIN, STATES
from ..logic.tiers import Logic
from ..messages import did_you_mean
from ..syntax.diagnostics import Fault
from ..syntax.printing import format_literal, format_term
from ..theory import Theory
from .findings import Found, listed, parts_in_order
from .theory_errors import first_use

_LOGICS = {logic.value for logic in Logic}
_MODE_WORDS = {
    **dict.fromkeys(("obligatory", "obliged", "obligation", "must"), OBLIGATION),
    **dict.fromkeys(("permitted", "permission", "perm", "may"), PERMISSION),
    **dict.fromkeys(("forbidden", "prohibited"), "F"),
    **{state: state for state in STATES},
}


def lone_variables(theory: Theory) -> Found:
    faults = []
    for clause in theory.with_lone_variables:
        for variable, position in clause.lone_variables.items():
            name = variable.name
            guess = did_you_mean(name, (other.name for other in clause.written_variables))
            hint = f'For a constant write "{name}" in quotes, and for any value `_{name}`.'
            message = f"the variable `{name}` occurs only once"
            faults.append(Fault(position, message, f"{guess} {hint}".lstrip()))
    return listed(sorted(faults, key=lambda fault: fault.position))


def surprising_groups(theory: Theory) -> Found:
    faults = {}
    for row, rule in theory.first_order.items():
        conditions = theory.clause(row).body.conditions if rule.aggregates else ()
        braces = {x.variable: x for each in conditions for x in each.aggregates}
        for aggregate in rule.aggregates:
            position, groups = braces[aggregate.variable].position, aggregate.groups
            for value in braces[aggregate.variable].terms.keys() & set(groups):
                message = f"`{format_term(value)}` occurs outside too, so each value is a group"
                faults[position] = Fault(position, message, "Give it another name inside.")
            if aggregate.binds and aggregate.function == COUNT and _looks_for_zero(rule, aggregate):
                names = ", ".join(f"`{each.name}`" for each in groups)
                message = f"this count is never 0, because only its own matches give {names}"
                hint = "To find those with no match, bind them by a literal outside the braces."
                faults[position] = Fault(position, message, hint)
    return listed(list(faults.values()))


def _looks_for_zero(rule: Rule, count: Aggregate) -> bool:
    """Whether the tests let 0 through, and not just any count, as `> -1` does."""
    written = (x for test in rule.comparisons for x in operands_of(test) if isinstance(x, str))
    others = ("1", str(10**12), *filter(str.isdecimal, written))
    return bool(outcome_at("0", rule, count)) and not all(
        outcome_at(x, rule, count) for x in others
    )


def misspelt_modes(theory: Theory) -> Found:
    """Any name is a mode, so a slip makes a new one that clashes with nothing."""
    atoms, faults = theory.atoms, []
    used = set(atoms.parted.names) if atoms.is_modal else {PLAIN}
    for mode in sorted(used - {PLAIN, OBLIGATION, PERMISSION, *STATES}):
        if word := next(iter(get_close_matches(mode.lower(), _MODE_WORDS, cutoff=0.75)), None):
            predicate = int(atoms.of_modes(mode).argmax())
            position = first_use(theory, predicate, int(theory.arity_of_predicate[predicate]))
            message = f"`[{mode}]` is a mode of its own, with no meaning built in"
            faults.append(Fault(position, message, f"Did you mean `[{_MODE_WORDS[word]}]`?"))
    copied = {x for each in theory.mode_statements if each.sign == "==" for x in each.others}
    for statement in (each for each in theory.mode_statements if each.sign == "!="):
        for mode in {statement.first, *statement.others} - used - copied:
            if hint := did_you_mean(mode, used - {statement.first, *statement.others}):
                faults.append(Fault(statement.position, f"no rule has the mode `{mode}`", hint))
    return listed(faults)


def statements_read_as_facts(theory: Theory) -> Found:
    """No word is reserved, so a statement that is slightly amiss may be a legal fact."""
    atoms, clauses = theory.atoms, theory.clauses
    suspect = atoms.named({"key", "order", "logic", *_LOGICS})
    if not suspect.any():
        return listed([])
    suspect &= ~arrays.marked(len(suspect), atoms.predicate_of[clauses.body >> 1])
    rows = theory.rows_in_order(
        (clauses.kinds == FACT) & suspect[atoms.predicate_of[clauses.heads >> 1]]
    )
    labels = set(theory.labels_of(np.flatnonzero(clauses.kinds != FACT))) if len(rows) else set()
    facts = zip(
        rows.tolist(), atoms.literals(clauses.heads[rows]), theory.labels_of(rows), strict=True
    )
    faults = [
        Fault(theory.head_position(row), f"`{format_literal(fact)}` is read as a fact", hint)
        for row, fact, label in facts
        if (hint := _statement_meant(theory, fact, label, labels))
    ]
    return listed(faults)


def _statement_meant(theory: Theory, fact: Literal, label: str, labels: set[str]) -> str:
    name, args = fact.predicate, list(map(str, fact.args))
    if name == "order" and len(args) > 1 and labels.issuperset(args):
        return f"To rank these rules, write `order {', '.join(args)}`."
    if name == "key" and any(set(args) <= set(x.columns) for x in theory.declarations.values()):
        return "A key belongs at the end of its declaration's line."
    chosen = [name] if label == "logic" else args if name == "logic" else []
    return f"To choose the logic, write `logic {chosen[0]}`." if _LOGICS & set(chosen[:1]) else ""


def shaky_strict_rules(theory: Theory) -> Found:
    clauses = theory.clauses
    parts = np.flatnonzero(clauses.absent & (clauses.kinds[clauses.owners] == STRICT))
    if len(parts):
        signed = theory.atoms.signed(clauses.body[parts])
        # The branches of a statement repeat its literals.
        written = np.column_stack([theory.origins[clauses.owners[parts]], signed])
        firsts = arrays.marked(len(parts), np.unique(written, axis=0, return_index=True)[1])
        parts = parts_in_order(theory, parts[firsts & _defeasible(completed(theory))[signed]])

    def faults() -> Iterator[Fault]:
        for part in parts.tolist():
            name = theory.atoms.literals(clauses.body[[part]])[0].signed
            rule = theory.first_order.get(int(clauses.owners[part]))
            is_absent = not rule or any(each.signed == name for each in rule.absent)
            basis = f"`not {name}`" if is_absent else f"an aggregate over `{name}`"
            yield Fault(
                theory.body_position(part),
                f"this strict rule rests on {basis}, and `{name}` is defeasible",
                "Its conclusion counts as definite all the same. Write `=>` if it should not.",
            )

    return Found(faults(), len(parts))


def _defeasible(theory: Theory) -> Flags:
    """The signed predicates that may hold defeasibly without holding definitely."""
    clauses, size = theory.clauses, 2 * len(theory.atoms.predicates)
    heads = theory.atoms.signed(clauses.heads)
    parts = ~clauses.absent & (clauses.kinds[clauses.owners] == STRICT)
    edges = theory.atoms.signed(clauses.body[parts]), heads[clauses.owners[parts]]
    if theory.atoms.is_modal:
        permission = np.repeat(theory.atoms.in_mode(PERMISSION), 2)
        duties = np.flatnonzero(np.repeat(theory.atoms.of_modes(OBLIGATION), 2) & (permission >= 0))
        edges = (
            np.append(edges[0], duties),
            np.append(edges[1], 2 * permission[duties] + duties % 2),
        )
    starts, targets = (each.data for each in arrays.adjacency(*edges, size))
    found = arrays.marked(size, heads[clauses.kinds == DEFEASIBLE])
    queue = np.flatnonzero(found).tolist()
    for signed in queue:
        for head in targets[starts[signed] : starts[signed + 1]]:
            if not found[head]:
                found[head] = True
                queue.append(head)
    return found


def contradictions(theory: Theory) -> Found:
    clauses = theory.clauses
    rows = theory.rows_in_order(clauses.kinds == FACT)
    heads = clauses.heads[rows]
    facts = arrays.marked(2 * len(theory.atoms), heads)
    clashing = theory.rivals.any_has(facts)[heads]
    # Of two opposites, the negation is the one to point at.
    clashing &= (heads & 1 == 1) | ~theory.rivals.pooled(facts)[heads]
    # Of the values for one key, the first is not at fault.
    groups = theory.rivals.keys[heads]
    is_first = np.isin(heads, heads[np.unique(groups, return_index=True)[1]]) & (groups >= 0)
    clashing &= ~is_first
    rows = rows[clashing][np.sort(np.unique(heads[clashing], return_index=True)[1])]

    def describe(row: int) -> Fault:
        rivals = heads[theory.rivals.match(np.full_like(heads, clauses.heads[row]), heads)]
        both = theory.atoms.literals(np.array([rivals[0], clauses.heads[row]]))
        clash = "have the same key" if both[0].negated == both[1].negated else "are contradictory"
        return Fault(
            theory.head_position(row),
            "the facts `{}` and `{}` {}".format(*map(format_literal, both), clash),
            "Both count as definite. Remove one, or make them defeasible rules.",
        )

    return Found(map(describe, rows.tolist()), len(rows))
