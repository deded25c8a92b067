"""Folds a frame's evidence in the kernel, which a recursion before it has loaded."""

from defeasible.rules.planning.frames import Frame
from ..kernels.bucket import Bucket
from ..vm.assembly import Assembly
from ..vm.workers import Sharing, started
from .constants import Constants
from .evidence import Evidence
from .planes import Planes
from .relations import evidence_sql


def folded(frame: Frame, evidence: str, most: int, bucket: Bucket) -> str | None:
    """None if that is left to SQL after all, as it is for more than the `most` rows."""
    planes, constants = Planes(frame, tiers=()), Constants(bucket, [])
    if len(planes) > 1:
        return None
    rows = Evidence.of(planes, f"(from {evidence} limit {most + 1})", constants)
    if len(rows.columns(0)[0]) > most:
        return None
    assembly = Assembly()
    trie, channel = assembly.trie(), assembly.channel(len(planes.places) + 1)
    routine = assembly.program(channel)
    *row, bits = routine.rows()
    routine.own(row[0])
    routine.mark(trie, row, bits)
    room = bucket.context.allowance.threads, bucket.context.allowance.beside_queries
    try:
        with started(assembly.image(), len(constants), *room, Sharing()) as workers:
            while rows.rows:
                workers.feed(channel, rows.rows.popitem()[1])
            rows.replace_by([workers.columns(trie, len(row))])
    except MemoryError:
        return None
    return evidence_sql([rows], constants, bucket)
