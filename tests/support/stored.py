"""Stored results made straight from literals and their strengths, without reasoning."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from defeasible.pipeline.results import Description, Destination, Options
from defeasible.rules.logic.conflict import Rivalry
from defeasible.rules.logic.model import Literal, Signed
from defeasible.rules.logic.tiers import TAGS
from defeasible.transforms.io.writers import Declared, Format, Output, Receipt, Selection
from defeasible.transforms.io.writers.selection import GROUND_VERDICTS, Verdicts

POTENTIAL, DEFEASIBLE, DEFINITE = (tier.strength for tier in sorted(TAGS))


def literal(name, *args):
    predicate, negated = Signed.parse(name)
    return Literal(predicate, args, negated)


def selection(tags="Dd", only=None, negative=False):
    names = None if only is None else frozenset(literal(name).signed for name in only)
    return Selection(frozenset(tag for tag in TAGS if tag.letter in tags), names, negative)


def as_verdicts(strengths, given=None):
    """One batch for each arity. `given` maps a table's name to the literals that it states."""
    by_arity = defaultdict(list)
    for each in strengths:
        by_arity[len(each.args)].append(each)
    for literals in by_arity.values():
        rows = list(dict.fromkeys(each.args for each in literals))
        grid = {
            name: [Literal(name.predicate, row, name.negated) for row in rows]
            for name in dict.fromkeys(each.signed for each in literals)
        }
        yield Verdicts(
            tuple(pa.array(column, pa.string()) for column in zip(*rows, strict=True)),
            {n: np.array([strengths.get(q, 0) for q in grid[n]], np.uint8) for n in grid},
            {
                (name, table): np.array([each in stated for each in grid[name]])
                for table, stated in (given or {}).items()
                for name in grid.keys() & {each.signed for each in stated}
            },
        )


def as_ground(strengths, refuted=None):
    refuted = refuted or {}
    rows = [
        each._asdict() | {"strength": strengths.get(each, 0), "refuted": refuted.get(each, 0)}
        for each in {**strengths, **refuted}
    ]
    return pa.Table.from_pylist(rows, GROUND_VERDICTS)


def stage(destination, strengths, chosen=None, form="parquet", refuted=None, given=None, **about):
    """The arguments of `commit`. With `refuted`, even if empty, literals go the ground way."""
    chosen = chosen or selection()
    declared = about.get("declared", Declared())
    rivalry = about.pop("rivalry", Rivalry())
    output = Output(chosen, destination.staging, Format(form), True, rivalry, declared=declared)
    if refuted is None:
        receipt = Receipt.merge(output.record([batch]) for batch in as_verdicts(strengths, given))
    else:
        receipt = output.record_ground(as_ground(strengths, refuted))
    description = Description(options=Options(chosen, Format(form)), **about)
    return Receipt.from_bytes(receipt.to_bytes()), description


def store(folder, strengths, *options, overwrite=False, **more):
    destination = Destination(str(folder), overwrite)
    return destination.commit(*stage(destination, strengths, *options, **more))
