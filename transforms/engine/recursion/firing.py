"""The half of a pass that fires rules: nested loops from the new rows of one literal to the head.

The loops are ordered so that the innermost runs over the head's last argument, and so stays within
one node of the head's trie. Where two literals could bind one variable, each binding takes the one
that has fewer rows for it, unless one is known to have few for any.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import NamedTuple

from defeasible.rules.logic.functions import holds
from defeasible.rules.logic.model import (
    Assignment,
    Comparison,
    Literal,
    Rule,
    Term,
    Variable,
    variables_in,
)
from ..vm import layout as op
from ..vm.assembly import Marking, Phase, Routine
from .calculating import Calculator
from .indexes import PRESENT, Indexes, Registers
from .planes import PADDING

# Each choice between two loops doubles the rest of a program.
MOST_CHOICES = 4
SHORT_LOOP = 16


class Inquiry(NamedTuple):
    """Tests, and perhaps a key to compute, that need several variables at once.

    The bindings that pass go on to the channel `reply`, with the computed value last.
    """

    variables: Sequence[Variable]
    tests: Sequence[Comparison]
    assignment: Assignment | None
    reply: int


class Start(NamedTuple):
    """The literal whose rows come on a channel, with its terms in the order of their ids."""

    literal: Literal
    terms: Sequence[Term]
    channel: int
    phase: Phase


class Goal(NamedTuple):
    """The head's terms in the order of its trie, and what a firing does there."""

    terms: Sequence[Term]
    marking: Marking


def firings(rule: Rule, indexes: Indexes) -> Mapping[int, Inquiry]:
    """Write a rule's programs, and give their questions by channel.

    Semi-naive: each recursive literal in turn reads only what is new. The first does so before the
    news is indexed, so that two new rows meet once and not twice.
    """
    questions: dict[int, Inquiry] = {}
    if all(holds(test, {}) for test in rule.comparisons if not test.variables):
        first, *others = (x for x in rule.body if x.predicate in indexes.inferences)
        home = indexes.inferences[rule.head.predicate]
        goal = Goal(home.planes.path(rule.head.args, PADDING), home.marking(rule))
        for new in first, *others:
            source = indexes.inferences[new.predicate]
            terms, news = source.planes.path(new.args, PADDING), source.news(new.signed)
            phase = Phase.BEFORE if others and new == first else Phase.AFTER
            questions |= fire(rule, Start(new, terms, news, phase), goal, indexes)
    return questions


def fire(rule: Rule, start: Start, goal: Goal, indexes: Indexes) -> Mapping[int, Inquiry]:
    """Write one of them."""
    return _Firing(rule, start, goal, indexes).write()


