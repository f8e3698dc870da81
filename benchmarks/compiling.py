"""The first compilation of the CPU kernels, and loading them afterwards."""

import os
import tempfile
from functools import partial

from benchmarks.measure import alone, brief, seconds, table, warm_up


def start_up(cache: str) -> float:
    os.environ["NUMBA_CACHE_DIR"] = cache
    return seconds(partial(warm_up, "numba"))


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        table(["first run", "later runs"], [[f"{brief(alone(start_up, cache))} s" for _ in range(2)]])


if __name__ == "__main__":
    main()
