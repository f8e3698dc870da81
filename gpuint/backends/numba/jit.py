"""How kernels are compiled, and their access to BLAS.

Numba compiles a function again for each integer width and each literal that it is called with. Kernels therefore
widen an int32 with ``+ 0`` and write a zero argument as ``n - n``. Indices cast to ``uintp`` skip the test for
negative ones.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from gpuint._arrays import Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts (_nrt), which threads would fight over.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk if there is anywhere to write."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def device(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def vectorised(function: Function) -> Function:
    """Like ``device``, but sums may be reordered. Infinities and NaN keep their meaning."""
    flags = {"reassoc", "contract"}
    return cast(Function, numba.njit(no_cpython_wrapper=True, fastmath=flags, **_OPTIONS)(function))


def _fortran(module: str, name: str, arguments: int) -> Any:
    """Bind by symbol name, which a cached kernel can resolve again in a later process."""
    binding.add_symbol(f"gpuint_{name}", get_cython_function_address(f"scipy.linalg.{module}", name))
    return types.ExternalFunction(f"gpuint_{name}", types.void(*[types.intp] * arguments))


_dgemm = _fortran("cython_blas", "dgemm", 13)
_dgetrf = _fortran("cython_lapack", "dgetrf", 6)
_dgetrs = _fortran("cython_lapack", "dgetrs", 9)
_PLAIN, _TRANSPOSED = ord("N"), ord("T")

WORDS = 12
"""Fortran takes its scalars by address; callers lend an int64 array of this length for them."""
_ONE = 0x3FF0000000000000  # the bits of 1.0


@device
def address(array: Floats, offset: int) -> int:
    return numba.intp(array.ctypes.data) + 8 * offset


@device
def add_product(
    words: Ints, m: int, n: int, k: int, a: int, a_row: int, b: int, b_row: int, c: int, c_row: int, turned: int
) -> None:
    """``C += A @ B``, or ``A @ B.T`` if ``turned``, on row-major blocks given by address and row length."""
    words[0], words[1], words[2], words[3], words[4] = _TRANSPOSED if turned else _PLAIN, _PLAIN, n, m, k
    words[5], words[6], words[7], words[8] = _ONE, b_row, a_row, c_row
    at = numba.intp(words.ctypes.data)
    _dgemm(at, at + 8, at + 16, at + 24, at + 32, at + 40, b, at + 48, a, at + 56, at + 40, c, at + 64)


@device
def solve_both_ways(words: Ints, size: int, matrix: Floats, swaps: Ints, right: Floats, left: Floats) -> None:
    """Overwrite ``right`` with ``inv(G) @ right`` and ``left`` with ``left @ inv(G)``. A singular G gives inf."""
    words[0], words[1], words[2], words[3], words[4] = size, 0, 1, _TRANSPOSED, _PLAIN
    at, g, order = numba.intp(words.ctypes.data), address(matrix, 0), numba.intp(swaps.ctypes.data)
    _dgetrf(at, at, g, at, order, at + 8)
    _dgetrs(at + 24, at, at + 16, g, at, order, address(right, 0), at, at + 8)
    _dgetrs(at + 32, at, at + 16, g, at, order, address(left, 0), at, at + 8)
