"""Jobs: which theories to run, and how the rows of tables become facts."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed, split_mode
from defeasible.rules.logic.modes import STATES
from defeasible.rules.parsing import parse_literal
from .database_urls import is_database_url, without_passwords
from .documents import Value, load_document, refuse_unknown, suggestion
from .job_findings import Finding, finding_of
from .job_tables import Table, table_of, table_with

_SHIPPED_JOBS = Path(__file__).parent / "jobs"
_KEYS = ("rules", "tables", "facts", "bad_rows", "title", "notice", "findings")
_TABLE_SUFFIXES: tuple[str, ...] = (
    ".csv",
    ".tsv",
    ".parquet",
    ".arrow",
    ".feather",
    ".json",
    ".jsonl",
)
_TABLE_SUFFIXES += (".xlsx", ".xls", ".ods", ".zip", ".gz", ".bz2", ".zst")
_TABLE_SUFFIXES += (".sqlite", ".sqlite3", ".db", ".duckdb")

# Settings stand on the side of the name, so that nothing in a path has a meaning of its own.
_NAME_AND_SETTINGS = r"((?:\W*?\[[^=\]]*\])?[^=\[]*)(?:\[(.*?)\])?"
_FACTS_OPTION = re.compile(f"({_NAME_AND_SETTINGS})=(?P<path>.+)", re.DOTALL)
_CELL_SETTINGS = ("nulls", "decimal", "date_order")
_FILE_SETTINGS: tuple[str, ...] = (
    "format",
    "encoding",
    "delimiter",
    "quote",
    "header",
    "skip",
    "trim",
)
_FILE_SETTINGS += ("sheet", "table")


@dataclass(frozen=True)
class Query:
    """Each row of `table` that passes `where` is a fact. A `select` of None is every column.

    Unless it is `optional`, some row is expected to pass.
    """

    literal: Signed
    table: str
    select: tuple[str, ...] | None = None
    where: str | None = None
    place: str = field(default="", compare=False)
    optional: bool = False


@dataclass(frozen=True)
class Job:
    rules: tuple[str, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    facts: tuple[Query, ...] = ()
    bad_rows: str = "stop"
    title: str = ""
    notice: str = ""
    findings: tuple[Finding, ...] = ()

    @property
    def supplied(self) -> dict[str, int | None]:
        """Each predicate that a table supplies, with its arity, or None if only the data tells."""
        known = {q.literal.predicate: len(q.select) for q in self.facts if q.select is not None}
        return {q.literal.predicate: known.get(q.literal.predicate) for q in self.facts}

    @property
    def lacks_data(self) -> bool:
        """Whether this is a shipped job that was not told where its tables are."""
        return any(table.base is None for table in self.tables.values())

    def with_facts(self, literal: Signed, table: Table) -> Job:
        """This job, with each row of `table` as a fact."""
        while self.tables.get(table.name, table) != table:
            table = replace(table, name=table.name + "'")
        query = Query(literal, table.name, place=table.place)
        return replace(self, tables={**self.tables, table.name: table}, facts=(*self.facts, query))


def shipped_jobs() -> list[str]:
    return sorted(path.stem for path in _SHIPPED_JOBS.glob("*.yaml"))


def shipped_cases(files: Sequence[str]) -> list[str]:
    """The files of test cases that come with any shipped job among these."""
    paths = (_library() / f"{file}-cases.dfl" for file in files if _is_shipped(file))
    return [str(path) for path in paths if path.is_file()]


def load_inputs(files: Sequence[str], facts: Sequence[str] = (), data: str | None = None) -> Job:
    """One job from the command line's theories, job file or shipped job, `--facts` and `--data`."""
    jobs = [file for file in dict.fromkeys(files) if is_job(file)]
    if len(jobs) > 1:
        raise InputError(f"{jobs[0]} and {jobs[1]} are both jobs. Give one job to a run.")
    if data is not None and not jobs:
        raise InputError("--data says where a job's tables are, but no job is given.")
    job = load_job(jobs[0], data) if jobs else Job()
    theories = [*job.rules, *(_theory(file) for file in files if file not in jobs)]
    job = replace(job, rules=tuple({os.path.realpath(path): path for path in theories}.values()))
    for option in facts:
        job = job.with_facts(*_facts_option(option))
    return job


def load_job(path: str, data: str | None = None) -> Job:
    """The job in a file, or the shipped job of that name."""
    folder = os.path.dirname(path)
    if data and (is_database_url(data) or without_passwords(data) != data):
        raise InputError("--data takes a folder or a zip. A database's URL is a table's `path`.")
    base = folder if data is None else data
    if _is_shipped(path):
        return _job_of(load_document(str(_SHIPPED_JOBS / f"{path}.yaml")), str(_library()), data)
    return _job_of(load_document(path), folder, base)


def signed_name(name: str, place: str) -> Signed:
    """A literal without its arguments, in any spelling that a theory takes."""
    try:
        # In a theory these would end the statement, or start its arguments.
        if not re.search("[.#(]", name):
            return parse_literal(name).signed
    except InputError:
        pass
    raise InputError(
        f"{place}: `{name}` is not the name of a predicate. Write letters, digits and _ with no "
        "arguments, and - in front to negate it. A mode goes first, as in `[O]-smoke`."
    )


