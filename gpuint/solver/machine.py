"""Where an engine does its work: in this process, or on the workers of a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gpuint.backends.choice import obstacle
from gpuint.chain.arc_data import ArcData
from gpuint.machine.resources import Resources
from gpuint.model.problem import Problem
from gpuint.solver.cluster import ClusterRunner
from gpuint.solver.engine import Engine
from gpuint.solver.local import AutoRunner
from gpuint.solver.monitor import Monitor


class Machine(NamedTuple):
    backend: str
    memory: int | str | None
    threads: int | None
    client: Any = None
    repeatable: bool = False  # whether ``auto`` ignores what happens to be compiled

    @contextmanager
    def engine(self, problem: Problem, monitor: Monitor, steps: float = 1) -> Iterator[Engine]:
        """``auto`` is resolved for a job of about ``steps`` steps."""
        resources = Resources.of(self.memory, self.threads)
        if self.client is None:
            yield Engine.local(problem, self.backend, resources, steps, monitor, self.repeatable)
            return
        with ClusterRunner(self.client, problem, self.backend, self.memory, self.threads, steps, monitor) as runner:
            engine = Engine(problem, runner, ArcData(problem), monitor)
            try:
                yield engine
            finally:  # a value that is read from the result later is computed in this process
                engine.runner = AutoRunner(engine.data, "numpy" if obstacle("numba") else "numba", resources)
