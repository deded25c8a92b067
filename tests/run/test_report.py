import html
import json
import os
import random
import re
import shutil
import subprocess
from itertools import combinations, count, product
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defeasible.config.job_findings import Finding
from defeasible.pipeline.explain import lookup
from defeasible.pipeline.results import InputTable, Result, TheoryText
from defeasible.rules import parse
from defeasible.rules.logic.model import Signed
from defeasible.run.report.drawing import draw
from defeasible.run.report.graph import Arc, Bearing, RuleGraph
from defeasible.run.report.page import Page, render
from tests.support.marks import thorough
from tests.support.naive import conclusions
from tests.support.stored import DEFEASIBLE, DEFINITE, POTENTIAL, literal, selection, store

MARKUP = "</pre></title><img src=x onerror=alert(1)>{{7*7}}"
THEORY = f"""
bird(eddie)
penguin(tweety)
bird("{MARKUP}")
bird({"x" * 300})
quaker(nixon)
republican(nixon)
tall(ann)
-tall(ann)
# Birds fly. {MARKUP}
r1: bird(X) => fly(X)
r2: penguin(X) => -fly(X)
r3: penguin(X) -> bird(X)
r2 > r1
quaker(X) => pacifist(X)
republican(X) => -pacifist(X)
bird(X), not fly(X) => walks(X)
"""

# The page allows no script, so a page around it takes the measurements.
PROBE = """
<script>
addEventListener("load", () => {
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    all("details").forEach(each => each.open = true);
    const right = shape => shape.getBBox().x + shape.getBBox().width;
    const sticksOut = text => right(text) > right(text.parentNode.querySelector("rect"));
    return {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      foreign: all("img, script, link, [src], [href]:not([href^='#'])").length,
      sections: all("section").map(each => each.id),
      title: page.title,
      bars: all(".bars span").map(bar => bar.getBoundingClientRect().width),
      labels: all("svg text").length,
      cutLabels: all("svg text").filter(sticksOut).length,
    };
  }));
});
</script>
"""


def stored(folder, text, *options, **about):
    held = conclusions(parse(text))
    tiers = (("+l", POTENTIAL), ("+d", DEFEASIBLE), ("+D", DEFINITE))
    strengths = {each: strength for mark, strength in tiers for each in held[mark]}
    return store(folder, strengths, *options, theory=(TheoryText("t.dfl", text),), **about)


def words(page, section):
    found = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", found[1])).split())


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    row = {"table": "t", "file": MARKUP, "line": 7, "reason": "too wide", "text": "a\u202e" * 99}
    pq.write_table(pa.Table.from_pylist([row]), folder / "bad.parquet")
    result = stored(
        folder / "out",
        THEORY,
        title=MARKUP,
        notice=MARKUP,
        warnings=(MARKUP,),
        findings=(Finding(Signed("fly"), MARKUP), Finding(Signed("swim"), "Swimmers")),
        inputs=(InputTable(MARKUP, (MARKUP,), (), 10, 1),),
        set_aside=str(folder / "bad.parquet"),
    )
    return render(result)


@pytest.fixture(scope="module")
def shop():
    return render(Result.open(str(Path(__file__).parents[1] / "release" / "stored" / "format-3")))


def test_the_page_opens_with_the_duties(shop):
    assert re.search('<section id="(.*?)"', shop)[1] == "duties"
    assert words(shop, "duties").partition("Compensated Open ")[2].split(" [O]") == [
        "[O]pay (id) obligation 6 1 pay(1) 2 pay(2) pay(3) 1 pay(3) 3 pay(4) pay(5)",
        '-resell prohibition 2 0 1 resell("=ann") 0 1 not broken resell(cy)',
        "surcharge obligation 2 1 surcharge(3) 0 0 1 surcharge(2)",
        "keep_books obligation 1 0 0 0 1",
    ]


def test_the_page_speaks_in_the_users_words(shop):
    assert "owed (customer, invoices, euros, since, last) 0 2" in words(shop, "counts")
    assert "id 2 +d [violated]pay(2)" in words(shop, "findings")
    assert "(dealer(C) or agent(C)) => [P]resell(C)" in words(shop, "conflicts")
    assert "[P]resell 1 [P]resell(dan)" in words(shop, "conflicts")
    assert not re.search(r"\$|\\u001f| #[0-9]+\b", shop.partition("<body>")[2])


