"""What a checkpoint depends on, as digests that a later run can compare with its own."""

import hashlib
import json
import os
from collections.abc import Mapping, Set
from dataclasses import fields, is_dataclass

import duckdb

from defeasible.rules.planning.partition.program import GroundProgram
from defeasible.transforms.io import files
from .preparation import Prepared
from .request import Delivery, Request
from .results import manifest

_RECORDED_TAGS = {"l": 1, "d": 2, "D": 4}


def fingerprint(prepared: Prepared, request: Request, delivery: Delivery) -> dict[str, str]:
    """Digests of what a checkpoint depends on. `plan` changes with the release or the workers."""
    job, selection = prepared.inputs.job, request.selection
    out = delivery.out
    parts = {
        "theory": [text for _, text in prepared.inputs.theory.sources],
        "options": [
            sorted(_RECORDED_TAGS[tag.letter] for tag in selection.tags),
            sorted(selection.only or ()),
            selection.negative,
            request.defeat.value,
            prepared.plan.strategy.logic.value,
            request.buckets,
            request.gather_limit,
            os.path.realpath(out) if out and files.is_local(out) else out,
            delivery.format.value,
            delivery.listed,
            job.bad_rows,
            *["rule counts"] * request.rule_counts,
            *sorted(selection.watched),
        ],
        "inputs": [
            [(query.literal, query.table, query.select, query.where) for query in job.facts],
            # A table without `nulls` keeps the digest that older work folders have.
            [repr((t, t.nulls) if t.nulls else t) for t in job.tables.values()],
            [source.files for source in prepared.sources],
        ],
        # Ground programs are pickled, so the shape of their class is part of what is stored.
        "plan": [
            duckdb.__version__,
            manifest.FORMAT,
            # That of a run with databases is made again, and checked, once they are copied.
            None if prepared.reading else structure(prepared.plan),
            [GroundProgram.__module__, *GroundProgram.__annotations__],
        ],
    }
    return {name: digest_of(part) for name, part in parts.items()}


def structure(value: object) -> str:
    """A digest of a plan or a part of it, which is the same in every process."""
    digests: dict[int, tuple[object, str]] = {}

    def digest(part: object) -> str:
        # Steps share their frames, which can be large.
        if id(part) not in digests:
            digests[id(part)] = part, hashlib.sha256(repr(contents(part)).encode()).hexdigest()
        return digests[id(part)][1]

    def contents(part: object) -> object:
        if is_dataclass(part):
            return [digest(getattr(part, each.name)) for each in fields(part) if each.compare]
        if isinstance(part, Mapping | Set):
            return sorted(map(digest, part.items() if isinstance(part, Mapping) else part))
        return list(map(digest, part)) if isinstance(part, tuple | list) else part

    return digest(value)


def digest_of(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
