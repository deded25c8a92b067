"""What a run is asked for, checked once for the command line and for Python alike."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import Self, TypeVar

from defeasible.config.job import signed_name
from defeasible.rules.errors import InputError, RunError
from defeasible.rules.logic.model import Defeat, Signed
from defeasible.rules.logic.tiers import Logic, Tier
from defeasible.transforms.io.writers import Format, Selection

# What one worker handles with ease, in bytes of input.
DEFAULT_GATHER_LIMIT = 512 << 20

# A bucket's number travels in 16 bits.
MAX_BUCKETS = 1 << 16

_SIZE = re.compile(r"(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?")

_Choice = TypeVar("_Choice", bound=Enum)


class NotRunError(RunError):
    """A dry run was asked for: the first job is built, and there is nothing to go on from."""


@dataclass(frozen=True)
class Request:
    selection: Selection = field(default_factory=Selection)
    defeat: Defeat = Defeat.TEAM
    logic: Logic | None = None
    buckets: int | None = None
    gather_limit: int = DEFAULT_GATHER_LIMIT

    @classmethod
    def parse(
        cls,
        tags: str | Iterable[str] = "D,d",
        only: Iterable[str] = (),
        negative: bool = False,
        defeat: str = "team",
        logic: str | None = None,
        buckets: int | None = None,
        gather_limit: int | str | None = None,
    ) -> Self:
        if buckets is not None and not 1 <= buckets <= MAX_BUCKETS:
            raise InputError(f"--buckets: {buckets} is not between 1 and {MAX_BUCKETS:,}.")
        return cls(
            Selection(_tags(tags), _only([only] if isinstance(only, str) else only), negative),
            choice(Defeat, defeat),
            None if logic is None else choice(Logic, logic),
            buckets,
            DEFAULT_GATHER_LIMIT if gather_limit is None else _size(str(gather_limit)),
        )


@dataclass(frozen=True)
class Delivery:
    """Where conclusions go. With no `out` they are kept only if they are to be `listed`."""

    out: str | None = None
    format: Format = Format.PARQUET
    overwrite: bool = False
    listed: bool = False
    explainable: bool = False


def choice(kind: type[_Choice], value: str) -> _Choice:
    try:
        return kind(value)
    except ValueError:
        allowed = ", ".join(member.value for member in kind)
        raise InputError(f"--{kind.__name__.lower()}: `{value}` is none of {allowed}.") from None


def _tags(listed: str | Iterable[str]) -> frozenset[Tier]:
    by_letter = {tag.letter: tag for tag in Tier}
    written = listed if isinstance(listed, str) else ",".join(map(str, listed))
    letters = [each.strip().removeprefix("+") for each in written.split(",")]
    if unknown := [letter for letter in letters if letter not in by_letter]:
        raise InputError(
            f"--tags: `{unknown[0]}` is not a tag. List some of D (definite), d (defeasible) "
            "and l (potential), as in D,d."
        )
    return frozenset(by_letter[letter] for letter in letters)


def _only(names: Iterable[str]) -> frozenset[Signed] | None:
    """A predicate stands for both its signs, and a negated one for that sign alone."""
    chosen = {signed_name(name, "--only") for name in names}
    return frozenset(chosen | {Signed(each.predicate, True) for each in chosen}) or None


def _size(written: str) -> int:
    if not (found := _SIZE.fullmatch(written.strip().lower())):
        raise InputError(f"--gather-limit: `{written}` is not a size such as 0, 64MB or 2GB.")
    return int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " "))


class Observer:
    """Logs warnings, and ignores progress."""

    def warn(self, message: str) -> None:
        """`message` has its severity in it, and may be of several lines."""
        logging.getLogger("defeasible").warning(message)

    def work(self, title: str, done: int = 0, total: int | None = None) -> None:
        """May be called from any thread."""
