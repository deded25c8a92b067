"""The audit's shipped cases, and one small quarter for how its job turns columns into facts."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from defeasible.pipeline.results import Result
from defeasible.rules import load
from defeasible.run.cli import invoke

THEORY = Path(__file__).parents[2] / "rules" / "library" / "faers-audit.dfl"
STATUSES = ("met", "violated", "exempt", "unobservable")

# An initial Alert report that is complete and came on the fifteenth day.
SOUND = {
    "DEMO": "caseversion=1 i_f_code=I event_dt=20200101 mfr_dt=20200220 fda_dt=20200306 "
    "rept_dt=20200306 rept_cod=EXP mfr_num=X1 mfr_sndr=ACME lit_ref= age=40 sex=F wt=60 e_sub=Y "
    "occp_cod=MD",
    "DRUG": "drug_seq=1 role_cod=PS drugname=D route=Oral dose_vbm=daily dose_amt= dose_freq= "
    "dechal=Y rechal=N lot_num=L exp_dt=20220101",
    "OUTC": "outc_cod=HO",
    "REAC": "pt=Rash",
    "RPSR": "rpsr_cod=HP",
    "THER": "dsg_drug_seq=1 start_dt=20191201 end_dt=",
    "INDI": "indi_drug_seq=1 indi_pt=Pain",
}
LATE = "fda_dt=20200307"
FOLLOWUP = "i_f_code=F"
STATED = (
    "expected unexpected possibly_causal forwarded_by_fda other_section labeling_on_file waived "
    "unobtainable reporter_is_patient"
)

# A change is `column=value`, a fact to state, `-TABLE` for no row, or `+ROLE` for a second, bare
# drug. An expectation is a predicate that holds, or with `!` one that does not. A report
# that expects nothing is one more row of another's id.
REPORTS = {
    "sound": ("", "alert_met followup_exempt electronic_met lot_met ndc_unobservable !late_alert"),
    "sixteen_days": (LATE, "late_alert alert_violated"),
    "resaved_dates": ("mfr_dt=20200220.0 fda_dt=20200307.0", "late_alert"),
    "partial_date": ("mfr_dt=201901", "alert_unobservable receipt_date_met !late_alert"),
    "no_date": ("mfr_dt=", "alert_unobservable receipt_date_violated"),
    "dates_out_of_order": ("mfr_dt=20200401", "alert_unobservable"),
    "late_followup": (f"{LATE} {FOLLOWUP}", "followup_violated alert_unobservable !late_alert"),
    "periodic_serious": (f"{LATE} rept_cod=PER", "alert_unobservable !late_alert"),
    "periodic_mild": ("rept_cod=PER -OUTC", "alert_exempt outcome_unobservable"),
    "voluntary": (f"{LATE} rept_cod=DIR wt=", "alert_exempt weight_exempt ndc_exempt"),
    "study": (f"{LATE} rpsr_cod=SDY", "alert_exempt !late_alert"),
    "passed_on": (f"{LATE} sent=2020-02-25", "alert_exempt !late_alert"),
    "lay_reporter": ("occp_cod=CN", "occupation_exempt reporter_kind_met"),
    "professional": ("occp_cod=HP", "occupation_met"),
    "unknown_reporter": ("occp_cod=", "occupation_unobservable reporter_kind_violated"),
    "paper": ("e_sub=N -RPSR", "electronic_violated source_violated"),
    "paper_long_ago": ("e_sub=N mfr_dt=20140601 fda_dt=20140609", "electronic_exempt"),
    "stated": (STATED, STATED),
    "gaps": ("age= sex= -REAC", "age_unobservable sex_violated terms_violated"),
    "bare_concomitant": ("+C", "lot_met therapy_dates_met indication_met concomitants_met"),
    "bare_suspect": ("+SS", "lot_violated therapy_dates_violated indication_violated"),
    "no_drug": ("-DRUG", "product_name_violated lot_unobservable indication_unobservable"),
    "version_nine": (f"{LATE} caseid=1 caseversion=9", "superseded !current !late_alert"),
    "version_ten": (f"{FOLLOWUP} caseid=1 caseversion=10", "current"),
    "5": ("caseid=1.0 caseversion=x", "superseded !current"),
    "in_two_cases": (f"{LATE} caseid=3", "current late_alert !superseded !deleted"),
    "old_in_another": (f"{LATE} primaryid=in_two_cases caseid=4", ""),
    "new_in_another": ("caseid=4 caseversion=2", "current"),
    "deleted_in_a_third": (f"{LATE} primaryid=in_two_cases caseid=2 caseversion=0", ""),
    "tie_a": ("caseid=6", "tied superseded !current"),
    "tie_b": ("caseid=6 caseversion=1.0", "current !tied"),
    "deleted": (f"{LATE} caseid=2", "deleted !current !late_alert"),
}


def settings(words):
    return dict(word.split("=") for word in words if "=" in word)


def write_quarter(folder):
    lines = {}
    for name, (changes, _) in REPORTS.items():
        words = changes.split()
        changed = settings(words)
        for table, sound in SOUND.items():
            row = {"primaryid": name, "caseid": name} | settings(sound.split())
            row = {column: changed.get(column, value) for column, value in row.items()}
            rows = [] if f"-{table}" in words else [row]
            for role in (word[1:] for word in words if word[0] == "+" and table == "DRUG"):
                bare = {"primaryid": name, "drug_seq": "2", "role_cod": role}
                rows.append(dict.fromkeys(row, "") | bare)
            file = lines.setdefault(f"{table}20Q1.txt", ["$".join(row)])
            file += ["$".join(each.values()) for each in rows]
        for fact in filter(str.isidentifier, words):
            lines.setdefault(f"{fact}.csv", ["primaryid"]).append(name)
        if "sent" in changed:
            file = lines.setdefault("sent_to_manufacturer.csv", ["primaryid,received,sent"])
            file.append(f"{name},2020-02-20,{changed['sent']}")
    lines["20Q1DeletedCases.txt"] = [" ", "2", "2"]
    folder.mkdir()
    for name, content in lines.items():
        (folder / name).write_text("\n".join(content) + "\n")


def holding(folder):
    """For each id, the predicates that are concluded of it."""
    held = defaultdict(set)
    for predicate, table in Result.open(str(folder)).tables.items():
        for row in table.to_pylist():
            if "arg1" in row and not row["negated"]:
                held[row["arg1"]].add(predicate)
    return held


def assert_one_status_for_each_item(held):
    items = Counter(set(re.findall(rf"=> (\w+)_(?:{'|'.join(STATUSES)})\(", THEORY.read_text())))
    assert len(items) == 39
    for predicates in held.values():
        parts = [predicate.rpartition("_") for predicate in predicates]
        statuses = Counter(item for item, _, status in parts if status in STATUSES)
        assert statuses == (items if "current" in predicates else {})


@pytest.fixture(scope="module")
def audit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    write_quarter(folder / "data")
    arguments = ["run", "faers-audit", "--data", folder / "data", "--out", folder / "out"]
    assert invoke(list(map(str, arguments))) == 0
    return holding(folder / "out")


@pytest.mark.parametrize("name", [name for name, (_, expected) in REPORTS.items() if expected])
def test_report(audit, name):
    expected = REPORTS[name][1].split()
    plain = [predicate.removeprefix("!") for predicate in expected]
    assert [each if each in audit[name] else f"!{each}" for each in plain] == expected


@pytest.mark.thorough
def test_the_shipped_cases_pass_and_fire_every_rule(cli):
    assert cli("test", "faers-audit") == (
        0,
        "34 cases: 34 passed, 0 failed.\nEvery rule fired.\n",
        "",
    )


def test_each_item_has_exactly_one_status(audit):
    assert_one_status_for_each_item(audit)


def test_each_rule_cites_its_paragraph():
    rules = load(THEORY).rules
    assert [rule.label for rule in rules if not re.match(r"\([a-f]\)", rule.description)] == []


def test_without_optional_tables_items_are_unobservable(cli, tmp_path):
    write_quarter(tmp_path / "data")
    for file in (tmp_path / "data").iterdir():
        if not file.name.startswith(("DEMO", "DRUG", "OUTC", "REAC", "RPSR")):
            file.unlink()
    (tmp_path / "mine.csv").write_text("primaryid\nstudy\n")
    stated = f"possibly_causal={tmp_path / 'mine.csv'}"
    data, out = tmp_path / "data", tmp_path / "out"
    run = cli("run", "faers-audit", "--data", data, "--facts", stated, "--out", out)
    assert run.status == 0
    assert "supplies" not in run.err
    held = holding(out)
    assert {"therapy_dates_unobservable", "indication_unobservable"} <= held["bare_suspect"]
    assert "late_alert" in held["study"] & held["deleted"]
    assert_one_status_for_each_item(held)
    assert Result.open(str(out)).manifest.unresolved == {}


def test_real_quarters_of_every_layout(cli, shared, tmp_path):
    for archive in (shared / "faers").glob("*.zip"):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data" / archive.name).write_bytes(archive.read_bytes())
    run = cli("run", "faers-audit", "--data", tmp_path / "data", "--out", tmp_path / "out")
    assert run.status == 0
    held = holding(tmp_path / "out")
    assert sum("current" in predicates for predicates in held.values()) == 225
    assert_one_status_for_each_item(held)


@pytest.mark.thorough
@pytest.mark.parametrize("job", ["faers-audit", "faers-paper"])
def test_a_real_quarter_raises_no_warning(cli, shared, job):
    """Its list of deleted cases names none of its own."""
    run = cli("run", job, "--data", shared / "faers" / "faers_ascii_2026q2.zip", "--count")
    assert run.status == 0
    assert "warning" not in run.err


def test_2017q2_has_two_late_alerts(cli, shared):
    data = shared / "faers" / "2017q2"
    run = cli("run", "faers-audit", "--data", data, "--only", "late_alert")
    assert len(run.out.splitlines()) == 2
    assert run.out.startswith("+d late_alert(")
