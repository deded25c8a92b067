"""What supplies a modal literal without concluding it, and the slips that modes invite."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Flags
from ..logic.clauses import Clauses
from ..logic.model import Signed, in_mode, split_mode
from ..logic.modes import COMPENSATED, FULFILLED, OBLIGATION, OPEN, PERMISSION, PLAIN, VIOLATED
from ..theory import Theory

_WAYS = "Give it a fact, a rule or a table."


class ModalSupply:
    """`given` has the signed predicates that a fact, a rule or one of the `tables` supplies."""

    def __init__(self, theory: Theory, tables: Iterable[str], given: Flags) -> None:
        self._theory, self._given = theory, given
        self._tables = [split_mode(name) for name in tables]
        self._duty, self._deed = map(self._in_mode, (OBLIGATION, PLAIN))

    def lacking(self, clauses: Clauses) -> Flags:
        """For each body literal, whether no duty brings it about."""
        atoms = self._theory.atoms

        def of(*modes: str) -> Flags:
            return np.repeat(atoms.of_modes(*modes), 2)

        breach = self._deed[np.arange(len(self._deed)) ^ 1]
        breach[::2] |= self._deed[::2] & atoms.named_in_any_mode(self._theory.rivalry.keys)
        follows = of(PERMISSION, OPEN) | (of(FULFILLED) & self._deed) | (of(VIOLATED) & breach)
        # These rules only repeat the links of their chain.
        is_generated = of(COMPENSATED)[atoms.signed(clauses.heads)][clauses.owners]
        return np.asarray(~(self._duty & follows)[atoms.signed(clauses.body)] & ~is_generated)

    def cause(self, signed: int) -> tuple[str, str] | None:
        """The message and the hint for a lacking signed predicate, if modes are behind it."""
        own = Signed(self._theory.atoms.name(signed >> 1), bool(signed & 1))
        mode, name = split_mode(own.predicate)
        deed, duty = (Signed(in_mode(each, name), own.negated) for each in (PLAIN, OBLIGATION))
        message = f"nothing supplies `{own}`"
        if mode == COMPENSATED:
            return message, f"It takes a chain, such as `=> {duty} otherwise [O]fine`."
        if mode in (FULFILLED, VIOLATED, OPEN) and not self._duty[signed]:
            return (
                f"nothing supplies `{duty}`, so `{own}` never holds",
                "Conclude or give that duty.",
            )
        if mode == FULFILLED:
            return f"nothing supplies `{deed}`, so `{own}` never holds", _WAYS
        if mode == VIOLATED:
            closing = f"If your records are complete, conclude `{deed.opposite}` from `{duty}`."
            hint = f"Missing data is open, never a violation. {_WAYS if own.negated else closing}"
            return f"nothing supplies `{deed.opposite}`, so `{own}` never holds", hint
        if mode == PLAIN and self._duty[signed]:
            return message, f"Only `{duty}` is supplied, and a duty does not make `{own}` so."
        if mode != PLAIN and self._deed[signed]:
            return message, f"Only `{deed}` is supplied, which says what is the case."
        return None

    def _in_mode(self, mode: str) -> Flags:
        """For each signed predicate, whether the same is supplied in this mode."""
        atoms = self._theory.atoms
        tabled = atoms.named_in_any_mode(name for own, name in self._tables if own == mode)
        stated = np.append(self._given, [False, False]).reshape(-1, 2)[atoms.in_mode(mode)]
        return np.ravel(stated | tabled[:, None])
