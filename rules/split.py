"""Dividing a theory between the relational engine and the solver for variable-free rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from .model import Rule, Signed
from .theory import Theory


@dataclass(frozen=True)
class Split:
    rules: tuple[Rule, ...]
    superiority: tuple[tuple[str, str], ...]
    facts: Mapping[Signed, Sequence[tuple[str, ...]]]
    arities: Mapping[str, int]
    programs: tuple[Any, ...] = ()
    folded: tuple[str, ...] = ()


def split(theory: Theory, supplied: Mapping[str, int]) -> Split:
    facts: dict[Signed, list[tuple[str, ...]]] = {}
    for fact in theory.facts:
        facts.setdefault(fact.signed, []).append(cast(tuple[str, ...], fact.args))
    return Split(theory.rules, theory.superiority, facts, {**theory.arities, **supplied})
