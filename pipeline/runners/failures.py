"""From a failed job to one short message."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ...rules.errors import InputError, RunError

_STEP = re.compile(r" \[while running '.*'\]", re.DOTALL)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        if not _STEP.search(str(error)):
            raise
        kind = InputError if isinstance(error, InputError) else RunError
        raise kind(_STEP.sub("", str(error))) from error
    except Exception as error:
        cause = _STEP.sub("", str(error))
        if type(error) is not RuntimeError:
            cause = f"{type(error).__name__}: {cause}"
        raise RunError(f"the job failed: {cause}") from error
