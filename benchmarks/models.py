"""The cost of a step on Rome for each model, objective and kind of candidate, relative to LeastCost on edges."""

from collections.abc import Iterator

import numpy as np

import gpuint
from benchmarks import cases
from benchmarks.measure import brief, seconds, table, warm_up, working_backends


def variants() -> Iterator[tuple[str, gpuint.Problem]]:
    roads = cases.real("Rome")
    unit = cases.median_cost(roads)
    base = cases.problem_on(gpuint.Network(roads.tails, roads.heads, roads.cost, np.exp(-0.01 * roads.cost / unit)))
    (evader,) = base.evaders

    def by(model: object, reactive: bool = True) -> gpuint.Problem:
        return base.replace(evaders=gpuint.Evader(evader.sources, evader.target, model, reactive=reactive))

    yield "LeastCost", base
    yield "NonRetreating", by(gpuint.NonRetreating(1 / unit))
    yield "LeastRisk", by(gpuint.LeastRisk(100)).replace(detection=0.044)
    yield "FixedChain", by(gpuint.FixedChain(np.ones(roads.n_edges)))
    yield "unreactive, capture", by(evader.model, False).replace(objective="capture", detection=0.5)
    yield "capture", base.replace(objective="capture", detection=0.5)
    yield "capture, from 0", cases.problem_on(roads, objective="capture", detection=0.5)
    yield "removal", base.replace(penalty=np.inf)
    yield "lam = 0, removal", base.with_lam(0).replace(penalty=np.inf)
    yield "lam = 30 / median", base.with_lam(30 / unit)
    yield "lam = inf", base.with_lam(np.inf)
    yield "roads", base.replace(interdict="roads")
    yield "nodes", base.replace(interdict="nodes")
    yield "NonRetreating, nodes", by(gpuint.NonRetreating(1 / unit)).replace(interdict="nodes")


def main() -> None:
    problems, backends, columns = dict(variants()), working_backends(), []
    for backend in backends:
        warm_up(backend)
        steps = [lambda p=p, b=backend: gpuint.Solver(p, b).gains() for p in problems.values()]
        times = np.median([list(map(seconds, steps)) for _ in range(3 if backend == "numpy" else 9)], axis=0)
        columns.append([f"{brief(each / times[0])}x" for each in times])
    table(["step", *backends], zip(problems, *columns, strict=True))


if __name__ == "__main__":
    main()
