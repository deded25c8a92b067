"""Reading tables the way a run does, with no reasoning after it."""

import pickle
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace

import pyarrow.parquet as pq
import yaml

from defeasible.config.job import load_inputs
from defeasible.config.job_tables import Table
from defeasible.rules import parse
from defeasible.rules.logic.inputs import View
from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.readers import (
    Intake,
    Survey,
    Tally,
    combine_set_aside,
    read,
    read_of_databases,
    shapes_of,
    snapshot_of,
    totals,
    warnings,
)

IN_MEMORY = Intake(Signed("p"), Table("memory", ()))


@dataclass
class Loaded:
    facts: dict
    tallies: dict
    messages: str
    set_aside: list
    splits: int

    @property
    def rows(self):
        return self.facts.get("p", [])

    @property
    def tally(self):
        (tally,) = self.tallies.values()
        return tally

    @property
    def bad_lines(self):
        return [row["line"] for row in self.set_aside]


def rows_of(batch, literal):
    assert all(column.type == "string" and not column.null_count for column in batch.arguments)
    rows = list(zip(*(column.to_pylist() for column in batch.arguments), strict=True))
    rows = rows if batch.arguments else [()] * batch.rows
    assert len(rows) == batch.rows
    mask = batch.holds[literal]
    return rows if mask is None else [row for row, held in zip(rows, mask, strict=True) if held]


def survey(job, wanted=None, **options):
    return Survey(job, **options).sources(wanted)


def copied(job, folder, wanted=None, **options):
    """As `survey`, with any databases copied."""
    looked = Survey(job, **options)
    sources = looked.sources(wanted)
    if not (picks := read_of_databases(sources)):
        return sources
    looked.use(snapshot_of(picks, tempfile.mkdtemp(".copy", ".", folder), lambda _: None))
    return looked.sources(wanted)


def load_for(theory, job, folder, **options):
    """As `load`, for a theory with inputs or declarations. A view is listed as `tx(a, b)`."""
    shapes = shapes_of(parse(theory), (query.literal for query in job.facts))
    loaded = load(job, folder, shapes=shapes, **options)
    return replace(loaded, facts={spoken(name): rows for name, rows in loaded.facts.items()})


def spoken(name):
    view = View.named(name)
    return f"{view.source}({', '.join(view.columns)}){'#' * view.counted}" if view else name


def load(job, folder, **options):
    """Each literal's rows in the order of the files, and all else that reading gave."""
    sources = copied(job, folder, **options)
    splits = [pickle.loads(pickle.dumps(split)) for source in sources for split in source.splits]
    facts, tallies = defaultdict(list), []
    for split in splits:
        *batches, tally = read(split, str(folder / ".aside"))
        assert isinstance(tally, Tally)
        tallies.append(tally)
        for batch in batches:
            for literal in batch.holds:
                facts[str(literal)] += rows_of(batch, literal)
    combined = folder / ".aside.parquet"
    count = combine_set_aside(reversed(tallies), str(combined))
    set_aside = pq.read_table(combined).to_pylist() if count else []
    assert count == len(set_aside)
    messages = [notice for source in sources for notice in source.notices] + warnings(tallies)
    return Loaded(dict(facts), totals(tallies), "\n".join(messages), set_aside, len(splits))


def load_path(
    folder, path, *, select=None, where=None, bad_rows="stop", split_size=1 << 30, **table
):
    """Read `path` as facts of `p`, through a job file whose table has these settings."""
    query = {"from": "t", "select": select, "where": where}
    job = {
        "tables": {"t": {"path": path, **table}},
        "facts": {"p": {key: value for key, value in query.items() if value is not None}},
    }
    (folder / ".job.yaml").write_text(yaml.safe_dump(job))
    job = replace(load_inputs([str(folder / ".job.yaml")]), bad_rows=bad_rows)
    return load(job, folder, split_size=split_size)


def load_content(folder, content, name="t.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_path(folder, name, **options)
