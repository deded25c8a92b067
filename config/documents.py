"""YAML documents whose every value knows its place.

Scalars stay text until a schema asks for something else, so `no`, `007` and `1e5` are never
retyped.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import yaml

from defeasible.rules.errors import InputError
from defeasible.rules.messages import did_you_mean, printable
from defeasible.rules.syntax.decoding import decode
from .database_urls import without_passwords

MAX_BYTES = 4 << 20
MAX_DEPTH = 32
# Counted with aliases expanded, which is what stops a document that doubles at each level.
MAX_VALUES = 200_000

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CURLY_QUOTED = re.compile(
    "[\u201c\u201e]([^\u201c\u201d]*)[\u201d\u201c]|\u2018([^\u2019]*)\u2019"
)
_QUOTED_OR_HARD_SPACE = re.compile("(\"[^\"\n]*\"|'[^'\n]*')|[\u00a0\u202f]")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest of `known`; or nothing."""
    return f" {did_you_mean(name, known)}".rstrip()


@dataclass(frozen=True)
class Value:
    """A YAML value. `name` is the key that it stands under, and `place` is for messages."""

    node: yaml.Node
    name: str
    place: str

    @classmethod
    def of_text(cls, text: str, name: str, place: str) -> Value:
        """A setting that comes from somewhere other than a document."""
        return cls(yaml.ScalarNode("tag:yaml.org,2002:str", text, style='"'), name, place)

    @classmethod
    def of_texts(cls, texts: Iterable[str], name: str, place: str) -> Value:
        items = [cls.of_text(text, name, place).node for text in texts]
        return cls(yaml.SequenceNode("tag:yaml.org,2002:seq", items), name, place)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_empty(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode) and not (self.node.value or self.node.style)

    def error(self, message: str) -> InputError:
        return InputError(printable(f"{self.place}: {message}"))

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"`{self.name}` must be one value. If it is, put it in quotes.")
        if self.is_empty:
            raise self.error(f"`{self.name}` has no value.")
        if re.search("[\ud800-\udfff]", self.node.value):
            raise self.error(f"`{self.name}` is not valid Unicode.")
        pasted = None if self.node.style else _CURLY_QUOTED.fullmatch(self.node.value)
        return str(pasted[1] or pasted[2] or "" if pasted else self.node.value)

    def choice(self, choices: Collection[str]) -> str:
        chosen = self.text().strip().lower()
        if chosen not in choices:
            listed = ", ".join(f"`{each}`" for each in choices)
            raise self.error(f"`{self.name}` is `{self.text()}`, but must be one of {listed}.")
        return chosen

    def flag(self) -> bool:
        if self.text().lower() not in _FLAGS:
            raise self.error(f"`{self.name}` is `{self.text()}`, but must be true or false.")
        return _FLAGS[self.text().lower()]

    def integer(self) -> int:
        if not re.fullmatch("[0-9]{1,18}", self.text()):
            raise self.error(f"`{self.name}` is `{self.text()}`, but must be a whole number.")
        return int(self.text())

    def items(self) -> list[Value]:
        """The items of a list. Any other value is a list of one."""
        if not self.is_list:
            return [self]
        return [
            Value(node, self.name, _place(node) if node.start_mark else self.place)
            for node in self.node.value
        ]

    def texts(self) -> tuple[str, ...]:
        return tuple(item.text() for item in self.items())

    def mapping(
        self, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, Value]:
        """The values by key, each placed at its key."""
        if not (self.is_mapping or self.is_empty):
            raise self.error(f"`{self.name}` must be a mapping, written as `key: value`.")
        merged: dict[str, Value] = {}
        own: dict[str, Value] = {}
        for entry in self._entries():
            if entry.name == "<<":
                for base in entry.items():
                    merged = base.mapping() | merged
            elif own.setdefault(entry.name, entry) is not entry:
                raise entry.error(
                    f"`{entry.name}` is given twice, first at {own[entry.name].place}."
                )
        entries = merged | own
        if allowed is not None:
            refuse_unknown(entries.values(), allowed)
        for key in required:
            if key not in entries:
                raise self.error(f"`{self.name}` needs the key `{key}`.")
        return entries

    def _entries(self) -> Iterator[Value]:
        for key, node in self.node.value:
            yield Value(node, Value(key, "key", _place(key)).text().strip(), _place(key))


def refuse_unknown(entries: Iterable[Value], allowed: Collection[str]) -> None:
    for entry in entries:
        if entry.name not in allowed:
            hint = suggestion(entry.name, allowed) or f" The keys are {', '.join(allowed)}."
            if entry.is_empty:
                hint += " Inside { }, a value with a comma needs quotes."
            raise entry.error(f"unknown key `{entry.name}`.{hint}")


def load_document(path: str) -> Value:
    """The one document in a local file."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_BYTES >> 20} MiB for YAML.")
    return parse_document(decode(content, path).text, path)


def parse_document(text: str, path: str) -> Value:
    text = _QUOTED_OR_HARD_SPACE.sub(lambda found: found[1] or " ", text.rstrip("\x1a"))
    try:
        root = _Composer(text, path).get_single_node()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, path)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: holds a control character. Is it a text file?") from None
    if root is None:
        raise InputError(f"{path}: is empty.")
    return Value(root, path, _place(root))


class _Composer(yaml.BaseLoader):
    """Builds the tree of nodes, within the limits. It constructs no objects."""

    def __init__(self, text: str, path: str) -> None:
        super().__init__(text)
        self.name = path
        self._depth = 0
        self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        place = f"{self.name}:{self.line + 1}"
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"{place}: is nested deeper than the limit of {MAX_DEPTH} levels.")
        is_alias, before = self.check_event(yaml.AliasEvent), self._values
        node = super().compose_node(parent, index)
        if is_alias and node not in self._sizes:
            raise InputError(f"{place}: an alias stands inside the value that it names.")
        self._values += self._sizes[node] if is_alias else 1
        self._sizes[node] = self._values - before
        if self._values > MAX_VALUES:
            raise InputError(
                f"{place}: with aliases expanded, passes the limit of {MAX_VALUES:,} values."
            )
        self._depth -= 1
        return node


def _place(node: yaml.Node) -> str:
    return f"{node.start_mark.name}:{node.start_mark.line + 1}:{node.start_mark.column + 1}"


def _syntax_message(error: yaml.MarkedYAMLError, text: str, path: str) -> str:
    mark = error.problem_mark or error.context_mark
    row, column = (mark.line, mark.column) if mark else (0, 0)
    line = "".join(text.splitlines()[row : row + 1])
    cause = ", ".join(part for part in (error.context, error.problem) if part)
    hint = "Put a value in quotes if it starts with a sign such as * or holds `: `."
    if "\t" in line:
        hint = "Use spaces, not tabs."
    elif re.match(r"\s*\[-?\w+\]-?\w", line):
        hint = 'Put a name with a mode in quotes, as in "[O]pay".'
    elif "escape" in cause:
        hint = "Write a path with / or put it in single quotes."
    quoted = printable(without_passwords(line.strip())[:200])
    return f"{path}:{row + 1}:{column + 1}: not valid YAML: {cause}. {hint}\n    {quoted}"
