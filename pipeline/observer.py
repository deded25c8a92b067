"""How a run tells its caller what it is doing."""

import logging


class Observer:
    """Logs warnings, and ignores progress."""

    def warn(self, message: str) -> None:
        """`message` has its severity in it, and may be of several lines."""
        logging.getLogger("defeasible").warning(message)

    def work(self, title: str, done: int = 0, total: int | None = None) -> None:
        """May be called from any thread."""
