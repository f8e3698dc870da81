"""Pan and Morton's sensor placement benchmark as a problem for gpuint.

Usage: python examples/sensors.py FOLDER BUDGET [INSTANCE [RATIO]]
"""

import math
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import gpuint


def read_instance(folder: str | Path, instance: int = 0, ratio: float | None = None) -> gpuint.Problem:
    """An arc is crossed undetected with chance ``r``, or with a sensor ``q``: as in the file, or ``ratio * r``."""

    def table(name: str, columns: int) -> np.ndarray:
        return np.array((Path(folder) / name).read_text().split(), float).reshape(-1, columns)

    open_arcs, other_arcs = table(f"intd_arc{instance}.txt", 4), table(f"arcgain{instance}.txt", 3)
    tail, head, r = np.concatenate([open_arcs[:, :3], other_arcs]).T
    detection = np.zeros(len(r))
    detection[: len(open_arcs)] = 1 - (open_arcs[:, 3] / open_arcs[:, 2] if ratio is None else ratio)
    sources: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for source, target, chance in table("Scenarios.txt", 3).tolist():
        sources[int(target)][int(source)] += chance
    return gpuint.Problem(
        gpuint.Network(tail.astype(int), head.astype(int), evasion=r),
        [gpuint.Evader(own, target, gpuint.LeastRisk(math.inf), sum(own.values())) for target, own in sources.items()],
        penalty=0,
        detection=detection,
        objective="capture",
        protected=range(len(open_arcs), len(r)),
    )


if __name__ == "__main__":
    folder, budget, *more = sys.argv[1:]
    problem = read_instance(folder, *(kind(text) for kind, text in zip((int, float), more, strict=False)))
    result = gpuint.solve(problem, float(budget), "exact")
    print(f"Evasion falls from {1 - result.baseline:.10f} to {1 - result.value:.10f}; the gap is {result.gap:g}.")
