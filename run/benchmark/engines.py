"""How each engine is started on a question, and how its +d count is read from its output."""

import hashlib
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import yaml

from defeasible import config
from defeasible.pipeline.runners.java import find_java
from defeasible.rules.errors import RunError
from defeasible.rules.syntax.printing import format_constant
from . import machine
from .generators import CASES, THEORY
from .measure import Failed
from .workloads import PRODUCT, Entry

_DEFEASIBLE = (sys.executable, "-m", "defeasible.run")
SOUFFLE_PROGRAMS = Path(__file__).with_name("souffle")


@dataclass(frozen=True)
class Site:
    """Where things are. `scratch` lasts for a workload, and `cache` from one run to the next."""

    data: Path
    scratch: Path
    cache: Path
    spindle_jar: Path | None = None
    database: str = ""

    @property
    def result(self) -> Path:
        return self.scratch / "result"


@dataclass(frozen=True)
class Launcher:
    # Does any preparation, which is not timed, and returns the command.
    command: Callable[[Entry, Site], Sequence[str]]
    count: Callable[[str], int] | None = None


def lacking(peer: str, spindle_jar: Path | None) -> str | None:
    """What this peer needs and does not have."""
    if peer == "souffle" and not shutil.which("souffle"):
        return "`souffle` on PATH"
    if peer == "spindle" and not spindle_jar:
        return "--spindle JAR"
    if peer == "spark" and not importlib.util.find_spec("pyspark"):
        return "pyspark, from the extra `bench`"
    if peer == "clingo" and not importlib.util.find_spec("clingo"):
        return "clingo, from the extra `bench`"
    if peer in ("spark", "spindle"):
        try:
            find_java()
        except RunError:
            return "Java"
    return None


def _product(entry: Entry, site: Site) -> list[str]:
    question = entry.question
    if question.job:
        job = _cut_job(question.job, question.table, site) if question.table else question.job
        inputs = [job, "--data", str(site.data)]
    else:
        tables = sorted([*site.data.glob("*.csv"), *site.data.glob("*.parquet")])
        facts = [f"--facts={x.stem}={site.database if entry.is_served else x}" for x in tables]
        inputs = [str(site.data / THEORY), *facts]
    command = [*_DEFEASIBLE, "run", *inputs, "--count", "--json", *entry.options]
    if question.logic:
        command += ["--logic", question.logic]
    if entry.stores:
        shutil.rmtree(site.result, ignore_errors=True)
        command += ["--out", str(site.result)]
    return command


def _cut_job(name: str, table: str, site: Site) -> str:
    """A shipped job with all its rules, but only one table's facts."""
    job = yaml.safe_load((Path(config.__file__).parent / "jobs" / f"{name}.yaml").read_text())
    table = table.lower()
    job["tables"] = {table: job["tables"][table]}
    job["facts"] = {fact: query for fact, query in job["facts"].items() if query["from"] == table}
    path = site.scratch / f"{name}-{table}.yaml"
    path.write_text(yaml.safe_dump(job, sort_keys=False))
    return str(path)


def _why(entry: Entry, site: Site, holds: bool = True) -> list[str]:
    """Ask about the result that a control has just stored. `options` has the predicate."""
    [predicate] = entry.options
    files = [str(path) for path in (site.result / predicate).glob("*.parquet")]
    with duckdb.connect() as database:
        found = _question(database, files, holds) if files else []
    if not found:
        raise Failed(f"the stored result has no `{predicate}` to explain")
    literal = f"{predicate}({','.join(map(format_constant, found[0]))})"
    return [*_DEFEASIBLE, "why", literal, "--from", str(site.result)]


def _question(
    database: duckdb.DuckDBPyConnection, files: list[str], holds: bool
) -> list[tuple[str, ...]]:
    """The highest numbers, which lie deepest. One that fails has the first argument of those."""
    stored = database.read_parquet(files).filter("not negated").select("columns('arg')")
    highest = ", ".join(f"length({name}) desc, {name} desc" for name in stored.columns)
    found = stored.order(highest).limit(1).fetchall()
    if holds or not found:
        return found
    first = duckdb.ConstantExpression(found[0][0]).alias("arg1")
    others = stored.select(first, *stored.columns[1:]).distinct().except_(stored)
    return others.order(highest).limit(1).fetchall() or [(*found[0][:-1], "unknown")]


