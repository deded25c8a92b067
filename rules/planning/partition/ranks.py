"""Grouping variable-free rules into ranks, between which superiority says just the same.

Superiority matters only between rules for rivals. So rules about different atoms can
share a rank, provided that any two ranks relate in the same way wherever they meet.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

from ...logic.conflict import Rivalry
from ...logic.model import Literal

# A rule with variables goes by its label, and any other rule or a rank by a number.
Contender = int | str

# Looking for ranks to share takes time quadratic in the number of teams that contest one atom.
_MOST_TEAMS_TO_MATCH = 32


class _Team(NamedTuple):
    """Rules with one head that superiority does not tell apart."""

    head: Literal
    beats: frozenset[Contender]
    beaten_by: frozenset[Contender]

    @property
    def outlook(self) -> tuple[object, ...]:
        """What teams must agree on to share a rank."""
        sides = (self.beats, self.beaten_by)
        labels = (frozenset(each for each in side if isinstance(each, str)) for side in sides)
        return (self.head.signed, *labels)


def assign_ranks(
    heads: Mapping[int, Literal], pairs: Iterable[tuple[Contender, Contender]], rivalry: Rivalry
) -> dict[int, int]:
    """A rank for each numbered rule in `pairs`. A pair of such rules is for rivals."""
    beats: dict[Contender, set[Contender]] = defaultdict(set)
    beaten_by: dict[Contender, set[Contender]] = defaultdict(set)
    for winner, loser in pairs:
        beats[winner].add(loser)
        beaten_by[loser].add(winner)
    contests: dict[object, dict[_Team, list[int]]] = defaultdict(lambda: defaultdict(list))
    for rule, head in heads.items():
        if rule in beats or rule in beaten_by:
            team = _Team(head, frozenset(beats.get(rule, ())), frozenset(beaten_by.get(rule, ())))
            contests[rivalry.topic(head.predicate), head.args][team].append(rule)
    ladder = _Ladder(rivalry)
    return {
        rule: rank
        for teams in contests.values()
        for rules, rank in zip(teams.values(), ladder.seat(teams), strict=True)
        for rule in rules
    }


class _Ladder:
    def __init__(self, rivalry: Rivalry) -> None:
        self._rivalry = rivalry
        self._fresh = count()
        self._ranks: dict[tuple[object, ...], list[int]] = defaultdict(list)
        # For two ranks that have met: 1 if the first is superior, -1 if the second is, or else 0.
        self._order: dict[tuple[int, int], int] = {}

    def seat(self, teams: Mapping[_Team, list[int]]) -> list[int]:
        """A different rank for each of the teams that contest one atom."""
        if len(teams) > _MOST_TEAMS_TO_MATCH:
            return [next(self._fresh) for _ in teams]
        seated: dict[int, _Team] = {}
        for team in teams:
            rivals = {
                rank: (teams[other][0] in team.beats) - (teams[other][0] in team.beaten_by)
                for rank, other in seated.items()
                if self._rivalry.may_meet(other.head, team.head)
            }
            seated[self._rank_for(team, rivals, seated)] = team
        return list(seated)

    def _rank_for(self, team: _Team, rivals: Mapping[int, int], taken: Mapping[int, _Team]) -> int:
        candidates = self._ranks[team.outlook]
        for rank in candidates:
            if rank not in taken and all(
                self._order.get((rank, rival), order) == order for rival, order in rivals.items()
            ):
                break
        else:
            rank = next(self._fresh)
            candidates.append(rank)
        for rival, order in rivals.items():
            self._order[rank, rival], self._order[rival, rank] = order, -order
        return rank
