"""The lines of an explanation, before they are laid out."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from .claims import Claim


class Role(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    RULE = "rule"
    ATTACKER = "attacker"
    DESCRIPTION = "description"
    DETAIL = "detail"


class Phrase(NamedTuple):
    """A line about a step. Below it come further phrases, and the claims that it rests on."""

    role: Role
    text: str
    note: str = ""
    below: Sequence["Phrase | Claim"] = ()
    # The label of the rule that a description belongs to.
    describes: str = ""
