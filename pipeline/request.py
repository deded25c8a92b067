"""What a run is asked for, checked once for the command line and for Python alike."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Self, TypeVar

from defeasible.config.job import signed_name
from defeasible.rules.errors import InputError, RunError
from defeasible.rules.logic.model import Defeat, Signed
from defeasible.rules.logic.tiers import TAGS, Logic, Tier
from defeasible.transforms.engine.allowance import LEAST_MEMORY
from defeasible.transforms.io.writers import Format, Selection

# What one worker handles with ease, in bytes of input.
DEFAULT_GATHER_LIMIT = 512 << 20
# A gathered recursion cannot spill, and reachability peaks at 12 times its input.
MEMORY_PER_GATHERED_BYTE = 16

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
    is_gather_limit_given: bool = False
    recursion_limit: int | None = None
    """How much a recursion may gather, where that is not the gather limit."""
    workers: int | None = None
    memory: int | None = None
    rule_counts: bool = False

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
        workers: int | None = None,
        memory: int | str | None = None,
        rule_counts: bool = False,
        fail_on: Iterable[str] = (),
    ) -> Self:
        if buckets is not None and not 1 <= buckets <= MAX_BUCKETS:
            raise InputError(f"--buckets: {buckets} is not between 1 and {MAX_BUCKETS:,}.")
        if workers is not None and not 1 <= workers <= MAX_BUCKETS:
            raise InputError(f"--workers: {workers} is not between 1 and {MAX_BUCKETS:,}.")
        allowed = None if memory is None else size_of(memory, "--memory")
        if allowed is not None and allowed < LEAST_MEMORY:
            raise InputError(
                f"--memory: `{memory}` is under the {LEAST_MEMORY >> 20}MB that a run needs."
            )
        chosen = _only([only] if isinstance(only, str) else only)
        watched = frozenset(signed_name(name, "--fail-on") for name in fail_on)
        return cls(
            Selection(_tags(tags), chosen, negative, watched),
            choice(Defeat, defeat),
            None if logic is None else choice(Logic, logic),
            buckets,
            DEFAULT_GATHER_LIMIT
            if gather_limit is None
            else size_of(gather_limit, "--gather-limit"),
            gather_limit is not None,
            None,
            workers,
            allowed,
            rule_counts,
        )

    def within(self, memory: int | None) -> Self:
        """With default limits that suit a machine of this much memory.

        Copies and plans of one bucket only get slower with size, so more memory does not raise
        their limit. A recursion is faster gathered for as long as it fits.
        """
        if self.is_gather_limit_given or memory is None:
            return self
        fits = memory // MEMORY_PER_GATHERED_BYTE
        return replace(self, gather_limit=min(self.gather_limit, fits), recursion_limit=fits)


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
    by_letter = {tag.letter: tag for tag in TAGS}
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


def size_of(written: int | str, option: str) -> int:
    if not (found := _SIZE.fullmatch(str(written).strip().lower())):
        raise InputError(f"{option}: `{written}` is not a size such as 0, 64MB or 2GB.")
    return int(float(found[1]) * 1024 ** " kmgt".index(found[2] or " "))


class Observer:
    """Logs warnings, and ignores progress."""

    def warn(self, message: str) -> None:
        """`message` has its severity in it, and may be of several lines."""
        logging.getLogger("defeasible").warning(message)

    def work(self, title: str, done: int = 0, total: int | None = None) -> None:
        """May be called from any thread."""
