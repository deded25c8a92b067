"""What a run points out beside its conclusions."""

from enum import StrEnum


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
