"""The kinds of input, and the folder that holds those in use."""

import math
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from defeasible.rules.errors import RunError
from .. import synthetic
from . import faers, generators, recursions


@dataclass(frozen=True)
class InputKind:
    """A kind of input, whose size counts `unit`s."""

    name: str
    unit: str
    bytes_each: int
    # The FAERS shapes have no generator of their own, and name their tables instead.
    generator: Callable[[Path, int], None] | None = None
    tables: tuple[str, ...] = ()
    # The peers' hand-written program for these rules.
    program: str = ""
    # The +d count at a size, where a formula gives it.
    formula: Callable[[int], int] | None = None


FAERS = InputKind("faers", "reports", 520, tables=faers.TABLES, program="faers")
WHOLE_FAERS = InputKind("whole-faers", "reports", 680, tables=synthetic.ALL_TABLES, program="faers")
CONFLICT = InputKind("conflict", "rows a table", 72, generators.conflict, program="conflict")
HOT_KEY = InputKind("hot-key", "rows a table", 72, generators.hot_key, program="conflict")
REACH = InputKind("reach", "edges", 20, generators.reach, program="reach")
PATH = InputKind("path", "edges", 16, generators.path, program="reach")
CLOSURE = InputKind("closure", "nodes", 70, generators.closure, program="closure")
SAME_GENERATION = InputKind(
    "same-generation", "people", 30, generators.same_generation, program="same-generation"
)
POINTERS = InputKind("pointers", "variables", 22, recursions.pointers, program="pointers")
FIELDS = InputKind("fields", "variables", 32, recursions.fields, program="fields")
ALIASES = InputKind("aliases", "variables", 14, recursions.aliases, program="aliases")
LIVENESS = InputKind("liveness", "points", 44, recursions.liveness, program="liveness")
NONLINEAR = InputKind("nonlinear", "nodes", 16, recursions.nonlinear, program="nonlinear")
JOURNEYS = InputKind("journeys", "flights", 20, recursions.journeys, program="journeys")
GRID = InputKind("grid", "cells", 28, recursions.grid, formula=recursions.grid_count)
ACCESS = InputKind("access", "folders", 14, recursions.access, program="access")
ROLES = InputKind("roles", "users", 26, recursions.roles, program="roles")
TAINT = InputKind("taint", "variables", 26, recursions.taint, program="taint")
BUDGET = InputKind("budget", "places", 50, recursions.budget, program="budget")
DOMINATORS = InputKind("dominators", "points", 27, recursions.dominators, program="dominators")
SETTINGS = InputKind("settings", "folders", 15, recursions.settings, program="settings")
OVERRIDES = InputKind("overrides", "folders", 14, recursions.overrides, program="overrides")
METHODS = InputKind("methods", "classes", 160, recursions.methods, program="methods")
COMPONENTS = InputKind("components", "nodes", 17, recursions.components, program="components")
SEPARATION = InputKind("separation", "users", 80, recursions.separation, program="separation")
ORDERS = InputKind("orders", "lines", 27, generators.orders, program="orders")
READINGS = InputKind("readings", "rows", 13, generators.readings, program="readings")
TARIFFS = {
    rules: InputKind(
        f"tariff-{rules}",
        "items",
        20,
        partial(generators.tariff, rules=rules),
        formula=lambda items: 2 * items,
    )
    for rules in (10, 1000, 10_000)
}
WORKFLOWS = {
    rules: InputKind(
        f"workflow-{rules}",
        "items",
        14,
        partial(generators.workflow, rules=rules),
        formula=lambda items: sum(min(n + 3, 7) * len(range(n, items, 10)) for n in range(10)),
    )
    for rules in (10, 1000)
}
EXCEPTIONS = InputKind("exceptions", "flights", 32, generators.exceptions)
TREE = InputKind("tree", "folders", 16, generators.tree, formula=lambda folders: 2 * folders - 1)
INHERITANCE = InputKind(
    "inheritance", "folders", 18, generators.inheritance, formula=lambda n: 2 * n + (n - 1) // 10
)
DEPENDANTS = InputKind("dependants", "people", 14, generators.dependants, formula=lambda n: 2 * n)
GROUPED_SUM = InputKind("grouped-sum", "rows", 43, generators.grouped_sum, program="grouped-sum")
TYPED_SUM = InputKind("typed-sum", "rows", 250, generators.typed_sum)
WINDOW = InputKind("window", "rows", 42, generators.window, program="window")
CONTRACT = InputKind("contract", "cases", 28, generators.contract, program="contract")
CHAIN = InputKind("chain", "rules", 32, generators.chain, formula=lambda rules: rules + 1)
TEAMS = InputKind("teams", "levels", 140, generators.teams, formula=generators.team_atoms)
TEST_CASES = InputKind("test-cases", "cases", 70, generators.tweety_cases)
TWEETY = InputKind("tweety", "", 200, generators.tweety, formula=lambda _: 5)


@dataclass(frozen=True)
class Input:
    shape: InputKind
    size: int
    # Copies of FAERS are alike but share no id.
    copy: int = 1

    @property
    def name(self) -> str:
        return f"{self.shape.name}-{self.size}" + (f"-copy-{self.copy}" if self.copy > 1 else "")

    @property
    def bytes(self) -> int:
        units = generators.team_atoms(self.size) if self.shape is TEAMS else self.size
        return units * self.shape.bytes_each

    def scaled(self, factor: float) -> "Input":
        if self.shape is TWEETY:
            return self
        # Each level of teams has four times the rules.
        size = self.size + math.log(factor, 4) if self.shape is TEAMS else self.size * factor
        return Input(self.shape, max(round(size), 1), self.copy)

    def write(self, folder: Path) -> None:
        if self.shape.generator:
            self.shape.generator(folder, self.size)
        else:
            first = (self.copy - 1) * math.ceil(self.size / synthetic.REPORTS_PER_QUARTER)
            synthetic.write_quarters(
                folder, self.size, tables=self.shape.tables, first_quarter=first
            )


class Store:
    """Generates inputs under a folder. Those that are there already are used, and never deleted."""

    def __init__(self, root: Path, keep: bool = False) -> None:
        self._root = root
        self._keep = keep
        self._made: set[Input] = set()

    def folder(self, input: Input) -> Path:
        return self._root / input.name

    def hold(self, inputs: Collection[Input], spare_bytes: int = 0) -> None:
        """Have these inputs on disk, in place of the last ones, with room to spare."""
        self.release(but=inputs)
        self._root.mkdir(parents=True, exist_ok=True)
        missing = [input for input in inputs if not self.folder(input).is_dir()]
        needed = sum(input.bytes for input in missing) + spare_bytes
        if needed > (free := shutil.disk_usage(self._root).free):
            raise RunError(
                f"it needs about {needed / 1e9:,.1f} GB under {self._root}, which has"
                f" {free / 1e9:,.1f} GB free. Give another --data-dir or a smaller --scale"
            )
        for input in missing:
            with _whole_or_absent(self.folder(input)) as folder:
                input.write(folder)
            self._made.add(input)

    def release(self, but: Collection[Input] = ()) -> None:
        if not self._keep:
            for input in self._made.difference(but):
                shutil.rmtree(self.folder(input))
                self._made.remove(input)


@contextmanager
def _whole_or_absent(folder: Path) -> Iterator[Path]:
    unfinished = folder.with_name(f"{folder.name}.partial-{os.getpid()}")
    unfinished.mkdir()
    try:
        yield unfinished
        # Or else the first run would share the disk with the writing of its input.
        for path in unfinished.iterdir():
            with path.open("rb") as file:
                os.fsync(file)
        unfinished.rename(folder)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
