"""SIMD vectors: arithmetic on ``LANES`` floats at once, and operations on runs of an array built from it.

``+``, ``-``, ``*`` and ``/`` take vectors or floats, and a float stored in an array of vectors fills all lanes. So a
function that keeps to those, and to the functions here, can be compiled for either.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, lower_cast, type_callable

from gpuint.common.arrays import Array, Floats
from gpuint.jit.decorators import compiled
from gpuint.jit.pointers import LANES, as_vectors, element, vector

_FLOATS, _WORDS = (ir.VectorType(item, LANES) for item in (ir.DoubleType(), ir.IntType(64)))
_INT32 = ir.IntType(32)
_STATES_ALIGNMENT = binding.llvm_version_info[0] < 22
"""Masked loads and stores took it as an argument until then."""


def aligned(count: int) -> Floats:
    """An empty array that starts at a cache line, so that none of its vectors straddles two."""
    memory = np.empty(count + LANES)
    return memory[-(memory.ctypes.data // 8) % LANES :][:count]


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(None)
    first = builder.insert_element(blank, value, _INT32(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INT32, LANES)(None))


def _llvm(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values, **options)


@lower_cast(types.Float, type(vector))  # type: ignore[untyped-decorator]
def _fill_lanes(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeated(builder, value)


def _define(operation: Any, instruction: str) -> None:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (context.cast(builder, *each, vector) for each in zip(arguments, signature.args, strict=True))
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(operation)(lambda _: lambda left, right: vector if vector in (left, right) else None)
    for kinds in ((type(vector),) * 2, (type(vector), types.Float), (types.Float, type(vector))):
        lower_builtin(operation, *kinds)(build)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _instruction)


@intrinsic  # type: ignore[untyped-decorator]
def zero_like(_: Any, array: Any) -> Any:
    """A zero of the array's kind of element."""
    return array.item(array), lambda context, builder, signature, arguments: context.get_constant_null(array.item)


@intrinsic  # type: ignore[untyped-decorator]
def first_lane(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _INT32(0)) if value == vector else arguments[0]

    return types.float64(value), build


@intrinsic  # type: ignore[untyped-decorator]
def sum_lanes(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, step = arguments[0], LANES // 2
        while step:
            moved = ir.VectorType(_INT32, LANES)([lane ^ step for lane in range(LANES)])
            total, step = builder.fadd(total, builder.shuffle_vector(total, total, moved)), step // 2
        return builder.extract_element(total, _INT32(0))

    return types.float64(vector), build


@intrinsic  # type: ignore[untyped-decorator]
def if_at_most(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``then if left <= right else otherwise`` in each lane, without a branch."""
    kinds = left, right, then, otherwise
    result = vector if vector in kinds else types.float64

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, then, otherwise = (
            context.cast(builder, *each, result) for each in zip(arguments, kinds, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<=", left, right), then, otherwise)

    return result(*kinds), build


@intrinsic  # type: ignore[untyped-decorator]
def gather_first(_: Any, array: Any, index: Any, count: Any) -> Any:
    """``array[index[:count]]`` for int32 indices, with ``array[0]`` in the other lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        indices, result = ir.VectorType(_INT32, LANES), _FLOATS(None)
        first = _masked(builder, arguments[1], arguments[2], indices, 4)
        at = _llvm(builder, f"masked.load.v{LANES}i32.p0", indices, *first, indices(None))
        for lane in map(_INT32, range(LANES)):
            value = builder.load(
                element(context, builder, types.float64, arguments[0], builder.extract_element(at, lane))
            )
            result = builder.insert_element(result, value, lane)
        return result

    return vector(array, index, types.int64), build


def _masked(builder: Any, address: Any, count: Any, kind: Any = _FLOATS, alignment: int = 8) -> list[Any]:
    mask = builder.icmp_signed("<", _WORDS(list(range(LANES))), _repeated(builder, count))
    return [builder.bitcast(address, kind.as_pointer()), *[_INT32(alignment)] * _STATES_ALIGNMENT, mask]


@intrinsic  # type: ignore[untyped-decorator]
def load_first(_: Any, array: Any, count: Any) -> Any:
    """A vector of the first ``count`` floats, and zeros."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _llvm(builder, f"masked.load.v{LANES}f64.p0", _FLOATS, *_masked(builder, *arguments), _FLOATS(None))

    return vector(array, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def store_first(_: Any, array: Any, count: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _llvm(
            builder,
            f"masked.store.v{LANES}f64.p0",
            ir.VoidType(),
            arguments[2],
            *_masked(builder, arguments[0], arguments[1]),
        )
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), build


@intrinsic  # type: ignore[untyped-decorator]
def _exp_of_minus(_: Any, value: Any) -> Any:
    """``exp(-x)`` for ``0 <= x <= 1400``, to a unit in the last place. It is exactly 1 at 0, and underflows gradually.

    With ``-x = k ln 2 + r`` and ``|r| <= ln 2 / 2``, that is ``2^k`` times a Taylor series in ``r``.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return _llvm(builder, f"fmuladd.v{LANES}f64", _FLOATS, a, b, c)

        def power_of_two(k: Any) -> Any:
            return builder.bitcast(builder.shl(builder.add(k, _WORDS(1023)), _WORDS(52)), _FLOATS)

        rounder = _FLOATS(1.5 * 2**52)  # adding it rounds to a whole number, which then stands in the low bits
        shifted = multiply_add(arguments[0], _FLOATS(-1 / math.log(2)), rounder)
        k, r = builder.fsub(shifted, rounder), builder.fneg(arguments[0])
        for part in (0.6931471803691238, 1.9082149292705877e-10):  # ln 2; the first part times k is exact
            r = multiply_add(k, _FLOATS(-part), r)
        series = _FLOATS(1 / math.factorial(13))  # the next term is below 5e-18
        for power in range(12, -1, -1):
            series = multiply_add(series, r, _FLOATS(1 / math.factorial(power)))
        k = builder.sub(builder.bitcast(shifted, _WORDS), builder.bitcast(rounder, _WORDS))
        half = builder.ashr(k, _WORDS(1))  # in two halves, since 2^k itself may be out of range
        return builder.fmul(builder.fmul(series, power_of_two(half)), power_of_two(builder.sub(k, half)))

    return vector(vector), build


@compiled
def exp_of_minus(values: Floats, count: int) -> None:
    """``values[:count] = exp(-values[:count])``. An entry's result does not depend on its position."""
    at = 0
    while at < count:
        store_first(values[at:], count - at, _exp_of_minus(load_first(values[at:], count - at)))
        at += LANES


@compiled
def add_scaled(to: Floats, scale: float, source: Floats, count: int) -> None:
    """``to[:count] += scale * source[:count]``. Most runs are short, so the last few entries are masked, not looped."""
    whole, sums, terms = count // LANES, as_vectors(to), as_vectors(source)
    for k in range(whole):
        sums[k] += scale * terms[k]
    rest = count & (LANES - 1)
    store_first(sums[whole:], rest, load_first(sums[whole:], rest) + scale * load_first(terms[whole:], rest))


@compiled
def dot(a: Floats, b: Floats, count: int) -> float:
    whole, left, right = count // LANES, as_vectors(a), as_vectors(b)
    total = load_first(left[whole:], count & (LANES - 1)) * load_first(right[whole:], count & (LANES - 1))
    for k in range(whole):
        total += left[k] * right[k]
    return sum_lanes(total)


@compiled
def fill(array: Array, count: int, value: Any) -> None:
    for k in range(count):
        array[k] = value


@compiled
def copy(to: Array, source: Array, count: int) -> None:
    for k in range(count):
        to[k] = source[k]
