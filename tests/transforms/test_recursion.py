"""The compiled kernel: its answers on every path through it, and how it lives in a process."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from random import Random

import pyarrow as pa
import pytest

from defeasible.pipeline import reason
from defeasible.rules.errors import RunError
from defeasible.rules.logic.functions import compare
from defeasible.transforms.engine.allowance import Allowance
from defeasible.transforms.engine.kernels import join
from defeasible.transforms.engine.recursion import constants, firing, fixpoint
from defeasible.transforms.engine.vm import grouping, workers
from defeasible.transforms.engine.vm.interning import Interner
from defeasible.transforms.engine.vm.layout import UNDEFINED
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_recursions import recursion, with_pivot
from tests.support.random_theories import exceptions, first_order, with_keys

ROOT = Path(__file__).parents[2]
LOGICS = [None, "well-founded", "propagating"]
PIVOTED = "e(X,Y) => p(X,Y)\np(X,Z), e(Z,Y) => p(X,Y)\n"
GATHERED = "e(X,Y) => p(X,Y)\np(X,Z), e(Z,Y) => p(Y,X)\np(X,Z), e(Z,Y) => p(X,Y)\n"
NODES = 800
STAR = {"e": [pair for n in range(1, NODES) for pair in ((0, n), (n, 0))]}


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """What is small is treated as if it were large: on three threads, in pieces, and in SQL."""
    if request.param == "large":
        monkeypatch.setattr(Allowance, "threads", 3)
        monkeypatch.setattr(workers, "SHARED_WORDS", 0)
        monkeypatch.setattr(workers, "STAGED_WORDS", 20)
        monkeypatch.setattr(fixpoint, "VALUES_IN_ROUNDS", 0)
        monkeypatch.setattr(fixpoint, "VALUES_APART", 0)
        monkeypatch.setattr(grouping, "IDS_PER_ROW", 1000)
        monkeypatch.setattr(workers, "ASKING_ROWS", 50)
        monkeypatch.setattr(workers, "CACHED_BYTES", 0)
        monkeypatch.setattr(constants, "FEW_BINDINGS", 0)
        monkeypatch.setattr(firing, "SHORT_LOOP", 0)


@pytest.mark.parametrize("seeds", [range(6), thorough(range(6, 30))])
@pytest.mark.parametrize("logic", [None, *map(thorough, LOGICS[1:])])
def test_random_recursions(size, logic, seeds):
    texts = [recursion(seed, f"t{seed}_") for seed in seeds]
    assert_agrees([*texts[::2], *map(with_keys, texts[1::2])], logic=logic)


@pytest.mark.parametrize("size", ["large"], indirect=True)
@pytest.mark.parametrize("logic", LOGICS)
@pytest.mark.parametrize("defeat", ["team", thorough("individual")])
def test_conflicts_on_several_threads(size, logic, defeat):
    texts = [exceptions(seed, f"x{seed}_") for seed in range(3)]
    texts += [with_keys(first_order(seed, f"t{seed}_")) for seed in range(2)]
    assert_agrees(texts, logic=logic, defeat=defeat)


@pytest.mark.parametrize("size", ["large"], indirect=True)
@pytest.mark.parametrize("seeds", [range(3), thorough(range(3, 24))])
@pytest.mark.parametrize("logic", ["well-founded", thorough(None), thorough("propagating")])
def test_workers_that_each_take_some_values_of_a_pivot(monkeypatch, size, logic, seeds):
    modes, started = set(), fixpoint.started
    monkeypatch.setattr(fixpoint, "started", lambda *x: modes.add(x[-1].are_apart) or started(*x))
    assert_agrees([with_pivot(exceptions(seed, f"x{seed}_")) for seed in seeds], logic=logic)
    assert True in modes


def test_a_contest_of_more_rules_than_one_plane_holds(size):
    rules = [f"r{n}: p(X), e{n % 3}(X,Y) => {'-' * (n % 3 == 1)}p(Y)" for n in range(40)]
    edges = [f">> e{(x + y) % 3}({x},{y})" for x in range(9) for y in (x + 1, x + 2, x + 4)]
    order = f"order {', '.join(f'r{n}' for n in (38, *range(1, 40, 3), 0))}"
    result = assert_agrees("\n".join([">> p(0)", *rules, *edges, order]))
    assert result.counts["+d"]["p"] > 1 <= result.counts["+d"]["-p"]


@pytest.mark.parametrize("nodes", [300, thorough(1200)])
@pytest.mark.parametrize("cached", [0, 1 << 30])
def test_tries_that_grow_from_tables_into_arrays(monkeypatch, nodes, cached):
    monkeypatch.setattr(workers, "CACHED_BYTES", cached)
    random = Random(nodes)
    edges = {
        (str(random.randrange(nodes)), str(random.randrange(nodes))) for _ in range(nodes * 5 // 4)
    }
    following = {x: {y for start, y in edges if start == x} for x, _ in edges}
    expected, new = set(), edges
    while new:
        expected |= new
        new = {(x, y) for x, z in new for y in following.get(z, ())} - expected
    rules = """
        e(X,Y) => left(X,Y)
        left(X,Z), e(Z,Y) => left(X,Y)
        e(X,Y) => both(k,X,Y)
        both(K,X,Z), both(K,Z,Y) => both(K,X,Y)
        """
    result = reason(rules, {"e": sorted(edges)})
    for name in "left", "both":
        *_, starts, ends = (each.to_pylist() for each in result.holds(name).columns)
        assert sorted(zip(starts, ends, strict=True)) == sorted(expected)


@pytest.mark.parametrize("operator", ["<", ">="])
def test_constants_keep_their_order(size, operator):
    values = [
        *("-100", "-99.5", "-99.50", "-0.1", "-0", "0", "00.0", "0.05", "0.5", "7", "007", "10"),
        *("9" * 30, "9" * 29 + "8", "-" + "9" * 30, "", "-", "1e3", "Z", "a", "é"),
        *("2020-01-01 10:00:00Z", "2020-01-01 10:00:00.5Z"),
    ]
    rules = f"v(X) => p(X,X)\np(X,X), v(Y), X {operator} Y => p(X,Y)"
    found = reason(rules, {"v": [(each,) for each in values]}).holds("p")
    expected = {(x, y) for x, y in product(values, values) if x == y or compare(operator, x, y)}
    assert {tuple(row.values()) for row in found.to_pylist()} == expected


@pytest.mark.parametrize("step", ["Y = X + 1", "one(D), Y = X + D", "one(D), Y = (X + 1) * D"])
def test_a_computed_key_is_looked_up_and_not_searched_for(monkeypatch, step):
    asked, passing = [], constants.Constants.passing
    monkeypatch.setattr(constants.Constants, "passing", lambda *x: asked.append(x) or passing(*x))
    numbers = {"number": [(n,) for n in range(500) if n != 400]}
    result = reason(f">> one(1)\n>> n(0)\nn(X), number(Y), {step} => n(Y)", numbers)
    assert (result.counts["+d"]["n"], asked) == (400, [])


@pytest.mark.parametrize(
    ("values", "fits"),
    [
        (["-2.5", "-0", "0", "0.25", "1", "1.0", "02", "2", "2.25", "99999999999999", "a"], True),
        (["-1", "1", "2", "0.0000000000005", "0.000000000001"], False),
        (["-1", "1", "2", "999999999999999999", "1000000000000000000", "9" * 26], False),
    ],
)
def test_sums_across_literals_take_no_question_if_they_fit(monkeypatch, values, fits):
    asked, answer = [], fixpoint._answer
    monkeypatch.setattr(fixpoint, "_answer", lambda *x: asked.append(x) or answer(*x))
    tests = ["Z = X + Y", "X - (Y - 0.5) < Z", "X + Y >= 2 * Z - X", "X + Y = 2", "X + Y != Z + 0"]
    rules = [f"p(0,X,X,X), v(Y), v(Z), {test} => p({n},X,Y,Z)" for n, test in enumerate(tests, 1)]
    assert_agrees("\n".join([*(f">> v({x})" for x in values), "v(X) => p(0,X,X,X)", *rules]))
    assert fits != bool(asked)


@pytest.mark.parametrize(
    ("test", "start", "last", "fails"),
    [
        *((x, "1", "9", False) for x in ("T < D", "T * D + T > 0", "v(E), E = D - T, E > 0")),
        *((x, "1", "late", True) for x in ("T + 1 < D", "T + D > 0", "v(E), E = D - T")),
        ("T + 0 != D", "1", "late", False),
        ("T + 0 != D", "early", "late", True),
        ("T < D", "early", "late", True),
        ("D * 1 > 0", "1", "late", True),
        ("T * D > 0", "1", "9" * 26, True),
        ("v(E), E = D - T, E < a", "1", "9", True),
    ],
)
def test_failures_are_counted_as_outside_a_recursion(caplog, monkeypatch, test, start, last, fails):
    verdicts, may_fail = [], join.may_fail
    monkeypatch.setattr(join, "may_fail", lambda *x: verdicts.append(may_fail(*x)) or verdicts[-1])
    facts = f">> at(a,{start})\n>> leg(a,b,3)\n>> leg(b,c,5)\n>> leg(b,d,{last})\n>> leg(z,a,0)\n"
    rule = f"at(X,T), leg(X,Y,D), {test}"
    reason(f">> v(2)\n{facts}inside: {rule} => at(Y,D)\noutside: {rule} => seen(Y,D)")
    counts = dict(re.findall(r"rule (\w+): a comparison\D*(\d+)", caplog.text))
    assert counts.get("inside") == counts.get("outside")
    assert (bool(counts), any(verdicts)) == (fails, fails or last == "late")


def test_equal_texts_and_no_others_share_an_id():
    random, interner, expected = Random(0), Interner(), {}
    for count in 0, 1, 50, 5000, 20_000:
        texts = ["".join(random.choices("\0aé", k=random.randrange(12))) for _ in range(count)]
        texts += [f"{x:>17}"[::order] for x in texts for order in (1, -1)] + texts[:3]
        ids = interner.add(pa.array(["skipped", *texts])[1:])
        assert ids.tolist() == [expected.setdefault(text, len(expected)) for text in texts]
    assert interner.find(pa.array([None, "b", ""])).tolist() == [UNDEFINED, UNDEFINED, expected[""]]
    assert interner.texts().to_pylist() == [*expected]


def test_a_recursion_is_not_held_to_the_spill_limit(monkeypatch):
    monkeypatch.setattr(Allowance, "spill_limit", 100 << 20)
    assert reason(PIVOTED, STAR, memory="1300MB").counts["+d"]["p"] == NODES**2


@pytest.mark.parametrize("megabytes", [1, 4])
@pytest.mark.parametrize(
    ("rules", "advice"), [(PIVOTED, "raise --buckets"), (GATHERED, "add --gather-limit 0")]
)
def test_too_large_a_recursion_is_told_how_to_spread(monkeypatch, rules, advice, megabytes):
    monkeypatch.setattr(Allowance, "ceiling", megabytes << 20)
    with pytest.raises(RunError, match=f"recursion of `p` .* the {megabytes} MB .* {advice}"):
        reason(rules, STAR)


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def test_a_theory_without_recursion_does_not_import_numba():
    code = """if True:
        import sys
        from defeasible.pipeline import reason
        print(reason("e(X,Y), e(Y,Z) => p(X,Z)", {"e": [(1, 2), (2, 3)]}).counts["+d"]["p"])
        print("numba" in sys.modules)
        """
    assert python(code).split() == ["1", "False"]


@pytest.mark.thorough
@pytest.mark.parametrize("has_home", [True, False])
def test_an_installation_that_cannot_be_written(tmp_path, has_home):
    """A file where a folder is wanted stops root too."""
    package = tmp_path / "site" / "defeasible"
    for folder in "config", "pipeline", "rules", "transforms":
        shutil.copytree(
            ROOT / folder, package / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    (package / "transforms/engine/vm/__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    ordinary = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    own = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": str(package.parent)}
    code = f"""if True:
        from defeasible.pipeline import reason
        from defeasible.transforms.engine.vm import interpreter
        print(reason({PIVOTED!r}, {{"e": [(1, 2), (2, 3)]}}).counts["+d"]["p"])
        print(interpreter.__file__.startswith({str(package)!r}))
        print(sum(interpreter.execute.stats.cache_hits.values()))
        """
    runs = [python(code, env=ordinary | own, cwd=tmp_path).split() for _ in range(1 + has_home)]
    assert runs == [["3", "True", "0"], ["3", "True", "1"]][: 1 + has_home]


@pytest.mark.thorough
def test_ctrl_c_stops_a_round_that_would_take_years():
    code = """if True:
        import sys
        from defeasible.pipeline import reason
        from defeasible.transforms.engine.vm import interpreter

        def watched(*arguments, advance=interpreter.advance):
            print("started", flush=True)
            return advance(*arguments)

        rules = "p(A), n(B), n(C), n(D), n(E), A != B, B != C, C != D, D != E => p(E)\\n>> p(0)"
        reason(rules, {"n": [(1,)]})
        interpreter.advance = watched
        try:
            reason(rules, {"n": [(n,) for n in range(20_000)]})
        except KeyboardInterrupt:
            print([frame.f_code.co_name for frame in sys._current_frames().values()])
        """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "started\n"
            time.sleep(0.5)
            run.send_signal(signal.SIGINT)
            running, _ = run.communicate(timeout=120)
        finally:
            run.kill()
    assert "<module>" in running
    assert "watched" not in running
