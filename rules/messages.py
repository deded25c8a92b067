"""The wording that messages share, and text made safe for a terminal."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice

# Controls, and characters that are invisible or reorder their neighbours. Between quotes these,
# `"` and `\` are escaped, and nothing else is.
UNPRINTABLE = (
    r"[\x00-\x1f\x7f-\xa0\xad"
    "\u061c\u180e\u200b-\u200f\u2028-\u202f\u2060-\u206f\ufeff\ufff9-\ufffb\U000e0000-\U000e007f]"
)
_UNPRINTABLE = re.compile(UNPRINTABLE + "|[\ud800-\udfff]")
_SHORT_ESCAPES = {"\n": r"\n", "\r": r"\r", "\t": r"\t"}
_NAMES_SHOWN = 12

# Bounds on the work for one suggestion, which is quadratic in the length of a name.
_MOST_CANDIDATES = 2_000
_LONGEST_NAME = 100


def printable(text: str) -> str:
    """Any text, with the characters that could act on a terminal written as escapes."""
    return _UNPRINTABLE.sub(_escape, text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sorts `line 3` before `line 10`."""
    return [(len(x) * (n % 2), x) for n, x in enumerate(re.split("([0-9]+)", name))]


def shown(text: str, width: int = 80) -> str:
    """Text from a file, fit for a message."""
    return printable(text if len(text) <= width else text[:width] + "…")


def and_more(names: Sequence[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def abridge(names: list[str]) -> list[str]:
    if len(names) <= _NAMES_SHOWN:
        return names
    return [*names[:3], f"... ({len(names) - 6:,} more)", *names[-3:]]


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate most like `name`, ignoring case, if any is close enough."""
    if len(name) > _LONGEST_NAME:
        return None
    others = sorted(other for other in islice(candidates, _MOST_CANDIDATES) if other != name)
    caseless = {other.casefold(): other for other in others}
    matches = get_close_matches(name.casefold(), caseless, n=1)
    return caseless[matches[0]] if matches else None


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the nearest candidate, or the empty string."""
    match = nearest(name, candidates)
    return "" if match is None else f"Did you mean `{match}`?"


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return _SHORT_ESCAPES.get(match[0]) or (
        f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"
    )