class _Firing:
    def __init__(self, rule: Rule, start: Start, goal: Goal, indexes: Indexes) -> None:
        self._rule, self._indexes = rule, indexes
        self._assembly, self._constants = indexes.assembly, indexes.constants
        self._head, self._marking = goal
        self._waiting = [literal for literal in rule.body if literal != start.literal]
        self._absent = list(rule.absent)
        self._tests = [test for test in rule.comparisons if test.variables]
        self._questions: dict[int, Inquiry] = {}
        self._choices = 0
        self._begin(start.channel, start.phase)
        # New rows tend to come in runs. The last ids of a run are looped over like a literal's.
        *terms, last = start.terms
        registers, self._run = self._routine.runs()
        self._bound.match(terms, registers, self._routine)
        self._rest = Literal("", (last,))
        if isinstance(last, str) or last in self._bound or last in self._needed():
            self._waiting.insert(0, self._rest)

    def write(self, passed_over: Sequence[Literal] = ()) -> Mapping[int, Inquiry]:
        while self._narrow():
            literal, passed_over = self._choose(passed_over), ()
            if not self._is_linked(literal) and (key := self._computed_key(direct=False)):
                self._ask(key)
            elif self._loop(literal):
                return self._questions
        if self._tests:
            self._ask(None)
            self._narrow()
        self._routine.conclude(self._marking, self._bound.of(self._head))
        return self._questions

    def _begin(self, channel: int, phase: Phase) -> None:
        self._routine = self._assembly.program(channel, phase)
        self._bound = Registers(self._assembly, self._constants)
        self._calculator = Calculator(self._rule, self._indexes, self._routine, self._bound)
        self._spans: dict[object, int] = {}
        self._is_shared_out = False

    def _needed(self, *beside: Literal) -> set[Variable]:
        literals = (self._rule.head, *self._absent, *(x for x in self._waiting if x not in beside))
        needed = {variable for literal in literals for variable in literal.variables}
        return needed.union(*(test.variables for test in self._tests))

    def _knows(self, terms: Iterable[Term]) -> bool:
        return all(isinstance(term, str) or term in self._bound for term in terms)

    def _split(self, literal: Literal) -> tuple[list[Variable], list[Variable]]:
        """The variables by which to look a literal up, and those that are wanted of it."""
        wanted = self._needed(literal) - self._bound.keys()
        key = [variable for variable in literal.variables if variable in self._bound]
        return key, [variable for variable in literal.variables if variable in wanted]

    def _narrow(self) -> bool:
        """Apply all that can drop a binding without a loop. Tells whether a literal is left."""
        for test, assignment in iter(lambda: self._computed_key(direct=True), None):
            self._tests.remove(test)
            self._bound[assignment.variable] = self._calculator.value(assignment.value)
        if not self._is_shared_out and self._knows(self._head[:1]):
            self._share_out(self._head[0])
        write = self._calculator.test
        self._tests = [x for x in self._tests if not (self._knows(x.variables) and write(x))]
        for test in self._tests:
            self._calculator.prepare(test)
        for literal in [x for x in self._absent if self._knows(x.variables)]:
            self._absent.remove(literal)
            self._look_for(literal, literal.variables, absent=True)
        for literal in [x for x in self._waiting if x != self._rest]:
            key, values = self._split(literal)
            others = (x for x in self._waiting if x != literal)
            if not values:
                self._waiting.remove(literal)
                self._look_for(literal, key, absent=False)
            elif key and all(set(values).isdisjoint(other.variables) for other in others):
                # If it has no rows, the loops that would come before it are spared.
                self._span(literal)
        return bool(self._waiting)

    def _share_out(self, term: Term) -> None:
        self._routine.own(self._bound[term])
        self._is_shared_out = True

    def _look_for(self, literal: Literal, key: Sequence[Variable], absent: bool) -> None:
        trie = self._indexes.trie(self._rule, literal, key, absent=absent)
        self._routine.test(trie, self._bound.of(key), PRESENT, expected=not absent)

    def _is_linked(self, literal: Literal) -> bool:
        return literal == self._rest or not self._bound.keys().isdisjoint(literal.variables)

    def _choose(self, passed_over: Sequence[Literal]) -> Literal:
        """The literal to loop over. For a binding that has a better one, a fork takes over."""
        best, *others = sorted((x for x in self._waiting if x not in passed_over), key=self._cost)
        rivals = [x for x in others if self._are_rivals(best, x)]
        # A fork needs indexes for both of its ways, and against a short loop it saves little.
        if rivals and (short := next(filter(self._is_short, (best, *rivals)), None)):
            return short
        for other in rivals:
            if self._choices < MOST_CHOICES:
                self._choices += 1
                routine = self._routine.fork(op.SHORTER, self._span(best), self._span(other))
                self._forked(routine).write([*passed_over, best])
                passed_over = [*passed_over, other]
        return best

    def _are_rivals(self, best: Literal, other: Literal) -> bool:
        shared = set(self._split(best)[1]).intersection(other.variables)
        return bool(shared) and self._is_linked(other) and self._rest not in (best, other)

    def _is_short(self, literal: Literal) -> bool:
        key = self._split(literal)[0]
        return any(self._indexes.most_rows(self._rule, literal, x) <= SHORT_LOOP for x in key)

    def _forked(self, routine: Routine) -> "_Firing":
        fork = copy(self)
        fork._routine, fork._bound, fork._spans = routine, copy(self._bound), {**self._spans}
        fork._calculator = self._calculator.forked(routine, fork._bound)
        fork._waiting, fork._absent, fork._tests = [*self._waiting], [*self._absent], [*self._tests]
        return fork

    def _span(self, literal: Literal) -> int:
        """Of the rows that match. It is looked up once for a key, however far out that is."""
        key, values = self._split(literal)
        if (place := (literal, tuple(key), tuple(values))) not in self._spans:
            trie = self._indexes.trie(self._rule, literal, key, values)
            self._spans[place] = self._routine.find(trie, self._bound.of(key), len(values))
        return self._spans[place]

    def _cost(self, literal: Literal) -> tuple[bool, bool, int]:
        key, values = self._split(literal)
        ends = self._head[-1] in values
        if literal != self._rest:
            return not key, ends, -len(key)
        is_joined = any(self._head[-1] in x.args for x in self._waiting if x != literal)
        return False, ends and not is_joined, -len(self._bound) - 1

    def _loop(self, literal: Literal) -> bool:
        """Over the rows that match. Tells whether that was all, as one instruction."""
        is_rest = literal == self._rest
        values = literal.args if is_rest else self._split(literal)[1]
        span = self._run if is_rest else self._span(literal)
        self._waiting.remove(literal)
        *prefix, last = self._head
        is_last = not (self._waiting or self._absent or self._tests or self._knows([last]))
        if is_last and prefix and self._knows(prefix) and [*values] == [last]:
            row = [*self._bound.of(prefix), self._assembly.registers(1)]
            self._routine.conclude(self._marking, row, span)
            return True
        self._bound.match(values, self._routine.loop(span, len(values)), self._routine)
        return False

    def _computed_key(self, direct: bool) -> tuple[Comparison, Assignment] | None:
        """An equation that gives a waiting literal its key. A `direct` one takes no question."""
        for test in self._tests:
            for key in test.solutions():
                read = {*variables_in(key.value)}
                is_ready = key.variable not in self._bound and read and self._knows(read)
                if is_ready and (not direct or self._calculator.has_value(key.value)):
                    return test, key
        return None

    def _ask(self, key: tuple[Comparison, Assignment] | None) -> None:
        """End this program with a question, and go on in one for the replies."""
        needed = self._needed()
        variables = [v for v in self._bound if isinstance(v, Variable) and v in needed]
        if not self._is_shared_out:
            self._share_out(variables[0])
        elif self._knows(self._head):
            # Nothing need be asked for a firing that is known. The highest bit is that of the tier.
            trie, fired = self._marking.trie, 1 << self._marking.bits.bit_length() - 1
            self._routine.test(trie, self._bound.of(self._head), fired, expected=False)
        asking = self._assembly.channel(len(variables), op.QUESTIONS)
        self._routine.then(op.EMIT, asking, listed=self._bound.of(variables))
        tests = [test for test in self._tests if self._knows(test.variables)]
        self._tests = [x for x in self._tests if x not in tests and not (key and x == key[0])]
        replied = [*variables, key[1].variable] if key else variables
        reply = self._assembly.channel(len(replied))
        self._questions[asking] = Inquiry(variables, tests, key[1] if key else None, reply)
        self._begin(reply, Phase.AFTER)
        self._bound.match(replied, self._routine.rows(), self._routine)
