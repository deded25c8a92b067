"""What an analyst does in a notebook."""

import datetime
from decimal import Decimal

import duckdb
import polars
import pyarrow as pa
import pyarrow.dataset
import pytest

from defeasible.config.job_tables import Table
from defeasible.pipeline import diff, reason, why
from defeasible.pipeline.lazy_frames import collected
from defeasible.rules import InputError, parse
from defeasible.rules.logic.model import Signed
from defeasible.transforms.io.readers import shapes_of
from tests.support.stored import DEFEASIBLE, literal, selection, store

MARKUP = "<img src=x>"
THEORY = """
declare fee(id, euros: number, day: date)
usual: sale(id: I, euros: E, day: D) => fee(I, E, D)
free: sale(id: I, euros: E, day: D), E < 5 => -fee(I, E, D)
free > usual
fee(I, _, _) => [O]pay(I)
fee(_, _, _) => busy
-busy => idle(1)
"""
SALES = pa.table(
    {"Note": ["x", "y"], "ID": [MARKUP, "007"], "Euros": [7.5, 2.0], "day": ["2024-02-29"] * 2}
)
DAY = datetime.date(2024, 2, 29)
LAZY = {
    "polars": lambda table: polars.from_arrow(table).lazy(),
    "duckdb": lambda table: duckdb.connect().from_arrow(table),
    "dataset": pyarrow.dataset.dataset,
}


@pytest.fixture(scope="module")
def result():
    return reason(THEORY, {"sale": LAZY["polars"](SALES)})


def test_holds_has_one_sign_and_only_the_arguments(result):
    assert result.holds("fee").to_pylist() == [{"id": MARKUP, "euros": Decimal("7.5"), "day": DAY}]
    assert result.holds("-fee")["id"].to_pylist() == ["007"]
    assert result.holds("[O]pay").to_pydict() == {"arg1": [MARKUP]}
    assert result.holds("[violated]pay").to_pydict() == {"arg1": []}
    assert result.holds("[F]pay").to_pydict() == {"arg1": []}
    assert [result.holds(x).shape for x in ("busy", "-busy", "idle")] == [(1, 0), (0, 0), (0, 1)]


@pytest.mark.parametrize(
    ("name", "said"),
    [("fees", "Did you mean `fee`"), ("sale", "is an input"), ("fee(X)", "not the name")],
)
def test_holds_refuses_other_names(result, name, said):
    with pytest.raises(InputError, match=said):
        result.holds(name)


def test_holds_does_not_pass_off_what_was_left_out_as_empty(tmp_path):
    strengths = {literal("p", "a"): DEFEASIBLE, literal("p", "b"): 1}
    assert len(store(tmp_path / "l", strengths, selection("l")).holds("p")) == 1
    with pytest.raises(InputError, match="--tags"):
        store(tmp_path / "D", strengths, selection("D"), arities={"p": 1}).holds("p")
    with pytest.raises(InputError, match="listed only -p"):
        store(tmp_path / "only", strengths, selection(only=["-p"]), arities={"p": 1}).holds("p")


@pytest.mark.parametrize("kind", LAZY)
def test_a_lazy_frame_gives_only_the_columns_that_are_read(kind):
    shape, settings = shapes_of(parse(THEORY), [Signed("sale")])[Signed("sale")], Table("t", ())

    def read(table, shape):
        return pa.table(collected(LAZY[kind](table), shape, settings)).to_pydict()

    assert read(SALES, shape) == SALES.drop_columns("Note").to_pydict()
    assert read(SALES, None) == SALES.to_pydict()
    with pytest.raises(InputError, match="Note"):
        reason(THEORY, {"sale": LAZY[kind](SALES.drop_columns("day"))})


def test_a_frame_that_fails_is_bad_input():
    with pytest.raises(InputError, match=r'facts\["sale"\]: the frame cannot be read'):
        reason(THEORY, {"sale": LAZY["polars"](SALES).select("missing")})


@pytest.mark.thorough
def test_a_job_with_its_data_elsewhere_and_a_diff(result, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "s.csv").write_text("id,euros,day\n007,2,2024-02-29\n8,9,2024-02-29\n")
    (tmp_path / "t.dfl").write_text(THEORY)
    (tmp_path / "j.yaml").write_text("rules: t.dfl\ntables: {s: s.csv}\nfacts: {sale: {from: s}}")
    reason(tmp_path / "j.yaml", data=tmp_path / "data", out=tmp_path / "out")
    changed = diff(result, tmp_path / "out")
    assert set(changed.tables) == {"fee", "[O]pay", "[open]pay"}
    assert changed.table("fee").to_pylist() == [
        {"id": "8", "euros": 9, "day": DAY, "tag_before": None, "tag_after": "+d"},
        {"id": MARKUP, "euros": 7.5, "day": DAY, "tag_before": "+d", "tag_after": None},
    ]
    assert not changed.table("-fee")
    assert not diff(result, result)
    with pytest.raises(InputError, match="no predicate `fees`"):
        changed.table("fees")
    for shown in (changed, why(f'[O]pay("{MARKUP}")', result)):
        assert "&lt;img" in shown._repr_html_()
        assert MARKUP not in shown._repr_html_()


def test_several_files_and_plain_text_for_a_terminal(result, tmp_path):
    (tmp_path / "t.dfl").write_text(THEORY)
    (tmp_path / "more.dfl").write_text("late")
    more = reason([tmp_path / "t.dfl", str(tmp_path / "more.dfl")], {"sale": SALES})
    assert repr(more) == f"<Result: 1 +D, 6 +d, in {more.folder}>"
    changed = diff(result, more)
    assert repr(changed) == "<Difference: 1 gained, 0 lost, 0 changed>"
    assert str(changed).startswith("late\n  1 gained +D: late\n")


def test_data_belongs_to_a_job():
    with pytest.raises(InputError, match="--data"):
        reason("faers-audit")
    with pytest.raises(InputError, match="no job"):
        reason(THEORY, data=".")


def test_a_result_is_displayed_in_bounded_space(tmp_path):
    strengths = {literal(f"p{n}"): DEFEASIBLE for n in range(500)}
    about = {"title": MARKUP, "warnings": (MARKUP * 999,) * 99}
    shown = store(tmp_path / "out", strengths, refuted={}, **about)._repr_html_()
    assert "and 450 more rows" in shown
    assert MARKUP not in shown
    assert len(shown) < 20_000
