"""The oracle: the paper's proof conditions, word for word, over ground instances of the rules.

The logics that the paper lacks follow `step` and `support` in docs/logic.md.

It shares nothing with the engine but the model and the meaning of arithmetic. The numbers in
comments are the paper's clauses.
"""

from collections import defaultdict
from functools import cache
from itertools import chain
from typing import NamedTuple

from defeasible.rules.logic.functions import evaluate, holds
from defeasible.rules.logic.model import WILDCARD, Defeat, Kind, Literal, Variable
from defeasible.rules.logic.tiers import Logic
from tests.support.naive_modes import as_written, clash, states


class Instance(NamedTuple):
    """A rule whose comparisons hold, with constants for its variables. `absent` keeps any `_`."""

    label: str
    kind: Kind
    head: Literal
    body: tuple
    absent: tuple


def keys_of(theory):
    declared = getattr(theory, "declarations", {}).values()
    return {each.predicate: each.key for each in declared if each.key is not None}


def conclusions(theory, facts=(), *, negative=False, **semantics):
    """The literals under "+D", "+l" and "+d", and with `negative` under "-D", "-l" and "-d"."""
    tags = evaluated(theory, facts, negative=negative, **semantics).P
    return {tag: found for tag, found in tags.items() if negative or tag[0] == "+"}


def evaluated(theory, facts=(), *, defeat="team", logic="parallel", negative=False):
    """`theory` has `facts`, `rules` and `superiority`, and `facts` are further ground literals.

    An instance counts, in every tier and for both signs of tag, unless something under its `not`
    is +d. Each pass reads that from the pass before, and so settles one more stratum.
    """
    defeat, logic, theory = Defeat(defeat), Logic(logic), as_written(theory)
    facts = {*theory.facts, *facts}
    if negative or logic is Logic.CLASSIC:
        _refuse_first_order_loops(theory.rules)
    ground = instances(theory.rules, facts, keys_of(theory))
    literals = _literals(facts, ground, _with_permissions(theory.rules, facts))
    tried, rules = [], ground
    while rules not in tried:
        tried.append(rules)
        found = _Conditions(theory, facts, rules, defeat, literals)
        rules = unblocked(ground, found.closures(logic)["+d"])
    if rules != tried[-1]:
        raise ValueError("the theory has a cycle through `not`")
    return found


def by_key(literal, keys):
    """What a positive literal shares with the other values for its key and mode, or None."""
    key = keys.get(literal.in_mode("").predicate)
    if literal.negated or key is None:
        return None
    return literal.predicate, tuple(literal.args[place] for place in key)


def _opposed(literals, keys):
    """Of plain literals."""
    alike = defaultdict(list)
    for literal in dict.fromkeys(each.in_mode("") for each in literals):
        if key := by_key(literal, keys):
            alike[key].append(literal)
    return lambda q: [q.opposite, *(x for x in alike.get(by_key(q, keys), ()) if x != q)]


def _with_permissions(rules, facts):
    """The predicates that the theory uses with [P]."""
    used = chain(facts, *((rule.head, *rule.body, *rule.absent) for rule in rules))
    return {each.predicate for each in used if each.mode == "P"}


def instances(rules, facts, keys):
    """Every instance but those with a premise that no fact or rule could supply.

    No proof condition can tell that these are missing, except in a loop of rules with variables.
    """
    supplied = {*facts, *(rule.head for rule in rules if _is_ground(rule))}
    while True:
        by_name = _by_name(supplied)
        found = list(dict.fromkeys(each for rule in rules for each in _instances(rule, by_name)))
        duties = sorted(each for each in supplied if each.mode == "O")
        opposed = _opposed(sorted(supplied), keys) if duties else None
        found += [Instance("", *parts) for duty in duties for parts in states(duty, opposed)]
        heads = {each.head for each in found if each.kind is not Kind.DEFEATER}
        heads.update(duty.in_mode("P") for duty in duties)
        if heads <= supplied:
            return found
        supplied |= heads


def unblocked(ground, defeasible):
    """The instances that have nothing in `defeasible` under a `not`."""
    by_name = _by_name(defeasible)
    return [
        each
        for each in ground
        if all(match(a, held, {}) is None for a in each.absent for held in by_name[a.signed])
    ]


def match(pattern, literal, binding):
    """`binding`, extended so that `pattern` has the arguments of `literal`, or None."""
    binding = dict(binding)
    for term, constant in zip(pattern.args, literal.args, strict=True):
        if term == WILDCARD:
            continue
        if (binding.setdefault(term, constant) if isinstance(term, Variable) else term) != constant:
            return None
    return binding


