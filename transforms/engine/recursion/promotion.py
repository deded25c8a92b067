"""Spares the pass for `+d` where the first pass for "unrefuted" has met no real opposition.

Say that each unrefuted literal which a rule reads has no attacker that fired, or is `+d` by the
evidence from outside alone. Then all of them are `+d`, by induction on the order of that pass.
"""

from collections.abc import Sequence

from defeasible.rules.logic.tiers import Tier
from defeasible.rules.planning.steps import Close
from ..kernels import sql
from ..kernels.bucket import Bucket
from ..kernels.proof_sql import Proof
from ..kernels.resolve import proof
from .evidence import Evidence
from .outside import Outside
from .relations import kinds, planes_in_use


def may_promote(step: Close, seeds: Sequence[Evidence], outside: Outside) -> bool:
    """Not if anything that the pass starts with is merely unrefuted."""
    return bool(step.feedback) and not (
        outside.has_merely_unrefuted_rows or any(each.has_open_slots() for each in seeds)
    )


def promote(step: Close, evidence: Sequence[Evidence], bucket: Bucket) -> bool:
    """After the pass. Tells whether all its evidence could be made `+d`."""
    read = {literal.signed for rule in step.all_rules for literal in rule.body}
    for each in evidence:
        frame, (plane, *further) = each.planes.frame, planes_in_use([each])
        if further:
            return False
        if each.rows and frame.is_contested:
            doubts = [_is_in_doubt(proof(frame, x)) for x in frame.columns if x in read]
            _, rows = kinds(each.planes, plane, [each.rows[plane]], bucket)
            if bucket.sample(f"{sql.select(['1'], rows, [sql.any_of(doubts)])} limit 1"):
                return False
    for each in evidence:
        each.promote()
    return True


def _is_in_doubt(literal: Proof) -> str:
    unproved = f"not {literal.holds(Tier.DEFEASIBLE)}"
    return sql.all_of([literal.holds(Tier.UNREFUTED), literal.is_attacked(), unproved])
