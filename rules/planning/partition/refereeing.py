"""A few rules that decide a topic as its many grades would, from a table of their priorities.

A league has one rule that applies wherever any of its grades has fired. Those do not beat each
other. Whatever the table says is said by a *champion*: a further rule for the same head that
applies where its side has won. As an attacker it would add nothing, so every rule beats it.

Who has won is itself a contest between hidden literals, so it is right in each tier and logic.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from itertools import count, product

from ...logic.aggregates import FIRST, MAX
from ...logic.conflict import CEILINGS, Rivalry
from ...logic.model import (
    WILDCARD,
    Aggregate,
    Comparison,
    Defeat,
    Kind,
    Literal,
    Rule,
    Signed,
    Term,
    Variable,
    in_mode,
    part_label,
    split_mode,
)
from ...logic.superiority import Superiority
from ...logic.tiers import Logic
from .grades import Graded
from .leagues import League, Leagues, Premises

_TITLE = "the priorities of "
_POSSIBLE = part_label("", 0)
_OWN, _OTHER, _EXTREME = map(Variable, ("a grade", "a rival's grade", "the grade ahead"))


def is_refereeing(predicate: str) -> bool:
    return split_mode(predicate)[1].startswith(f"${_TITLE}")


def is_possibility(predicate: str) -> bool:
    """Such a literal is `+d` wherever its one rule has any tier, which no rule could say."""
    return is_refereeing(predicate) and predicate.endswith(_POSSIBLE)


def stand_in(predicate: str) -> str:
    """What a recursion reads in place of a predicate whose recursive rules are refereed."""
    mode, plain = split_mode(predicate)
    return in_mode(mode, f"${part_label(_TITLE + plain, 1)}")


class Refereeing:
    """For all rules of one topic but those that are `kept`."""

    def __init__(self, topic: Graded, kept: Set[str], rivalry: Rivalry) -> None:
        head = topic.rules[0][0].head
        self.rivalry, self._stated = rivalry, topic.superiority
        self._labels = (part_label(_TITLE + rivalry.topic(head.predicate), n) for n in count(2))
        self.args = tuple(Variable(f"arg{place + 1}") for place in range(len(head.args)))
        self.leagues = Leagues(topic, kept, (f"${label}" for label in self._labels))
        outer = self._stated.among(self.leagues.kept_grades)
        self.pairs, self.ranks = set(outer.pairs), dict(outer.ranks)
        self.redundant: set[str] = set()
        """The rules that only matter in a conflict, since they make nothing more potential."""
        self.losing: set[str] = set()
        """The rules that only make literals potential."""
        self._rules: list[tuple[Rule, str]] = []
        self._possibles: set[str] = set()

    def rewritten(self, defeat: Defeat, logic: Logic, read: Set[Signed] | None) -> Graded:
        """A recursion has to `read` these names from a stand-in, which is decided inside it."""
        _Contest(self, defeat, logic).decide({league.name for league in self.leagues})
        if read is not None:
            _Contest(self, defeat, logic, is_recursive=True).decide(read)
        firings = [(rule, "") for rule in self.leagues.firings()]
        superiority = Superiority(frozenset(self.pairs), self.ranks, self._stated.clashes)
        return Graded([*self.leagues.kept, *firings, *self._rules], superiority)

    def hidden(self, *args: Term) -> Literal:
        return Literal(f"${next(self._labels)}", args)

    def add(self, kind: Kind, head: Literal, condition: Premises, *extremes: Aggregate) -> str:
        """A rule in a grade of its own."""
        (body, absent, tests), label = condition, next(self._labels)
        rule = Rule(label, kind, head, body, absent, comparisons=tests, aggregates=extremes)
        self._rules.append((rule, label))
        return label

    def define(self, args: tuple[Term, ...], *conditions: Premises) -> Literal:
        """A hidden literal that is as strong as the best of these."""
        head = self.hidden(*args)
        for condition in conditions:
            self.add(Kind.STRICT, head, condition)
        return head

    def possible(self, literal: Literal) -> Literal:
        """To say where two grades meet, and take nothing from the strength of the other."""
        name = f"{literal.predicate}{_POSSIBLE}"
        if name not in self._possibles:
            self._possibles.add(name)
            premise = literal._replace(args=(*self.args, _OWN)[: len(literal.args)])
            self.add(Kind.DEFEASIBLE, Literal(name, premise.args), _given(premise))
        return Literal(name, literal.args)


class _Contest:
    """Writes the rules for the topic or, if it `is_recursive`, for its stand-in."""

    def __init__(
        self, referee: Refereeing, defeat: Defeat, logic: Logic, is_recursive: bool = False
    ) -> None:
        self._referee, self._leagues, self._args = referee, referee.leagues, referee.args
        self._add, self._possible, self._rivalry = referee.add, referee.possible, referee.rivalry
        self._defeat, self._logic, self._is_recursive = defeat, logic, is_recursive
        self._firings = {league: league.fired for league in self._leagues}
        self._candidates = dict(self._firings)
        self._challengers: dict[League, str] = {}
        self._applies: dict[League, Literal] = {}
        self._contenders: dict[League, list[str]] = defaultdict(list)
        self._champions: list[tuple[str, Sequence[League]]] = []

    def decide(self, names: Set[Signed]) -> None:
        """The other names get only what they need to be rivals of these."""
        referee, leagues = self._referee, self._leagues
        supporting = [x for x in leagues if CEILINGS[x.kind] and x.name in names]
        for league in supporting if leagues.is_one_order and not self._is_recursive else ():
            self._shortlist(league)
        self._applies = {league: self._fired(league, WILDCARD) for league in leagues}
        if not self._is_recursive and self._rivalry.key(leagues[0].name.predicate) is None:
            # These become columns of the topic's frame, which all its rules can share.
            applies = self._applies.items()
            self._applies = {x: referee.define(self._args, _given(own)) for x, own in applies}
        plain = {x: self._enter(x, x.kind, self._applies[x]) for x in leagues}
        # In one order the best supporter beats all that the others do.
        if self._defeat is Defeat.INDIVIDUAL or leagues.is_one_order:
            for league in supporting:
                self._add_best(league)
        else:
            for name in dict.fromkeys(league.name for league in supporting):
                self._add_teams(name)
        for league in supporting if self._logic is Logic.PROPAGATING else ():
            self._add_overruling(league, plain[league])
        champions = [label for label, _ in self._champions]
        for label, beaten in self._champions:
            referee.pairs.update((label, x) for league in beaten for x in self._contenders[league])
        others = [x for own in self._contenders.values() for x in own]
        kept = leagues.kept_grades
        referee.pairs.update(product([*others, *champions, *kept], champions))
        referee.redundant.update({*others, *champions} - {*plain.values(), *referee.losing})

    def _add_teams(self, name: Signed) -> None:
        """A champion against each league, for when the team has beaten all of it that fired."""
        names = name, *self._rivalry.allies(name)
        team = [x for x in self._leagues if CEILINGS[x.kind] and x.name in names]
        supports = [self._applies[league] for league in team if league.name == name]
        for rival, args, differences in self._rivals(name):
            defenders = [league for league in team if self._leagues.may_beat(league, rival)]
            if not defenders:
                continue
            if supports[1:]:
                supports = [self._referee.define(self._args, *map(_given, supports))]
            attacks = self._fired(rival, _OTHER, args)
            if differences != [()]:
                meeting = self._possible(supports[0]), attacks
                meetings = (Premises(meeting, (), tests) for tests in differences)
                attacks = self._referee.define((*self._args, _OTHER), *meetings)
            defences = [
                Premises((self._fired(defender, _OWN), self._possible(attacks), *body), (), tests)
                for defender in defenders
                for body, _, tests in self._leagues.beating(_OWN, _OTHER)
            ]
            all_beaten = self._beaten_in_turn if self._is_recursive else self._none_standing
            won = all_beaten(supports[0], attacks, defences)
            self._champions.append((self._conclude(name, Kind.DEFEASIBLE, won), [rival]))

    def _none_standing(
        self, supported: Literal, attacks: Literal, defences: Sequence[Premises]
    ) -> Premises:
        beaten = self._referee.define(attacks.args, *defences)
        standing, won = self._referee.hidden(*attacks.args), self._referee.hidden(*self._args)
        # `not` takes all tiers from it if a defender is `+d`, and the defeater takes `+d`.
        self._add(Kind.DEFEASIBLE, standing, Premises((attacks,), (beaten,)))
        self._add(Kind.DEFEATER, standing.opposite, _given(beaten))
        self._add(Kind.DEFEASIBLE, won, _given(supported))
        self._add(Kind.DEFEATER, won.opposite, _given(_graded(standing, WILDCARD)))
        return _given(won)

    def _beaten_in_turn(
        self, supported: Literal, attacks: Literal, defences: Sequence[Premises]
    ) -> Premises:
        """A defender may rest on what it defends, so it must never be read through a negation.

        So "all" is a walk along the grades that can attack, which passes one that does not, or
        that is beaten.
        """
        possible, passable = self._possible(attacks), self._referee.hidden(*attacks.args)
        self._add(Kind.DEFEASIBLE, passable, _given(possible))
        attack = self._add(Kind.DEFEATER, passable.opposite, _given(attacks))
        self._referee.pairs.update(
            (self._add(Kind.DEFEASIBLE, passable, defence), attack) for defence in defences
        )
        earlier = Premises((_graded(possible, _OWN),), (), (Comparison("<", _OWN, _OTHER),))
        previous = _extreme(MAX, attacks.args, earlier, outer=frozenset([_OTHER]))
        step = self._referee.hidden(*attacks.args, _EXTREME)
        self._add(Kind.STRICT, step, _given(possible), previous)
        passed = self._referee.define(
            attacks.args, Premises((passable,), (_graded(step, WILDCARD),))
        )
        self._add(Kind.STRICT, passed, _given(passable, step, _graded(passed, _EXTREME)))
        onward = step._replace(args=(*self._args, WILDCARD, _OTHER))
        return Premises((passed, supported), (onward,))

    def _add_best(self, league: League) -> None:
        """A champion for when one rule of the league has beaten every attacker."""
        rivals = [x for x in self._rivals(league.name) if self._leagues.may_beat(league, x[0])]
        if not rivals:
            return
        name = self._challengers.get(league, self._candidates[league])
        candidate = Literal(name, (*self._args, _OWN))
        best = self._referee.hidden(*candidate.args)
        self._add(Kind.DEFEASIBLE, best, _given(candidate))
        for condition in self._meetings(candidate, rivals, self._leagues.not_beating(_OWN, _OTHER)):
            self._add(Kind.DEFEATER, best.opposite, condition)
        label = self._conclude(league.name, Kind.DEFEASIBLE, _given(_graded(best, WILDCARD)))
        self._place(label, league)
        self._champions.append((label, [rival for rival, _, _ in rivals]))

    def _add_overruling(self, league: League, plain: str) -> None:
        """An attacker overrules the league's own rule, which leaves the support to a second."""
        rivals = [x for x in self._rivals(league.name) if self._leagues.may_beat(x[0], league)]
        if not rivals:
            return
        for rival, _, _ in rivals:
            self._referee.pairs.add(
                (self._enter(rival, Kind.DEFEATER, self._applies[rival]), plain)
            )
        candidate = Literal(self._candidates[league], (*self._args, _OWN))
        spared = self._referee.hidden(*candidate.args)
        support = self._add(Kind.DEFEASIBLE, spared, _given(candidate))
        for condition in self._meetings(candidate, rivals, self._leagues.beating(_OTHER, _OWN)):
            self._referee.pairs.add((self._add(Kind.DEFEATER, spared.opposite, condition), support))
        self._enter(league, Kind.DEFEASIBLE, _graded(spared, WILDCARD))

    def _shortlist(self, league: League) -> None:
        """In one order, a rule cannot win if a better one for its key has a `+d` body."""
        fired, rivals = self._fired(league, _OWN), [x for x, _, _ in self._rivals(league.name)]
        if len(league.grades) == 1 or not rivals:
            return
        is_exclusive = league.name in self._rivalry.by_key(league.name)
        key = self._rivalry.key_of(league.name) if is_exclusive else None
        groups = self._args if key is None else tuple(self._args[place] for place in key)
        top = self._referee.hidden(*groups, _EXTREME)
        self._add(Kind.STRICT, top, Premises(), _extreme(FIRST, groups, _given(fired)))
        doubtful = self._referee.define(fired.args, Premises((fired,), (fired,)))
        short = self._referee.define(
            fired.args, _given(fired, _graded(top, _OWN)), _given(doubtful)
        )
        self._candidates[league] = short.predicate
        # Nor does it then matter as an attacker, unless it is definite or has a denial to attack.
        if league.kind is Kind.DEFEASIBLE and all(x.name == league.name for x in rivals):
            label = self._conclude(league.name, league.kind, _given(_graded(fired, WILDCARD)))
            self._champions.append((label, []))
            self._referee.losing.add(label)
            self._firings[league] = short.predicate
            if rivals == [league]:
                # Only equals are left where no body is in doubt, and a champion beats none of them.
                doubt = doubtful._replace(
                    args=tuple(x if x in groups else WILDCARD for x in fired.args)
                )
                ranked = self._referee.define(fired.args, _given(short, self._possible(doubt)))
                self._challengers[league] = ranked.predicate

    def _meetings(
        self, own: Literal, rivals: Sequence["_Rival"], relations: Iterator[Premises]
    ) -> Iterator[Premises]:
        """An attacker stands so to a grade that has fired."""
        for (rival, args, differences), (body, absent, tests) in product(rivals, relations):
            body = self._possible(own), self._fired(rival, _OTHER, args), *body
            yield from (Premises(body, absent, tests + differ) for differ in differences)

    def _rivals(self, name: Signed) -> Iterator["_Rival"]:
        for rival in self._leagues:
            if rival.name in self._rivalry.of(name):
                yield rival, self._args, [()]
            elif rival.name in self._rivalry.by_key(name):
                key = self._rivalry.key_of(name) or ()
                args = [
                    x if n in key else Variable(f"other{n + 1}") for n, x in enumerate(self._args)
                ]
                pairs = zip(self._args, args, strict=True)
                yield rival, tuple(args), [(Comparison("!=", x, y),) for x, y in pairs if x != y]

    def _enter(self, league: League, kind: Kind, premise: Literal) -> str:
        label = self._conclude(league.name, kind, _given(premise))
        self._place(label, league)
        self._contenders[league].append(label)
        return label

    def _place(self, label: str, league: League) -> None:
        """Give a rule the league's standing."""
        _, beats, beaten_by, rank = league.standing
        self._referee.pairs.update([*product([label], beats), *product(beaten_by, [label])])
        if rank:
            self._referee.ranks[label] = rank

    def _conclude(self, name: Signed, kind: Kind, condition: Premises) -> str:
        predicate = stand_in(name.predicate) if self._is_recursive else name.predicate
        return self._add(kind, Literal(predicate, self._args, name.negated), condition)

    def _fired(self, league: League, grade: Variable, args: Sequence[Term] = ()) -> Literal:
        return Literal(self._firings[league], (*(args or self._args), grade))


# A league, the arguments on which it attacks, and the ways in which those are opposed.
_Rival = tuple[League, tuple[Variable, ...], list[tuple[Comparison, ...]]]


def _given(*premises: Literal) -> Premises:
    return Premises(premises)


def _graded(literal: Literal, grade: Variable) -> Literal:
    return literal._replace(args=(*literal.args[:-1], grade))


def _extreme(
    function: str, groups: tuple[Term, ...], among: Premises, outer: Set[Variable] = frozenset()
) -> Aggregate:
    """Of the grades, in each group."""
    match = Literal("", (*groups, _OWN))
    branch = Rule("", Kind.STRICT, match, among.body, comparisons=among.tests)
    variables = Literal("", groups).variables
    return Aggregate(_EXTREME, function, False, variables, (branch,), frozenset(outer), not outer)