class _Conditions:
    def __init__(self, theory, facts, rules, defeat, literals):
        self.facts, self.defeat, self.literals = facts, defeat, literals
        self.superiority = set(theory.superiority)
        self.overrides = getattr(theory, "overrides", set())
        self.modes = sorted({each.mode for each in (*literals, *(r.head for r in theory.rules))})
        self.opposed = _opposed(literals, keys_of(theory))
        self.rivals, self.defenders = cache(self.rivals), cache(self.defenders)
        self.duty_of = {q: q.in_mode("O") for q in literals if q.mode == "P"}
        self.instances = rules
        self.R, self.R_sd, self.R_s = defaultdict(list), defaultdict(list), defaultdict(list)
        for rule in rules:
            self.R[rule.head].append(rule)
            if rule.kind is not Kind.DEFEATER:
                self.R_sd[rule.head].append(rule)
            if rule.kind is Kind.STRICT:
                self.R_s[rule.head].append(rule)
        self.P = {tag: set() for tag in ("+D", "-D", "+l", "-l", "+d", "-d")}

    def closures(self, logic):
        classic, literals = logic is Logic.CLASSIC, self.literals
        self.close(literals, {"+D": self.plus_definite, "-D": self.minus_definite})
        self.close(literals, {"+l": self.plus_potential, "-l": self.minus_potential})
        if logic in (Logic.WELL_FOUNDED, Logic.PROPAGATING):
            return self.alternate(self.support if logic is Logic.PROPAGATING else self.step)
        self.close(
            literals,
            {"+d": self.plus_classic, "-d": self.minus_classic}
            if classic
            else {"+d": self.plus_parallel, "-d": self.minus_parallel},
        )
        return self.P

    def alternate(self, bound):
        """The limit of T <- step(bound(T)). A loop that nothing starts has failed."""
        before, proved = None, self.P["+D"]
        while proved != before:
            self.unrefuted = bound(proved)
            before, proved = proved, self.step(self.unrefuted)
        self.P["+d"] = proved
        self.P |= {f"-{tag}": set(self.literals) - self.P[f"+{tag}"] for tag in "Dld"}
        if bound == self.step:
            self.P["-d"] -= self.unrefuted
        return self.P

    def step(self, A):
        return self.least(lambda q, S: self.prevails(q, S, A))

    def prevails(self, q, S, A):
        supporters = [r for r in self.R_sd[q] if S.issuperset(r.body)]
        attackers = [s for s in self.attackers(q) if A.issuperset(s.body)]
        if self.defeat is Defeat.INDIVIDUAL:
            wins = any(all(self.superior(r, s) for s in attackers) for r in supporters)
        else:
            wins = all(
                any(S.issuperset(t.body) and self.superior(t, s) for t in self.defenders(q, s))
                for s in attackers
            )
        return bool(supporters) and not self.is_opposed(q) and wins

    def support(self, T):
        def is_supported(q, S):
            attackers = [s for s in self.attackers(q) if T.issuperset(s.body)]
            return any(
                S.issuperset(r.body) and not any(self.superior(s, r) for s in attackers)
                for r in self.R_sd[q]
            )

        return self.least(is_supported)

    def least(self, condition):
        S = set(self.P["+D"])
        while new := {
            q for q in self.literals if q not in S and (self.duty_of.get(q) in S or condition(q, S))
        }:
            S |= new
        return S

    def blocked(self):
        """What the next round of well-founded logic adds at once to a parallel answer."""
        T, A = self.P["+d"], self.step(self.P["+d"])
        return {q for q in self.literals if q not in T and self.prevails(q, T, A)}

    def close(self, literals, conditions):
        grown = True
        while grown:
            grown = False
            for tag, condition in conditions.items():
                for q in literals:
                    if q not in self.P[tag] and self.with_implication(tag, q, condition(q)):
                        self.P[tag].add(q)
                        grown = True

    def with_implication(self, tag, q, by_itself):
        """Each closure holds a permission whenever it holds the duty."""
        if q not in self.duty_of:
            return by_itself
        duty_has_it = self.duty_of[q] in self.P[tag]
        return (by_itself or duty_has_it) if tag[0] == "+" else (by_itself and duty_has_it)

    def every(self, tag, rule):
        return all(a in self.P[tag] for a in rule.body)

    def some(self, tag, rule):
        return any(a in self.P[tag] for a in rule.body)

    def rivals(self, q):
        clashing = [each for each in self.modes if clash(q.mode, each, self.overrides)]
        return [x.in_mode(each) for x in self.opposed(q.in_mode("")) for each in clashing]

    def is_opposed(self, q):
        """What is only implied attacks nothing."""
        return any(self.plus_definite(rival) for rival in self.rivals(q))

    def attackers(self, q):
        return [s for rival in self.rivals(q) for s in self.R[rival]]

    def defenders(self, q, s):
        return [
            t
            for each in self.modes
            if clash(each, s.head.mode, self.overrides) and (each != "P" or q.mode == "P")
            for t in self.R_sd[q.in_mode(each)]
        ]

    def superior(self, t, s):
        modes = t.head.mode, s.head.mode
        if modes in self.overrides or modes[::-1] in self.overrides:
            return modes in self.overrides
        return (t.label, s.label) in self.superiority

    def plus_definite(self, q):
        return q in self.facts or any(self.every("+D", r) for r in self.R_s[q])

    def minus_definite(self, q):
        return q not in self.facts and all(self.some("-D", r) for r in self.R_s[q])

    def plus_potential(self, q):
        return q in self.P["+D"] or (  # 1
            any(self.every("+l", r) for r in self.R_sd[q])  # 2.1
            and not self.is_opposed(q)  # 2.2
        )

    def minus_potential(self, q):
        return q in self.P["-D"] and (  # 1
            all(self.some("-l", r) for r in self.R_sd[q])  # 2.1
            or self.is_opposed(q)  # 2.2
        )

    def plus_parallel(self, q):
        return self.plus(q, not self.is_opposed(q), lambda s: not self.every("+l", s))

    def plus_classic(self, q):
        refuted = all(self.minus_definite(x) for x in self.rivals(q))
        return self.plus(q, refuted, lambda s: self.some("-d", s))

    def minus_parallel(self, q):
        return self.minus(q, lambda s: self.every("+l", s))

    def minus_classic(self, q):
        return self.minus(q, lambda s: self.every("+d", s))

    def plus(self, q, opposite_is_not_definite, discarded):
        def overridden(s, r):
            if self.defeat is Defeat.INDIVIDUAL:
                return self.superior(r, s)
            return any(self.superior(t, s) and self.every("+d", t) for t in self.defenders(q, s))

        return q in self.P["+D"] or any(  # 1
            self.every("+d", r)  # 2.1
            and opposite_is_not_definite  # 2.2
            and all(discarded(s) or overridden(s, r) for s in self.attackers(q))  # 2.3
            for r in self.R_sd[q]
        )

    def minus(self, q, applicable):
        if q not in self.P["-D"]:  # 1
            return False
        if self.is_opposed(q):  # 2.2
            return True
        attackers = [s for s in self.attackers(q) if applicable(s)]  # 2.3.1
        if self.defeat is Defeat.INDIVIDUAL:
            return all(
                self.some("-d", r) or any(not self.superior(r, s) for s in attackers)
                for r in self.R_sd[q]
            )
        return all(self.some("-d", r) for r in self.R_sd[q]) or any(  # 2.1
            all(
                self.some("-d", t) or not self.superior(t, s) for t in self.defenders(q, s)
            )  # 2.3.2
            for s in attackers
        )


