"""What a run points out beside its conclusions."""

from enum import StrEnum

BLOCKING_CAUSE = "an attacker with a premise that lost, or tied, its own conflict"
BLOCKING_CURE = (
    "The default logic still counts such an attacker. To discard it, add the line "
    "`logic well-founded` to the theory; to keep this answer, `logic parallel`."
)


class Remark(StrEnum):
    """Each is counted for literals, or for the keys of a predicate."""

    BLOCKED = "blocked"
    """Not `+d`, and only because premises that are refuted still attack."""
    PERHAPS_BLOCKED = "perhaps_blocked"
    """The same, or else the premises come from a recursion that leaves them open."""
    UNDECIDED = "undecided"
    """Neither `+d` nor refuted."""
    VACANT_KEY = "vacant_keys"
    """A rule applies for some value, and none is `+d`."""
    CROWDED_KEY = "crowded_keys"
    """Several values are `+D`."""

    @property
    def is_about_keys(self) -> bool:
        return self in (Remark.VACANT_KEY, Remark.CROWDED_KEY)

    @property
    def heading(self) -> str:
        return {
            Remark.BLOCKED: "Literals blocked only by a lost or tied premise",
            Remark.PERHAPS_BLOCKED: "Literals perhaps blocked only by a lost or tied premise",
            Remark.UNDECIDED: "Literals left undecided by a loop",
            Remark.VACANT_KEY: "Keys with candidates and no value",
            Remark.CROWDED_KEY: "Keys with several definite values",
        }[self]
