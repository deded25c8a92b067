"""A check on a name that can never hold would always pass, so such a name is refused."""

from collections.abc import Collection

import numpy as np

from ..completion import converted
from ..errors import InputError
from ..logic.conflict import implying, supporting
from ..logic.duties import duty_behind
from ..logic.inputs import not_listed, spoken
from ..logic.model import Signed, split_mode
from ..logic.modes import COMPENSATED
from ..messages import did_you_mean
from ..theory import Theory


def has_support(name: Signed, theory: Theory) -> bool:
    """Whether a fact or a rule that is no defeater has this head, in a converted theory."""
    atoms, clauses = theory.atoms, theory.clauses
    heads = atoms.signed(clauses.heads[supporting(clauses)])
    own = 2 * np.flatnonzero(atoms.named([name.predicate])) + name.negated
    return bool(np.isin(own, heads).any())


def require_attainable(
    names: Collection[Signed], theory: Theory, given: Collection[Signed]
) -> None:
    """`given` is what tables supply. Whether a rule's body can hold is left to the data."""
    theory = converted(theory)
    tabled = {name.predicate for name in given}

    def is_stated(name: Signed) -> bool:
        return name in given or has_support(name, theory)

    def is_listed(predicate: str) -> bool:
        return predicate in tabled or bool(theory.atoms.named([predicate]).any())

    def can_hold(name: Signed) -> bool:
        if is_stated(name) or split_mode(name.predicate)[0] == COMPENSATED:
            return is_stated(name)
        if duty := implying(name):
            return is_listed(name.predicate) and is_stated(duty)
        return is_stated(Signed(duty_behind(name.predicate), name.negated))

    for name in (name for name in sorted(names) if name.predicate in theory.inputs):
        raise InputError(f"--fail-on: {not_listed(name.predicate)}")
    for name in (name for name in sorted(names) if not can_hold(name)):
        others = filter(None, (name.opposite, implying(name)))
        if other := next(filter(can_hold, others), None):
            raise InputError(f"--fail-on: no run can list `{name}`. Did you mean `{other}`?")
        if is_listed(name.predicate):
            raise InputError(f"--fail-on: no fact, rule or table gives `{name}`.")
        hint = did_you_mean(name.predicate, spoken((*tabled, *theory.arities)))
        raise InputError(f"--fail-on: there is no predicate `{name.predicate}`. {hint}".strip())
