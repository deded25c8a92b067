"""What is measured, at full size."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from . import faers, inputs
from .inputs import Input

PRODUCT = "defeasible"
PEERS = ("duckdb", "spark", "souffle", "spindle", "clingo")


@dataclass(frozen=True)
class Question:
    """Whoever answers the same question must give the same count."""

    input: Input
    copies: int = 1
    # A shipped job, in place of the input's own theory.
    job: str = ""
    # The one FAERS table to read, in place of all.
    table: str = ""
    # In place of the default.
    logic: str = ""

    @property
    def inputs(self) -> list[Input]:
        return [replace(self.input, copy=copy) for copy in range(1, self.copies + 1)]

    @property
    def faers_tables(self) -> tuple[str, ...]:
        return (self.table,) if self.table else faers.TABLES


@dataclass(frozen=True)
class Entry:
    """One process to time."""

    name: str
    question: Question
    engine: str = PRODUCT
    options: tuple[str, ...] = ()
    stores: bool = False
    # Its table is read from a PostgreSQL that is started for the workload.
    is_served: bool = False

    def scaled(self, factor: float) -> "Entry":
        input = self.question.input.scaled(factor)
        return replace(self, question=replace(self.question, input=input))


@dataclass(frozen=True)
class Workload:
    """`subject` is measured against peers, which answer its question, and against `controls`."""

    name: str
    subject: Entry
    peers: tuple[str, ...] = ()
    controls: tuple[Entry, ...] = ()
    by_default: bool = True

    def entries(self, peers: tuple[str, ...] = PEERS, scale: float = 1) -> list[Entry]:
        """In the order of their turns. The subject is last, so it can read a control's result."""
        rivals = [Entry(peer, self.subject.question, peer) for peer in self.peers if peer in peers]
        return [entry.scaled(scale) for entry in (*rivals, *self.controls, self.subject)]


_FAERS = Question(Input(inputs.FAERS, 5_285_699), job="faers-paper")
_AUDIT = Question(Input(inputs.WHOLE_FAERS, 5_285_699), job="faers-audit")
_CONFLICT = Question(Input(inputs.CONFLICT, 5_000_000))
_HOT_KEY = Question(Input(inputs.HOT_KEY, 5_000_000))
_REACH = Question(Input(inputs.REACH, 10_000_000))
_PATH = Question(Input(inputs.PATH, 100_000))
_PATH_OF_A_MILLION = Question(Input(inputs.PATH, 1_000_000))
_CLOSURE = Question(Input(inputs.CLOSURE, 5_000))
_SAME_GENERATION = Question(Input(inputs.SAME_GENERATION, 20_000))
_POINTERS = Question(Input(inputs.POINTERS, 500_000))
_NONLINEAR = Question(Input(inputs.NONLINEAR, 1_000))
_ACCESS = Question(Input(inputs.ACCESS, 1_000_000))
_FIELDS = Question(Input(inputs.FIELDS, 200_000))
_SEPARATION = Question(Input(inputs.SEPARATION, 100_000))
_GRID = Question(Input(inputs.GRID, 1_000_000))
_EXCEPTIONS = Question(Input(inputs.EXCEPTIONS, 5_000_000))
_TREE = Question(Input(inputs.TREE, 1_000_000))
_INHERITANCE = Question(Input(inputs.INHERITANCE, 1_000_000))
_DEPENDANTS = Question(Input(inputs.DEPENDANTS, 100_000))
_GROUPED_SUM = Question(Input(inputs.GROUPED_SUM, 20_000_000))
_WINDOW = Question(Input(inputs.WINDOW, 5_000_000))
_CONTRACT = Question(Input(inputs.CONTRACT, 5_000_000))
_TYPED_SUM = Question(Input(inputs.TYPED_SUM, 5_000_000))
_CHAIN = Question(Input(inputs.CHAIN, 1_000_000))
_TEAMS = Question(Input(inputs.TEAMS, 8))
_TWEETY = Question(Input(inputs.TWEETY, 1))

_SQL = ("duckdb",)
_SQL_AND_SPARK = ("duckdb", "spark")
_DATALOG = ("souffle",)
_SQL_AND_DATALOG = ("duckdb", "souffle")
_DISTRIBUTED = ("--buckets", "8", "--gather-limit", "0")
_PARALLEL = Entry("--logic parallel", _EXCEPTIONS, options=("--logic", "parallel"))


def _race(name: str, question: Question, peers: tuple[str, ...]) -> Workload:
    return Workload(name, Entry(PRODUCT, question), peers)


def _growth(name: str, question: Question, options: tuple[str, ...] = ()) -> Workload:
    subject = Entry(PRODUCT, question, options=options)
    tenth = replace(subject.scaled(0.1), name="a tenth")
    return Workload(name, subject, _SQL if question.input.shape.program else (), (tenth,))


def _distributed(name: str, question: Question) -> Workload:
    subject = Entry(PRODUCT, question, options=_DISTRIBUTED)
    return Workload(name, subject, controls=(Entry("gathered", question),))


def _table(kinds: Mapping[int, inputs.InputKind], rules: int, size: int) -> Workload:
    few, many = (Question(Input(kinds[each], size)) for each in (10, rules))
    return Workload(kinds[rules].name, Entry(PRODUCT, many), controls=(Entry(kinds[10].name, few),))


def _why(name: str, question: Question, predicate: str, and_why_not: bool = False) -> Workload:
    subject = Entry(PRODUCT, question, "why", (predicate,))
    failure = [replace(subject, name="why not", engine="why-not")] * and_why_not
    stored = Entry("the stored run", question, stores=True)
    return Workload(name, subject, controls=(stored, *failure))


