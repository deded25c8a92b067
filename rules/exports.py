"""Public names that load their module on first use, so that a package's light parts stay light."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module


def on_first_use(package: str, homes: Mapping[str, str]) -> Callable[[str], object]:
    """A `__getattr__` for a package, given the module that defines each name."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with _without_beam_notices():
            return getattr(import_module(homes[name], package), name)

    return find


@contextmanager
def _without_beam_notices() -> Iterator[None]:
    """On import Beam tells the root logger which of its extras are missing.

    If that logger has no handler, this also gives it one, and a user's `basicConfig` does nothing.
    """
    root, placeholder = logging.getLogger(), logging.NullHandler()

    def is_not_beams(record: logging.LogRecord) -> bool:
        return "apache_beam" not in record.pathname

    root.addHandler(placeholder)
    root.addFilter(is_not_beams)
    try:
        yield
    finally:
        root.removeFilter(is_not_beams)
        root.removeHandler(placeholder)
