import json
import shutil
import subprocess
import sys

import pytest

from defeasible.pipeline import reason, why

BIRDS = """\
# Birds usually fly.
r1: bird(X) => fly(X)
r2: penguin(X) => -fly(X)
r3: penguin(X) -> bird(X)
r4: hurt(X) ~> -fly(X)
r2 > r1
>> bird(eddie)
fed: bird(X), not hurt(X) => -hungry(X)
"""

TWEETY = """\
+d -fly(tweety)
├─ by r2: penguin(X) => -fly(X)
│  └─ +D penguin(tweety)  (a fact in penguins.csv)
└─ attacked by r1: bird(X) => fly(X)  (given +D bird(tweety))
   ├─ # Birds usually fly.
   └─ beaten by r2
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("why")
    (folder / "birds.dfl").write_text(BIRDS)
    (folder / "penguins.csv").write_text('name\ntweety\n"\x1b[2J\\ ""a"" &lt;"\n')
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        reason("birds.dfl", {"penguin": "penguins.csv"}, out="result")
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_on_a_theory_and_from_its_result_alike(cli):
    assert cli("why", "-fly(tweety)", "--from", "result").out == TWEETY
    assert cli("why", "-fly(tweety)", "birds.dfl", "--facts", "penguin=penguins.csv").out == TWEETY
    assert f"{why('-fly(tweety)', 'result')}\n" == TWEETY


def test_a_negated_literal_may_look_like_any_option(cli):
    ran = cli("why", "--from", "result", "-hungry(eddie)")
    assert ran.out.startswith("+d -hungry(eddie)\n")
    assert "└─ not hurt(eddie)\n" in ran.out
    assert cli("why", "-h").out.startswith("Usage:")


def test_a_negated_predicate_as_the_value_of_an_option(cli):
    ran = cli("why", "fly(tweety)", "birds.dfl", "--facts", "-fly=penguins.csv")
    assert ran.status == 0
    assert ran.out.startswith("fly(tweety) does not hold  (its opposite is definite)\n")


def test_json(cli):
    document = json.loads(cli("why", "fly(tweety)", "--from", "result", "--json").out)
    top, fact = document.pop("steps")
    assert document == {
        "format": 1,
        "literal": "fly(tweety)",
        "tag": "+d",
        "holds": False,
        "logic": "parallel",
        "defeat": "team",
        "rules": {
            "r1": {"text": "r1: bird(X) => fly(X)", "description": "Birds usually fly."},
            "r2": {"text": "r2: penguin(X) => -fly(X)", "description": ""},
        },
    }
    assert top["reason"] == "unbeaten"
    assert top["attacks"] == [
        {
            "rule": "r2",
            "binding": {"X": "tweety"},
            "premises": [{"step": 1, "literal": "penguin(tweety)", "tag": "+D", "holds": True}],
            "only_potential": False,
            "beaten_by": None,
            "not_beaten_by": ["r1"],
        }
    ]
    assert [source["table"] for source in fact["sources"]] == ["penguins.csv"]


AWKWARD = r'penguin("\u001b[2J\\ \"a\" &lt;")'


def test_users_text_stays_text(cli):
    assert cli("why", AWKWARD, "--from", "result").out.startswith(f"+D {AWKWARD}  (a fact")
    graph = cli("why", AWKWARD, "--from", "result", "--dot").out
    assert r'label="+D penguin(\"\\u001b[2J\\\\ \\\"a\\\" &amp;lt;\")\n' in graph


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_the_graph(cli):
    graph = cli("why", AWKWARD.replace("penguin", "-fly"), "--from", "result", "--dot").out
    drawn = subprocess.run(["dot", "-Tsvg"], input=graph, text=True, capture_output=True)
    assert (drawn.returncode, drawn.stderr) == (0, "")
    assert "Birds usually fly." in drawn.stdout


def test_the_graph_has_a_node_for_each_line_of_the_tree_but_descriptions(cli):
    graph = cli("why", "-fly(tweety)", "--from", "result", "--dot").out
    assert (graph.count("[label="), graph.count(" -> n")) == (5, 4)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["fly(a)"], "Name either the theories"),
        (["fly(a)", "birds.dfl", "--from", "result"], "Name either the theories"),
        (["fly(a)", "--from", "result", "--logic", "classic"], "--logic is for a new run"),
        (["fly(a)", "--from", "result", "--json", "--dot"], "--json lists every step"),
        (["fly(a)", "--from", "."], "holds no result"),
        (["fly(X)", "--from", "result"], "`X` is a variable"),
        (["fly(a,b)", "--from", "result"], "`fly` takes 1 argument, not 2"),
        (["flyy(a)", "--from", "result"], "Did you mean `fly`?"),
        (["flyy(a)", "birds.dfl"], "error: there is no predicate `flyy`. Did you mean `fly`?"),
    ],
)
def test_bad_input(cli, args, message):
    ran = cli("why", *args)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_stored_result_is_explained_without_beam():
    code = (
        "import sys; from defeasible.run.cli import invoke;"
        "status = invoke(['why', 'fly(eddie)', '--from', 'result']);"
        "sys.exit(status or 'apache_beam' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_a_declared_literal_by_name_and_in_any_spelling(cli, tmp_path):
    (path := tmp_path / "t.dfl").write_text("declare fee(who, euros: number)\n=> fee(ann, 2.5)")
    assert cli("why", "fee(euros: 2.50, who: ann)", str(path)).out.startswith("+d fee(ann,2.5)")
