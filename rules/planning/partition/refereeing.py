"""Priorities among many grades as a table, so that a few rules do for them all.

The grades fall into *leagues*, by their head, their kind and how they stand to the topic's
recursive rules. A rule of a league only records that its grade has fired, and the league has one
rule that applies wherever any of them does. Those do not beat each other. Whatever the table says
is said by a *champion*: a further rule for the same head that applies where its side has won. As
an attacker it would add nothing, so every rule beats it.

Who has won is itself a contest between hidden literals, so it is right in each tier and logic.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import count, product

from ...logic.conflict import CEILINGS, Edge, Rivalry
from ...logic.model import (
    WILDCARD,
    Comparison,
    Defeat,
    Kind,
    Literal,
    Rule,
    Signed,
    Term,
    Variable,
    part_label,
    split_mode,
)
from ...logic.superiority import Superiority, order_end
from ...logic.tiers import Logic
from .grades import Graded, Standing, levelled
from .lifting import Tables

_TITLE = "the priorities of "
_POSSIBLE = part_label("", 0)
_OWN, _OTHER, _START, _END = map(Variable, ("Grade", "Rival", "Start", "End"))

# The rest of a body: its literals, those under `not`, and its tests.
_Condition = tuple[tuple[Literal, ...], tuple[Literal, ...], tuple[Comparison, ...]]


def is_refereeing(predicate: str) -> bool:
    return predicate.startswith(f"${_TITLE}")


def is_possibility(predicate: str) -> bool:
    """Such a literal is `+d` wherever its one rule has any tier, which no rule could say."""
    return is_refereeing(predicate) and predicate.endswith(_POSSIBLE)


@dataclass(frozen=True, eq=False)
class _League:
    """`fired` has a head's arguments, and then the number of a grade."""

    kind: Kind
    standing: Standing
    fired: str

    @property
    def name(self) -> Signed:
        return self.standing.name

    @property
    def mode(self) -> str:
        return split_mode(self.name.predicate)[0]