def supplied_name(name: str, place: str) -> Signed:
    """As `signed_name`, for what is given as facts."""
    literal = signed_name(name, place)
    mode, plain = split_mode(literal.predicate)
    if mode in STATES:
        raise InputError(
            f"{place}: `{name}` cannot be given as facts, because `[{mode}]` follows from a duty "
            f"and from what was done. Give `[O]{plain}`, `{plain}` or `-{plain}`."
        )
    return literal


def _library() -> Path:
    return Path(__file__).parents[1] / "rules" / "library"


def _is_shipped(file: str) -> bool:
    return not os.path.isfile(file) and file in shipped_jobs()


def is_job(file: str) -> bool:
    return file.lower().endswith((".yaml", ".yml")) or _is_shipped(file)


def _theory(path: str) -> str:
    if is_database_url(path):
        url = without_passwords(path)
        raise InputError(f"{url}: is a database, not a theory. Give it as --facts NAME=URL.")
    if "://" in path:
        raise InputError(f"{without_passwords(path)}: a theory must be a local file.")
    if path.lower().endswith(_TABLE_SUFFIXES):
        raise InputError(f"{path}: is a table, not a theory. Give it as --facts NAME={path}.")
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Name a theory or a job file.")
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file.{suggestion(path, _beside(path) + shipped_jobs())}")
    return path


def _beside(path: str) -> list[str]:
    return [str(each) for each in Path(path).parent.glob("*")]


def _job_of(document: Value, folder: str, base: str | None) -> Job:
    keys = document.mapping(_KEYS)

    def entries(key: str) -> list[Value]:
        return list(keys[key].mapping().values()) if key in keys else []

    tables = {entry.name: table_of(entry, base) for entry in entries("tables")}
    facts = [_query(item, tables) for entry in entries("facts") for item in entry.items()]
    _check_arities(facts)
    rules = keys["rules"].items() if "rules" in keys else []
    return Job(
        rules=tuple(_rules_path(item, folder) for item in rules),
        tables=tables,
        facts=tuple(facts),
        bad_rows=keys["bad_rows"].choice(("stop", "skip")) if "bad_rows" in keys else "stop",
        title=keys["title"].text().strip() if "title" in keys else "",
        notice=keys["notice"].text().strip() if "notice" in keys else "",
        findings=tuple(finding_of(signed_name(e.name, e.place), e) for e in entries("findings")),
    )


def _rules_path(item: Value, folder: str) -> str:
    """A theory beside the job or, failing that, the shipped theory of that name."""
    path = os.path.join(folder, item.text())
    for candidate in (path, path.replace("\\", "/"), str(_library() / item.text())):
        if os.path.isfile(candidate):
            return candidate
    raise item.error(f"there is no theory {path}.{suggestion(path, _beside(path))}")


def _query(entry: Value, tables: Mapping[str, Table]) -> Query:
    keys = entry.mapping(("from", "select", "where", "optional"), required=("from",))
    table = keys["from"].text()
    if table not in tables:
        raise keys["from"].error(f"`tables` has no table `{table}`.{suggestion(table, tables)}")
    return Query(
        supplied_name(entry.name, entry.place),
        table,
        keys["select"].texts() if "select" in keys else None,
        keys["where"].text() if "where" in keys else None,
        entry.place,
        "optional" in keys and keys["optional"].flag(),
    )


def _check_arities(queries: Sequence[Query]) -> None:
    first: dict[str, tuple[int, str]] = {}
    for query in queries:
        if query.select is not None:
            name = query.literal.predicate
            arity, place = first.setdefault(name, (len(query.select), query.place))
            if arity != len(query.select):
                raise InputError(
                    f"{query.place}: `{name}` selects {len(query.select)} here and {arity} at "
                    f"{place}. A predicate has one number of arguments."
                )


def _facts_option(option: str) -> tuple[Signed, Table]:
    place = f"--facts {without_passwords(option)}"
    found = _FACTS_OPTION.fullmatch(option)
    if not found or "://" in found[1]:
        raise InputError(f"{place}: write NAME=PATH, or NAME[SETTING=VALUE,...]=PATH.")
    return named_table(found[1], found["path"], place)


def named_table(key: str, path: str | None, place: str) -> tuple[Signed, Table]:
    """From `NAME` or `NAME[SETTING=VALUE,...]`. With no `path`, the table is in memory."""
    found = re.fullmatch(_NAME_AND_SETTINGS, key, re.DOTALL)
    name, listed = found.groups() if found else (key, None)
    settings, nulls = {}, list[str]()
    for setting in re.split(r",(?=\s*\w+=)", listed) if listed else ():
        word, _, text = setting.partition("=")
        word = word.strip()
        settings[word] = Value.of_text(text, word, place)
        if word == "nulls":
            nulls += map(_unquoted, text.removeprefix("[").removesuffix("]").split(","))
            settings[word] = Value.of_texts(nulls, word, place)
    refuse_unknown(
        settings.values(), (*(_FILE_SETTINGS if path is not None else ()), *_CELL_SETTINGS)
    )
    paths = () if path is None else (path,)
    title = without_passwords(path) if path else place
    if "table" in settings:
        title += f" ({settings['table'].text()})"
    return supplied_name(name, place), table_with(settings, title, paths, "", place)


def _unquoted(text: str) -> str:
    return re.sub(r"^([\"'])(.*)\1$", r"\2", text.strip())