def _instances(rule, supplied):
    if _is_ground(rule):
        yield Instance(rule.label, rule.kind, rule.head, rule.body, rule.absent)
        return
    partial = [({}, ())]
    for pattern in rule.body:
        partial = [
            (extended, (*body, literal))
            for binding, body in partial
            for literal in supplied[pattern.signed]
            if (extended := match(pattern, literal, binding)) is not None
        ]
    for binding, body in partial:
        if (completed := _complete(rule, binding)) is not None:
            head, *absent = (_substitute(each, completed) for each in (rule.head, *rule.absent))
            yield Instance(rule.label, rule.kind, head, body, tuple(absent))


def _substitute(literal, binding):
    return literal._replace(args=tuple(binding.get(term, term) for term in literal.args))


def _is_ground(rule):
    terms = chain.from_iterable(each.args for each in (rule.head, *rule.body))
    computes = rule.assignments or rule.comparisons
    return not computes and not any(isinstance(term, Variable) for term in terms)


def _by_name(literals):
    by_name = defaultdict(list)
    for literal in sorted(literals):
        by_name[literal.signed].append(literal)
    return by_name


def _literals(facts, ground, permitted):
    named = chain(facts, *((*each.body, *each.absent, each.head) for each in ground))
    atoms = [each for each in named if WILDCARD not in each.args]
    atoms += [each.in_mode("O") for each in atoms if each.mode == "P"]
    atoms += [
        x for each in atoms if each.mode == "O" and (x := each.in_mode("P")).predicate in permitted
    ]
    return list(dict.fromkeys(chain(atoms, (each.opposite for each in atoms))))


def _refuse_first_order_loops(rules):
    premises = defaultdict(set)
    for rule in rules:
        premises[rule.head.predicate].update(each.predicate for each in rule.body)
    for rule in (rule for rule in rules if not _is_ground(rule)):
        below, frontier = set(), {each.predicate for each in rule.body}
        while frontier:
            below |= frontier
            frontier = set().union(*(premises[name] for name in frontier)) - below
        if rule.head.predicate in below:
            raise ValueError(f"failure to prove is not worked out for the loop in {rule.label}")


def _complete(rule, binding):
    """A binding of the rule's body with its assignments added, if all its comparisons hold."""
    completed = dict(binding)
    for assignment in rule.assignments:
        value = evaluate(assignment.value, completed)
        if value is None:
            return None
        completed[assignment.variable] = value
    return completed if all(holds(test, completed) for test in rule.comparisons) else None
