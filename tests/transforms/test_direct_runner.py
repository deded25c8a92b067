"""Import, Apply, Infer and Reason in a user's own pipeline, on DirectRunner."""

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.testing.util import assert_that, equal_to

from defeasible.pipeline import Reason
from defeasible.rules import InputError
from defeasible.transforms import Apply, Import, Infer

CONFLICT = """
r1: r(X,Z), s(Z,Y) => q(X,Y)
r2: t(X,Z), u(Z,Y) => -q(X,Y)
r1 > r2
"""
REACH = "reach(0)\nreach(X), edge(X,Y) => reach(Y)"


@pytest.fixture
def pipeline(tmp_path):
    # Told of a local Prism that is not there, DirectRunner downloads none and uses its own engine.
    options = PipelineOptions([f"--prism_location={tmp_path / 'no-prism'}"])
    with beam.Pipeline("DirectRunner", options) as built:
        yield built


def collections(pipeline, **facts):
    return {name: pipeline | name >> beam.Create(rows, False) for name, rows in facts.items()}


def assert_rows(tables, expected):
    rows = tables | beam.FlatMap(lambda table: [tuple(row.values()) for row in table.to_pylist()])
    assert_that(rows, equal_to(expected))


def test_the_three_transforms_chain(pipeline):
    facts = collections(
        pipeline, r=[("a", "b")], s=[("b", "b")], t=[("a", "e")], u=[("e", "b"), ("e", "g")]
    )
    imports, applies, infers, tables = Reason(CONFLICT, buckets=3).transforms(facts)
    assert (type(imports), type(applies), type(infers)) == (Import, Apply, Infer)
    assert_rows(
        (facts | imports | applies | infers | tables)["q"],
        [("a", "b", False, "defeasible"), ("a", "g", True, "defeasible")],
    )


def test_a_recursion_over_rows_and_tables(pipeline, tmp_path):
    facts = collections(pipeline, edge=[pa.table({"x": [0, 1], "y": [1, 2]}), beam.Row(x=2, y=3)])
    tables = facts | Reason(REACH, buckets=2, only=["reach"], work_dir=tmp_path)
    assert list(tables) == ["reach"]
    derived = [(node, False, "defeasible") for node in "123"]
    assert_rows(tables["reach"], [("0", False, "definite"), *derived])


def test_many_predicates_of_one_shape_each_get_their_tables(pipeline):
    theory = "".join(f"item(I, {n}) => check{n}(I)\n" for n in range(20))
    tables = collections(pipeline, item=[("a", "3"), ("b", "4")]) | Reason(theory)
    assert len(tables) == 21
    assert_rows(tables["check3"], [("a", False, "defeasible")])


def test_fields_are_matched_by_name(pipeline):
    paid = [
        {"payer": 1, "payee": 2},
        {"payee": 4, "payer": 3},
        beam.Row(payee=6, payer=5),
        pa.table({"payee": [8], "payer": [7]}),
        (9, 0),
    ]
    unpaid = [beam.Row(payee="b", payer="a"), beam.Row(payer="c", payee="d")]
    facts = collections(pipeline, **{"paid": paid, "-paid": unpaid})
    tables = facts | Reason("paid(X,Y) -> owed(X,Y)", tags=["D"], buckets=1)
    pairs = [(pair, False) for pair in ("12", "34", "56", "78", "90")]
    pairs += [("ab", True), ("cd", True)]
    assert_rows(tables["paid"], [(*pair, negated, "definite") for pair, negated in pairs])


def test_a_logic_and_a_declared_key(pipeline):
    theory = """
        logic well-founded
        declare parent(child, of)
        declare mode(folder, mode) key(folder)
        own: set(F,M) => mode(F,M)
        inherited: parent(F,P), mode(P,M) => mode(F,M)
        own > inherited
    """
    parents = [{"of": n, "child": n + 1} for n in range(3)]
    facts = collections(pipeline, parent=parents, set=[(0, "open"), (2, "shut")])
    modes = zip("0123", ("open", "open", "shut", "shut"), strict=True)
    tables = facts | Reason(theory, only=["mode"], buckets=2)
    assert_rows(tables["mode"], [(*each, False, "defeasible") for each in modes])


def test_the_states_of_a_duty_are_tables_with_the_declared_types(pipeline):
    facts = collections(pipeline, bill=[("01",), ("2",)], pay=[(2,)])
    theory = "declare bill(id: integer)\ndeclare pay(id: integer)\nbill(B) => [O]pay(B)"
    assert_rows((facts | Reason(theory, buckets=1))["[open]pay"], [(1, False, "defeasible")])


def test_remarks_are_counted():
    theory = "u: e(X,Y) => p(X)\nv: e(X,Y), p(Y) => -p(X)\nv > u"
    pipeline = beam.Pipeline(FnApiRunner())
    _ = collections(pipeline, e=[("a", "b"), ("b", "a")]) | Reason(
        theory, logic="well-founded", buckets=1
    )
    counters = pipeline.run().metrics().query()["counters"]
    assert sum(each.committed for each in counters if each.key.metric.name == "undecided") == 4


def test_a_theory_with_no_collections(pipeline):
    tables = pipeline | Reason("r: => p\ns: => -p\nr > s", tags="l")
    assert_rows(tables["p"], [(False, "defeasible"), (True, "potential")])


def test_a_recursion_that_needs_a_driver_is_refused_at_construction():
    with pytest.raises(InputError, match="gather limit above 0"):
        Reason(REACH, gather_limit=0)
    assert Reason(CONFLICT, gather_limit=0).transforms("rstu")


def test_facts_of_an_unknown_predicate_are_refused():
    with pytest.raises(InputError, match=r"no predicate `egde`\. Did you mean `edge`"):
        Reason(REACH).transforms(["egde"])
