"""Compiling the kernels, and the stream that launches them and moves arrays."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from graphlib import TopologicalSorter
from importlib import resources
from typing import Any

import numpy as np

from gpuint.common.arrays import Array
from gpuint.common.errors import BackendError, GpuintError
from gpuint.common.lazy import lazy

WARP = 32
THREADS = 4 * WARP
"""The usual block: few items have work for more, and small blocks let a multiprocessor hold many."""
MOST_THREADS = 16 * WARP
"""For a block that has a whole large network to itself. With more, the larger kernels would run out of registers."""
OPTIONS = ("--std=c++17",)
_MOST_PINNED = 1 << 22
"""PCIe reaches its full rate with copies of about a megabyte."""
_INCLUDE = re.compile(r'^#include "(.*)"$', re.MULTILINE)


def kernel_source() -> str:
    """All files as one module, each after those that it includes, since NVRTC is given no folder to include from."""
    folder = resources.files("gpuint.backends.cupy") / "kernels"
    texts = {name: (folder / name).read_text("utf-8") for name in sorted(file.name for file in folder.iterdir())}
    order = TopologicalSorter({name: _INCLUDE.findall(text) for name, text in texts.items()}).static_order()
    return _INCLUDE.sub("", "\n".join(f'#line 1 "{name}"\n{texts[name]}' for name in order)).replace("#pragma once", "")


@contextmanager
def as_backend_error() -> Iterator[None]:
    try:
        yield
    except (GpuintError, MemoryError):
        raise
    except RuntimeError as error:  # CuPy's driver and compiler errors
        raise BackendError(f"The GPU failed: {error}. Run gpuint doctor, or use the backend 'numba'.") from error


class Struct:
    """A kernel's argument. The CUDA struct that it stands for gives the order of the fields, and their shapes.

    A field is a float, an integer, or a flat array on the device. It is laid out once, however often it is passed.
    """

    def __init__(self, **fields: Any) -> None:
        self.fields = fields
        kinds = tuple(_KINDS.get(type(field), "u8") for field in fields.values())
        values = (field.data.ptr if kind == "u8" else field for field, kind in zip(fields.values(), kinds, strict=True))
        self.packed = np.array([tuple(values)], _layout(tuple(fields), kinds))

    def __getattr__(self, name: str) -> Any:
        return self.fields[name]

    def replace(self, **fields: Any) -> "Struct":
        return Struct(**self.fields | fields)


_KINDS = {float: "f8", int: "i8", bool: "i8"}


@cache
def _layout(names: tuple[str, ...], kinds: tuple[str, ...]) -> Any:
    return np.dtype(list(zip(names, kinds, strict=True)))


class Device:
    """A GPU by its number. CuPy keeps the choice of one for each thread, so it is passed on."""

    def __init__(self, cupy: Any, number: int) -> None:
        self.cupy, self.number = cupy, number
        self._kernels: dict[str, tuple[Any, int]] = {}

    @lazy
    def _module(self) -> Any:
        cupy = self.cupy
        return cupy.RawModule(code=kernel_source(), options=OPTIONS)

    def kernel(self, name: str) -> tuple[Any, int]:
        """With its largest block. The first call compiles them all."""
        if name not in self._kernels:
            kernel = self._module.get_function(name)
            self._kernels[name] = kernel, kernel.max_threads_per_block
        return self._kernels[name]

    @lazy
    def multiprocessors(self) -> int:
        return int(self.describe()["multiprocessors"])

    def free_bytes(self) -> int:
        cupy = self.cupy
        with cupy.cuda.Device(self.number):
            pool = cupy.get_default_memory_pool()
            free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def release(self) -> None:
        cupy = self.cupy
        cupy.get_default_memory_pool().free_all_blocks()

    def describe(self) -> dict[str, Any]:
        cupy = self.cupy
        found = cupy.cuda.runtime.getDeviceProperties(self.number)
        return {
            "name": found["name"].decode(errors="replace"),
            "compute_capability": f"{found['major']}.{found['minor']}",
            "multiprocessors": found["multiProcessorCount"],
            "memory": found["totalGlobalMem"],
            "driver": cupy.cuda.runtime.driverGetVersion(),
            "runtime": cupy.cuda.runtime.runtimeGetVersion(),
        }


class Stream:
    """A queue of work on the device, for one thread at a time. Only ``download`` and ``wait`` need block.

    Every copy goes through one pinned buffer of at most ``pinned`` bytes. Its size is a power of two, to which CuPy
    would round it up. CuPy checks no kernel argument, so all of them are laid out here.
    """

    def __init__(self, device: Device, cupyx: Any, pinned: int = _MOST_PINNED) -> None:
        cupy = self._cupy = device.cupy
        with cupy.cuda.Device(device.number):
            self._stream = cupy.cuda.Stream(non_blocking=True)
            self._finished = cupy.cuda.Event(block=True, disable_timing=True)  # a plain wait would spin on a core
            self._pinned = cupyx.empty_pinned(1 << max(9, min(pinned, _MOST_PINNED).bit_length() - 1), np.uint8)
        self.device, self._busy, self._staged = device, False, 0
        self.seconds: Counter[str] | None = None  # if set, every kernel is waited for and timed into it
        self._poll: Callable[[], None] = lambda: None

    @contextmanager
    def current(self, poll: Callable[[], None] = lambda: None) -> Iterator["Stream"]:
        """Make it this thread's stream. ``poll`` is called before each launch, and may raise."""
        cupy, self._poll = self._cupy, poll
        with cupy.cuda.Device(self.device.number), self._stream:
            try:
                yield self
            finally:
                self.wait()
                self._poll = lambda: None

    def wait(self) -> None:
        if self._busy:
            self._finished.record(self._stream)
            self._finished.synchronize()
        self._busy, self._staged = False, 0

    def empty(self, size: int, dtype: Any = np.float64) -> Any:
        cupy = self._cupy
        return cupy.empty(size, dtype=dtype)

    def zeros(self, size: int, dtype: Any = np.float64) -> Any:
        cupy, self._busy = self._cupy, True
        return cupy.zeros(size, dtype=dtype)

    def _stage(self, size: int, dtype: Any) -> Iterator[tuple[slice, Array]]:
        """The parts of a copy, each with a piece of the pinned buffer that the stream has finished with."""
        most = len(self._pinned) // dtype.itemsize
        for first in range(0, size, most):
            stop = min(first + most, size)
            length = (stop - first) * dtype.itemsize
            if self._staged + length > len(self._pinned):
                self.wait()
            piece = self._pinned[self._staged : self._staged + length].view(dtype)
            self._busy, self._staged = True, self._staged + -(-length // 8) * 8
            yield slice(first, stop), piece

    def upload(self, array: Array, into: Any = None) -> Any:
        flat = array.ravel()
        result = self.empty(flat.size, flat.dtype) if into is None else into
        for part, piece in self._stage(flat.size, flat.dtype):
            piece[:] = flat[part]
            result[part].set(piece, stream=self._stream)
        return result

    def struct(self, **fields: Any) -> Struct:
        """With each NumPy array among the fields moved to the device."""
        return Struct(
            **{name: self.upload(each) if isinstance(each, np.ndarray) else each for name, each in fields.items()}
        )

    def download(self, array: Any) -> Array:
        result = np.empty(array.size, array.dtype)
        for part, piece in self._stage(array.size, array.dtype):
            array[part].get(stream=self._stream, out=piece, blocking=False)
            self.wait()
            result[part] = piece
        return result

    def per_block(self, name: str, blocks: int, *arguments: Any, threads: int = THREADS) -> None:
        """Launch a kernel that gives each item a block, or strides over them."""
        if not blocks:  # CuPy would turn a grid of 0 into 1
            return
        self._poll()
        kernel, most = self.device.kernel(name)
        packed = tuple([item.packed if type(item) is Struct else item for item in arguments])
        if self.seconds is not None:
            self.wait()
        start, self._busy = time.perf_counter(), True
        kernel((blocks,), (min(threads, most),), packed)
        if self.seconds is not None:
            self.wait()
            self.seconds[name] += time.perf_counter() - start  # type: ignore[assignment]

    def per_thread(self, name: str, items: int, *arguments: Any) -> None:
        """Launch a kernel that gives each item a thread."""
        threads = min(THREADS, self.device.kernel(name)[1])
        self.per_block(name, -(-items // threads), *arguments, threads=threads)
