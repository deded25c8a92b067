"""Slips that only the data shows, and the ordinary data that must not be taken for one."""

import pyarrow as pa
import pytest

from defeasible.pipeline import reason
from defeasible.rules.checking.spellings import meaning, type_to_order
from defeasible.transforms.engine.blocks import Note
from defeasible.transforms.engine.kernels import uniqueness
from defeasible.transforms.engine.kernels.doubts import Concern, Doubt, note_of, remaining
from tests.support.marks import thorough

PLANS = [{}, thorough({"buckets": 3, "gather_limit": 0})]


def warnings(text, facts, **options):
    tables = {
        name: [row if isinstance(row, tuple) else (row,) for row in rows]
        if isinstance(rows, list)
        else rows
        for name, rows in facts.items()
    }
    found = reason(text, tables, **options).manifest.description.warnings
    return [each.removeprefix("warning: ") for each in found]


@pytest.mark.parametrize("plan", PLANS)
def test_joins_that_matched_nothing(plan):
    text = """
        times: flight(F, T), fog(T) => delayed(F)
        inline: paid(A), due(A) => settled(A)
        paid(A) => received(A)
        derived: received(A), refund(A, _) => -settled(A)
        absent: carrier(C), not banned(C) => flies(C)
        column: carrier(C), airline(C, _) => -flies(C)
        strangers: customer(P, _), member(P, Y) => loyal(P, Y)
        paid(A) => reach(A)
        loop: reach(A), edge(A, B) => reach(B)
    """
    found = warnings(
        text,
        {
            "flight": [("f1", "2013-01-01T10:00:00Z")],
            "fog": ["2013-01-01 10:00:00"],
            "paid": ["7"],
            "due": ["7.00"],
            "refund": [("07", "x")],
            "carrier": ["UA"],
            "banned": ["ua "],
            "airline": [("United Air", "UA")],
            "edge": [("7.0", "8.0")],
            "customer": [("ann", "york")],
            "member": [("bob", "2020")],
        },
        **plan,
    )
    said = dict(each.removeprefix("rule ").split(": ", 1) for each in found)
    if not plan:
        # The driver's rounds never see all of a recursion, so they raise no doubt.
        assert "`edge` and `reach` on A matched nothing: the first has 7.0," in said.pop("loop")
    assert said.keys() == {"times", "inline", "derived", "absent", "column", "strangers"}
    assert said["times"] == (
        'the join of `flight` and `fog` on T matched nothing: the first has "2013-01-01T10:00:00Z",'
        ' and the second "2013-01-01 10:00:00". To spell them alike, declare both columns with the'
        " type `timestamp`."
    )
    assert (
        "`due` and `paid` on A matched nothing: the first has 7.00, and the second 7"
        in (said["inline"])
    )
    assert "type `number`" in said["derived"]
    assert "Case and spaces count" in said["absent"]
    assert '"United Air", and the second "UA". Check that' in said["column"]
    assert "has ann, and the second bob" in said["strangers"]


@pytest.mark.parametrize("plan", PLANS)
def test_ordinary_data_raises_no_doubt(plan):
    text = """
        usual: customer(P) => served(P)
        customer(P), sanctioned(P) => -served(P)
        visit(P, _), sanctioned(P) => watched(P)
        visit(P, _), fined(P, _) => -served(P)
        customer(P), not sanctioned(P) => clear(P)
        customer(P), visit(P, never) => stranger(P)
        visit(P, D), D >= "2024-02-01", P < zed => recent(P)
        recent(P), sanctioned(P) => alert(P)
        visit(P, D), visit(D, _) => odd(P)
        many(X, A), others(X), A > 10 => both(X)
        many(X, _) => some(X)
        some(X), others(X) => again(X)
    """
    facts = {
        "customer": ["ann", "bob"],
        "sanctioned": ["zed"],
        "fined": [("zed", "5")],
        "visit": [("ann", "2024-03-04"), ("bob", "2023-11-25T10:00:00Z")],
        # They meet in one key, which no sample has.
        "many": [(str(n), "9.5") for n in range(6000)],
        "others": [str(n) for n in range(9000, 5998, -1)],
    }
    assert warnings(text, facts, **plan) == []


@pytest.mark.thorough
@pytest.mark.parametrize("plan", PLANS)
def test_amounts_and_dates_ordered_as_text(plan):
    text = """
        declare p(name, day)
        dates: p(N, D), D >= "2024-02-01" => recent(N)
        price(X, A) => cost(X, A)
        amounts: cost(X, A), A > "9,000" => dear(X)
        first(X) => reach(X)
        loop: reach(X), toll(X, Y, A), limit(L), A < L => reach(Y)
    """
    facts = {
        "p": [("bob", "25/11/2023")],
        "price": [("a", "10,500")],
        "first": ["a"],
        "toll": [("a", "b", "$900")],
        "limit": ["$1,000"],
    }
    amounts, dates, loop = warnings(text, facts, **plan)
    assert dates == (
        'rule dates: `D >= "2024-02-01"` orders dates as text, in which "2024-02-01" comes before'
        ' "25/11/2023". Write `declare p(..., day: date)`, and if need be the table setting'
        " `date_order`."
    )
    assert (
        '"10,500" comes before "9,000". Write `declare price(COLUMN1, COLUMN2: number)' in amounts
    )
    assert amounts.endswith("In a rule, write amounts as in 10500.25.")
    assert loop.startswith('rule loop: `A < L` orders amounts as text, in which "$1,000" comes')


