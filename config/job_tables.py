"""The tables of a job: where each is, and how it is written."""

import codecs
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from defeasible.rules.logic.types import Type
from .database_urls import Secrets, parted
from .documents import Value

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "dollar": "$", "space": " "}
_FORMATS = ("csv", "parquet", "arrow", "json", "jsonl", "xlsx", "xls", "ods")
_ASKS_FOR_SETTING = re.compile(r"[Ss]tate (?:the |its )?`(\w+)(?:: '?([^`']+)'?)?`")


@dataclass(frozen=True)
class Table:
    """A setting that is None is worked out from each file.

    `paths` are relative to `base`, which is None for a shipped job that was given no `--data`.
    `quote` is empty when no character quotes. `secrets` has what was taken out of each path.
    """

    name: str
    paths: tuple[str, ...]
    base: str | None = ""
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    quote: str | None = None
    header: bool | None = None
    skip: int | None = None
    trim: bool | None = None
    sheet: str | None = None
    optional: bool = False
    columns: tuple[str, ...] = ()
    optional_columns: tuple[str, ...] = ()
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    types: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    nulls: tuple[str, ...] | None = field(default=None, repr=False)
    table: str | None = field(default=None, repr=False)
    secrets: Mapping[str, Secrets] = field(default_factory=dict, repr=False, compare=False)
    place: str = field(default="", compare=False)

    @property
    def has_header(self) -> bool:
        return not self.columns if self.header is None else self.header

    def explained(self, message: str) -> str:
        """A message that asks for a setting, with how to give it if there is no job file."""
        asked = _ASKS_FOR_SETTING.search(message)
        if not asked or not self.place.startswith(("--facts", "facts[", "Reason[")):
            return message
        name = f"NAME[{asked[1]}={asked[2] or '...'}]"
        written = f"--facts '{name}=PATH'" if self.place[0] == "-" else f"the key '{name}'"
        return f"{message} Write it as {written}."


def table_of(entry: Value, base: str | None) -> Table:
    if not entry.is_mapping:
        return table_with({}, entry.name, entry.texts(), base, entry.place)
    settings = entry.mapping(("path", *SETTINGS), required=("path",))
    paths = settings.pop("path").texts()
    return table_with(settings, entry.name, paths, base, entry.place)


def table_with(
    settings: Mapping[str, Value], name: str, paths: tuple[str, ...], base: str | None, place: str
) -> Table:
    values = {key: SETTINGS[key](value) for key, value in settings.items()}
    public = [parted(path, place) for path in paths]
    paths = tuple(path for path, _ in public)
    table = Table(name, paths, base, secrets=dict(public), place=place, **values)
    if table.columns and table.header:
        raise settings["columns"].error(
            "`columns` names the columns of a table with no header. "
            "To rename a column of a header, use `aliases`."
        )
    if table.quote and table.quote == table.delimiter:
        raise settings["quote"].error("`quote` and `delimiter` must differ.")
    return table


def _character(value: Value, names: Mapping[str, str]) -> str:
    text = value.text()
    if text.lower() in names:
        return names[text.lower()]
    if len(text) != 1 or not text.isascii() or text in "\r\n\0":
        raise value.error(
            f"`{value.name}` is `{text}`, but must be one ASCII character or one of: "
            f"{', '.join(names)}."
        )
    return text


def _encoding(value: Value) -> str:
    try:
        "".encode(value.text())
        name = codecs.lookup(value.text()).name
    except (LookupError, ValueError):
        raise value.error(
            f"`{value.text()}` is not a known encoding. Some are utf-8, utf-16 and windows-1252."
        ) from None
    return "utf-8" if name == "utf-8-sig" else name


def _types(value: Value) -> dict[str, str]:
    return {key: each.choice(tuple(Type)) for key, each in value.mapping().items()}


def _decimal(value: Value) -> str:
    return "." if value.choice((".", ",", "point", "comma")) in (".", "point") else ","


SETTINGS: Mapping[str, Callable[[Value], Any]] = {
    "format": lambda value: value.choice(_FORMATS),
    "encoding": _encoding,
    "delimiter": lambda value: _character(value, {**DELIMITERS, "\\t": "\t"}),
    "quote": lambda value: _character(value, {"none": "", "double": '"', "single": "'"}),
    "header": Value.flag,
    "skip": Value.integer,
    "trim": Value.flag,
    "sheet": Value.text,
    "table": Value.text,
    "optional": Value.flag,
    "columns": Value.texts,
    "optional_columns": Value.texts,
    "aliases": lambda value: {key: each.texts() for key, each in value.mapping().items()},
    "types": _types,
    "decimal": _decimal,
    "nulls": lambda value: tuple(filter(None, value.texts())),
    "date_order": lambda value: value.choice(("dmy", "mdy", "ymd")),
}
