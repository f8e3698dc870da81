"""Operations on runs of a float array. Most runs are short, so the last few entries are masked, not looped over."""

from typing import Any

from llvmlite import ir
from numba import types, uintp
from numba.core import cgutils
from numba.extending import intrinsic

from gpuint._arrays import Floats
from gpuint.backends.numba.jit import address, device, vectorised

_LANES = 8


@intrinsic  # type: ignore[untyped-decorator]
def _combine(_: Any, to: Any, add: Any, scale: Any, source: Any, count: Any) -> Any:
    """For ``count`` floats at two addresses: ``to += scale * source`` if ``add``, and else ``to = source``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, add, scale, source, count = arguments
        vector, index = ir.VectorType(ir.DoubleType(), _LANES), count.type
        pointer = vector.as_pointer()
        zero, aligned = vector(None), ir.IntType(32)(8)

        def repeated(value: Any) -> Any:
            blank = ir.VectorType(value.type, _LANES)(None)
            first = builder.insert_element(blank, value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), _LANES)(None))

        def masked(name: str, result: Any, *values: Any) -> Any:
            kind = ir.FunctionType(result, [value.type for value in values])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.v8f64.p0"), values
            )

        def combined(old: Any, new: Any) -> Any:
            product = builder.fmul(repeated(scale), new, flags=("contract",))
            return builder.select(add, builder.fadd(old, product, flags=("contract",)), new)

        def at(address: Any, offset: Any) -> Any:
            return builder.inttoptr(builder.add(address, builder.mul(offset, index(8))), pointer)

        whole = builder.and_(count, index(-_LANES))
        with cgutils.for_range_slice(builder, index(0), whole, index(_LANES)) as (offset, _):
            old, new = (builder.load(at(address, offset), align=8) for address in (to, source))
            builder.store(combined(old, new), at(to, offset), align=8)
        lanes = ir.VectorType(index, _LANES)(list(range(_LANES)))
        mask = builder.icmp_signed("<", lanes, repeated(builder.sub(count, whole)))
        old, new = (masked("load", vector, at(address, whole), aligned, mask, zero) for address in (to, source))
        masked("store", ir.VoidType(), combined(old, new), at(to, whole), aligned, mask)
        return context.get_dummy_value()

    return types.void(types.intp, types.boolean, types.float64, types.intp, types.intp), build


@device
def add_scaled(to: Floats, at: int, scale: float, source: Floats, start: int, count: int) -> None:
    """``to[at:at + count] += scale * source[start:start + count]``."""
    _combine(address(to, at), True, scale, address(source, start), count)


@vectorised
def dot(a: Floats, a_at: int, b: Floats, b_at: int, count: int) -> float:
    i, j, total = uintp(a_at), uintp(b_at), 0.0
    for k in range(uintp(count)):
        total += a[i + k] * b[j + k]
    return total


@device
def clear(array: Floats, at: int, count: int) -> None:
    i = uintp(at)
    for k in range(uintp(count)):
        array[i + k] = 0.0


@device
def copy(to: Floats, at: int, source: Floats, start: int, count: int) -> None:
    _combine(address(to, at), False, 1.0, address(source, start), count)
