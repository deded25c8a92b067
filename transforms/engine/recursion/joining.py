"""Matches a body that is not recursive in the kernel.

The tries take a fraction of the memory of a hash table of texts, and drop each duplicate at once.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from defeasible.rules.arrays import to_arrow, to_numpy
from defeasible.rules.logic.model import Kind, Literal, Rule, Variable
from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Join
from ..kernels import sql
from ..kernels.bucket import Bucket
from ..kernels.conjunction import Matches
from ..vm.assembly import Assembly, Marking, Phase
from ..vm.grouping import grouped
from ..vm.layout import Words
from ..vm.workers import Sharing, started
from .constants import Constants
from .firing import Goal, Start, fire
from .indexes import Indexes
from .outside import Outside, Sources
from .sums import Sums


def joined(step: Join, bucket: Bucket) -> Matches | None:
    """Each binding of the head's variables once. None if that is left to SQL after all.

    No test of the step may fail.
    """
    rule, sources = _as_rule(step, bucket)
    constants = Constants(bucket, [rule])
    outside = Outside([rule], sources, constants, bucket)
    try:
        found = _heads(outside.rules[rule.label], outside, constants, bucket)
    except MemoryError:
        return None
    if not found:
        return None
    variables, (*ids, strengths) = found
    bucket.kernel_rows = max(bucket.kernel_rows, len(strengths))
    columns = [*map(constants.spelled, ids), to_arrow(strengths.astype(np.uint8))]
    table = pa.table(columns, [*sql.arguments(len(ids)), "s0"])
    return Matches(bucket.register(table), variables)


def _as_rule(step: Join, bucket: Bucket) -> tuple[Rule, Sources]:
    sources = {
        Literal(str(place), atom.args): bucket.source(*atom.sources)
        for place, atom in enumerate(step.atoms + step.absent)
    }
    body, absent = (*sources,)[: len(step.atoms)], (*sources,)[len(step.atoms) :]
    sources |= {x: f"(from {sources[x]} where {sql.has('s0', step.floor)})" for x in body}
    tests = tuple(dict.fromkeys(step.guards + step.tests))
    rule = Rule(step.rule, Kind.STRICT, Literal("", step.head), body, absent, (), tests)
    return rule, {(rule.label, literal): rows for literal, rows in sources.items()}


def _heads(
    rule: Rule, outside: Outside, constants: Constants, bucket: Bucket
) -> tuple[tuple[Variable, ...], Words] | None:
    """Variables, and columns of their ids and of the strength.

    The largest literal with a variable of the head is streamed in the order of that variable. So
    the duplicates of a head come close together, as in a sparse matrix product.
    """
    wanted, assembly = rule.head.variables, Assembly()
    candidates = (x for x in rule.body if not set(wanted).isdisjoint(x.variables))
    first = max(candidates, key=lambda x: len(outside.rows(rule, x).strengths))
    rows = outside.rows(rule, first)
    path = sorted(rows.variables, key=lambda variable: variable not in wanted)
    head = tuple(dict.fromkeys(x for x in (*path, *wanted) if x in wanted))
    indexes, trie = Indexes(outside, assembly, constants, Sums(constants)), assembly.trie()
    passes = []
    for tiers in _tiers_alike([outside.rows(rule, x).strengths for x in rule.body]):
        feeds, channel = indexes.begin(tiers[0]), assembly.channel(len(path))
        goal = Goal(head, Marking(trie, sum(tiers)))
        if fire(rule, Start(first, path, channel, Phase.AFTER), goal, indexes):
            return None
        passes.append((tiers[0], feeds, channel))

    allowance = bucket.context.allowance
    room = allowance.threads, allowance.beside_queries
    with started(assembly.image(), len(constants), *room, Sharing(are_apart=True)) as workers:
        for tier, feeds, channel in passes:
            while feeds:
                workers.feed(*feeds.popitem())
            streamed = rows.having(tier)
            streamed = [streamed[rows.variables.index(variable)] for variable in path]
            if len({v for x in rule.body for v in outside.rows(rule, x).variables}) > len(head):
                streamed = [*grouped(np.column_stack(streamed), len(constants)).T]
            workers.feed(channel, streamed)
        return head, workers.columns(trie, len(head))


def _tiers_alike(strengths: Sequence[Words]) -> list[list[Tier]]:
    """One pass serves the tiers that the same rows have. Those that a literal lacks need none."""
    present = [to_numpy(to_arrow(each).unique()) for each in strengths]
    alike: dict[bytes, list[Tier]] = {}
    for tier in Tier:
        if all((each & tier).any() for each in present):
            alike.setdefault((np.concatenate(present) & tier != 0).tobytes(), []).append(tier)
    return [*alike.values()]
