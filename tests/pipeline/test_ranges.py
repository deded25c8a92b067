"""A deep recursion changes over to ranges, and gives what the proof conditions give."""

from collections import Counter
from itertools import pairwise
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import driver, ranging, reason
from defeasible.pipeline.checkpoint import Checkpoints
from defeasible.rules.errors import RunError
from defeasible.rules.planning.plan import Strategy
from defeasible.transforms.engine.allowance import Allowance
from defeasible.transforms.engine.context import Context
from defeasible.transforms.engine.ranges import bounds_of, ranks
from defeasible.transforms.engine.recursion.fixpoint import Fixpoint
from defeasible.transforms.engine.shuffle import bucket_numbers
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_theories import exceptions
from tests.support.random_walks import walks

DISTRIBUTED = {"buckets": 3, "gather_limit": 0}
REACH = "reach(0)\nreach(X), edge(X,Y) => reach(Y)\n"


@pytest.fixture
def saved(monkeypatch):
    """Each checkpoint, in order."""
    found, save = [], Checkpoints.save
    monkeypatch.setattr(Checkpoints, "save", lambda *args: found.append(args[1:]) or save(*args))
    return found


@pytest.fixture
def at_once(monkeypatch):
    """Ranges from the first round on, whether they pay or not."""
    monkeypatch.setattr(driver, "ROUNDS_BEFORE_RANGES", 0)
    monkeypatch.setattr(ranging, "LEAST_SHARE_AT_HOME", 0)
    monkeypatch.setattr(driver, "FIRST_ROUNDS", 1)
    monkeypatch.setattr(driver, "MAX_STAGES_PER_JOB", 4)


def by_range(saved):
    """The most bytes that each bucket has had of the outside literals, in ranges."""
    most = Counter()
    for _, elements in saved:
        sizes = Counter()
        for bucket, block in elements:
            sizes[bucket] += block.size * (" by range/" in block.dataset)
        most |= sizes
    return most


@pytest.mark.parametrize(
    ("generate", "seed", "logic"),
    [
        (walks, 0, None),
        (walks, 5, "well-founded"),
        *(
            thorough(generate, seed + shift, logic)
            for generate in (walks, exceptions)
            for seed in (13, 20)
            for shift, logic in enumerate(("parallel", "well-founded", "propagating"))
        ),
    ],
)
def test_random_theories(at_once, saved, generate, seed, logic):
    assert_agrees(generate(seed), logic=logic, **DISTRIBUTED)
    assert by_range(saved)


OBSTACLES = {
    "not": "reach(X), edge(X,Y), not wall(Y) => reach(Y)",
    "attacker": """
        go: passed(X), edge(X,Y) => reach(Y)
        stop: wall(X) => -reach(X)
        stop > go
        reach(X) => passed(X)
        passed(X), edge(X,Y), last(Y) => passed(Y)
        reach(X) => seen(X)
        seen(X), last(X) => passed(X)
        last(99)
        """,
}


@pytest.mark.thorough
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_a_bucket_does_not_run_past_what_only_another_knows(at_once, obstacle):
    """Walls and edges are in the first and the last range, and each edge ends in the other."""
    edges = [(0, 1), (1, 91), (1, 2), (2, 92), (91, 3), (92, 4), (2, 93), (93, 5), (94, 6)]
    facts = "".join(f"edge{edge}\n" for edge in edges) + "reach(0)\nwall(91)\nwall(92)\n"
    assert_agrees(facts + OBSTACLES[obstacle], tags="d", **DISTRIBUTED)


def grid(side, name):
    cells = [(row, column) for row in range(side) for column in range(side)]
    steps = [(0, 1), (1, 0), (0, -1), (-1, 0)]
    pairs = [((r, c), (r + down, c + right)) for r, c in cells for down, right in steps]
    return [(*name(*x), *name(*y)) for x, y in pairs if min(y) >= 0 and max(y) < side]


