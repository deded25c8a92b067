"""FAERS quarters of any size, in the FDA's layout and with invented values.

Usage: python -m defeasible.run.synthetic REPORTS FOLDER [--seed N]
"""

from collections.abc import Collection, Mapping
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from defeasible.rules.arrays import concatenated

# About as many as in a real quarter.
REPORTS_PER_QUARTER = 330_000

_COLUMNS = {
    "DEMO": "caseversion i_f_code event_dt mfr_dt init_fda_dt fda_dt rept_cod auth_num mfr_num "
    "mfr_sndr lit_ref age age_cod age_grp sex e_sub wt wt_cod rept_dt to_mfr occp_cod "
    "reporter_country occr_country",
    "DRUG": "drug_seq role_cod drugname prod_ai val_vbm route dose_vbm cum_dose_chr cum_dose_unit "
    "dechal rechal lot_num exp_dt nda_num dose_amt dose_unit dose_form dose_freq",
    "INDI": "indi_drug_seq indi_pt",
    "OUTC": "outc_cod",
    "REAC": "pt drug_rec_act",
    "RPSR": "rpsr_cod",
    "THER": "dsg_drug_seq start_dt end_dt dur dur_cod",
}
ALL_TABLES = (*_COLUMNS, "DELETE")
_FIRST_CASE = 90_000_000
_FIRST_YEAR = 2020

_Ints = NDArray[np.int64]
_Columns = Mapping[str, pa.Array]


class _Quarter:
    """A table is a function from the reports that own its rows to the columns that are filled."""

    def __init__(self, index: int, reports: int, seed: int) -> None:
        self.name = f"{(_FIRST_YEAR + index // 4) % 100:02}Q{index % 4 + 1}"
        self._random = np.random.default_rng([seed, index])
        self._start = np.datetime64(f"{_FIRST_YEAR}-01") + 3 * index
        # One report in twelve is the next version of the case before it.
        is_new_case = self._chance(reports, 11 / 12)
        is_new_case[::8] = True
        case = np.cumsum(is_new_case) - 1
        self._versions = _ranks(case) + self._chance(reports, 0.25)[case]
        self._cases = _FIRST_CASE + index * REPORTS_PER_QUARTER + case
        self._kinds = self._pick(reports, EXP=55, PER=40, DIR=5)
        self._filed = self._start + self._random.integers(0, 90, reports).astype("timedelta64[D]")
        self._filed = self._filed[np.lexsort((self._filed, case))]

    def write(self, folder: Path, tables: Collection[str]) -> None:
        reports = np.arange(len(self._cases))
        with_drug = self._owners(self._random.geometric(0.35, len(reports)))
        is_serious = self._is("EXP") & self._chance(len(reports), 0.98)
        outcomes = is_serious.astype(np.int64) + self._chance(len(reports), 0.15)
        sources = self._is("DIR") | self._chance(len(reports), 0.08)
        for table, owners, fill, share in (
            ("DEMO", reports, self._demo, 1),
            ("DRUG", with_drug, self._drug, 1),
            ("INDI", with_drug, self._indi, 0.8),
            ("THER", with_drug, self._ther, 0.55),
            ("OUTC", self._owners(outcomes), self._outc, 1),
            ("REAC", self._owners(self._random.geometric(0.4, len(reports))), self._reac, 1),
            ("RPSR", self._owners(sources.astype(np.int64)), self._rpsr, 1),
        ):
            if table not in tables:
                continue
            ids = {"primaryid": self._cases * 10 + self._versions, "caseid": self._cases}
            columns = {name: _texts(values[owners]) for name, values in ids.items()}
            columns |= fill(owners)
            names = [*ids, *_COLUMNS[table].split()]
            rows = pc.binary_join_element_wise(*(columns.get(name, "") for name in names), "$")
            kept = rows.filter(self._chance(len(rows), share))
            _write_lines(folder / f"{table}{self.name}.txt", "$".join(names), kept)
        if "DELETE" in tables:
            deleted = self._cases[self._chance(len(reports), 0.01)]
            _write_lines(folder / f"DELETE{self.name}.txt", " ", _texts(deleted))

    def _demo(self, reports: _Ints) -> _Columns:
        size = len(reports)
        delays = np.where(
            self._is("EXP") & self._chance(size, 0.94),
            self._random.integers(0, 16, size),
            self._random.integers(16, 120, size),
        )
        received = self._filed - delays
        receipt_dates = pc.if_else(self._chance(size, 0.02), _months(received), _dates(received))
        by_company = ~self._is("DIR")
        age = self._sometimes(0.65, _texts(self._random.integers(1, 95, size)))
        weight = self._sometimes(0.25, _texts(self._random.integers(8, 130, size)))
        return {
            "caseversion": _texts(self._versions),
            "i_f_code": pc.if_else(self._versions == 1, "I", "F"),
            "event_dt": self._sometimes(
                0.6, _dates(received - self._random.integers(0, 200, size))
            ),
            "mfr_dt": pc.if_else(by_company, receipt_dates, ""),
            "fda_dt": _dates(self._filed),
            "rept_dt": _dates(self._filed),
            "rept_cod": self._kinds,
            "mfr_num": pc.if_else(by_company, _join("SYNTHETIC-", _texts(self._cases)), ""),
            "mfr_sndr": pc.if_else(by_company, self._numbered("EXAMPLE COMPANY ", size, 40), ""),
            "age": age,
            "age_cod": pc.if_else(pc.equal(age, ""), "", "YR"),
            "sex": self._sometimes(0.9, self._pick(size, F=55, M=45)),
            "e_sub": pc.if_else(by_company & self._chance(size, 0.99), "Y", "N"),
            "wt": weight,
            "wt_cod": pc.if_else(pc.equal(weight, ""), "", "KG"),
            "occp_cod": self._sometimes(0.96, self._pick(size, CN=44, MD=26, HP=20, PH=8, LW=2)),
            "reporter_country": self._pick(size, US=70, GB=10, JP=10, BR=10),
        }

    def _drug(self, owners: _Ints) -> _Columns:
        size, ranks = len(owners), _ranks(owners)
        names = self._numbered("EXAMPLE DRUG ", size, 900)
        expiry = _dates(self._filed[owners] + self._random.integers(30, 700, size))
        return {
            "drug_seq": _texts(ranks),
            "role_cod": pc.if_else(ranks == 1, "PS", self._pick(size, SS=30, C=69, I=1)),
            "drugname": names,
            "prod_ai": names,
            "route": self._sometimes(0.8, self._pick(size, Oral=6, Intravenous=2, Topical=1)),
            "dose_vbm": self._sometimes(0.65, _join(self._numbered("", size, 500), " MG, QD")),
            "dechal": self._sometimes(0.7, self._pick(size, Y=3, N=1, U=5, D=1)),
            "rechal": self._sometimes(0.3, self._pick(size, Y=1, N=1, U=7, D=1)),
            "lot_num": self._sometimes(0.3, self._numbered("LOT", size, 99_999)),
            "exp_dt": self._sometimes(0.1, expiry),
            "nda_num": self._sometimes(0.4, self._numbered("9", size, 99_999)),
        }

    def _indi(self, owners: _Ints) -> _Columns:
        conditions = self._numbered("Example condition ", len(owners), 300)
        return {"indi_drug_seq": _texts(_ranks(owners)), "indi_pt": conditions}

    def _ther(self, owners: _Ints) -> _Columns:
        start = self._filed[owners] - self._random.integers(330, 900, len(owners))
        end = start + self._random.integers(0, 200, len(owners))
        return {
            "dsg_drug_seq": _texts(_ranks(owners)),
            "start_dt": _dates(start),
            "end_dt": self._sometimes(0.5, _dates(end)),
        }

    def _outc(self, owners: _Ints) -> _Columns:
        return {"outc_cod": self._pick(len(owners), OT=50, HO=30, DE=10, LT=5, DS=3, CA=1, RI=1)}

    def _reac(self, owners: _Ints) -> _Columns:
        return {"pt": self._numbered("Example reaction ", len(owners), 2_000)}

    def _rpsr(self, owners: _Ints) -> _Columns:
        return {"rpsr_cod": self._pick(len(owners), SDY=35, HP=30, CSM=20, FGN=10, LIT=5)}

    def _is(self, kind: str) -> NDArray[np.bool_]:
        return np.asarray(pc.equal(self._kinds, kind))

    def _owners(self, rows_of_each: _Ints) -> _Ints:
        return np.repeat(np.arange(len(self._cases)), rows_of_each)

    def _chance(self, size: int, share: float) -> NDArray[np.bool_]:
        return self._random.random(size) < share

    def _sometimes(self, share: float, texts: pa.Array) -> pa.Array:
        return pc.if_else(self._chance(len(texts), share), texts, "")

    def _pick(self, size: int, **weights: int) -> pa.Array:
        shares = np.array(list(weights.values())) / sum(weights.values())
        return pa.array(list(weights)).take(self._random.choice(len(weights), size, p=shares))

    def _numbered(self, prefix: str, size: int, most: int) -> pa.Array:
        return _join(prefix, _texts(self._random.integers(1, most + 1, size)))


