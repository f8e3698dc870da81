"""Compiling the kernels, and the streams that launch them and move arrays."""

import re
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from typing import Any, TypeVar

import numpy as np

from gpuint.common.arrays import Array

MOST_THREADS = 128
"""Four warps: few pairs have work for more, and small blocks let a multiprocessor hold many."""
WARP = 32
OPTIONS = ("--std=c++17",)
_CONSTANTS_KEPT = 12
"""A kind of evader has three arrays that hold for every plan, and a problem seldom mixes more than four kinds."""

Struct = TypeVar("Struct", bound=tuple[Any, ...])


def kernel_source() -> str:
    """The header and all .cu files as one module, since NVRTC is given no folder to include from."""
    folder = resources.files("gpuint.backends.cupy") / "kernels"
    names = ["common.cuh", *sorted(file.name for file in folder.iterdir() if file.name.endswith(".cu"))]
    text = "\n".join(f'#line 1 "{name}"\n' + (folder / name).read_text("utf-8") for name in names)
    return re.sub(r'^#(pragma once|include "common.cuh")$', "", text, flags=re.MULTILINE)


class Device:
    """The GPU that is current when this is made. CuPy keeps that choice for each thread, so it is passed on."""

    def __init__(self, cupy: Any) -> None:
        import cupyx

        self.cupy, self.empty_pinned = cupy, cupyx.empty_pinned
        self.number = cupy.cuda.Device().id
        self.module = cupy.RawModule(code=kernel_source(), options=OPTIONS)
        self.seconds: Counter[str] | None = None  # if set, every kernel is waited for and timed into it
        self.lock = threading.Lock()
        self.constants: OrderedDict[tuple[int, int], tuple[Array, Any]] = OrderedDict()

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
    """A queue of work on the device, for one thread at a time. Only ``download`` and ``wait`` block.

    Copies go through pinned buffers, which are held until the stream has finished with them. CuPy checks no kernel
    argument, so all of them are laid out here.
    """

    def __init__(self, device: Device) -> None:
        cupy = self._cupy = device.cupy
        with cupy.cuda.Device(device.number):
            self._stream = cupy.cuda.Stream(non_blocking=True)
        self.device, self._busy = device, False
        self._in_flight: list[Array] = []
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
            self._stream.synchronize()
        self._busy = False
        self._in_flight.clear()

    def empty(self, shape: int | tuple[int, ...], dtype: Any = np.float64) -> Any:
        cupy = self._cupy
        return cupy.empty(shape, dtype=dtype)

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = np.float64) -> Any:
        cupy, self._busy = self._cupy, True
        return cupy.zeros(shape, dtype=dtype)

    def upload(self, array: Array) -> Any:
        result = self.empty(array.shape, array.dtype)
        if array.size:
            pinned = self.device.empty_pinned(array.shape, array.dtype)
            pinned[...] = array
            self._in_flight.append(pinned)
            self._busy = True
            result.set(pinned, stream=self._stream)
        return result

    def struct(self, host: Struct) -> Struct:
        """A named tuple with each of its NumPy arrays moved to the device."""
        return type(host)(*(self.upload(field) if isinstance(field, np.ndarray) else field for field in host))

    def constants(self, *arrays: Array) -> list[Any]:
        """Arrays that never change, uploaded once for all streams."""
        keys, known = [(array.ctypes.data, array.nbytes) for array in arrays], self.device.constants
        with self.device.lock:
            new = {
                key: (array, self.upload(array)) for key, array in zip(keys, arrays, strict=True) if key not in known
            }
            if new:
                self.wait()
            known.update(new)
            for key in keys:
                known.move_to_end(key)
            while len(known) > _CONSTANTS_KEPT:
                known.popitem(last=False)
            return [known[key][1] for key in keys]

    def download(self, *arrays: Any) -> list[Array]:
        results = [self.device.empty_pinned(array.shape, array.dtype) for array in arrays]
        self._in_flight += results
        self._busy = True
        for array, result in zip(arrays, results, strict=True):
            array.get(stream=self._stream, out=result, blocking=False)
        self.wait()
        return results

    def solve(self, systems: Any, sides: Any) -> Any:
        """One batched cuBLAS call. A singular system raises nothing, so its answer must be checked."""
        cupy = self._cupy
        with self._timed("cuBLAS"):
            return cupy.ascontiguousarray(cupy.linalg.solve(systems, sides))

    def per_block(self, name: str, blocks: int, *arguments: Any, threads: int = MOST_THREADS) -> None:
        """Launch a kernel that gives each item a block."""
        if blocks:  # CuPy would turn a grid of 0 into 1
            kernel = self.device.module.get_function(name)
            packed = tuple(_pack(item) if isinstance(item, tuple) else item for item in arguments)
            with self._timed(name):
                kernel((int(blocks),), (min(threads, kernel.max_threads_per_block),), packed)

    def per_thread(self, name: str, items: int, *arguments: Any) -> None:
        """Launch a kernel that gives each item a thread."""
        threads = min(MOST_THREADS, self.device.module.get_function(name).max_threads_per_block)
        self.per_block(name, -(-items // threads), *arguments, threads=threads)

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        self._poll()
        seconds = self.device.seconds
        if seconds is not None:
            self.wait()
        start, self._busy = time.perf_counter(), True
        yield
        if seconds is not None:
            self.wait()
            seconds[name] += time.perf_counter() - start  # type: ignore[assignment]


def _pack(struct: Any) -> Any:
    """A named tuple as a C struct, passed by value: a double, a long long or a device pointer for each field."""
    kinds, values = [], []
    for field in struct:
        scalar = isinstance(field, float | int | np.generic)
        kinds.append(np.uint64 if not scalar else np.float64 if isinstance(field, float) else np.int64)
        values.append(field if scalar else field.data.ptr)
    return np.array([tuple(values)], _layout(struct._fields, tuple(kinds)))


@cache
def _layout(names: tuple[str, ...], kinds: tuple[Any, ...]) -> Any:
    return np.dtype(list(zip(names, kinds, strict=True)))
