"""Which backends work here, and which one ``auto`` takes."""

import importlib
import importlib.util
import logging
import sys
from functools import cache

from gpuint.backends.base import NAMES, Backend
from gpuint.chain.arc_data import ArcData
from gpuint.common import checks
from gpuint.common.errors import BackendError, KernelError
from gpuint.machine.resources import Resources
from gpuint.machine.signals import postponed

GPU_OR_CPU = "cupy+numba"
"""What ``auto`` resolves to where a GPU works."""

_SMALL = 4_000
"""Up to this many arcs, summed over evaders, a step in NumPy is over long before any compiler would be."""
_LONG = 60_000
"""From this many arcs, summed over evaders and steps, loading kernels that are already compiled pays."""

_log = logging.getLogger("gpuint")
_unfit: list[str] = []
"""Why this Numba cannot compile the kernels, once that has shown."""

__all__ = ["GPU_OR_CPU", "NAMES", "choose", "give_up_numba", "load", "obstacle", "on_cpu"]


def obstacle(name: str) -> str | None:
    """Why a backend cannot run here, with the cure; None if it can. Beside the CPU, a GPU is tried out later."""
    if name in ("cupy", GPU_OR_CPU):
        from gpuint.backends.cupy.probe import probe

        return probe(thorough=name == "cupy") or obstacle("numba")
    if name == "numba":
        return _numba_obstacle()
    return None


def _numba_obstacle() -> str | None:
    with postponed():  # a half-imported Numba would stay broken
        try:
            numba = importlib.import_module("numba")
        except Exception as error:  # a broken install fails in many ways
            return f"Numba cannot be imported ({error}). Install it with: pip install numba"
        if getattr(getattr(numba, "config", None), "DISABLE_JIT", False):
            return "Numba is switched off by NUMBA_DISABLE_JIT. Remove that variable, or set it to 0."
        try:
            if not _unfit:
                importlib.import_module("gpuint.backends.numba.backend")
        except Exception as error:
            _unfit.append(str(KernelError.of(error)))
    return next(iter(_unfit), None)


def give_up_numba(error: KernelError) -> None:
    """For the rest of this process."""
    _unfit.append(str(error))
    _say_slower(_unfit[0])


@cache
def _say_slower(reason: str) -> None:
    _log.warning("Going on with the backend numpy, which is far slower on large networks. %s", reason)


def on_cpu() -> str:
    """The faster one that works."""
    if reason := obstacle("numba"):
        _say_slower(reason)
    return "numpy" if reason else "numba"


def choose(name: str, size: int, steps: float = 1, *, repeatable: bool = False) -> str:
    """Resolve ``auto`` for ``steps`` steps over ``size`` arcs. ``repeatable`` ignores what happens to be cached."""
    if checks.one_of(name, "backend", ("auto", *NAMES)) != "auto":
        reason = obstacle(name)
        if reason:
            raise BackendError(f"The {name} backend cannot run here. {reason}\nOr choose the backend 'auto'.")
        return name
    if (size <= _SMALL and size * steps < _LONG) or on_cpu() == "numpy":
        return "numpy"
    if size <= _SMALL:
        from gpuint.backends.numba.backend import already_compiled

        return "numba" if repeatable or already_compiled() else "numpy"
    if (reason := obstacle(GPU_OR_CPU)) is None:
        return GPU_OR_CPU
    installed = sys.modules["cupy"] if "cupy" in sys.modules else importlib.util.find_spec("cupy")
    _log.log(logging.INFO if installed else logging.DEBUG, "Not using cupy. %s", reason)
    return "numba"


def load(name: str, data: ArcData, resources: Resources) -> Backend:
    """One of those for the CPU."""
    return importlib.import_module(f"gpuint.backends.{name}.backend").BACKEND(data, resources)
