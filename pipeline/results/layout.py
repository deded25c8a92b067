"""Where each table of a result lives. Readers follow the manifest, and never these rules."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from ...transforms.output.receipt import Part, Section
from ...transforms.output.selection import SHARED

MANIFEST = "manifest.json"

# No predicate's folder starts with an underscore.
_PROPOSITIONS = "_propositions"
_PREFIXES = {
    Section.CONCLUSIONS: "",
    Section.WITHHELD: "_why/withheld/",
    Section.GIVEN: "_why/given/",
}
_SINGLE_TABLES = {Section.NEGATIVE: "_negative", Section.SET_ASIDE: "_set_aside"}

_PORTABLE = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def placed(parts: Sequence[Part]) -> list[Part]:
    """The staged parts, each with its path in the result."""
    names = folder_names({part.predicate for part in parts} - {SHARED}) | {SHARED: _PROPOSITIONS}

    def folder(part: Part) -> str:
        return _SINGLE_TABLES.get(part.section) or _PREFIXES[part.section] + names[part.predicate]

    return [part._replace(path=f"{folder(part)}/{part.path}") for part in parts]


def folder_names(predicates: Iterable[str]) -> dict[str, str]:
    """A predicate's own name wherever every file system can hold it and tell it from the others."""
    predicates = list(predicates)
    spellings = Counter(predicate.lower() for predicate in predicates)

    def is_safe(name: str) -> bool:
        is_distinct = name.islower() or spellings[name.lower()] == 1
        return (
            is_distinct and bool(_PORTABLE.fullmatch(name)) and not _WINDOWS_DEVICE.fullmatch(name)
        )

    return {name: name if is_safe(name) else _with_digest(name) for name in predicates}


def _with_digest(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60] or "predicate"
    return f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