@pytest.mark.parametrize(
    ("chosen", "counts"),
    [
        (selection(), [1, 0, 0, 0, 1]),
        (selection("D"), [1, 0, 0, 0, None]),
        (selection(only=["[open]pay"]), [None, None, None, None, 1]),
    ],
)
def test_what_was_not_listed_of_a_duty_is_not_shown_as_zero(tmp_path, chosen, counts):
    strengths = {literal("[O]pay", MARKUP): DEFINITE, literal("[open]pay", MARKUP): DEFEASIBLE}
    result = store(tmp_path / "out", strengths, chosen)
    assert [cell.total for cell in Page(result).duties[0].cells.values()] == counts


@pytest.mark.parametrize(
    ("chosen", "said"),
    [
        thorough(selection(), "Duties No duty is in force."),
        (selection(only=["p"]), "Duties This run listed no duty."),
        (selection("D"), "so these are the definite conclusions. This run listed no duty."),
    ],
)
def test_a_theory_whose_duties_are_not_there(tmp_path, chosen, said):
    page = render(stored(tmp_path / "out", "p => [O]q", chosen))
    assert words(page, "duties").endswith(said)


def test_the_page_shows_the_result(page):
    assert f"{MARKUP} 3 rows of fly X {MARKUP} +d fly(" in words(page, "findings")
    assert "+d -fly(tweety)" not in words(page, "findings")
    assert words(page, "findings").endswith("Swimmers Does not hold: swim")
    assert "fly 0 3 bird 4 4" in words(page, "counts")
    assert re.search("pacifist 1 pacifist.nixon.*tall 1 tall.ann", words(page, "conflicts"))
    assert "line 7 too wide" in words(page, "set-aside")
    assert "Birds fly." in words(page, "findings")
    assert "Why not pacifist(nixon)" in words(page, "conflicts")


def test_users_text_is_escaped(page):
    assert "<img" not in page
    assert "\u202e" not in page
    assert page.count(html.escape(MARKUP)) >= 10


