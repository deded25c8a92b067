import pytest

from defeasible.config.documents import parse_document
from defeasible.config.job import Query, load_inputs
from defeasible.config.job_findings import Finding
from defeasible.rules.errors import InputError
from defeasible.rules.logic.model import Signed

JOB = """\
rules: [audit.dfl]
title: Café
tables:
  demo: {path: "**/DEMO*.txt", delimiter: "$", quote: none, aliases: {sex: [gndr_cod]}}
facts:
  aged: {from: demo, select: [primaryid], where: "age is not null"}
  -aged:
    - {from: demo, select: [primaryid], where: "age is null"}
    - {from: demo, select: caseid}
findings:
  ~aged: No age
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "audit.dfl").write_text("")
    return tmp_path


def job_from(folder, content, **options):
    (folder / "job.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_inputs(["job.yaml"], **options)


def test_a_job_names_theories_tables_and_queries(folder):
    job = job_from(folder, JOB)
    assert job.rules == ("audit.dfl",)
    assert job.facts == (
        Query(Signed("aged"), "demo", ("primaryid",), "age is not null"),
        Query(Signed("aged", True), "demo", ("primaryid",), "age is null"),
        Query(Signed("aged", True), "demo", ("caseid",)),
    )
    demo = job.tables["demo"]
    assert (demo.delimiter, demo.quote, demo.aliases) == ("$", "", {"sex": ("gndr_cod",)})
    assert (job.title, job.bad_rows) == ("Café", "stop")
    assert job.findings == (Finding(Signed("aged", True), "No age"),)
    assert job.supplied == {"aged": 1}


@pytest.mark.parametrize(
    "content",
    [
        JOB.encode("utf-8-sig"),
        JOB.encode("utf-16"),
        JOB.encode("utf-16-be"),
        JOB.encode("cp1252"),
        JOB.replace("\n", "\r\n"),
        JOB.replace("\n", "\r"),
        JOB.rstrip(),
        JOB.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0"),
        JOB.replace('"$"', "\u201c$\u201d").replace('"age is null"', "\u201cage is null\u201d"),
    ],
    ids=range(9),
)
def test_a_job_reads_the_same_however_it_was_saved(folder, content):
    assert job_from(folder, content) == job_from(folder, JOB)


def test_values_stay_text(folder):
    job = job_from(folder, "tables: {no: 007}\nfacts: {on: {from: no, select: [null, 1e5, off]}}")
    assert job.tables["no"].paths == ("007",)
    assert job.facts == (Query(Signed("on"), "no", ("null", "1e5", "off")),)


def test_a_merged_mapping_yields_to_its_own_keys(folder):
    job = job_from(folder, "tables:\n a: &a {path: x, skip: 1}\n b: {path: y, <<: *a}")
    assert (job.tables["b"].paths, job.tables["b"].skip) == (("y",), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title: a\ntabels: {}", r"job.yaml:2:1: unknown key `tabels`. Did you mean `tables`\?"),
        ("tables:\n t: {path: a, delimeter: x}", r":2:15: .*Did you mean `delimiter`"),
        ("title: a\ntitle: b", r":2:1: `title` is given twice, first at job.yaml:1:1"),
        ("tables: {t: {skip: 1}}", "`t` needs the key `path`"),
        ("tables: {t: {path: a, skip: x}}", "must be a whole number"),
        ("tables: {t: {path: a, header: maybe}}", "must be true or false"),
        ("tables: {t: {path: a, delimiter: ab}}", "one ASCII character"),
        ("tables: {t: {path: a, encoding: zip}}", "not a known encoding"),
        ("tables: {t: {path: a, types: {a: int}}}", "`text`, `integer`, `number`, `date`"),
        ("tables: {t: {path: a, header: true, columns: [a]}}", "use `aliases`"),
        ("tables: {demo: a}\nfacts: {p: {from: dem}}", r":2:13: .*Did you mean `demo`"),
        ("tables: {t: a}\nfacts: {p(X): {from: t}}", "not the name of a predicate"),
        ("tables: {t: a}\nfacts: {p: {from: t, where: }}", "`where` has no value"),
        (
            "tables: {t: a}\nfacts: {p: {from: t, select: a}, -p: {from: t, select: []}}",
            "one number",
        ),
        ("rules: [audi.dfl]", r":1:9: there is no theory audi.dfl. Did you mean `audit.dfl`"),
        ("tables:\n\tt: a", r":2:1: not valid YAML.*Use spaces"),
        ("tables: {t: *.csv}", "Put a value in quotes"),
        ('tables: {t: "C:\\data"}', "single quotes"),
        ('title: "\\ud800"', "not valid Unicode"),
        ("- a", "must be a mapping"),
        ("", "is empty"),
        ("title: \x07", ":1: holds a control character"),
        ("title: a\n---\ntitle: b", "single document"),
        ("title: &a [*a]", "inside the value that it names"),
        ("title: " + "[" * 5000, "limit of 32 levels"),
    ],
    ids=range(25),
)
def test_a_mistake_is_named_with_its_place(folder, content, message):
    with pytest.raises(InputError, match=message):
        job_from(folder, content)


def test_aliases_cannot_expand_without_bound():
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 30)]
    with pytest.raises(InputError, match=r"bomb:\d+: with aliases expanded, passes the limit"):
        parse_document("\n".join(["k0: &k0 x", *levels]), "bomb")


def test_tables_are_relative_to_the_job_or_to_data(folder):
    (folder / "jobs").mkdir()
    (folder / "jobs/job.yaml").write_text("rules: ../audit.dfl\ntables: {t: t.csv}")
    assert load_inputs(["jobs/job.yaml"]).tables["t"].base == "jobs"
    assert load_inputs(["jobs/job.yaml"], data="s3://b/d").tables["t"].base == "s3://b/d"
    assert len(load_inputs(["jobs/job.yaml", "audit.dfl"]).rules) == 1


def test_a_shipped_job_loads_without_data():
    job = load_inputs(["faers-paper"])
    assert job.lacks_data
    assert job.rules[0].endswith("faers-paper.dfl")
    assert not load_inputs(["faers-paper"], data=".").lacks_data


def test_facts_settings_stand_beside_the_name():
    odd = "a=b [header=no]=,c.csv"
    options = [f"p={odd}", "-p[delimiter=,,header=no,encoding=Windows-1252]=x", "q[sheet=Q 1]=x"]
    job = load_inputs(["audit.dfl"], options)
    first, second, third = (job.tables[query.table] for query in job.facts)
    assert [str(query.literal) for query in job.facts] == ["p", "-p", "q"]
    assert (first.paths, first.header) == ((odd,), None)
    assert (second.delimiter, second.header, second.encoding) == (",", False, "cp1252")
    assert (third.paths, third.sheet) == (("x",), "Q 1")
    assert job.supplied == {"p": None, "q": None}


def test_a_file_given_for_two_predicates_is_one_table():
    assert len(load_inputs([], ["p=x.csv", "q=x.csv"]).tables) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"files": ["audi.dfl"]}, "no such file. Did you mean `audit.dfl`"),
        ({"files": ["faers-papr"]}, "Did you mean `faers-paper`"),
        ({"files": ["missing.yaml"]}, "missing.yaml: cannot be read"),
        ({"files": ["rows.csv"]}, "--facts NAME=rows.csv"),
        ({"files": ["."]}, "is a folder"),
        ({"files": ["faers-paper", "faers-audit"]}, "both jobs"),
        ({"files": ["audit.dfl"], "data": "."}, "no job is given"),
        ({"files": [], "facts": ["x.csv"]}, "write NAME=PATH"),
        ({"files": [], "facts": ["p[headr=no]=x"]}, "Did you mean `header`"),
        ({"files": [], "facts": ["../p=x"]}, "not the name of a predicate"),
    ],
)
def test_a_wrong_command_line_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        load_inputs(**arguments)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("[O]pay", "[O]pay"),
        ("[obl] pay", "[O]pay"),
        ("[F]smoke", "[O]-smoke"),
        ("[O]~smoke", "[O]-smoke"),
        ("[-O]pay", "[P]-pay"),
        ("[int]go", "[INT]go"),
    ],
)
def test_a_name_may_have_a_mode_in_any_spelling(folder, written, name):
    job = load_inputs([], [f"{written}=[a]=b", f"{written}[delimiter=;]=x"])
    assert [str(query.literal) for query in job.facts] == [name, name]
    assert [table.delimiter for table in job.tables.values()] == [None, ";"]
    entries = f"facts: {{'{written}': {{from: t}}}}\nfindings: {{'{written}': Title}}"
    job = job_from(folder, "tables: {t: t.csv}\n" + entries)
    assert (str(job.facts[0].literal), job.findings) == (
        name,
        (Finding(Signed.parse(name), "Title"),),
    )


def test_the_state_of_a_duty_may_be_a_finding_but_no_fact(folder):
    assert job_from(folder, "findings: {'[Violated]pay': Late}").findings == (
        Finding(Signed("[violated]pay"), "Late"),
    )
    with pytest.raises(InputError, match="cannot be given as facts"):
        load_inputs([], ["[violated]pay=x"])
    with pytest.raises(InputError, match="cannot be given as facts"):
        job_from(folder, "tables: {t: t.csv}\nfacts: {'[open]pay': {from: t}}")
    with pytest.raises(InputError, match="with a mode in quotes"):
        job_from(folder, "findings:\n  [O]pay: Owed")


@pytest.mark.parametrize("name", ["-[O]pay", "[]pay", "pay(a)", "pay.", "pay # x", "not", ""])
def test_what_is_no_name_is_refused(name):
    with pytest.raises(InputError, match="not the name of a predicate"):
        load_inputs([], [f"{name}=x"])
