"""The matrix product of SciPy's BLAS, for compiled code."""

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from gpuint.common.arrays import Floats, Ints
from gpuint.jit.decorators import compiled
from gpuint.jit.pointers import address_of

# Bound by symbol name, which a cached kernel can resolve again in a later process.
binding.add_symbol("gpuint_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))
_dgemm = types.ExternalFunction("gpuint_dgemm", types.void(*[types.intp] * 13))

WORDS = 9
"""Fortran takes its scalars by address; callers lend an int64 array of this length for them."""
_PLAIN, _TRANSPOSED = ord("N"), ord("T")
_ONE = 0x3FF0000000000000  # the bits of 1.0


@compiled
def add_product(
    words: Ints, m: int, n: int, k: int, a: Floats, lda: int, b: Floats, ldb: int, c: Floats, ldc: int, transposed: bool
) -> None:
    """``C += A @ B``, or ``A @ B.T``, on row-major blocks whose rows lie ``lda``, ``ldb`` and ``ldc`` apart."""
    words[0], words[1], words[2], words[3], words[4] = _TRANSPOSED if transposed else _PLAIN, _PLAIN, n, m, k
    words[5], words[6], words[7], words[8] = _ONE, ldb, lda, ldc
    at, left, right, to = address_of(words), address_of(a), address_of(b), address_of(c)
    _dgemm(at, at + 8, at + 16, at + 24, at + 32, at + 40, right, at + 48, left, at + 56, at + 40, to, at + 64)