@pytest.mark.parametrize(
    ("left", "right", "kind"),
    [
        ("10,500", "9,000", "number"),
        ("$900", "$1,000", "number"),
        ("1.234,50 €", "12", "number"),
        ("04/03/2024", "2024-02-01", "date"),
        ("4 Mar 2024", "March 5, 2024", "date"),
        ("2024/03/04", "2024-03-05", "date"),
        ("2024-3-4", "2024-10-1", "date"),
        ("2024-03-04T09:00", "2024-03-04 10:00", "timestamp"),
        ("2024-03-04", "2024-02-01T10:00:00Z", None),
        ("2024/03/04", "2024/10/01", None),
        ("10500", "-9.5", None),
        ("ann", "10,500", None),
        ("1.2.3", "1.10.0", None),
        ("2024-03", "2024-10", None),
        ("09:30", "10:00", None),
    ],
)
def test_what_text_does_not_order(left, right, kind):
    assert type_to_order(left, right) == type_to_order(right, left) == kind


def test_spellings_of_one_value():
    groups = [
        ["7", "7.00", "007", " 7", "+7"],
        ["2013-01-01T10:00:00Z", "2013-01-01 10:00:00", "2013-01-01 05:00-05:00"],
        ["2013-01-01", "2013/01/01", "2013-01-01 00:00:00"],
        ["United Air", "united  air "],
    ]
    meanings = [set(map(meaning, group)) for group in groups]
    assert [len(each) for each in meanings] == [1] * len(groups)
    assert len(set().union(*meanings)) == len(groups)


def test_doubts_count_once_and_one_bucket_dispels_them_for_all():
    kept, gone = (Doubt(Concern.UNMATCHED, rule, ("p", "q")) for rule in ("kept", "gone"))
    first = {kept._replace(seen=(("0", "a"),)), gone._replace(seen=(("0", "b"),))}
    second = {kept._replace(seen=(("1", "A"),)), gone._replace(dispel=True)}
    notes = [note for doubts in (first, second, first) for note in note_of(doubts, None)]
    assert remaining(Note.DOUBTS.among(notes)) == [kept._replace(seen=(("0", "a"), ("1", "A")))]


@pytest.mark.thorough
def test_the_declaration_in_the_hint_mends_the_slip(tmp_path):
    table = tmp_path / "p.csv"
    table.write_text("Name,Date\nann,14/03/2024\nbob,25/11/2023\n")
    text = 'p(N, D), D >= "2024-02-01" => q(N)\n'
    slipped = reason(text, {"p": table}, only="q")
    assert list(slipped.lines()) == ["+d q(bob)"]
    declaration = slipped.manifest.description.warnings[-1].split("`")[3]
    mended = reason(text + declaration, {"p": table}, only="q")
    assert list(mended.lines()) == ["+d q(ann)"]
    assert not mended.manifest.description.warnings


@pytest.mark.parametrize("plan", PLANS)
def test_slips_inside_braces(plan):
    text = """
        merged: T = sum{A : paid(P, A), vip(P)} => total(P, T)
        apart: N = count{visit(_, _)}, M = count{distinct P : paid(P, _)} => visits(N, M)
        read: N = count{tx(day: D), D >= "2024-02-01"} => recent(N)
        joined: N = count{tx(person: P, amount: A), vip(P), A > "9,000"} => large(N)
        running: tx(person: P, day: D), count{tx(person: P, day: E), E <= D} > 1 => again(P, D)
        unmatched: N = count{tx(person: P), staff(P, _)} => internal(N)
    """
    tx = {"person": ["ann"] * 2, "day": ["04/03/2024", "25/11/2023"], "amount": ["10,500", "7"]}
    facts = {
        "paid": [("ann", "5")] * 3 + [("ann", "6")],
        "vip": ["ann", "ann"],
        "visit": [("ann", "1"), ("ann", "2")],
        "staff": [("Ann", "1")],
        "tx": pa.table(tx),
    }
    found = warnings(text, facts, **plan)
    said = dict(each.removeprefix("rule ").split(": ", 1) for each in found)
    assert said.keys() == {"merged", "read", "joined", "running", "unmatched"}
    assert "table of `paid` were merged into one fact, such as paid(ann,5)" in said["merged"]
    assert "`declare tx(..., day: date)`" in said["read"]
    assert "`E <= D` orders dates as text" in said["running"]
    assert "`declare tx(..., amount: number)`" in said["joined"]
    assert "the join of `staff` and `tx` on P" in said["unmatched"]
    assert not any("merged" in each for each in found if "`vip`" in each)


def test_rows_that_a_rule_merges_before_they_are_summed():
    text = """
        tx(person: P, amount: A, kind: cash) => cash(P, A)
        cash(P, A) => cents(P, A * 100)
        tx(person: P, amount: A, kind: card) => card(P, A)
        tx(person: P) => client(P)
        merged: => total(P, sum{C : cents(P, C)})
        apart: => other(sum{A : card(_, A)}, count{client(_)})
    """
    tx = pa.table({"person": ["ann"] * 3, "amount": ["5"] * 3, "kind": ["cash", "cash", "card"]})
    (found,) = warnings(text, {"tx": tx})
    assert found.startswith("rule merged: rows of `tx` such as tx(person: ann, amount: 5, kind: ")
    assert "become one fact of `cash`" in found


@pytest.mark.parametrize("repeats", [(), (0,), (4,), (0, 1, 2, 3, 4)])
def test_merged_rows_are_found_anywhere_in_a_large_table(monkeypatch, repeats):
    monkeypatch.setattr(uniqueness, "LEAST_ROWS", 0)
    monkeypatch.setattr(uniqueness, "_SAMPLE_ROWS", 2)
    rows = [(n, "a") for n in sorted([*range(5), *repeats])]
    found = warnings("N = count{paid(_, _)} => payments(N)", {"paid": rows})
    assert any("merged into one fact" in each for each in found) == bool(repeats)
