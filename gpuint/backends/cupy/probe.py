"""Finds out whether the GPU works by using it: importing CuPy succeeds even with no driver."""

import os
import warnings
from typing import Any

import numpy as np

from gpuint.backends.cupy.device import Device, Stream

_INSTALL = (
    "Install gpuint with exactly one of its extras: cuda13 (NVIDIA driver 580 or later) or cuda12 (driver 525 or "
    'later), as in: pip install ".[cuda12]"'
)
_passed: dict[Any, int] = {}
"""For the CuPy module, the process in which its trial passed."""


def probe(*, thorough: bool = True) -> str | None:
    """Why the GPU cannot be used, with the cure; None if it can. Only a ``thorough`` look runs a kernel."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cupy
            import cupyx
    except Exception as error:  # a broken install fails in many ways
        return f"CuPy cannot be imported ({_summary(error)}). {_INSTALL}"
    return _find_device(cupy) or (try_out(Device(cupy, cupy.cuda.Device().id), cupyx) if thorough else None)


def _find_device(cupy: Any) -> str | None:
    """Once the device has been used, one call checks that its context is alive."""
    try:
        if cupy.cuda.runtime.getDeviceCount() < 1:
            raise RuntimeError("no device is visible")
        if cupy in _passed:
            cupy.cuda.runtime.memGetInfo()
    except Exception as error:
        if _passed.get(cupy) == os.getpid():
            return f"The GPU has stopped answering ({_summary(error)}). After a fatal CUDA error, start a new process."
        if cupy in _passed:
            return (
                f"This process was forked from one that had used the GPU, and so cannot ({_summary(error)}). Start "
                "processes with the method 'spawn' or 'forkserver'."
            )
        return (
            f"CuPy is installed but finds no usable GPU ({_summary(error)}). Check that nvidia-smi shows a GPU with "
            "driver 525 or later for CUDA 12, or 580 or later for CUDA 13; in Docker, install the NVIDIA Container "
            "Toolkit on the host and pass --gpus all."
        )
    return None


def try_out(device: Device, cupyx: Any) -> str | None:
    """Compile the kernels and run one. Only a pass is remembered, and only for this process."""
    if _passed.get(device.cupy) == os.getpid():
        return None
    try:
        with Stream(device, cupyx, pinned=0).current() as stream:
            trial = stream.struct(values=np.array([1.0, 2.0]), count=2, factor=3.0)
            stream.per_thread("scale_values", 2, trial)
            answer = stream.download(trial.values).tolist()
        if answer != [3, 6]:
            raise RuntimeError(f"a trial gave {answer} instead of [3, 6]")
    except Exception as error:
        return _full(error) or (
            f"The GPU is there, but a trial kernel failed ({_summary(error)}). NVRTC or the CUDA headers may be "
            f"missing. {_INSTALL}"
        )
    _passed[device.cupy] = os.getpid()
    return None


def _full(error: Exception) -> str | None:
    """The pool, the runtime and the driver each have their own way to say that memory has run out."""
    signs = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY")
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in signs):
        return f"The GPU is out of memory ({_summary(error)}). See in nvidia-smi what holds it, and try again."
    return None


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
