"""Finds out whether the GPU works by using it: importing CuPy succeeds even with no driver."""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from gpuint.backends.cupy.device import Device, Stream

_INSTALL = (
    "Install gpuint with exactly one of its extras: cuda13 (NVIDIA driver 580 or later) or cuda12 (driver 525 or "
    'later), as in: pip install ".[cuda12]"'
)
_passed: dict[Any, int] = {}
"""For the CuPy module, the process in which its trial passed."""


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


def _try_out(cupy: Any) -> str | None:
    """Only a pass is remembered, and only for this process. Even then one call checks that the context is alive."""
    try:
        if cupy.cuda.runtime.getDeviceCount() < 1:
            raise RuntimeError("no device is visible")
        cupy.cuda.runtime.memGetInfo()
    except Exception as error:
        if _passed.get(cupy) == os.getpid():
            return f"The GPU has stopped answering ({_summary(error)}). After a fatal CUDA error, start a new process."
        if cupy in _passed:
            return (
                f"This process was forked from one that had used the GPU, and so cannot ({_summary(error)}). Start "
                "processes with the method 'spawn' or 'forkserver'."
            )
        return _full(error) or (
            f"CuPy is installed but finds no usable GPU ({_summary(error)}). Check that nvidia-smi shows a GPU with "
            "driver 525 or later for CUDA 12, or 580 or later for CUDA 13; in Docker, install the NVIDIA Container "
            "Toolkit on the host and pass --gpus all."
        )
    if _passed.get(cupy) == os.getpid():
        return None
    try:
        with Stream(Device(cupy)).current() as stream:
            sides = stream.upload(np.array([[[1.0], [2.0]]]))
            stream.per_thread("scale_values", 2, Probe(sides, 2, 3.0))
            (answer,) = stream.download(stream.solve(stream.upload(np.array([[[1.0, 1.0], [1.0, 4.0]]])), sides))
        if not np.allclose(answer.ravel(), [2.0, 1.0], rtol=1e-14):
            raise RuntimeError(f"a trial gave {answer.ravel()} instead of [2, 1]")
    except Exception as error:
        return _full(error) or (
            f"The GPU is there, but a trial kernel and solve failed ({_summary(error)}). NVRTC, cuBLAS or the CUDA "
            f"headers may be missing. {_INSTALL}"
        )
    _passed[cupy] = os.getpid()
    return None


def _full(error: Exception) -> str | None:
    """The pool, the runtime, the driver and cuBLAS each have their own way to say that memory has run out."""
    signs = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "CUBLAS_STATUS_ALLOC_FAILED")
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in signs):
        return f"The GPU is out of memory ({_summary(error)}). See in nvidia-smi what holds it, and try again."
    return None


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