@pytest.mark.parametrize(
    ("rules", "name"),
    [
        (REACH, lambda row, column: [row * 60 + column]),
        thorough(REACH.replace("(0)", "(c0_0)"), lambda row, column: [f"c{row}_{column}"]),
        thorough("reach(0,0)\nreach(R,C), edge(R,C,S,D) => reach(S,D)", lambda *cell: cell),
    ],
    ids=["numbers", "texts", "columns"],
)
def test_a_grid_takes_few_rounds_and_is_shared_out(saved, rules, name):
    result = reason(rules, {"edge": grid(60, name)}, **DISTRIBUTED)
    assert result.counts["+d"]["reach"] == 3600
    assert max(milestone.round for milestone, _ in saved) <= 16
    sizes = by_range(saved)
    assert len(sizes) == 3
    assert max(sizes.values()) < sizes.total() / 2
    assert not result.description.warnings


@pytest.mark.parametrize(
    ("rival", "tiers"), [("", 1), thorough("wall(X) => -reach(X)\nwall(1000)\n", 2)]
)
def test_a_bucket_sends_on_no_row_that_it_started_with(at_once, monkeypatch, rival, tiers):
    sent, closed = [], Fixpoint.closed
    monkeypatch.setattr(Fixpoint, "closed", lambda x, y: sent.append(x.rows) or closed(x, y))
    # The walk comes back to the first range, whose earlier rows are then known.
    edges = [*pairwise([*range(80), *range(100, 300), *range(80, 100)])]
    result = reason(REACH + rival, {"edge": edges}, tags="d", **DISTRIBUTED)
    assert result.counts["+d"]["reach"] == 300
    assert 250 < sum(sent) / tiers <= 300


def test_names_that_say_nothing_stay_hashed(saved):
    names = [0, *Random(0).sample(range(1, 10_000), 599)]
    edges = [(names[n], names[n + 1]) for n in range(599) if n != 6]
    assert reason(REACH, {"edge": edges}, **DISTRIBUTED).counts["+d"]["reach"] == 7
    assert max(milestone.round for milestone, _ in saved) > driver.ROUNDS_BEFORE_RANGES
    assert not by_range(saved)


def test_rounds_go_on_where_a_local_fixpoint_does_not_fit(at_once, saved, monkeypatch):
    monkeypatch.setattr(Allowance, "ceiling", 1 << 10)
    edges = [(node, node + 1) for node in range(8)]
    result = reason(REACH, {"edge": edges}, buckets=2, gather_limit=0)
    assert result.counts["+d"]["reach"] == 9
    assert by_range(saved)
    assert max(milestone.round for milestone, _ in saved) >= 5


@pytest.mark.parametrize("jobs", [thorough(2), 3, thorough(4)])
def test_a_run_resumes_in_its_ranges(cli, at_once, monkeypatch, tmp_path, jobs):
    """A later rule reads both the edges and the closure by their hash again."""
    theory = REACH + "reach(X), edge(X,Y), edge(Y,_) => inner(Y)\n"
    (tmp_path / "reach.dfl").write_text(theory + "".join(f"edge({n},{n + 1})\n" for n in range(90)))
    command = ["run", tmp_path / "reach.dfl", "--work-dir", tmp_path / "work", "--tags", "d"]
    command += ["--buckets", 3, "--gather-limit", 0]
    run, started = driver.Driver._run, []

    def fail_later(*args):
        if len(started) == jobs:
            raise RunError("the cluster went away")
        started.append(args)
        return run(*args)

    with monkeypatch.context() as patch:
        patch.setattr(driver.Driver, "_run", fail_later)
        assert "the cluster went away" in cli(*command).err
    monkeypatch.setattr(driver, "chosen_bounds", lambda *_: pytest.fail("chosen twice"))
    finished = cli(*command, "--resume")
    assert "resuming after round" in finished.err
    counts = Counter(line.partition("(")[0] for line in finished.out.splitlines())
    assert counts == {"+d edge": 90, "+d reach": 91, "+d inner": 89}


def test_the_driver_and_the_workers_agree_on_the_order():
    keys = ["", "7", "9", "a", "\0b", "10", "é", "it's", "😀", "￿1", "x" * 200, "y" * 127]
    table = pa.table({"a0": keys})
    bounds = bounds_of(ranks(table, (0,)), len(keys))
    places = dict(
        zip(keys, bucket_numbers(table, (0,), Context(Strategy(), bounds=bounds)), strict=True)
    )
    assert sorted(places.values()) == list(range(len(keys)))
    assert places["7"] < places["9"] < places["10"]