class Refereeing:
    """For those rules of one topic that are not `recursive`."""

    def __init__(self, topic: Graded, recursive: Set[str], rivalry: Rivalry) -> None:
        self._rivalry, self._stated = rivalry, topic.superiority
        head = topic.rules[0][0].head
        self._labels = (part_label(_TITLE + rivalry.topic(head.predicate), n) for n in count(1))
        self._args = tuple(Variable(f"X{place + 1}") for place in range(len(head.args)))
        self._kept = [each for each in topic.rules if each[0].label in recursive]
        own = [each for each in topic.rules if each[0].label not in recursive]
        kept, ranks = {grade for _, grade in self._kept}, self._stated.ranks
        grades = sorted(dict.fromkeys(grade for _, grade in own), key=lambda x: ranks.get(x, 0))
        self._inner = self._stated.among(set(grades))
        self._outer = self._stated.among(kept)
        gaps = levelled((rank, x, None if x in kept else ()) for x, rank in ranks.items())
        names = {rule.head.predicate for rule, _ in own}
        self._is_one_order = (
            not kept
            and len(names) == 1
            and ranks.get(grades[0], 0) > 0
            and ranks[grades[-1]] < order_end(ranks[grades[0]])
            and all(ranks[high] < ranks[low] for high, low in self._inner.pairs)
        )
        self._numbers = {
            x: str(ranks[x] - ranks[grades[0]] if self._is_one_order else number)
            for number, x in enumerate(grades)
        }
        leagues: dict[tuple[Kind, Standing], _League] = {}
        self._rules: list[tuple[Rule, str]] = []
        for rule, grade in own:
            name, beats, beaten_by, _ = Standing.of(grade, rule.head.signed, self._stated)
            # Recursive rules are all that a league has to be ranked against.
            rank = gaps.get(grade, 0) if self._outer.ranks else 0
            key = rule.kind, Standing(name, beats & kept, beaten_by & kept, rank)
            league = leagues.get(key) or leagues.setdefault(key, _League(*key, self._hidden()))
            fired = Literal(league.fired, (*rule.head.args, self._numbers[grade]))
            self._rules.append((replace(rule, kind=Kind.STRICT, head=fired), ""))
        self.leagues = list(leagues.values())
        self._pairs, self._ranks = set(self._outer.pairs), dict(self._outer.ranks)
        self._paired, self._spans = self._hidden(), self._hidden()
        self._contenders: dict[_League, list[str]] = defaultdict(list)
        self._possibles: set[str] = set()
        self._champions: list[tuple[str, Sequence[_League]]] = []

    def rewritten(self, defeat: Defeat, logic: Logic, tables: Tables) -> Graded:
        applies = {
            league: self._define(Kind.STRICT, self._args, self._fired(league, WILDCARD))
            for league in self.leagues
        }
        plain = {league: self._enter(league, league.kind, x) for league, x in applies.items()}
        supporting = [league for league in self.leagues if CEILINGS[league.kind]]
        # In one order the best supporter beats all that the others do.
        if defeat is Defeat.INDIVIDUAL or self._is_one_order:
            for league in supporting:
                self._add_best(league)
        else:
            for name in dict.fromkeys(league.name for league in supporting):
                self._add_teams(name, {x: applies[x] for x in supporting})
        if logic is Logic.PROPAGATING:
            overruling = [self._enter(x, Kind.DEFEATER, applies[x]) for x in self.leagues]
            self._pairs.update(product(overruling, (plain[league] for league in supporting)))
            for league in supporting:
                self._add_not_overruled(league)
        champions = [label for label, _ in self._champions]
        for label, beaten in self._champions:
            self._pairs.update((label, x) for league in beaten for x in self._contenders[league])
        others = [x for own in self._contenders.values() for x in own]
        self._pairs.update(product([*others, *champions, *(x for _, x in self._kept)], champions))
        self._fill(tables)
        superiority = Superiority(frozenset(self._pairs), self._ranks, self._stated.clashes)
        return Graded([*self._kept, *self._rules], superiority)

    def _add_teams(self, name: Signed, applies: dict[_League, Literal]) -> None:
        """A champion against each league, for when the team has beaten all of it that fired."""
        own = [league for league in applies if league.name == name]
        team = own + [league for league in applies if league.name in self._rivalry.allies(name)]
        supported = applies[own[0]]
        if own[1:]:
            supported = self._define(Kind.STRICT, self._args, *(applies[x] for x in own))
        for rival, args, differences in self._rivals(own[0]):
            attacks = self._fired(rival, _OTHER, args)
            beaten = Literal(self._hidden(), (*self._args, _OTHER))
            for defender in (league for league in team if self._may_beat(league, rival)):
                for body, _, tests in self._beats(_OWN, _OTHER):
                    body = self._fired(defender, _OWN), self._possible(attacks), *body
                    self._add(Kind.STRICT, beaten, (body, (), tests))
            if differences != [()]:
                meetings = [
                    ((self._possible(supported), attacks), (), tests) for tests in differences
                ]
                attacks = Literal(self._hidden(), beaten.args)
                self._add(Kind.STRICT, attacks, *meetings)
            # `not` takes all tiers from it if a defender is `+d`, and the defeater takes `+d`.
            standing = Literal(self._hidden(), beaten.args)
            self._add(Kind.DEFEASIBLE, standing, ((attacks,), (beaten,), ()))
            self._add(Kind.DEFEATER, standing.opposite, ((beaten,), (), ()))
            won = self._define(Kind.DEFEASIBLE, self._args, supported)
            self._add(Kind.DEFEATER, won.opposite, ((_for_any_grade(standing),), (), ()))
            self._champions.append((self._conclude(name, Kind.DEFEASIBLE, won), [rival]))

    def _add_best(self, league: _League) -> None:
        """A champion for when one rule of the league has beaten every attacker."""
        fired = self._fired(league, _OWN)
        best = self._define(Kind.DEFEASIBLE, fired.args, fired)
        for rival, args, differences in self._rivals(league):
            for (body, absent, tests), differ in product(self._fails_to_beat(), differences):
                body = self._possible(fired), self._fired(rival, _OTHER, args), *body
                self._add(Kind.DEFEATER, best.opposite, (body, absent, tests + differ))
        label = self._conclude(league.name, Kind.DEFEASIBLE, _for_any_grade(best))
        self._place(label, league)
        self._champions.append((label, self.leagues))

    def _add_not_overruled(self, league: _League) -> None:
        """Any attacker overrules the league's own rule, which leaves the support to this one."""
        fired = self._fired(league, _OWN)
        overruled = Literal(self._hidden(), fired.args)
        for rival, args, differences in self._rivals(league):
            for (body, _, tests), differ in product(self._beats(_OTHER, _OWN), differences):
                body = self._possible(fired), self._fired(rival, _OTHER, args), *body
                self._add(Kind.STRICT, overruled, (body, (), tests + differ))
        spared = Literal(self._hidden(), fired.args)
        self._add(Kind.STRICT, spared, ((fired,), (overruled,), ()))
        self._enter(league, Kind.DEFEASIBLE, _for_any_grade(spared))

    def _rivals(
        self, league: _League
    ) -> Iterator[tuple[_League, tuple[Variable, ...], list[tuple[Comparison, ...]]]]:
        """Those that priority may decide against, their arguments, and the ways to be opposed."""
        for rival in self.leagues:
            if not self._may_beat(league, rival):
                continue
            if rival.name in self._rivalry.of(league.name):
                yield rival, self._args, [()]
            elif rival.name in self._rivalry.by_key(league.name):
                key = self._rivalry.key_of(league.name) or ()
                args = [x if n in key else Variable(f"Y{n + 1}") for n, x in enumerate(self._args)]
                pairs = zip(self._args, args, strict=True)
                yield rival, tuple(args), [(Comparison("!=", x, y),) for x, y in pairs if x != y]

    def _may_beat(self, winner: _League, loser: _League) -> bool:
        return self._rivalry.clashes.edge(winner.mode, loser.mode) is Edge.BY_PRIORITY

    def _beats(self, winner: Variable, loser: Variable) -> Iterator[_Condition]:
        if self._is_one_order:
            yield (), (), (Comparison("<", winner, loser),)
            return
        if self._inner.pairs:
            yield (Literal(self._paired, (winner, loser)),), (), ()
        if self._inner.ranks:
            within = Comparison(">=", loser, _START), Comparison("<", loser, _END)
            yield (Literal(self._spans, (winner, _START, _END)),), (), within

    def _fails_to_beat(self) -> Iterator[_Condition]:
        pair = (Literal(self._paired, (_OWN, _OTHER)),) * bool(self._inner.pairs)
        span = Literal(self._spans, (_OWN, _START, _END))
        if self._is_one_order:
            yield (), (), (Comparison(">=", _OWN, _OTHER),)
        elif self._inner.ranks:
            yield (span,), pair, (Comparison("<", _OTHER, _START),)
            yield (span,), pair, (Comparison(">=", _OTHER, _END),)
        else:
            yield (), pair, ()

    def _fill(self, tables: Tables) -> None:
        """The grades are numbered by rank, so those that an order puts below one are a span."""
        if self._is_one_order:
            return
        numbers, ranks = self._numbers, [self._inner.ranks.get(x, 0) for x in self._numbers]
        if pairs := sorted(self._inner.pairs):
            tables[Signed(self._paired)] = [(numbers[high], numbers[low]) for high, low in pairs]
        if self._inner.ranks:
            ends = ((rank + 1, order_end(rank)) if rank else (0, 0) for rank in ranks)
            tables[Signed(self._spans)] = [
                (number, *(str(bisect_left(ranks, end)) for end in span))
                for number, span in zip(numbers.values(), ends, strict=True)
            ]

    def _enter(self, league: _League, kind: Kind, premise: Literal) -> str:
        label = self._conclude(league.name, kind, premise)
        self._place(label, league)
        self._contenders[league].append(label)
        return label

    def _place(self, label: str, league: _League) -> None:
        """Give a rule the league's standing."""
        _, beats, beaten_by, rank = league.standing
        self._pairs.update([*product([label], beats), *product(beaten_by, [label])])
        if rank:
            self._ranks[label] = rank

    def _conclude(self, name: Signed, kind: Kind, premise: Literal) -> str:
        """A rule for the topic, in a grade of its own."""
        rule = Rule(next(self._labels), kind, Literal(name.predicate, self._args, name.negated))
        self._rules.append((replace(rule, body=(premise,)), rule.label))
        return rule.label

    def _define(self, kind: Kind, args: tuple[Term, ...], *premises: Literal) -> Literal:
        """A hidden literal that follows from each of these."""
        head = Literal(self._hidden(), args)
        self._add(kind, head, *(((premise,), (), ()) for premise in premises))
        return head

    def _add(self, kind: Kind, head: Literal, *bodies: _Condition) -> None:
        for body, absent, tests in bodies:
            self._rules.append((Rule(next(self._labels), kind, head, body, absent, (), tests), ""))

    def _possible(self, literal: Literal) -> Literal:
        """To say where two grades meet, and take nothing from the strength of the other."""
        name = f"{literal.predicate}{_POSSIBLE}"
        if name not in self._possibles:
            self._possibles.add(name)
            premise = literal._replace(args=(*self._args, _OWN)[: len(literal.args)])
            self._add(Kind.DEFEASIBLE, Literal(name, premise.args), ((premise,), (), ()))
        return Literal(name, literal.args)

    def _fired(self, league: _League, grade: Variable, args: Sequence[Term] = ()) -> Literal:
        return Literal(league.fired, (*(args or self._args), grade))

    def _hidden(self) -> str:
        return f"${next(self._labels)}"


def _for_any_grade(literal: Literal) -> Literal:
    return literal._replace(args=(*literal.args[:-1], WILDCARD))
