"""manifest.json: what a result was made from, and which files make it up."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from defeasible.config.job_findings import Finding
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Defeat, Signed
from defeasible.rules.logic.tiers import TAGS, Logic
from defeasible.rules.logic.types import Type
from defeasible.transforms.io.writers import Declared, Format, Selection
from defeasible.transforms.io.writers.columns import ResultColumn
from defeasible.transforms.io.writers.receipt import Part, Remarked, Section

# A result that needs nothing of a later format is written in the first.
FORMAT = 3

# Python indents JSON slowly, and nobody reads a list of this many names.
_MOST_INDENTED_ENTRIES = 10_000


@dataclass(frozen=True)
class TheoryText:
    name: str
    text: str


@dataclass(frozen=True)
class Options:
    """The options that decide what a result holds."""

    selection: Selection = field(default_factory=Selection)
    format: Format = Format.PARQUET
    defeat: Defeat = Defeat.TEAM
    logic: Logic = Logic.PARALLEL
    is_logic_chosen: bool = False


@dataclass(frozen=True)
class InputTable:
    """`name` is the one in `Verdicts.given`, and `predicates` are those it gives, never views."""

    name: str
    files: tuple[str, ...] = ()
    predicates: tuple[Signed, ...] = ()
    rows_read: int = 0
    rows_set_aside: int = 0

    @property
    def rows_used(self) -> int:
        return self.rows_read - self.rows_set_aside


@dataclass(frozen=True)
class Description:
    """All that a result says about itself beside its conclusions.

    Each predicate with arguments in `arities` gets a table even if nothing is concluded about it.
    `set_aside` is the path of a Parquet file of malformed rows, to be copied into the result.
    """

    theory: tuple[TheoryText, ...] = ()
    options: Options = field(default_factory=Options)
    arities: Mapping[str, int] = field(default_factory=dict)
    inputs: tuple[InputTable, ...] = ()
    warnings: tuple[str, ...] = ()
    title: str = ""
    notice: str = ""
    findings: tuple[Finding, ...] = ()
    set_aside: str | None = None
    format: int = 1
    declared: Declared = field(default_factory=Declared)
    rule_counts: dict[str, int] | None = None


@dataclass(frozen=True)
class Manifest:
    """`traced` names the literals whose facts are listed in the tables of `Section.GIVEN`."""

    run: str
    description: Description
    counts: dict[str, dict[str, int]]
    contradictions: dict[str, int]
    unresolved: dict[str, int]
    traced: list[str]
    parts: list[Part]
    remarks: dict[str, Remarked] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        about = self.description
        findings = list(map(_finding_to_json, about.findings))
        document = {
            "format": about.format,
            "run": self.run,
            "options": _options_to_json(about.options),
            "job": {"title": about.title, "notice": about.notice, "findings": findings},
            "counts": self.counts,
            "conflicts": {"contradictory": self.contradictions, "unresolved": self.unresolved},
            "remarks": {kind: each._asdict() for kind, each in self.remarks.items()},
            "warnings": about.warnings,
            "inputs": [_input_to_json(table) for table in about.inputs],
            "traced": self.traced,
            "theory": [asdict(source) for source in about.theory],
            "files": [part._asdict() for part in self.parts],
        }
        if about.declared.columns:
            document["columns"] = _columns_to_json(about.declared)
        if about.rule_counts is not None:
            document["rule_counts"] = about.rule_counts
        lists = self.parts, self.unresolved, about.rule_counts or (), *self.counts.values()
        entries = sum(map(len, lists))
        indent = 2 if entries <= _MOST_INDENTED_ENTRIES else None
        return (json.dumps(document, indent=indent) + "\n").encode()

    @classmethod
    def from_bytes(cls, content: bytes, path: str) -> Self:
        try:
            document = json.loads(content)
            if document["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {document['format']}, and this version of defeasible "
                    f"reads up to format {FORMAT}. Upgrade defeasible-beam to open it."
                )
            return cls._from_json(document)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path} is not the manifest of a result: {cause}") from error

    @classmethod
    def _from_json(cls, document: Any) -> Self:
        job, conflicts = document["job"], document["conflicts"]
        description = Description(
            theory=tuple(TheoryText(each["name"], each["text"]) for each in document["theory"]),
            options=_options_from_json(document["options"]),
            inputs=tuple(map(_input_from_json, document["inputs"])),
            warnings=tuple(document["warnings"]),
            format=document["format"],
            declared=_columns_from_json(document.get("columns", {})),
            rule_counts=document.get("rule_counts"),
            title=job["title"],
            notice=job["notice"],
            findings=tuple(map(_finding_from_json, job["findings"])),
        )
        return cls(
            document["run"],
            description,
            document["counts"],
            conflicts["contradictory"],
            conflicts["unresolved"],
            document["traced"],
            [_part_from_json(file) for file in document["files"]],
            {kind: Remarked(**each) for kind, each in document.get("remarks", {}).items()},
        )


def _options_to_json(options: Options) -> dict[str, object]:
    selection = options.selection
    return {
        "tags": sorted(tag.letter for tag in selection.tags),
        "only": None if selection.only is None else sorted(map(str, selection.only)),
        "negative": selection.negative,
        "defeat": options.defeat.value,
        "logic": options.logic.value,
        "format": str(options.format),
        "logic_chosen": options.is_logic_chosen,
    }


def _options_from_json(options: Any) -> Options:
    selection = Selection(
        frozenset(tag for tag in TAGS if tag.letter in options["tags"]),
        None if options["only"] is None else frozenset(map(Signed.parse, options["only"])),
        options["negative"],
    )
    return Options(
        selection,
        Format(options["format"]),
        Defeat(options["defeat"]),
        Logic(options["logic"]),
        options.get("logic_chosen", False),
    )


def _columns_to_json(declared: Declared) -> dict[str, object]:
    return {name: [each._asdict() for each in own] for name, own in declared.columns.items()}


def _columns_from_json(columns: Any) -> Declared:
    def column(each: Any) -> ResultColumn:
        return ResultColumn(each["name"], Type(each["type"]))

    return Declared({name: tuple(map(column, own)) for name, own in columns.items()})


def _finding_to_json(finding: Finding) -> dict[str, object]:
    """A reader that knows only the first two keys passes over the others."""
    more = {"total": finding.total, "by": finding.by, "columns": finding.columns}
    stated = {key: value for key, value in more.items() if value}
    return {"predicate": str(finding.name), "title": finding.title, **stated}


def _finding_from_json(finding: Any) -> Finding:
    name, columns = Signed.parse(finding["predicate"]), tuple(finding.get("columns", ()))
    return Finding(name, finding["title"], finding.get("total"), finding.get("by"), columns)


def _input_to_json(table: InputTable) -> dict[str, object]:
    names = [str(name) for name in table.predicates]
    return asdict(table) | {"predicates": names, "rows_used": table.rows_used}


def _input_from_json(table: Any) -> InputTable:
    names = tuple(map(Signed.parse, table["predicates"]))
    return InputTable(
        table["name"], tuple(table["files"]), names, table["rows_read"], table["rows_set_aside"]
    )


def _part_from_json(file: Any) -> Part:
    path = file["path"]
    if "\\" in path or ":" in path or {"", ".", ".."} & set(path.split("/")):
        raise ValueError(f"the file {path!r} lies outside its folder")
    return Part(Section(file["section"]), file["predicate"], int(file["arity"]), path, file["rows"])
