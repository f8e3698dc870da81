"""Network interdiction against Markovian evaders.

The names in ``__all__`` are the public interface; every submodule is internal. They load on first use, so that
importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpuint._version import __version__

if TYPE_CHECKING:
    from gpuint._errors import BackendError, GpuintError, GpuintWarning, InputError, PrecisionError, TooLargeError
    from gpuint.algorithms.planner import Progress
    from gpuint.algorithms.result import Interrupted, Result, Step
    from gpuint.algorithms.solve import evaluate, solve
    from gpuint.analysis.detour import lam_for_detour
    from gpuint.analysis.rank import Ranked, rank
    from gpuint.analysis.simulate import Simulation, simulate
    from gpuint.examples import paper_grid
    from gpuint.io.evaders import read_evaders
    from gpuint.io.read import read_network
    from gpuint.io.trips import read_trips
    from gpuint.model.evaders import Evader, FixedChain, LeastCost, LeastRisk, NonRetreating
    from gpuint.model.network import Network
    from gpuint.model.problem import Problem
    from gpuint.report.export import to_networkx, to_pandas, write_csv, write_geojson
    from gpuint.report.figure import plot
    from gpuint.report.page import write_report
    from gpuint.solver.solver import Solver
    from gpuint.sweep.driver import run_sweep
    from gpuint.sweep.outcome import Sweep

_HOMES = {
    "_errors": ("BackendError", "GpuintError", "GpuintWarning", "InputError", "PrecisionError", "TooLargeError"),
    "algorithms.planner": ("Progress",),
    "algorithms.result": ("Interrupted", "Result", "Step"),
    "algorithms.solve": ("evaluate", "solve"),
    "analysis.detour": ("lam_for_detour",),
    "analysis.rank": ("Ranked", "rank"),
    "analysis.simulate": ("Simulation", "simulate"),
    "examples": ("paper_grid",),
    "io.evaders": ("read_evaders",),
    "io.read": ("read_network",),
    "io.trips": ("read_trips",),
    "model.evaders": ("Evader", "FixedChain", "LeastCost", "LeastRisk", "NonRetreating"),
    "model.network": ("Network",),
    "model.problem": ("Problem",),
    "report.export": ("to_networkx", "to_pandas", "write_csv", "write_geojson"),
    "report.figure": ("plot",),
    "report.page": ("write_report",),
    "solver.solver": ("Solver",),
    "sweep.driver": ("run_sweep",),
    "sweep.outcome": ("Sweep",),
}

__all__ = [
    "BackendError",
    "Evader",
    "FixedChain",
    "GpuintError",
    "GpuintWarning",
    "InputError",
    "Interrupted",
    "LeastCost",
    "LeastRisk",
    "Network",
    "NonRetreating",
    "PrecisionError",
    "Problem",
    "Progress",
    "Ranked",
    "Result",
    "Simulation",
    "Solver",
    "Step",
    "Sweep",
    "TooLargeError",
    "__version__",
    "evaluate",
    "lam_for_detour",
    "paper_grid",
    "plot",
    "rank",
    "read_evaders",
    "read_network",
    "read_trips",
    "run_sweep",
    "simulate",
    "solve",
    "to_networkx",
    "to_pandas",
    "write_csv",
    "write_geojson",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            value = globals()[name] = getattr(importlib.import_module(f"gpuint.{module}"), name)
            return value
    raise AttributeError(f"module 'gpuint' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
