"""Modes: obligation, permission, what became of a duty, and any others that a theory names."""

PLAIN = ""
OBLIGATION = "O"
PERMISSION = "P"
FULFILLED, VIOLATED, COMPENSATED, OPEN = STATES = ("fulfilled", "violated", "compensated", "open")

# What is not obligatory may be left undone, and what is not permitted has to be.
DUALS = {OBLIGATION: PERMISSION, PERMISSION: OBLIGATION}

_SPELLINGS = {
    "F": (OBLIGATION, True),
    "OBL": (OBLIGATION, False),
    "OAPNP": (OBLIGATION, False),
    "PLAIN": (PLAIN, False),
    **{state.upper(): (state, False) for state in STATES},
}


def spelled_mode(name: str) -> tuple[str, bool]:
    """The mode that a name stands for, and whether it also negates the literal."""
    return _SPELLINGS.get(name.upper(), (name.upper(), False))
