"""Each workload's +d count by SQL written for it alone: the yardstick for a generic reasoner.

Usage: python -m defeasible.run.benchmark.duckdb_peer PROGRAM FOLDER [FAERS_TABLE...]
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import duckdb

from .faers import CONDITIONS, OBLIGATIONS

# `r1 > r2`, so a pair that either join finds is one conclusion: q, or else -q.
_CONFLICT = """
    select count(*) from (
        select r.x, s.y from r, s where r.y = s.x
        union
        select t.x, u.y from t, u where t.y = u.x
    )
"""
_REACH = """
    with recursive reachable(node) as (
        values ('0')
        union
        select y from reachable, link where node = x
    )
    select count(*) from reachable
"""
_CLOSURE = """
    with recursive closure(source, target) as (
        select x, y from link
        union
        select source, y from closure, link where target = x
    )
    select count(*) from closure
"""
_SAME_GENERATION = """
    with recursive peers(one, other) as (
        select a.y, b.y from link a, link b where a.x = b.x and a.y <> b.y
        union
        select a.y, b.y from peers, link a, link b where one = a.x and other = b.x
    )
    select count(*) from peers
"""
_OVER_LINKS = {"reach": _REACH, "closure": _CLOSURE, "same-generation": _SAME_GENERATION}

# Only `vip` repeats a row. A line is held, or else freed, if either rule applies to it.
_ORDERS = """
    select (select count(*) from line) + (select count(*) from head) + (select count(*) from cust)
        + (select count(distinct x) from vip) + count(*)
    from line join head on line.y = head.x join cust on head.y = cust.x
    where cust.x in (from vip) or line.z::bigint * line.w::bigint * 2 - 10 > cust.y::bigint
"""

_GROUPED_SUM = """
    select count(*) from (
        select 1 from tx where kind in ('deposit', 'withdrawal')
        group by person, day having sum(amount) > 10000
    )
"""
_WINDOW = """
    select count(*) from (
        select 1 from (select person, day, count(*) as payments from tx group by all)
        qualify sum(payments) over (
            partition by person order by day - date '1970-01-01' range 29 preceding
        ) >= 6
    )
"""
_OVER_PAYMENTS = {"grouped-sum": _GROUPED_SUM, "window": _WINDOW}
_PAYMENTS = (
    "columns = {id: varchar, person: varchar, day: date, amount: 'decimal(18, 2)', kind: varchar}"
)

_CASE_TABLES = "customer licence approval commission use publish comment remove kept"
_DUTIES = """
    licence as may_use,
    customer and not may_use as must_not_use,
    approval or commission as may_publish,
    customer and not may_publish as must_not_publish,
    must_not_publish and publish as must_remove
"""
# What holds of a case under each test. A prohibition implies a permission to refrain.
_CONTRACT = {
    "-remove": "kept",
    "[P]use": "may_use",
    "[O]-use [P]-use": "must_not_use",
    "[violated]-use": "must_not_use and use",
    "[open]-use": "must_not_use and not use",
    "[P]publish [P]comment": "may_publish",
    "[O]-publish [P]-publish [O]-comment [P]-comment": "must_not_publish",
    "[violated]-publish [O]remove": "must_remove",
    "[open]-publish": "must_not_publish and not publish",
    "[fulfilled]remove [compensated]-publish": "must_remove and remove",
    "[violated]remove": "must_remove and kept",
    "[open]remove": "must_remove and not remove and not kept",
    "[violated]-comment": "must_not_publish and comment",
    "[open]-comment": "must_not_publish and not comment",
    "[O]publish": "commission",
    "[fulfilled]publish": "commission and publish",
    "[open]publish": "commission and not publish",
    "breach": "must_not_use and use or must_remove and kept or must_not_publish and comment",
}


def count(program: str, folder: Path, faers_tables: Sequence[str] = ()) -> int:
    """Facts count too, and constants are text, as they are for the product."""
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
        database.execute("set enable_progress_bar = false")
        database.execute("set variable folder = ?", [str(folder)])
        if program == "faers":
            return _number(database, _faers(faers_tables))
        if program == "contract":
            return _number(database, _contract())
        if program in _OVER_PAYMENTS:
            tx = _csv("tx.csv", _PAYMENTS, "auto_detect = false")
            return _number(database, f"with tx as (from {tx}) {_OVER_PAYMENTS[program]}")
        if program == "orders":
            for name in ("line", "head", "cust", "vip"):
                _read(database, name)
            return _number(database, _ORDERS)
        if program == "conflict":
            return sum(_load(database, name) for name in "rstu") + _number(database, _CONFLICT)
        edges, broken = _load(database, "edge"), _load(database, "broken")
        links = _number(database, "create table link as select * from edge except from broken")
        refuted_links = broken
        return edges + broken + links + refuted_links + _number(database, _OVER_LINKS[program])


def _contract() -> str:
    """One grouping folds a bit for each table, and each conclusion is an expression over those."""
    bits = {name: 1 << place for place, name in enumerate(_CASE_TABLES.split())}
    scans = (f"select id, {bit}::int2 as bit from {_csv(f'{x}.csv')}" for x, bit in bits.items())
    facts = ", ".join(f"bit_or(bit) & {bit} <> 0 as {name}" for name, bit in bits.items())
    cases = f"select {facts} from ({' union all '.join(scans)}) group by id"
    tests = {name: name for name in bits} | _CONTRACT
    total = " + ".join(f"{len(names.split())} * count_if({test})" for names, test in tests.items())
    return f"select {total} from (select *, {_DUTIES} from ({cases}))"


def _read(database: duckdb.DuckDBPyConnection, name: str) -> None:
    database.execute(f"create table {name} as select * from {_csv(f'{name}.csv')}")


def _load(database: duckdb.DuckDBPyConnection, name: str) -> int:
    """Load a table, and count its distinct rows."""
    _read(database, name)
    return _number(database, f"select count(*) from (select x, y from {name} group by all)")


def _faers(tables: Sequence[str]) -> str:
    """One pass over each table gives each row a bit for each fact, and one grouping folds them."""
    scans, first_bit = [], 0
    for table in tables:
        tests = enumerate(CONDITIONS[table].values(), first_bit)
        bits = " + ".join(f"case when {test} then {2**bit} else 0 end" for bit, test in tests)
        rows = _csv(f"{table}*.txt", "delim = '$'", "quote = ''")
        scans.append(f"select primaryid, {bits} as bits from {rows}")
        first_bit += len(CONDITIONS[table])
    return f"""
        select coalesce(sum(bit_count(facts)), 0) + {OBLIGATIONS} * count(*) from (
            select bit_or(bits) as facts from ({" union all ".join(scans)})
            group by primaryid having facts <> 0
        )
    """


def _csv(files: str, *options: str) -> str:
    settings = ", ".join(["header = true", "all_varchar = true", *options])
    return f"read_csv(getvariable('folder') || '/{files}', {settings})"


def _number(database: duckdb.DuckDBPyConnection, query: str) -> int:
    [(number,)] = database.execute(query).fetchall()
    return int(number)


if __name__ == "__main__":
    print(count(sys.argv[1], Path(sys.argv[2]), sys.argv[3:]))