def _copies(copies: int) -> Workload:
    subject = Entry(PRODUCT, replace(_FAERS, copies=copies))
    controls = (Entry("one copy", _FAERS),)
    return Workload(f"faers-{copies}", subject, _SQL_AND_SPARK, controls, by_default=False)


# Neighbours share their inputs, so each is generated once.
WORKLOADS = (
    _race("faers", _FAERS, _SQL_AND_SPARK),
    *(
        _race(f"faers-{table.lower()}", replace(_FAERS, table=table), _SQL_AND_SPARK)
        for table in faers.TABLES
    ),
    Workload(
        "faers-parquet", Entry(PRODUCT, _FAERS, stores=True), controls=(Entry("counting", _FAERS),)
    ),
    *(_copies(copies) for copies in (3, 6, 12)),
    Workload(
        "faers-audit",
        Entry(PRODUCT, _AUDIT),
        controls=(Entry("faers-paper", replace(_AUDIT, job="faers-paper")),),
    ),
    _why("faers-why", _AUDIT, "late_alert"),
    _race("conflict", _CONFLICT, _SQL_AND_DATALOG),
    _growth("conflict-growth", _CONFLICT),
    _growth("conflict-distributed-growth", _CONFLICT, _DISTRIBUTED),
    _race("hot-key", _HOT_KEY, _SQL_AND_DATALOG),
    _race("reach", _REACH, _SQL_AND_DATALOG),
    _growth("reach-growth", _REACH),
    _growth("reach-distributed-growth", _REACH, _DISTRIBUTED),
    _race("path", _PATH, _SQL_AND_DATALOG),
    _growth("path-growth", _PATH),
    _race("path-long", Question(Input(inputs.PATH, 10_000_000)), _DATALOG),
    _why("path-why", _PATH_OF_A_MILLION, "reachable"),
    _race("closure", _CLOSURE, _SQL_AND_DATALOG),
    _why("closure-why", _CLOSURE, "tc", and_why_not=True),
    _race("same-generation", _SAME_GENERATION, _SQL_AND_DATALOG),
    _why("same-generation-why", _SAME_GENERATION, "sg", and_why_not=True),
    _race("nonlinear", _NONLINEAR, _DATALOG),
    _why("nonlinear-why", _NONLINEAR, "tc", and_why_not=True),
    _race("pointers", _POINTERS, _DATALOG),
    _why("pointers-why", _POINTERS, "pt", and_why_not=True),
    _race("access", _ACCESS, _DATALOG),
    _why("access-why", _ACCESS, "can", and_why_not=True),
    _distributed("access-distributed", _ACCESS),
    _race("fields", _FIELDS, _DATALOG),
    _distributed("fields-distributed", _FIELDS),
    _race("aliases", Question(Input(inputs.ALIASES, 100_000)), _DATALOG),
    _race("liveness", Question(Input(inputs.LIVENESS, 300_000)), _DATALOG),
    _race("journeys", Question(Input(inputs.JOURNEYS, 100_000)), _DATALOG),
    _race("roles", Question(Input(inputs.ROLES, 100_000)), _DATALOG),
    _race("taint", Question(Input(inputs.TAINT, 300_000)), _DATALOG),
    _race("budget", Question(Input(inputs.BUDGET, 300_000)), _DATALOG),
    _race("dominators", Question(Input(inputs.DOMINATORS, 150_000)), _DATALOG),
    _race("settings", Question(Input(inputs.SETTINGS, 1_000_000)), _DATALOG),
    _race("overrides", Question(Input(inputs.OVERRIDES, 300_000)), _DATALOG),
    _race("methods", Question(Input(inputs.METHODS, 100_000)), _DATALOG),
    _race("components", Question(Input(inputs.COMPONENTS, 100_000)), _DATALOG),
    _race("separation", _SEPARATION, _DATALOG),
    _distributed("separation-distributed", _SEPARATION),
    _distributed("grid", _GRID),
    _race("orders", Question(Input(inputs.ORDERS, 6_000_000)), _SQL),
    _race("readings", Question(Input(inputs.READINGS, 2_000_000)), _DATALOG),
    _table(inputs.TARIFFS, 1000, 2_000_000),
    _table(inputs.TARIFFS, 10_000, 2_000_000),
    _table(inputs.WORKFLOWS, 1000, 500_000),
    Workload(
        "well-founded",
        Entry(PRODUCT, replace(_EXCEPTIONS, logic="well-founded")),
        controls=(_PARALLEL,),
    ),
    Workload("warning", Entry(PRODUCT, _EXCEPTIONS), controls=(_PARALLEL,)),
    Workload("inheritance", Entry(PRODUCT, _INHERITANCE), controls=(Entry("reachability", _TREE),)),
    _growth("dependants-growth", _DEPENDANTS),
    _race("grouped-sum", _GROUPED_SUM, _SQL),
    _race("window", _WINDOW, _SQL),
    _race("contract", _CONTRACT, _SQL),
    _race("contract-tenth", Question(_CONTRACT.input.scaled(0.1)), ("duckdb", "clingo")),
    Workload(
        "postgres",
        Entry(PRODUCT, _TYPED_SUM, is_served=True),
        controls=(
            Entry("the driver's fetch", _TYPED_SUM, engine="fetch", is_served=True),
            Entry("from Parquet", _TYPED_SUM),
        ),
    ),
    _race("chain", _CHAIN, ("spindle",)),
    _growth("chain-growth", _CHAIN),
    _race("teams", _TEAMS, ("spindle",)),
    Workload(
        "test-cases",
        Entry(PRODUCT, Question(Input(inputs.TEST_CASES, 500)), engine="test"),
        controls=(Entry("tweety", _TWEETY),),
    ),
    Workload(
        "tweety",
        Entry(PRODUCT, _TWEETY),
        controls=(Entry("the imports", _TWEETY, engine="imports"),),
    ),
)
