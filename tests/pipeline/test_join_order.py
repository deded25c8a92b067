"""Joins with a shuffle between them are ordered by samples, and any order is right."""

from random import Random

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from defeasible.pipeline import reason, sampling
from defeasible.rules.planning.statistics import Statistics
from defeasible.transforms.engine.kernels import delegation
from defeasible.transforms.engine.recursion import joining
from tests.support.agreement import assert_agrees
from tests.support.marks import thorough
from tests.support.random_recursions import long_bodies, recursion

DISTRIBUTED = ("--buckets", 4, "--gather-limit", 0)
CLASH = "has(U,P), has(U,Q), excludes(P,Q) => clash(U,P,Q)\n"
HAS = [(f"u{n // 40}", f"p{n * 7 % 500}") for n in range(4000)]
EXCLUDES = [(f"p{n}", f"p{n + 7}") for n in range(0, 490, 5)]


def written(folder, form="csv", **tables):
    options = []
    for name, rows in tables.items():
        table = pa.table([*zip(*rows, strict=True)], [*"abc"][: len(rows[0])])
        write = pyarrow.csv.write_csv if form == "csv" else pyarrow.parquet.write_table
        write(table, folder / f"{name}.{form}")
        options += ["--facts", f"{name}={folder / name}.{form}"]
    return options


@pytest.fixture
def keys(cli, tmp_path):
    """The keys on which a theory's rule `r` is joined, in order."""

    def planned(theory, *options):
        (tmp_path / "theory.dfl").write_text(theory)
        finished = cli("plan", tmp_path / "theory.dfl", *options)
        assert finished.status == 0, finished.err
        lines = (line.partition(" r on key ") for line in finished.out.splitlines())
        return [key for _, found, key in lines if found]

    return planned


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_table_is_not_joined_with_itself_before_what_narrows_it(keys, tmp_path, form):
    facts = written(tmp_path, form, has=HAS, excludes=EXCLUDES)
    assert keys(f"r: {CLASH}", *facts, *DISTRIBUTED)[0] == "(P)"


def test_the_same_rule_keeps_its_key_where_that_multiplies_nothing(keys, tmp_path):
    has = [(f"u{n}", right) for n, (_, right) in enumerate(HAS)]
    facts = written(tmp_path, has=has, excludes=EXCLUDES)
    assert keys(f"r: {CLASH}", *facts, *DISTRIBUTED)[0] == "(U)"


def test_stated_facts_and_derived_rows_are_estimated_too(keys):
    facts = [f"given({u},{p})" for u, p in HAS] + [f"excludes({p},{q})" for p, q in EXCLUDES]
    theory = "\n".join([*facts, "given(U,P), not gone(U) => has(U,P)", f"r: {CLASH}"])
    assert keys(theory, *DISTRIBUTED)[0] == "(P)"


def test_a_chain_starts_where_it_folds_to_few_rows(keys, tmp_path):
    many = [(f"n{n}", f"kind{n % 5}") for n in range(3000)]
    facts = written(tmp_path, p=many * 2, s=[row[::-1] for row in many], t=many)
    assert keys("r: p(A,B), s(B,C), t(C,D) => q(A,D)", *facts, *DISTRIBUTED) == ["(C)", "(B)"]


@pytest.mark.parametrize(
    "rest",
    [
        "pay(V,T), T < 100",
        "pay(U,S), pay(V,T), S > 900, T < 100",
        "not pay(U,_), not pay(V,_)",
    ],
)
def test_each_side_is_narrowed_before_a_join_that_multiplies(keys, tmp_path, rest):
    log = [(f"u{n}", f"item{n % 5}") for n in range(3000)]
    facts = written(tmp_path, log=log, pay=[(f"u{n}", str(n)) for n in range(2000)])
    found = keys(f"r: log(U,I), log(V,I), {rest} => met(U,V)", *facts, *DISTRIBUTED)
    assert found.index("(I)") == len(found) - 1 > 0


def test_a_failure_on_a_narrowed_side_is_counted_for_each_whole_binding(caplog):
    log = [(f"u{n}", f"item{n % 2}") for n in range(200)]
    pay = [("u0", "lots"), *((f"u{n}", n) for n in range(1, 200))]
    rule = "r: log(U,I), log(V,I), pay(U,S), pay(V,T), S > 195, T < 4 => met(U,V)"
    result = reason(rule, {"log": log, "pay": pay}, buckets=2, gather_limit=0)
    # Each of u196 to u199 meets those of u1 to u3 with its item.
    # u0 fails with itself, u2, u196 and u198, where no other test is false.
    assert result.counts["+d"]["met"] == 6
    assert "rule r: a comparison or calculation failed for 4 rows" in caplog.text


def test_a_round_does_not_join_on_an_argument_with_few_values(keys, tmp_path):
    theory = """
        new(V,O) => pt(V,O)
        store(B,F,W), pt(B,O), pt(W,P) => heap(O,F,P)
        r: load(V,B,F), pt(B,O), heap(O,F,P) => pt(V,P)
        """
    numbers = range(3000)
    facts = written(
        tmp_path,
        new=[(f"v{n}", f"o{n}") for n in numbers],
        store=[(f"v{n}", f"f{n % 3}", f"v{n + 1}") for n in numbers],
        load=[(f"v{n}", f"v{n + 2}", f"f{n % 3}") for n in numbers],
    )
    found = keys(theory, *facts, *DISTRIBUTED)
    assert "(O)" in found
    assert "(F)" not in found