def write_quarters(
    folder: Path,
    reports: int,
    seed: int = 0,
    *,
    tables: Collection[str] = ALL_TABLES,
    first_quarter: int = 0,
) -> None:
    """Write the tables for each quarter that `reports` need. No two quarters share an id."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, start in enumerate(range(0, reports, REPORTS_PER_QUARTER), first_quarter):
        _Quarter(index, min(REPORTS_PER_QUARTER, reports - start), seed).write(folder, tables)


def _ranks(ordered: _Ints) -> _Ints:
    """Each value's place, from 1, among its equals."""
    return np.arange(1, len(ordered) + 1) - np.searchsorted(ordered, ordered)


def _texts(numbers: _Ints) -> pa.Array:
    return pa.array(numbers).cast(pa.string())


def _join(*pieces: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*pieces, "")


def _dates(days: NDArray[np.datetime64]) -> pa.Array:
    return pc.replace_substring(pa.array(days).cast(pa.string()), "-", "")


def _months(days: NDArray[np.datetime64]) -> pa.Array:
    return pc.utf8_slice_codeunits(_dates(days), 0, 6)


def _write_lines(path: Path, header: str, lines: pa.Array) -> None:
    with path.open("wb") as file:
        file.write(f"{header}\n".encode())
        file.write(concatenated(_join(lines, "\n")))


@click.command()
@click.argument("reports", type=click.IntRange(1, 100_000_000))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def main(reports: int, folder: Path, seed: int) -> None:
    """Write REPORTS synthetic FAERS reports to FOLDER, which must be new or empty."""
    # The files have the FDA's own names, and must never replace or mix with real ones.
    if folder.exists() and any(folder.iterdir()):
        raise click.UsageError(f"{folder} is not empty.")
    write_quarters(folder, reports, seed)


if __name__ == "__main__":
    main()
