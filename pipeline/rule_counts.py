"""How many conclusions each rule supports, from what the workers have counted."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from defeasible.rules.planning.supports import ADDED, COUNTED, among
from defeasible.transforms.io.writers import Receipt
from defeasible.transforms.io.writers.receipt import SUPPORTED, Counts
from .preparation import Prepared, counted_statements


def take_rule_counts(prepared: Prepared, receipt: Receipt) -> tuple[dict[str, int] | None, Receipt]:
    """The counts in the theory's order, and the receipt as it would be without them."""
    theory, table = prepared.inputs.theory, receipt.counts.table
    if (rows := counted_statements(theory, prepared.plan.strategy)) is None:
        return None, receipt
    by_line = np.zeros(theory.text.starts[-1], np.int64)
    if SUPPORTED in table.column_names:
        counted = table.filter(table[SUPPORTED].is_valid())
        lines = pc.struct_field(pc.extract_regex(counted["predicate"], COUNTED), "line")
        np.add.at(by_line, np.asarray(lines.cast(pa.int64())), np.asarray(counted[SUPPORTED]))
    counts = zip(theory.labels_of(rows), by_line[theory.lines[rows]].tolist(), strict=True)
    others = Counts(table.filter(~among(table["predicate"], ADDED)))
    return dict(counts), replace(receipt, counts=others)
