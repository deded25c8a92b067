"""Each generator fills a folder with theory.dfl and a table for each base predicate."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

THEORY = "theory.dfl"
CASES = "cases.dfl"

Rows = NDArray[np.int64]

_SEED = 2020
_GENERATIONS = 20
_ROWS_AT_ONCE = 1_000_000

_CONFLICT = ["r1: r(X,Z), s(Z,Y) => q(X,Y)", "r2: t(X,Z), u(Z,Y) => -q(X,Y)", "r1 > r2"]
_LINKS = ["linked: edge(X,Y) => link(X,Y)", "cut: broken(X,Y) => -link(X,Y)", "cut > linked"]
_REACH = [*_LINKS, ">> reachable(0)", "step: reachable(X), link(X,Y) -> reachable(Y)"]
_CLOSURE = [*_LINKS, "first: link(X,Y) => tc(X,Y)", "next: tc(X,Z), link(Z,Y) => tc(X,Y)"]
_SAME_GENERATION = [
    *_LINKS,
    "siblings: link(P,X), link(P,Y), X != Y => sg(X,Y)",
    "cousins: link(A,X), sg(A,B), link(B,Y) => sg(X,Y)",
]
_EXCEPTIONS = [
    "late: delay(F,_) => compensate(F)",
    "fog: slot(F,H), fog(H,_) => extraordinary(F)",
    "avoidable: slot(F,H), on_time(H,_) => -extraordinary(F)",
    "excuse: extraordinary(F) => -compensate(F)",
    "avoidable > fog",
    "excuse > late",
]
_TREE = [">> below(0)", "below(P), child(C,P) => below(C)"]
_INHERITANCE = [
    "logic well-founded",
    "declare level(folder, value) key(folder)",
    "own: setting(F,V) => level(F,V)",
    "inherited: level(P,V), child(C,P) => level(C,V)",
    "own > inherited",
]
_DEPENDANTS = [
    "logic well-founded",
    "usually: child(D,T) => dependant(D,T)",
    "unless: dependant(T,_), child(D,T) => -dependant(D,T)",
    "unless > usually",
]
_ORDERS = [
    "o: line(L,O,Q,P), head(O,C), cust(C,M), Q * P * 2 - 10 > M => hold(L)",
    "v: line(L,O,_,_), head(O,C), vip(C) => -hold(L)",
    "v > o",
]
_READINGS = [
    "reading(S,T,V), reading(S,U,W), U = T + 1, W > V => rise(S,T)",
    "reading(S,T,V), reading(S,U,V), T < U, U - T <= 60 => repeated(S,T,U)",
    "reading(S,T,_), outage(S,From,Until), From <= T, T < Until => void(S,T)",
    "outage(S,From,_), outage(S,Later,_), From < Later => earlier(S,From)",
]
_TX = "declare tx(person, day: date, amount: number, kind)"
_GROUPED_SUM = [
    _TX,
    "cash: T = sum{A : tx(person: P, day: D, amount: A, kind: K), K in (deposit, withdrawal)},",
    "    T > 10000 => report(P, D)",
]
_WINDOW = [
    _TX,
    "often: tx(person: P, day: D),",
    "    count{tx(person: P, day: E), E <= D, days_between(E, D) < 30} >= 6 => busy(P, D)",
]
_CONTRACT = [
    "art1: customer(C) => [F]use(C)",
    "art1a: licence(C) => [P]use(C)",
    "art2: customer(C) => [F]publish(C) otherwise [O]remove(C)",
    "art2a: approval(C) => [P]publish(C)",
    "art3: customer(C) => [F]comment(C)",
    "art3a: [P]publish(C) => [P]comment(C)",
    "art4: commission(C) => [O]publish(C)",
    "art1a > art1",
    "art2a > art2",
    "art3a > art3",
    "art4 > art2",
    "kept(C) -> -remove(C)",
    "([violated]-use(C) or [violated]remove(C) or [violated]-comment(C)) => breach(C)",
]
_TWEETY = [
    ">> penguin(tweety)",
    ">> bird(eddie)",
    "r1: bird(X) => fly(X)",
    "r2: penguin(X) => -fly(X)",
    "r3: penguin(X) -> bird(X)",
    "r2 > r1",
]


def conflict(folder: Path, rows: int) -> None:
    """Two joins that disagree on q, over four tables of random pairs."""
    write(folder, _CONFLICT, **_rival_joins(rows))


def hot_key(folder: Path, rows: int) -> None:
    """The same joins, but nine in ten rows on the left share a key, which meets three rows."""
    tables = _rival_joins(rows)
    hot = rows
    for left, right in ("rs", "tu"):
        tables[left][rows // 10 :, 1] = hot
        tables[right][:3, 0] = hot
    write(folder, _CONFLICT, **tables)


def reach(folder: Path, edges: int) -> None:
    """Reachability from node 0, with five random edges a node and one in ten broken."""
    edge = _random_pairs(edges, below=max(edges // 5, 1))
    # With edges of its own the start is never cut off by chance.
    edge[:20, 0] = 0
    write(folder, _REACH, edge=edge, broken=edge[9::10])


def path(folder: Path, edges: int) -> None:
    """Reachability along one path, broken near its end: a round for each edge."""
    edge = np.arange(edges + 1).repeat(2)[1:-1].reshape(edges, 2)
    write(folder, _REACH, edge=edge, broken=edge[[max(edges - 10, 0)]])


def closure(folder: Path, nodes: int) -> None:
    """Transitive closure, with five random edges a node and one in ten broken."""
    edge = _random_pairs(5 * nodes, below=nodes)
    write(folder, _CLOSURE, edge=edge, broken=edge[9::10])


def same_generation(folder: Path, people: int) -> None:
    """Twenty generations, with two random parents for each child and one edge in ten broken."""
    width = max(people // _GENERATIONS, 1)
    children = np.arange(width, width * _GENERATIONS).repeat(2)
    places = np.random.default_rng(_SEED).integers(width, size=len(children))
    edge = np.column_stack([(children // width - 1) * width + places, children])
    write(folder, _SAME_GENERATION, edge=edge, broken=edge[9::10])


def exceptions(folder: Path, flights: int) -> None:
    """Delays, an excuse for those in half the hours, and an exception to half of the excuses."""
    hours = max(flights // 10, 4)
    slot = np.column_stack([np.arange(flights), _random_pairs(flights, below=hours)[:, 0]])
    each_hour = np.arange(hours).repeat(2).reshape(-1, 2)
    write(folder, _EXCEPTIONS, slot=slot, delay=slot, fog=each_hour[::2], on_time=each_hour[::4])


def tree(folder: Path, folders: int) -> None:
    """Reachability down a tree in which each folder lies in a random earlier one."""
    write(folder, _TREE, child=_random_tree(folders))


def inheritance(folder: Path, folders: int) -> None:
    """A value passed down the same tree, until every tenth folder sets its own."""
    setting = np.arange(0, folders, 10).repeat(2).reshape(-1, 2)
    write(folder, _INHERITANCE, child=_random_tree(folders), setting=setting)


def dependants(folder: Path, people: int) -> None:
    """People in a row, each a dependant of the one before unless that one is a dependant."""
    child = np.column_stack([np.arange(1, people + 1), np.arange(people)])
    write(folder, _DEPENDANTS, child=child)


def orders(folder: Path, lines: int) -> None:
    """A three-way join with arithmetic, and an exception for a fifth of the customers."""
    draw, heads, customers = np.random.default_rng(1).integers, lines // 4 or 1, lines // 40 or 1
    line = [np.arange(lines), draw(0, heads, lines), draw(1, 50, lines), draw(1, 2000, lines)]
    write(
        folder,
        _ORDERS,
        line=np.column_stack(line),
        head=np.column_stack([np.arange(heads), draw(0, customers, heads)]),
        cust=np.column_stack([np.arange(customers), draw(10_000, 90_000, customers)]),
        vip=draw(0, customers, customers // 5),
    )


def readings(folder: Path, rows: int) -> None:
    """Long histories of a few sensors, joined by an equation and by the order of time."""
    draw, sensors = np.random.default_rng(_SEED).integers, max(rows // 20_000, 2)
    outages = draw((sensors, 100_000), size=(rows // 20, 2))
    write(
        folder,
        _READINGS,
        reading=draw((sensors, 100_000, 10), size=(rows, 3)),
        outage=np.column_stack([outages, outages[:, 1] + draw(40, size=len(outages))]),
    )


def tariff(folder: Path, items: int, rules: int) -> None:
    """A decision table: half its rules exempt cheap items of a code, and half undo that."""
    draw = np.random.default_rng(1).integers
    item = [np.arange(items), draw(0, 400, items), draw(0, 60, items), draw(0, 10_000, items)]
    rows = [(n, draw(0, 400), draw(0, 9000), draw(0, 60)) for n in range(rules // 2)]
    statements, exemptions = ["base: item(I,_,_,_) => duty(I)"], defaultdict(list)
    for n, code, value, origin in rows:
        statements += [f"e{n}: item(I,{code},_,V), V < {value} => -duty(I)", f"e{n} > base"]
        statements.append(f"x{n}: item(I,{code},{origin},_) => duty(I)")
        exemptions[code].append(f"e{n}")
    statements += [f"x{n} > {', '.join(exemptions[code])}" for n, code, _, _ in rows]
    write(folder, statements, item=np.column_stack(item))


def workflow(folder: Path, items: int, rules: int) -> None:
    """A state machine of five steps for each code, with an exception that beats each step.

    Whatever the number of rules, half the items go all the way, and a tenth stop at each step.
    """
    codes, numbers = rules // 10, np.arange(items)
    code = np.random.default_rng(1).integers(0, codes, items)
    statements = ["logic well-founded", "start: item(I,_,_) => state(I,0)"]
    for n, (own, step) in enumerate(product(range(codes), range(5))):
        before, after = f"state(I,{step}), item(I,{own},", f"state(I,{step + 1})"
        statements.append(f"r{n}: {before}_) => {after}")
        statements += [f"x{n}: {before}V), V <= {10 * own + step} => -{after}", f"x{n} > r{n}"]
    write(folder, statements, item=np.column_stack([numbers, code, 10 * code + numbers % 10]))


def grouped_sum(folder: Path, rows: int) -> None:
    """Twenty payments for each person and day, whose cash is over the limit about half the time."""
    write(folder, _GROUPED_SUM)
    _write_payments(folder, rows, people=max(rows // 200, 1), days=10)


def typed_sum(folder: Path, rows: int) -> None:
    """`grouped_sum`, with its table as Parquet."""
    grouped_sum(folder, rows)
    types = pyarrow.csv.ConvertOptions(column_types={"amount": pa.decimal128(12, 2)})
    table = pyarrow.csv.read_csv(folder / "tx.csv", convert_options=types)
    pq.write_table(table, folder / "tx.parquet", row_group_size=_ROWS_AT_ONCE // 4)
    (folder / "tx.csv").unlink()


def window(folder: Path, rows: int) -> None:
    """Fifty payments for each person in a year, so about five in each window of 30 days."""
    write(folder, _WINDOW)
    _write_payments(folder, rows, people=max(rows // 50, 1), days=365)


def contract(folder: Path, cases: int) -> None:
    """A licence of four articles, and a table of cases for each thing that was granted or done."""
    write(folder, _CONTRACT)
    random = np.random.default_rng(_SEED)
    shares = {"customer": 1, "licence": 0.8, "approval": 0.2, "commission": 0.1}
    shares |= {"use": 0.6, "publish": 0.3, "comment": 0.2}
    tables = {name: random.random(cases) < share for name, share in shares.items()}
    fate = random.integers(3, size=cases)
    tables |= {"remove": tables["publish"] & (fate == 0), "kept": tables["publish"] & (fate == 1)}
    for name, chosen in tables.items():
        pyarrow.csv.write_csv(pa.table({"id": np.flatnonzero(chosen)}), folder / f"{name}.csv")


def chain(folder: Path, rules: int) -> None:
    """Variable-free rules in a row."""
    write(folder, [">> a0", *(f"r{n}: a{n - 1} => a{n}" for n in range(1, rules + 1))])


def teams(folder: Path, depth: int) -> None:
    """A tree of variable-free atoms, in which two rules for each atom beat two against it."""
    write(folder, _team_statements(depth))


def team_atoms(depth: int) -> int:
    return sum(4**level for level in range(depth + 1))


def tweety(folder: Path, _: int) -> None:
    write(folder, _TWEETY)


def tweety_cases(folder: Path, cases: int) -> None:
    """Tweety's theory, and cases in which Sam is by turns a penguin and a plain bird."""
    tweety(folder, 1)
    with (folder / CASES).open("w") as file:
        for n in range(cases):
            kind, word = ("penguin", "not ") if n % 2 else ("bird", "")
            lines = [f'case "{n}"', f"{kind}(sam)", f"bird(b{n})", f"expect {word}fly(sam)"]
            file.writelines(f"{line}\n" for line in (*lines, f"expect fly(b{n})"))


