"""What the statements `!=` say of modes, and what is wrong with them."""

from collections import defaultdict
from collections.abc import Sequence

from .. import graph
from ..logic.conflict import Clashes
from ..messages import abridge
from ..syntax import limits
from ..syntax.diagnostics import Fault, Faults
from ..syntax.statements import ModeRelation


def resolve_clashes(statements: Sequence[ModeRelation], faults: Faults) -> Clashes:
    """A statement that closes a cycle, or passes the limit, goes to `faults`."""
    stated: defaultdict[str, list[str]] = defaultdict(list)
    overrides: set[tuple[str, str]] = set()
    modes: set[str] = set()
    for position, sign, first, others in statements:
        modes.update((first, *others))
        if len(modes) > limits.RELATED_MODES:
            message = f"`!=` and `==` relate more modes than the limit of {limits.RELATED_MODES}"
            faults.add(Fault(position, message, "Rank the rules by their labels instead."))
            break
        for other in others if sign == "!=" else ():
            if other == first or (other, first) in overrides:
                cycle = [first, *graph.shortest_path(other, first, stated.__getitem__)]
                message = f"`!=` has a cycle: {' != '.join(abridge([x or 'plain' for x in cycle]))}"
                hint = "The mode on the left overrides those on the right. Remove one of these."
                faults.add(Fault(position, message, hint))
                continue
            stated[first].append(other)
            above = [first, *(high for high, low in overrides if low == first)]
            below = [other, *(low for high, low in overrides if high == other)]
            overrides.update((high, low) for high in above for low in below)
    return Clashes(frozenset(overrides))
