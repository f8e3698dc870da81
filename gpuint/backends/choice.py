"""Which backends work here, and which one ``auto`` takes."""

import importlib
import importlib.util
import logging
import sys

from gpuint.backends.base import NAMES, Backend
from gpuint.chain.arc_data import ArcData
from gpuint.common import checks
from gpuint.common.errors import BackendError
from gpuint.machine.resources import Resources
from gpuint.machine.signals import postponed

GPU_OR_CPU = "cupy+numba"
"""What ``auto`` resolves to where a GPU works."""

_SMALL = 4_000
"""Up to this many arcs, summed over evaders, a step in NumPy is over long before any compiler would be."""
_LONG = 60_000
"""From this many arcs, summed over evaders and steps, loading kernels that are already compiled pays."""

_log = logging.getLogger("gpuint")


__all__ = ["GPU_OR_CPU", "NAMES", "choose", "load", "obstacle"]


def obstacle(name: str) -> str | None:
    """Why a backend cannot run here, with the cure; None if it can. Beside the CPU, a GPU is tried out later."""
    if name in ("cupy", GPU_OR_CPU):
        from gpuint.backends.cupy.probe import probe

        return probe(thorough=name == "cupy") or obstacle("numba")
    if name == "numba":
        try:
            with postponed():  # a half-imported Numba would stay broken
                importlib.import_module("numba")
        except Exception as error:  # a broken install fails in many ways
            return f"Numba cannot be imported ({error}). Install it with: pip install numba"
    return None


def choose(name: str, size: int, steps: float = 1, *, repeatable: bool = False) -> str:
    """Resolve ``auto`` for ``steps`` steps over ``size`` arcs. ``repeatable`` ignores what happens to be cached."""
    if checks.one_of(name, "backend", ("auto", *NAMES)) != "auto":
        reason = obstacle(name)
        if reason:
            raise BackendError(f"The {name} backend cannot run here. {reason}\nOr choose the backend 'auto'.")
        return name
    if size <= _SMALL and (size * steps < _LONG or not (repeatable or _already_compiled())):
        return "numpy"
    for choice in (GPU_OR_CPU, "numba") if size > _SMALL else ("numba",):
        reason, option = obstacle(choice), choice.partition("+")[0]
        if reason is None:
            return choice
        installed = importlib.util.find_spec(option) if option not in sys.modules else sys.modules[option]
        _log.log(logging.INFO if installed else logging.DEBUG, "Not using %s. %s", option, reason)
    return "numpy"


def load(name: str, data: ArcData, resources: Resources) -> Backend:
    """One of those for the CPU."""
    return importlib.import_module(f"gpuint.backends.{name}.backend").BACKEND(data, resources)


def _already_compiled() -> bool:
    if obstacle("numba"):
        return False
    from gpuint.backends.numba.backend import already_compiled

    return already_compiled()