def write(folder: Path, statements: Iterable[str], **tables: Rows) -> None:
    with (folder / THEORY).open("w") as theory:
        theory.writelines(f"{statement}\n" for statement in statements)
    for name, rows in tables.items():
        columns = dict(zip("xyzw", np.atleast_2d(rows.T), strict=False))
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv")


def _team_statements(depth: int) -> Iterator[str]:
    atoms = team_atoms(depth)
    for head in range(atoms):
        # Atoms are numbered as in a heap, and a rule after the child that is its body.
        first = 4 * head + 1
        for child in range(first, first + 4):
            body = f"a{child} " if child < atoms else ""
            yield f"r{child}: {body}=> {'' if child < first + 2 else '-'}a{head}"
        yield f"r{first} > r{first + 2}"
        yield f"r{first + 1} > r{first + 3}"


def _rival_joins(rows: int) -> dict[str, Rows]:
    """t shares every other row with r, and u with s, so that the two joins often meet."""
    r, s, t, u = np.split(_random_pairs(4 * rows, below=rows), 4)
    t[1::2] = r[1::2]
    u[1::2] = s[1::2]
    return {"r": r, "s": s, "t": t, "u": u}


def _write_payments(folder: Path, rows: int, people: int, days: int) -> None:
    """tx.csv, in no order, with a first column that no rule reads."""
    random, kinds = np.random.default_rng(_SEED), pa.array(["deposit", "withdrawal", "transfer"])
    with (folder / "tx.csv").open("wb") as file:
        for start in range(0, rows, _ROWS_AT_ONCE):
            size = min(rows - start, _ROWS_AT_ONCE)
            cents = pa.array(random.integers(1, 150_000, size=size)).cast(pa.decimal128(19))
            columns = {
                "id": np.arange(start, start + size),
                "person": random.integers(people, size=size),
                "day": np.datetime64("2023-01-01") + random.integers(days, size=size),
                "amount": cents.view(pa.decimal128(19, 2)),
                "kind": kinds.take(random.integers(len(kinds), size=size)),
            }
            options = pyarrow.csv.WriteOptions(include_header=not start, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def _random_tree(nodes: int) -> Rows:
    children = np.arange(1, nodes)
    return np.column_stack([children, np.random.default_rng(_SEED).integers(children)])


def _random_pairs(rows: int, below: int) -> Rows:
    return np.random.default_rng(_SEED).integers(below, size=(rows, 2))
