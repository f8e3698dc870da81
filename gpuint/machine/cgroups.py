"""A container's limits on Linux. Each level of a control group may set one, and the least holds."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

ROOT = Path("/")


def _folders(controller: str) -> Iterator[Path]:
    """This process's groups in version 1 and 2, and all above them. In a container the top is its own group."""
    groups = [("", "/"), (controller, "/")]
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                groups += [(mount, path) for mount in ((names, controller) if names else ("", "unified"))]
    for mount, path in groups:
        parts = [part for part in path.split("/") if part not in ("", "..")]
        for depth in range(len(parts) + 1):
            yield ROOT.joinpath("sys/fs/cgroup", mount, *parts[:depth])


def _least(controller: str, *layouts: tuple[str, ...]) -> float:
    """A limit is one number, or a quota over a period, in one file or two. ``max`` and -1 stand for none."""
    least = math.inf
    for folder in _folders(controller):
        for files in layouts:
            with suppress(OSError, ValueError, ZeroDivisionError):
                limit, *period = (int(word) for name in files for word in (folder / name).read_text().split())
                least = min(least, limit / math.prod(period)) if limit > 0 else least
    return least


def cores() -> float:
    return _least("cpu", ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def memory() -> float:
    return _least("memory", ("memory.max",), ("memory.limit_in_bytes",))
