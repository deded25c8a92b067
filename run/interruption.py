"""Makes Ctrl-C and SIGTERM end the command as an interruption, wherever they land."""

import _thread
import signal
import sys
import threading

_SECONDS_TO_RETRY = 0.05

requested = threading.Event()


def watch() -> None:
    signal.signal(signal.SIGTERM, _interrupt)
    # A job that a shell has put in the background is meant to ignore Ctrl-C.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _retry


def _interrupt(*_: object) -> None:
    """DuckDB and the clearing up may turn the exception into another, so it is also noted."""
    requested.set()
    raise KeyboardInterrupt


def _retry(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised in a finalizer."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(_SECONDS_TO_RETRY, _signal_again).start()
    else:
        sys.__unraisablehook__(unraisable)


def _signal_again() -> None:
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:
        # Only a real signal also ends a wait.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
