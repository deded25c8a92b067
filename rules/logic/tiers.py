"""The tiers: the closures that a theory has, how they nest, and the order in which they settle."""

from enum import Enum, IntEnum


class Tier(IntEnum):
    """One closure, as a bit. Each lies within those of lower bits.

    A literal's *strength* is the set of its tiers. So a body is as strong as the `&` of its
    literals, and alternatives combine with `|`.
    """

    POTENTIAL = 1
    DEFEASIBLE = 2
    DEFINITE = 4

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

# Each tier's proof condition reads the finished closures before it, and only grows its own.
ORDER = (Tier.DEFINITE, Tier.POTENTIAL, Tier.DEFEASIBLE)


class Logic(Enum):
    PARALLEL = "parallel"
    CLASSIC = "classic"

    @property
    def attack_tier(self) -> Tier:
        """What an attacker's body needs. Without cycles, classic logic refutes all not `+d`."""
        return Tier.POTENTIAL if self is Logic.PARALLEL else Tier.DEFEASIBLE
