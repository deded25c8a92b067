"""From a failed job, or a server's log, to one short message."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from defeasible.rules.errors import InputError, RunError
from defeasible.transforms.engine.allowance import out_of_memory
from defeasible.transforms.engine.blocks import DamagedError

LONGEST_CAUSE = 500

# These keep their kind on the way from a worker.
_OWN_KINDS = {kind.__name__: kind for kind in (InputError, RunError, DamagedError)}

_STEP = re.compile(r" \[while running '.*'\]", re.DOTALL)
_COLOUR = re.compile("\x1b\\[[0-9;]*m")
_TRACEBACK = "Traceback (most recent call last):"
# The first line after a traceback's frames that is not indented, up to Java's own frames.
_RAISED = re.compile(
    r"^(?:[\w.]+\.)?(\w+)(?:: (.*?))?\s*(?=^\s+at [\w.$/<>]+\(|\Z)", re.MULTILINE | re.DOTALL
)
_JAVA_CAUSE = re.compile(r"^(?:Caused by:|Exception in thread \S+) (.+)", re.MULTILINE)
_ERROR_LINE = re.compile(r"^(?:\[ERROR\] |Error: )(.+)", re.MULTILINE)


class EngineError(RunError):
    """The engine failed, and not the job's own code, so another attempt may succeed."""


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        if not _STEP.search(str(error)):
            raise
        kind = _OWN_KINDS.get(type(error).__name__) or (
            InputError if isinstance(error, InputError) else RunError
        )
        raise kind(_STEP.sub("", str(error))) from error
    except Exception as error:
        raise _failure(type(error).__name__, str(error)) from error


def remote_failure(report: str) -> Exception:
    """The error for an engine's report, which may quote the traceback of a Python worker."""
    raised = _last_raised(report)
    if raised and "Multiplexer hanging up" not in report:
        return _failure(*raised)
    return EngineError(f"the job failed: {cause_in(report) or 'the engine gave no reason'}")


def cause_in(output: str) -> str:
    """The most telling line of what Java, Maven or Python printed."""
    output = _COLOUR.sub("", output)
    if raised := _last_raised(output):
        return ": ".join(raised)[:LONGEST_CAUSE]
    lines = (
        _JAVA_CAUSE.findall(output)
        or _ERROR_LINE.findall(output)[:1]
        or re.findall(r"^\S.*", output, re.MULTILINE)
    )
    return lines[-1].strip()[:LONGEST_CAUSE] if lines else ""


def _last_raised(output: str) -> tuple[str, str] | None:
    _, traceback, frames = output.rpartition(_TRACEBACK)
    raised = _RAISED.search(frames) if traceback else None
    return (raised[1], raised[2] or "") if raised else None


def _failure(kind: str, message: str) -> Exception:
    message = _STEP.sub("", message)
    if kind in _OWN_KINDS:
        return _OWN_KINDS[kind](message)
    # Beam wraps in a RuntimeError what it cannot copy, and puts the first kind in the message.
    cause = message if kind == "RuntimeError" else f"{kind}: {message}".removesuffix(": ")
    if "No space left on device" in cause:
        return RunError(f"a disk is full; free some space or choose another --work-dir ({cause})")
    # DuckDB's own error changes its kind when it passes through Arrow.
    if "Out of Memory Error" in cause:
        return out_of_memory(cause)
    if cause.startswith("PermissionError"):
        return RunError(
            f"a worker may not use a file or folder ({cause}). If workers run as another user, "
            "give a --work-dir that both users may write to, and a umask that lets both read"
        )
    return RunError(f"the job failed: {cause[:LONGEST_CAUSE]}")
