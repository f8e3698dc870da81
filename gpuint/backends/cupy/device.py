"""Compiling the kernels, passing structs to them, and launching them."""

from importlib import resources
from typing import Any, TypeVar

import numpy as np

from gpuint.chain import routing, step, system

MOST_THREADS = 128
OPTIONS = ("--std=c++17",)
_FILES = ("common", "probe", "repair", "rows", "lowrank", "frontal")
_CONSTANTS = {
    "TIGHT": routing.TIGHT,
    "NEVER": routing.NEVER,
    "SAME": step.SAME,
    "DRIFT": step.DRIFT,
    "ROUNDING": step.ROUNDING,
    "TOLERATED": step.TOLERATED,
    "AMPLIFICATION": step.AMPLIFICATION,
    "SMALLEST_PIVOT": system.SMALLEST_PIVOT,
    "MOST_THREADS": MOST_THREADS,
}

Struct = TypeVar("Struct", bound=tuple[Any, ...])


def kernel_source() -> str:
    folder = resources.files("gpuint.backends.cupy") / "kernels"
    parts = [f"#define {name} {value!r}" for name, value in _CONSTANTS.items()]
    parts += [f'#line 1 "{name}.cu"\n' + (folder / f"{name}.cu").read_text("utf-8") for name in _FILES]
    return "\n".join(parts)


class Device:
    """The current GPU. CuPy checks no kernel argument, so all of them are laid out here."""

    def __init__(self, cupy: Any) -> None:
        self.cupy = cupy
        self._module = cupy.RawModule(code=kernel_source(), options=OPTIONS)

    def empty(self, shape: int | tuple[int, ...], dtype: type = np.float64) -> Any:
        cupy = self.cupy
        return cupy.empty(shape, dtype=dtype)

    def upload(self, array: Any) -> Any:
        cupy = self.cupy
        return cupy.asarray(np.ascontiguousarray(array))

    def struct(self, host: Struct) -> Struct:
        """A named tuple with each of its NumPy arrays moved to the device."""
        return type(host)(*(self.upload(field) if isinstance(field, np.ndarray) else field for field in host))

    def solve(self, systems: Any, sides: Any) -> Any:
        """One batched cuBLAS call. A singular system raises nothing, so its answer must be checked."""
        cupy = self.cupy
        return cupy.ascontiguousarray(cupy.linalg.solve(systems, sides))

    def free_bytes(self) -> int:
        cupy = self.cupy
        pool = cupy.get_default_memory_pool()
        free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def release(self) -> None:
        cupy = self.cupy
        cupy.get_default_memory_pool().free_all_blocks()

    def per_block(self, name: str, blocks: int, *arguments: Any) -> None:
        """Launch a kernel that gives each item a block."""
        self._launch(name, blocks, False, arguments)

    def per_thread(self, name: str, threads: int, *arguments: Any) -> None:
        """Launch a kernel that gives each item a thread."""
        self._launch(name, threads, True, arguments)

    def _launch(self, name: str, items: int, one_thread_each: bool, arguments: tuple[Any, ...]) -> None:
        if not items:  # CuPy would turn a grid of 0 into 1
            return
        kernel = self._module.get_function(name)
        block = min(MOST_THREADS, kernel.max_threads_per_block)
        grid = -(-items // block) if one_thread_each else items
        kernel((int(grid),), (block,), tuple(_pack(item) if isinstance(item, tuple) else item for item in arguments))


def _pack(struct: Any) -> Any:
    """A named tuple as a C struct, passed by value: a double, a long long or a device pointer for each field."""
    kinds, values = [], []
    for field in struct:
        scalar = isinstance(field, float | int | np.generic)
        kinds.append(np.uint64 if not scalar else np.float64 if isinstance(field, float) else np.int64)
        values.append(field if scalar else field.data.ptr)
    return np.array([tuple(values)], np.dtype(list(zip(struct._fields, kinds, strict=True))))
