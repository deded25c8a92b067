"""The paper's FAERS job as its peers know it: stated apart from the shipped job, to check it."""

OBLIGATIONS = 52


def _filled(*columns: str) -> str:
    return " and ".join(f"{column} is not null" for column in columns)


# Each condition gives one fact about a primaryid. DuckDB and Spark both read this SQL.
CONDITIONS = {
    "DEMO": {
        "demographics": "true",
        "followup": "i_f_code = 'F'",
        "followup_alert": "rept_cod = 'EXP' and i_f_code = 'F'",
        "expedited_followup": "rept_cod = 'EXP' and i_f_code = 'F'",
        "initial_alert": "rept_cod = 'EXP' and i_f_code = 'I'",
        "event_date": _filled("event_dt"),
        "fda_date": _filled("fda_dt"),
        "sender": _filled("mfr_sndr"),
        "age": _filled("age"),
        "sex": _filled("sex"),
        "weight": _filled("wt"),
        "patient_details": _filled("age", "sex", "wt"),
        "professional": "occp_cod in ('MD', 'PH', 'OT')",
    },
    "DRUG": {
        "drug_name": _filled("drugname"),
        "route": _filled("route"),
        "lot": _filled("lot_num"),
        "expiry": _filled("exp_dt"),
        "application": _filled("nda_num"),
    },
    "OUTC": {"outcome": _filled("outc_cod")},
    "REAC": {"reaction": _filled("pt")},
    "RPSR": {"source": _filled("rpsr_cod")},
}
TABLES = tuple(CONDITIONS)
