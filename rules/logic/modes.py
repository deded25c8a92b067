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


def spelled_mode(name: str, is_dual: bool = False) -> tuple[str, bool]:
    """The mode that a name stands for, and whether it also negates the literal."""
    mode, flips = _SPELLINGS.get(name.upper(), (name.upper(), False))
    return (DUALS[mode], not flips) if is_dual else (mode, flips)


def spellings_of(*modes: str) -> list[str]:
    """In upper case."""
    return sorted({*map(str.upper, modes), *(x for x in _SPELLINGS if _SPELLINGS[x][0] in modes)})
