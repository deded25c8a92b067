"""Hands the kernel of recursions the joins and folds that DuckDB does badly.

It is imported only where it has run already, or SQL would take many times as long as that does.
What it gives up on is left to SQL.
"""

from collections.abc import Sequence

from defeasible.rules.logic.functions import can_fail
from defeasible.rules.logic.model import Variable
from defeasible.rules.planning.datasets import Dataset
from defeasible.rules.planning.frames import Frame
from defeasible.rules.planning.steps import Atom, Join
from . import fanout
from .bucket import Bucket
from .conjunction import Conjunction, Matches, connected_order, matches
from .failures import may_fail
from .uniqueness import LEAST_ROWS

# The kernel reads all rows, to give their texts ids. That pays for a hash table of such a share.
_HASHED_SHARE = 1 / 4
# It cannot spill, so it gets no literal of many more rows than it has held already.
_GROWTH = 4
_SAMPLE_ROWS = 1 << 14
# DuckDB takes some seconds to go through so many rows, and much longer than to read the input.
_MANY_MATCHES, _MANY_FOR_A_ROW = 1 << 27, 64
_BYTES_PER_ROW = 32


def joined_on_ids(step: Join, bucket: Bucket) -> Matches | None:
    """Each binding of the head's variables once."""
    if not (
        _is_plain(step)
        and (_is_heavy(step, bucket) or _has_only_detours(step, bucket))
        and not may_fail(step, bucket)
    ):
        return None
    from ..recursion.joining import joined

    return joined(step, bucket)


def folded_on_ids(
    frame: Frame, inputs: Sequence[Dataset], evidence: str, bucket: Bucket
) -> str | None:
    """With a single argument there are no more rows than texts, so ids would save nothing."""
    most = _most_rows(bucket)
    if frame.arity < 2 or not most or bucket.incoming_size(*inputs)[0] > most:
        return None
    from ..recursion.folding import folded

    return folded(frame, evidence, most, bucket)


def _most_rows(bucket: Bucket) -> int:
    return _GROWTH * bucket.kernel_rows if bucket.kernel_rows >= LEAST_ROWS else 0


def _is_heavy(step: Join, bucket: Bucket) -> bool:
    """Whether DuckDB would hash much of the input, or make more rows than the input has."""
    if not _most_rows(bucket):
        return False
    sizes = [bucket.rows(*atom.sources) for atom in step.atoms + step.absent]
    streamed = max(range(len(step.atoms)), key=sizes.__getitem__)
    if not LEAST_ROWS <= max(sizes) <= _most_rows(bucket):
        return False
    first, large = step.atoms[streamed], _HASHED_SHARE * sizes[streamed]
    others = [atom for atom in step.atoms if atom is not first]
    small = [atom for atom in others if bucket.rows(*atom.sources) < large]
    if max(sizes[len(step.atoms) :], default=-1) >= large:
        return True
    if small == others:
        count = _SAMPLE_ROWS // 2 if _is_folded_next(step, first) else 2 * _SAMPLE_ROWS
        return _has_matches(first, small, count, bucket)
    # DuckDB would first join the small literals that narrow the large ones down.
    filters = [x for x in small if not set(x.pattern.variables).isdisjoint(first.args)]
    return not filters or _has_matches(first, filters, _SAMPLE_ROWS // 2, bucket)


def _has_only_detours(step: Join, bucket: Bucket) -> bool:
    """Whether any two literals of a cycle have very many matches, as a triangle has at a hub.

    The kernel goes round from the other side there, since each binding takes the shorter loop.
    """
    if not (cycle := _on_a_cycle(step.atoms)):
        return False
    rows = max(bucket.rows(*atom.sources) for atom in step.atoms + step.absent)
    if rows**2 < _MANY_MATCHES or rows * _BYTES_PER_ROW > bucket.context.allowance.beside_queries:
        return False
    parts = [
        matches(bucket.source(*x.sources) or "", x.args, step.floor, x.pattern.variables, False)
        for x in cycle
    ]
    sizes = fanout.joined_rows(parts, bucket).values()
    return min(sizes) >= max(_MANY_MATCHES, _MANY_FOR_A_ROW * rows)


def _on_a_cycle(atoms: Sequence[Atom]) -> list[Atom]:
    """What is left when each literal is taken away whose shared variables one other has too."""
    for place, atom in enumerate(atoms):
        others = [*atoms[:place], *atoms[place + 1 :]]
        shared = {v for x in others for v in x.pattern.variables if v in atom.args}
        if not shared or any(shared.issubset(other.args) for other in others):
            return _on_a_cycle(others)
    return [*atoms]


def _is_plain(step: Join) -> bool:
    """A join that computes no value, and leaves no failure to a later one."""
    return (
        len(step.atoms + step.absent) > 1
        and any(isinstance(term, Variable) for term in step.head)
        and not step.assignments
        and all(guard in step.tests for guard in step.guards if can_fail(guard))
    )


def _is_folded_next(step: Join, first: Atom) -> bool:
    """Then the kernel would get the matches in any case, and in no useful order."""
    return len(step.head) > 1 and not set(first.pattern.variables).issubset(step.head)


def _has_matches(first: Atom, others: Sequence[Atom], count: int, bucket: Bucket) -> bool:
    """Whether a sample of the first literal has so many."""
    body = Conjunction()
    body.start(f"(from {bucket.source(*first.sources)} limit {_SAMPLE_ROWS})", first.args)
    for atom in connected_order(first, others, lambda each: each.pattern.variables)[1:]:
        body.join(bucket.source(*atom.sources) or "", body.bind(atom.args))
    return bool(bucket.sample(f"{body.select(['1'])} limit 1 offset {count - 1}"))