def test_in_chromium_wide_and_narrow(page, shop, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    views = product((page, shop), (1280, 360))
    frames = (f'<iframe width={w} srcdoc="{html.escape(each)}"></iframe>' for each, w in views)
    (tmp_path / "probe.html").write_text("<meta charset=utf-8>" + "".join(frames) + PROBE, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags.split())]
    command.append("--host-resolver-rules=MAP * ~NOTFOUND")
    command += [f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    for view in seen:
        assert (view["overflow"], view["foreign"], view["cutLabels"]) == (0, 0, 0)
    for view in seen[:2]:
        assert view["sections"][:2] == ["findings", "counts"]
        assert view["title"] == MARKUP
        assert view["labels"] == 8
        assert view["bars"][0] / view["bars"][1] == pytest.approx(3 / 4, abs=0.01)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_without_a_job_the_final_conclusions_are_the_findings(tmp_path, form):
    result = stored(tmp_path / "out", THEORY, selection("l"), form)
    assert [(each.title, each.count) for each in Page(result).findings] == [("walks", 1)]
    found = words(render(result, [Signed("fly", True)]), "findings")
    assert "-fly 1 row of -fly X tweety +d -fly(tweety) by r2" in found


def test_a_finding_that_was_not_listed_is_not_shown_as_zero(tmp_path):
    findings = (Finding(Signed("walks"), "Walkers"),)
    page = render(stored(tmp_path / "out", THEORY, selection("D", ["fly"]), findings=findings))
    assert "Walkers Not listed" in words(page, "findings")


def test_rules_that_support_nothing_come_first(tmp_path):
    text = 'p\n"a b": (p or q) => r\nq => s'
    page = render(stored(tmp_path / "out", text, rule_counts={'"a b"': 1, "line 3": 0}))
    assert words(page, "rule-counts").endswith('line 3 q => s 0 "a b" (p or q) => r 1')


def test_an_empty_theory(tmp_path):
    assert "Nothing was concluded" in render(stored(tmp_path / "out", ""))


def test_a_large_theory_gives_a_small_page(tmp_path):
    text = "p0\n" + "".join(f"p{n} => p{n + 1}\n" for n in range(2_000))
    strengths = dict.fromkeys((rule.head for rule in parse(text).rules), DEFEASIBLE)
    strengths |= dict.fromkeys(parse(text).facts, DEFINITE)
    page = render(store(tmp_path / "out", strengths, theory=(TheoryText("t.dfl", text),)))
    assert "The 60 predicates nearest the findings" in page
    assert len(page) < 300_000


def test_the_links_of_the_graph():
    graph = RuleGraph(parse("a -> p\nb, not c => p\nd => -p\ne ~> p\nf => -p")).whole()
    links = {"a": Bearing.STRICT, "b": Bearing.SUPPORTS, "c": Bearing.ABSENT}
    assert list(graph.edges) == [Arc(x, "p", links.get(x, Bearing.OPPOSES)) for x in "abcdef"]
    assert graph.contested == graph.derived == {"p"}
    assert ("d", "e", "f") in graph.groups()


@pytest.mark.parametrize("seed", range(10))
def test_every_edge_is_drawn_and_no_boxes_overlap(seed):
    rng = random.Random(seed)
    names = [f"p{n}" for n in range(rng.randint(2, 30))]
    rules = [
        f"{rng.choice(names)} => {rng.choice(['', '-'])}{rng.choice(names)}" for _ in names * 2
    ]
    graph = RuleGraph(parse("\n".join(rules))).whole()
    drawing = draw(graph)
    drawn = set()
    for arrow in drawing.arrows:
        source, *_, target = arrow.route[:: -1 if arrow.points_back else 1]
        drawn |= {Arc(a, b, arrow.link) for a in source.names for b in target.names}
    assert drawn == {edge for edge in graph.edges if edge.source != edge.target}
    for one, other in combinations(drawing.boxes, 2):
        assert one.column != other.column or abs(one.y - other.y) > (one.height + other.height) / 2


def test_proofs_are_left_out_for_a_very_large_theory(tmp_path, monkeypatch):
    monkeypatch.setattr("defeasible.run.report.page._MOST_RULES_FOR_PROOFS", 5)
    proofs = words(render(stored(tmp_path / "out", THEORY)), "findings")
    assert "left out" in proofs
    assert "defeasible why 'walks(tweety)' --from" in proofs


@pytest.mark.parametrize(("seconds", "proved"), [(600, 3), (-1, 0)])
def test_proofs_share_their_scans_and_stop_in_time(tmp_path, monkeypatch, seconds, proved):
    monkeypatch.setattr("defeasible.run.report.proofs.SECONDS", seconds)
    for limit in ("SMALL_TABLE", "MOST_READ_IN_HASTE"):
        monkeypatch.setattr(lookup, limit, 0)
    scanned, scan = [], lookup.StoredTable._scan
    monkeypatch.setattr(lookup.StoredTable, "_scan", lambda *x: scanned.append(x[0]) or scan(*x))
    result = stored(tmp_path / "out", "p(a)\np(b)\np(c)\np(X) => q(X)")
    assert len(Page(result).proofs) == proved
    assert not proved or len(scanned) == len(set(scanned))


@pytest.mark.parametrize("checks", [thorough(2), 5, thorough(9)])
def test_a_proof_that_was_broken_off_spoils_no_other(tmp_path, monkeypatch, checks):
    text = "e(a,b)\ne(b,c)\ne(c,d)\ne(X,Y) => r(X,Y)\nr(X,Y), e(Y,Z) => r(X,Z)"
    result = stored(tmp_path / "out", text)
    expected, calls = Page(result).proofs, count()

    def check(_):
        if next(calls) == checks:
            raise lookup.TooCostlyError

    monkeypatch.setattr(lookup.Patience, "check", check)
    assert Page(result).proofs == expected
    assert (len(expected), next(calls) > checks) == (6, True)


def links(text, *findings):
    graph = RuleGraph(parse(text), [*map(Signed.parse, findings)]).whole()
    return {f"{source} {link.name.lower()} {target}" for source, target, link in graph.edges}


def test_the_graph_has_inputs_under_their_own_names():
    text = """
    tx(person: P), (vip(P) or old(P)), not tx(person: P, day: _) => odd(P)
    sum{A : tx(person: P, amount: A), not void(A)} > 9, odd(P), not ok(P) => large(P)
    """
    assert links(text) == {
        *(f"{name} supports odd" for name in ("tx", "vip", "old")),
        *("tx absent odd", "odd supports large", "ok absent large"),
        *("tx aggregated large", "void aggregated large"),
    }


@pytest.mark.parametrize("args", ["", "(X)"])
def test_the_graph_of_a_prohibition(args):
    text = (
        f"inside{args} => [F]smoke{args}\nbooth{args} => [P]smoke{args}\nlit{args} -> smoke{args}"
    )
    usual = {
        *("inside supports [O]-smoke", "booth supports [P]smoke", "[P]smoke opposes [O]-smoke"),
        *("lit strict smoke", "[O]-smoke strict [violated]-smoke", "smoke strict [violated]-smoke"),
    }
    assert links(text) == usual
    assert links(text, "[open]-smoke") > usual | {"[violated]-smoke absent [open]-smoke"}


def test_the_graph_has_the_permission_that_a_duty_implies():
    assert "[O]pay strict [P]pay" in links("=> [O]pay\n[P]pay => fine")
