import gc
import os

import pandas as pd
import pyarrow as pa
import pytest

from defeasible.pipeline import Result, reason
from defeasible.rules import InputError, parse

BIRDS = """
r1: bird(X) => fly(X)
r2: penguin(X) => -fly(X)
r3: penguin(X) -> bird(X)
r4: injured(X) ~> -fly(X)
r2 > r1
"""


def test_facts_in_every_form(tmp_path):
    (tmp_path / "birds.csv").write_text("name\n007\n7\nhurt\n")
    facts = {
        "bird": tmp_path / "birds.csv",
        "penguin": pd.DataFrame({"name": ["tweety"]}),
        "injured": [("hurt",)],
        "-fly": pa.table({"name": [7]}),
    }
    flying = reason(parse(BIRDS), facts).tables["fly"].sort_by("arg1").to_pydict()
    assert flying == {
        "arg1": ["007", "7", "tweety"],
        "negated": [False, True, True],
        "tag": ["defeasible", "definite", "defeasible"],
    }


@pytest.mark.parametrize("file_first", [True, False])
def test_the_first_source_of_a_predicate_fixes_the_order_of_its_columns(
    tmp_path, caplog, file_first
):
    (tmp_path / "paid.csv").write_text("payer,payee\nann,bob\n")
    facts = [("paid", tmp_path / "paid.csv"), ("-paid", pa.table({"payee": [2], "payer": [1]}))]
    result = reason("", dict(facts if file_first else reversed(facts)), tags=["D"])
    expected = ["-paid(1,2)", "paid(ann,bob)"] if file_first else ["-paid(2,1)", "paid(bob,ann)"]
    assert sorted(result.lines()) == [f"+D {literal}" for literal in expected]
    assert "took the columns of `paid` by name" in caplog.text


def test_no_facts_give_empty_tables():
    result = reason(BIRDS, {"bird": []})
    assert result.counts == {"+D": {}, "+d": {}}
    assert result.tables["fly"].num_rows == 0


def test_a_null_gives_no_fact_and_a_warning(caplog):
    result = reason(BIRDS, {"bird": ["eddie", None], "penguin": [], "injured": []})
    assert result.counts["+d"] == {"bird": 1, "fly": 1}
    assert "1 row with a null argument" in caplog.text


def test_a_theory_by_its_path_and_a_stored_result(tmp_path):
    (tmp_path / "birds.dfl").write_text(BIRDS)
    reason(str(tmp_path / "birds.dfl"), {"bird": ["eddie"]}, out=tmp_path / "out", format="csv")
    assert "+d fly(eddie)" in Result.open(str(tmp_path / "out")).lines()


def test_a_result_that_is_not_stored_takes_its_files_with_it():
    result = reason("=> p")
    folder = result.folder
    del result
    gc.collect()
    assert not os.path.exists(folder)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"facts": {"bird": [("a", "b")]}}, "its table gives 2 columns"),
        ({"facts": {"new": ["a"], "-new": [("a", "b")]}}, "differ in their number of columns"),
        ({"tags": "D,x"}, "`x` is not a tag"),
        ({"tags": ["d", "x"]}, "`x` is not a tag"),
        ({"facts": {"-bird": ["a"], "~bird": ["b"]}}, "`-bird` is given twice"),
        ({"defeat": "solo"}, "`solo` is none of team, individual"),
        ({"only": "flyy"}, "Did you mean `fly`"),
        ({"buckets": 0}, "not between 1 and"),
        ({"gather_limit": "lots"}, "not a size"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        reason(BIRDS, **arguments)