def _test(_: Entry, site: Site) -> list[str]:
    return [*_DEFEASIBLE, "test", str(site.data / THEORY), str(site.data / CASES)]


def _imports(_: Entry, __: Site) -> list[str]:
    return [sys.executable, "-c", "import apache_beam, duckdb"]


def _fetch(_: Entry, site: Site) -> list[str]:
    return [sys.executable, "-m", f"{__package__}.fetch_peer", site.database]


def _duckdb(entry: Entry, site: Site) -> list[str]:
    program, tables = entry.question.input.shape.program, entry.question.faers_tables
    arguments = [program, str(site.data), *(tables if program == "faers" else ())]
    return [sys.executable, "-m", f"{__package__}.duckdb_peer", *arguments]


def _spark(entry: Entry, site: Site) -> list[str]:
    tables = entry.question.faers_tables
    return [sys.executable, "-m", f"{__package__}.spark_peer", str(site.data), *tables]


def _clingo(_: Entry, site: Site) -> list[str]:
    return [sys.executable, "-m", f"{__package__}.clingo_peer", str(site.data)]


def _souffle(entry: Entry, site: Site) -> list[str]:
    jobs = f"--jobs={machine.cores()}"
    binary = _compiled(entry.question.input.shape.program, jobs, site.cache)
    return [str(binary), jobs, f"--facts={site.data}"]


def _compiled(program: str, jobs: str, cache: Path) -> Path:
    """Compiling takes about a minute, so a binary is kept for as long as nothing changes."""
    souffle = os.path.abspath(shutil.which("souffle") or "souffle")
    source = SOUFFLE_PROGRAMS / f"{program}.dl"
    recipe = repr((souffle, os.path.getmtime(souffle), jobs, _with_includes(source)))
    binary = cache / f"{program}_{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    if not binary.exists():
        cache.mkdir(parents=True, exist_ok=True)
        command = [souffle, jobs, "-o", str(binary), str(source)]
        done = subprocess.run(command, cwd=cache, capture_output=True, text=True)
        if done.returncode or not binary.exists():
            raise Failed(f"did not compile: {' '.join(done.stderr.split())[:200]}")
    return binary


def _with_includes(source: Path) -> str:
    return re.sub(
        '#include "(.*)"', lambda line: _with_includes(source.parent / line[1]), source.read_text()
    )


def _spindle(_: Entry, site: Site) -> list[str]:
    heap = f"-Xmx{machine.heap_megabytes()}m"
    return [find_java(), heap, "-jar", str(site.spindle_jar), str(site.data / THEORY)]


def _product_count(output: str) -> int:
    return int(json.loads(output)["totals"]["+d"])


def _souffle_count(output: str) -> int:
    return sum(int(line.split()[1]) for line in output.splitlines())


def _spindle_count(output: str) -> int:
    # SPINdle prints an exception, and then exits as if all were well.
    if "Conclusions." not in output:
        cause = re.findall(r"[\w.]+(?:Exception|Error)\b.*", output) or ["no conclusions"]
        raise Failed(f"died: {cause[-1][:200]}")
    return len(re.findall(r"^\s*\+d ", output, re.MULTILINE))


ENGINES = {
    PRODUCT: Launcher(_product, _product_count),
    "why": Launcher(_why),
    "why-not": Launcher(partial(_why, holds=False)),
    "test": Launcher(_test),
    "imports": Launcher(_imports),
    "fetch": Launcher(_fetch),
    "duckdb": Launcher(_duckdb, int),
    "spark": Launcher(_spark, int),
    "clingo": Launcher(_clingo, int),
    "souffle": Launcher(_souffle, _souffle_count),
    "spindle": Launcher(_spindle, _spindle_count),
}
