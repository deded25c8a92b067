"""The tiers: the closures that a theory has, how they nest, and the order in which they settle."""

from enum import Enum, IntEnum


class Tier(IntEnum):
    """One closure, as a bit. Each lies within those of lower bits, but see `Logic.strength`.

    A literal's *strength* is the set of its tiers. So a body is as strong as the `&` of its
    literals, and alternatives combine with `|`.
    """

    POTENTIAL = 1
    UNREFUTED = 2
    """What follows when only attackers with a `+d` body count. It has no tag."""
    DEFEASIBLE = 4
    DEFINITE = 8

    @property
    def letter(self) -> str:
        """Its tag, as in `+d`."""
        return TAGS[self]

    @property
    def title(self) -> str:
        return f"+{self.letter}" if self in TAGS else self.word

    @property
    def word(self) -> str:
        """Its name in a stored result."""
        return self.name.lower()

    @property
    def strength(self) -> int:
        """This tier together with the weaker ones that it implies."""
        return 2 * self - 1


TAGS = {Tier.POTENTIAL: "l", Tier.DEFEASIBLE: "d", Tier.DEFINITE: "D"}

# Each tier's proof condition reads the closures before it, and only grows its own.
ORDER = (Tier.DEFINITE, Tier.POTENTIAL, Tier.UNREFUTED, Tier.DEFEASIBLE)
# These read each other. In a recursion they take turns, and the first shrinks as the second grows.
ALTERNATING = ORDER[2:]


class Logic(Enum):
    PARALLEL = "parallel"
    CLASSIC = "classic"
    WELL_FOUNDED = "well-founded"
    PROPAGATING = "propagating"

    @property
    def alternates(self) -> bool:
        return self in (Logic.WELL_FOUNDED, Logic.PROPAGATING)

    @property
    def attack_tier(self) -> Tier:
        """What an attacker's body needs. Without cycles, classic logic refutes all not `+d`."""
        if self.alternates:
            return Tier.UNREFUTED
        return Tier.POTENTIAL if self is Logic.PARALLEL else Tier.DEFEASIBLE

    def strength(self, tier: Tier) -> int:
        """In propagating logic a definite rival refutes nothing, and yet rules out `+l`."""
        is_apart = self is Logic.PROPAGATING and tier is Tier.UNREFUTED
        return tier.value if is_apart else tier.strength
