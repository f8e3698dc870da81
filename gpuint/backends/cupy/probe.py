"""Finds out whether the GPU works by using it: importing CuPy succeeds even with no driver."""

import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.cupy.device import Device

_INSTALL = (
    "Install gpuint with exactly one of its extras: cuda13 (NVIDIA driver 580 or later) or cuda12 (driver 525 or "
    'later), as in: pip install ".[cuda12]"'
)


class Probe(NamedTuple):
    values: Any
    count: int  # type: ignore[assignment]
    factor: float


def probe() -> str | None:
    """Why the GPU cannot be used, with the cure; None if it can."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cupy
    except Exception as error:  # a broken install fails in many ways
        return f"CuPy cannot be imported ({_summary(error)}). {_INSTALL}"
    return _try_out(cupy)


@cache
def _try_out(cupy: Any) -> str | None:
    try:
        if cupy.cuda.runtime.getDeviceCount() < 1:
            raise RuntimeError("no device is visible")
    except Exception as error:
        return (
            f"CuPy is installed but finds no usable GPU ({_summary(error)}). Check that nvidia-smi shows a GPU with "
            "driver 525 or later for CUDA 12, or 580 or later for CUDA 13; in Docker, pass --gpus all."
        )
    try:
        device = Device(cupy)
        sides = device.upload(np.array([[[1.0], [2.0]]]))
        device.per_thread("scale_values", 2, Probe(sides, 2, 3.0))
        answer = device.solve(device.upload(np.array([[[1.0, 1.0], [1.0, 4.0]]])), sides).get()
        if not np.allclose(answer.ravel(), [2.0, 1.0], rtol=1e-14):
            raise RuntimeError(f"a trial gave {answer.ravel()} instead of [2, 1]")
    except Exception as error:
        return (
            f"The GPU is there, but a trial kernel and solve failed ({_summary(error)}). NVRTC, cuBLAS or the CUDA "
            f"headers may be missing. {_INSTALL}"
        )
    return None


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
