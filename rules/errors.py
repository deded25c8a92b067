"""The two ways in which a run can go wrong."""


class InputError(Exception):
    """A theory, job, table, path or option is at fault. The message names the place and cause."""


class RunError(Exception):
    """The input is sound, but the run could not finish."""
