"""How the buckets that a machine works on at once share its cores and memory."""

from dataclasses import dataclass

from defeasible.rules.errors import RunError
from . import machine

# Python with Beam, Arrow and DuckDB loaded: the smallest theory peaks at 289 MB.
BASE_MEMORY = 300 << 20
# What one thread needs to read a split or work on a bucket. Less memory means fewer threads.
LEAST_FOR_A_THREAD = 350 << 20
LEAST_MEMORY = BASE_MEMORY + LEAST_FOR_A_THREAD

# Past this DuckDB spills to disk, so that a hot key or a large closure cannot exhaust memory.
MOST_FOR_A_THREAD = 1 << 30


@dataclass(frozen=True)
class Allowance:
    """What is None is found out on the worker, which need not be like the driver."""

    memory: int | None = None
    """For all of a machine's buckets together."""
    cores: int | None = None
    buckets_at_once: int | None = None
    is_gathering: bool = False
    """Whether this bucket has work that no other shares, and so may use all cores and memory."""
    is_retry: bool = False
    """Whether DuckDB has failed to make do with its usual share."""

    @property
    def limit(self) -> int:
        return min(self.memory or machine.memory(), machine.memory())

    @property
    def workers(self) -> int:
        """The threads that both the cores and the memory have room for."""
        return _threads_within(self._usable, self.cores or machine.cores())

    @property
    def threads(self) -> int:
        """For one bucket."""
        cores = self.cores or machine.cores()
        return _threads_within(self._share, cores if self.is_gathering else cores // self._sharers)

    @property
    def spill_limit(self) -> int:
        """For one bucket's DuckDB. The other half is for the blocks that come and go."""
        most = self._share // 2
        return most if self.is_retry else min(most, self.threads * MOST_FOR_A_THREAD)

    @property
    def ceiling(self) -> int:
        """A recursion cannot spill. With no limit given, it counts on being the only one."""
        return (self._share if self.memory and not self.is_gathering else self._usable) * 4 // 5

    @property
    def beside_queries(self) -> int:
        """For the kernel where DuckDB could take over. Its rows come out several times as large."""
        return self.spill_limit // 2

    @property
    def _usable(self) -> int:
        return max(self.limit - BASE_MEMORY, LEAST_FOR_A_THREAD)

    @property
    def _sharers(self) -> int:
        return self.buckets_at_once or self.workers

    @property
    def _share(self) -> int:
        return max(self._usable // self._sharers, LEAST_FOR_A_THREAD)


def out_of_memory(cause: str) -> RunError:
    first_line = cause.partition("\n")[0]
    return RunError(
        "a worker ran out of memory or of disk to spill to. Raise --buckets or --memory, or lower "
        f"--workers or --gather-limit ({first_line})"
    )


def _threads_within(memory: int, most: int) -> int:
    return max(1, min(most, memory // LEAST_FOR_A_THREAD))
