"""The name that someone probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

# Bounds on the work for one suggestion, which is quadratic in the length of a name.
_MOST_CANDIDATES = 2_000
_LONGEST_NAME = 100


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate most like `name`, ignoring case, if any is close enough."""
    if len(name) > _LONGEST_NAME:
        return None
    others = sorted(other for other in islice(candidates, _MOST_CANDIDATES) if other != name)
    by_folded = {other.casefold(): other for other in others}
    matches = get_close_matches(name.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the nearest candidate, or the empty string."""
    match = nearest(name, candidates)
    return "" if match is None else f"Did you mean `{match}`?"
