"""How much memory and how many threads a solver may use."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from gpuint.common import checks
from gpuint.common.errors import InputError, TooLargeError
from gpuint.machine import cgroups

INTERPRETER_BYTES = 250_000_000
"""What a process holds once SciPy, the compiled kernels and a city's network are loaded."""


@dataclass(frozen=True)
class Resources:
    memory: int
    threads: int
    memory_is_set: bool = True  # and so holds for a GPU too; by default that has all of its own

    @classmethod
    def of(cls, memory: int | float | str | None, threads: int | None) -> "Resources":
        return cls(
            machine_memory() // 2 if memory is None else parse_size(memory),
            machine_cores() if threads is None else checks.whole(threads, "threads", least=1),
            memory is not None,
        )

    @property
    def reserved(self) -> int:
        """The part of the budget that is left to the interpreter, unless the job cannot be done without it."""
        return min(INTERPRETER_BYTES, 3 * self.memory // 4)

    def require(self, size: float, job: str, alternative: str) -> None:
        """Refuse a job that needs more bytes than the budget."""
        if size > self.memory:
            raise TooLargeError(
                f"{job} needs about {format_size(size)}, and the memory budget is {format_size(self.memory)}. "
                f"Raise the budget (memory=, --memory), or {alternative}."
            )


def parse_size(size: int | float | str) -> int:
    """Bytes, from a number or from text such as ``"512MB"`` or ``"2 GiB"``."""
    if isinstance(size, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)\s*(?:([kmgt])(i?))?b?\s*", size.lower())
        if not match:
            raise InputError(f"Cannot read the memory size {size!r}. Write it like 512MB or 2GB.")
        power = "kmgt".index(match[2]) + 1 if match[2] else 0
        size = float(match[1]) * (1024 if match[3] else 1000) ** power
    return max(1, int(checks.number(size, "memory", positive=True)))


def format_size(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size:.0f} bytes"


@cache
def machine_memory() -> int:
    """Physical memory, or the container's limit where that is lower."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        import psutil

        total = psutil.virtual_memory().total
    return int(min(total, cgroups.memory()))


def machine_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, round(min(cores, _quota())))


_quota = cache(cgroups.cores)


class _SerialBlas:
    """Holds BLAS to one thread while any solver works. The limit is process-wide, so its users are counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._controller is None:
                with suppress(ImportError):
                    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)
                    from threadpoolctl import ThreadpoolController

                    self._controller = ThreadpoolController()
            if self._users == 0 and self._controller is not None:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0 and self._limit is not None:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()