@pytest.mark.parametrize(("limit", "count"), [("1GB", 1), (0, 2)])
def test_a_triangle_at_a_hub_is_one_join_if_it_may_be_copied(keys, tmp_path, limit, count):
    edges = [edge for n in range(30_000) for edge in (("hub", f"n{n}"), (f"n{n}", "hub"))]
    options = [*written(tmp_path, e=edges), "--buckets", 4, "--gather-limit", limit]
    assert len(keys("r: e(X,Y), e(Y,Z), e(Z,X) => q(X,Y)", *options)) == count


def test_nothing_is_sampled_for_a_plan_without_a_choice(keys, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "read", lambda *_, **__: pytest.fail("sampled"))
    facts = written(tmp_path, has=HAS, excludes=EXCLUDES)
    assert keys(f"r: {CLASH}", *facts) == []
    assert keys("r: has(U,P), excludes(P,Q) => near(U,Q)", *facts, *DISTRIBUTED) == ["(P)"]


def test_only_the_head_of_a_long_file_is_read(keys, tmp_path, monkeypatch):
    seen, of = [], Statistics.of
    monkeypatch.setattr(Statistics, "of", lambda x, n: seen.append((len(x[0]), n)) or of(x, n))
    has = [(f"user{n // 40:06}", f"p{n * 7 % 500:03}") for n in range(600_000)]
    table = pa.table([*zip(*has, strict=True)], ["a", "b"])
    pyarrow.parquet.write_table(table, tmp_path / "has.parquet")
    facts = [*written(tmp_path, excludes=EXCLUDES), "--facts", f"has={tmp_path}/has.parquet"]
    assert keys(f"r: {CLASH}", *facts, *DISTRIBUTED)[0] == "(P)"
    assert sampling.SAMPLE_ROWS <= max(seen)[0] < len(has)


def test_a_bad_row_in_a_sample_is_reported_by_the_run(cli, tmp_path):
    facts = written(tmp_path, has=HAS, excludes=EXCLUDES)
    with (tmp_path / "has.csv").open("a") as file:
        file.write("a,b,c\n")
    (tmp_path / "theory.dfl").write_text(CLASH)
    command = ("run", tmp_path / "theory.dfl", *facts, *DISTRIBUTED, "--count")
    assert "has.csv:4002: the row has 3 fields" in cli(*command).err
    assert "1 malformed row of 4,001" in cli(*command, "--bad-rows", "skip").err


def test_tables_in_memory_are_sampled(monkeypatch):
    seen, of = [], Statistics.of
    monkeypatch.setattr(Statistics, "of", lambda x, n: seen.append(n) or of(x, n))
    result = reason(CLASH, {"has": HAS, "excludes": EXCLUDES}, buckets=2, gather_limit=0)
    held = set(HAS)
    clashes = {(u, p, q) for u, p in HAS for first, q in EXCLUDES if first == p and (u, q) in held}
    assert result.counts["+d"]["clash"] == len(clashes) > 0
    assert sorted(seen) == [len(EXCLUDES), len(HAS)]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (range(20_000), 1_000_000),
        ([Random(n).randrange(50) for n in range(20_000)], 50),
        ([Random(n).randrange(200_000) for n in range(20_000)], 200_000),
        ([n // 100 for n in range(20_000)], 10_000),
        ([n * (n % 10 > 0) for n in range(20_000)], 100),
    ],
    ids=["key", "few", "many", "sorted", "hub"],
)
def test_the_values_of_a_million_rows_from_their_head(cells, values):
    (found,) = Statistics.of([pa.array(map(str, cells))], 1_000_000).values
    assert found == pytest.approx(values, rel=0.15)


@pytest.mark.parametrize(
    ("generate", "seeds", "plan"),
    [
        (long_bodies, range(2), {"gather_limit": 0}),
        thorough(long_bodies, range(2, 8), {"gather_limit": 0}),
        thorough(long_bodies, range(8, 14), {"gather_limit": 400}),
        thorough(recursion, range(3), {"gather_limit": 0}),
    ],
)
def test_random_theories_in_random_orders(random_orders, generate, seeds, plan):
    assert_agrees([generate(seed, f"t{seed}_") for seed in seeds], buckets=2, **plan)


def test_a_round_hands_a_cycle_to_the_kernel(monkeypatch):
    """The edges may be copied, and the inputs together may not be gathered."""
    monkeypatch.setattr(delegation, "_MANY_MATCHES", 0)
    monkeypatch.setattr(delegation, "_MANY_FOR_A_ROW", 0)
    tiers, joined = [], joining.joined
    monkeypatch.setattr(joining, "joined", lambda x, y: tiers.append(x.tier) or joined(x, y))
    random = Random(0)
    facts = [f"e({random.randrange(7)},{random.randrange(7)})" for _ in range(20)]
    facts += [f"tie({n},{n + 1})" for n in range(20)] + [f"cut({n},{n + 2})" for n in range(5)]
    rules = ["tie(X,Y), e(Y,Z), e(Z,X) => tie(Y,Z)", "cut(X,Y) => -tie(X,Y)"]
    assert_agrees("\n".join(facts + rules), tags="d,l", buckets=2, gather_limit=700)
    assert any(tiers)
