"""Grouping variable-free rules into grades, between which superiority says just the same.

Superiority matters only between rules for rivals. So rules about different atoms can
share a grade, provided that any two grades relate in the same way wherever they meet.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

from ...logic.conflict import Rivalry
from ...logic.model import Literal

# A rule with variables goes by its label, and any other rule or a grade by a number.
Contender = int | str

# Looking for grades to share takes time quadratic in the number of teams that meet in one contest.
_MOST_TEAMS_TO_MATCH = 32


class _Team(NamedTuple):
    """Rules with one head that superiority does not tell apart."""

    head: Literal
    beats: frozenset[Contender]
    beaten_by: frozenset[Contender]

    @property
    def outlook(self) -> tuple[object, ...]:
        """What teams must agree on to share a grade."""
        sides = (self.beats, self.beaten_by)
        labels = (frozenset(each for each in side if isinstance(each, str)) for side in sides)
        return (self.head.signed, *labels)


def assign_grades(
    heads: Mapping[int, Literal], pairs: Iterable[tuple[Contender, Contender]], rivalry: Rivalry
) -> dict[int, int]:
    """A grade for each numbered rule in `pairs`. A pair of such rules is for rivals."""
    beats: dict[Contender, set[Contender]] = defaultdict(set)
    beaten_by: dict[Contender, set[Contender]] = defaultdict(set)
    for winner, loser in pairs:
        beats[winner].add(loser)
        beaten_by[loser].add(winner)
    contests: dict[object, dict[_Team, list[int]]] = defaultdict(lambda: defaultdict(list))
    for rule, head in heads.items():
        if rule in beats or rule in beaten_by:
            team = _Team(head, frozenset(beats.get(rule, ())), frozenset(beaten_by.get(rule, ())))
            contests[rivalry.contest(head)][team].append(rule)
    grader = _Grader(rivalry)
    return {
        rule: grade
        for teams in contests.values()
        for rules, grade in zip(teams.values(), grader.seat(teams), strict=True)
        for rule in rules
    }


class _Grader:
    def __init__(self, rivalry: Rivalry) -> None:
        self._rivalry = rivalry
        self._fresh = count()
        self._grades: dict[tuple[object, ...], list[int]] = defaultdict(list)
        # For two grades that have met: 1 if the first is superior, -1 if the second is, or else 0.
        self._order: dict[tuple[int, int], int] = {}

    def seat(self, teams: Mapping[_Team, list[int]]) -> list[int]:
        """A different grade for each of the teams that meet in one contest."""
        if len(teams) > _MOST_TEAMS_TO_MATCH:
            return [next(self._fresh) for _ in teams]
        seated: dict[int, _Team] = {}
        for team in teams:
            rivals = {
                grade: (teams[other][0] in team.beats) - (teams[other][0] in team.beaten_by)
                for grade, other in seated.items()
                if self._rivalry.may_attack(other.head, team.head)
            }
            seated[self._grade_for(team, rivals, seated)] = team
        return list(seated)

    def _grade_for(self, team: _Team, rivals: Mapping[int, int], taken: Mapping[int, _Team]) -> int:
        candidates = self._grades[team.outlook]
        for grade in candidates:
            if grade not in taken and all(
                self._order.get((grade, rival), order) == order for rival, order in rivals.items()
            ):
                break
        else:
            grade = next(self._fresh)
            candidates.append(grade)
        for rival, order in rivals.items():
            self._order[grade, rival], self._order[rival, grade] = order, -order
        return grade
