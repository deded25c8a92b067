"""The parts of an explanation. Steps name each other by claim, so none of this data is deep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from defeasible.rules.logic.model import Aggregate, Assignment, Comparison, Literal, Rule, Variable
from defeasible.rules.logic.tiers import Tier


class Claim(NamedTuple):
    """That a literal has a tag, which is then its strongest, or that it lacks one.

    A literal that lacks a tag may have `_` among its arguments, for any constant.
    """

    literal: Literal
    tag: Tier = Tier.DEFEASIBLE
    holds: bool = False


class StepReason(StrEnum):
    FACT = "fact"
    RULE = "rule"
    IMPLIED = "implied"
    NO_RULE = "no_rule"
    UNSUPPORTED = "unsupported"
    CIRCULAR = "circular"
    DEFINITE_OPPOSITE = "definite_opposite"
    UNBEATEN = "unbeaten"
    NO_SINGLE_WINNER = "no_single_winner"
    UNDECIDED = "undecided"
    OVERRULED = "overruled"


class Group(NamedTuple):
    """What an aggregate comes to, for the constants in `binding`. `value` is None if it has none.

    `first` has the literals of the first few matches, or else of one that makes the group fail.
    """

    aggregate: Aggregate
    binding: Mapping[Variable, str]
    value: str | None
    matches: int
    first: tuple[tuple[Claim, ...], ...]


@dataclass(frozen=True, slots=True)
class Instance:
    """A rule with constants for its variables. There is a premise for each literal of its body."""

    rule: Rule
    binding: Mapping[Variable, str]
    premises: tuple[Claim, ...]
    groups: tuple[Group, ...] = ()

    @property
    def holds(self) -> bool:
        """Whether the result has the premises, be they shown yet or not."""
        return all(premise.holds for premise in self.premises)


@dataclass(frozen=True, slots=True)
class Attack:
    """`resists` labels the rules on the other side that are not superior to the attacker.

    `lost` has the claims that those of its premises which are only potential do not hold.
    `by_mode` is the rule on the other side that `!=` ranks it against, if there is one.
    """

    attacker: Instance
    beaten_by: Instance | None = None
    resists: tuple[str, ...] = ()
    lost: tuple[Claim, ...] = ()
    by_mode: Rule | None = None

    @property
    def is_only_potential(self) -> bool:
        return any(premise.tag is Tier.POTENTIAL for premise in self.attacker.premises)


class Obstacle(StrEnum):
    MISSING = "missing"  # A literal of the body does not hold.
    PRESENT = "present"  # A literal under `not` holds.
    TEST = "test"  # A comparison is false, arithmetic fails, or an aggregate has no value.
    OVERRULED = "overruled"  # The body holds, and still the head does not.
    UNDECIDED = "undecided"  # A literal of the body is neither proved nor refuted.


@dataclass(frozen=True, slots=True)
class Gap:
    """What stops a rule under a partial binding. `cause` is the claim that tells more, if any."""

    rule: Rule
    binding: Mapping[Variable, str]
    obstacle: Obstacle
    culprit: Literal | Comparison | Assignment | Aggregate
    cause: Claim | None = None
    groups: tuple[Group, ...] = ()


@dataclass(frozen=True, slots=True)
class Origin:
    """An input table and its files, or the theory itself when `table` is None."""

    table: str | None = None
    files: tuple[str, ...] = ()


class Sequel(NamedTuple):
    """A duty for which a rule applies because of a breach. `is_owed` is None if that is unknown."""

    rule: Rule
    duty: Literal
    is_owed: bool | None
    states: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class ProofStep:
    """One application of a proof condition, or the reason why there can be none.

    `support` has the rule that proves the claim, or those that apply in vain. `gaps` are the
    nearest misses of rules that do not apply, on either side, and `omitted` counts the others.
    `opposite` is the claim about a rival that decides this one. `loop` has the literals that wait
    for each other, in the first step that is undecided. Only the breach that was asked about has
    `sequels`.
    """

    claim: Claim
    reason: StepReason
    sources: tuple[Origin, ...] = ()
    support: tuple[Instance, ...] = ()
    attacks: tuple[Attack, ...] = ()
    gaps: tuple[Gap, ...] = ()
    omitted: int = 0
    opposite: Claim | None = None
    loop: tuple[Literal, ...] = ()
    sequels: tuple[Sequel, ...] | None = None

    @property
    def needs(self) -> list[Claim]:
        """The claims that this step rests on, each of which has a step of its own."""
        needed = [premise for instance in self._argued() for premise in instance.premises]
        needed += [claim for attack in self.attacks for claim in attack.lost]
        needed += [gap.cause for gap in self.gaps if gap.cause]
        worked = [group for instance in self._argued() for group in instance.groups]
        worked += [group for gap in self.gaps for group in gap.groups]
        needed += [claim for group in worked for match in group.first for claim in match]
        return list(dict.fromkeys([*needed, self.opposite] if self.opposite else needed))

    def _argued(self) -> Iterator[Instance]:
        if self.claim.holds:
            yield from self.support
            yield from (attack.beaten_by for attack in self.attacks if attack.beaten_by)
        else:
            yield from (attack.attacker for attack in self.attacks)
