"""Arrays as compiled code sees them: as in C, with no length, no negative index and no check of bounds.

| in Python                    | in a kernel                                                              |
|------------------------------|--------------------------------------------------------------------------|
| a contiguous array           | a pointer: ``a[i]``, ``a[i] = x``, and ``a[i:]`` for a later start       |
| an array with two axes       | ``a[i]`` is a pointer to a row; the rows may be one row, broadcast       |
| a named tuple of any of these and of numbers | a pointer to a read-only struct with the same fields     |

Numba's own arrays take seven words each, in every call, and test every index for its sign. With some sixty arrays in
a call that costs more than a small candidate does, and much of the time to compile. Integers of any width are read as
int64, so that no function is compiled again for a narrower one.
"""

import array as arrays
import operator
import struct
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

LANES = 8
"""The floats in a vector: one AVX-512 register, which LLVM splits in two or four on other processors."""

_WORD = ir.IntType(64)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("vector")


class _Address(types.Type):  # type: ignore[misc]
    """Anything that is held as the address of some memory."""


class Pointer(_Address):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"{item}*")


class _Rows(_Address):
    """The address of two words: the first row's address, and the bytes from one row to the next."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"{item}**")


class _Struct(_Address):
    """The address of one word for each field."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = dict(fields)
        super().__init__(f"{name}({', '.join(f'{field}: {kind}' for field, kind in fields)})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.name.partition("(")[0], tuple(self.fields.values())


vector = _Vector()
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.DoubleType(), LANES))
)
for _kind in (Pointer, _Rows, _Struct):
    register_model(_kind)(models.OpaqueModel)


class Packed:
    """An argument in the form that kernels take. It keeps its arrays alive."""

    __slots__ = ("_held", "_numba_type_", "address")

    def __init__(self, kind: Any, address: int, held: Any) -> None:
        self._numba_type_, self.address, self._held = kind, address, held


_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64}
_struct_types: dict[tuple[Any, ...], Any] = {}


def pack(value: Any) -> Any:
    """Kernels pack their own arguments, at a microsecond for each array; what serves many calls can be packed once."""
    if isinstance(value, np.ndarray):
        if value.strides[-1] != value.itemsize and value.shape[-1] > 1 and value.size:
            raise ValueError("A kernel ignores strides, so the last axis must be contiguous.")
        if value.ndim == 1:
            return Packed(_array_type(value.dtype, 1), value.ctypes.data, value)
        words = arrays.array("q", (value.ctypes.data, value.strides[0]))
        return Packed(_array_type(value.dtype, value.ndim), words.buffer_info()[0], (words, value))
    if not isinstance(value, tuple):
        return value.item() if isinstance(value, np.generic) else value
    fields, kinds, words = list(map(pack, value)), [], arrays.array("q")
    for field in fields:
        if type(field) is Packed:
            kinds.append(field._numba_type_)
            words.append(field.address)
        else:
            kinds.append(_NUMBERS[type(field)])
            words.frombytes(struct.pack("d" if type(field) is float else "q", field))
    key = type(value), *map(id, kinds)  # Numba keeps one instance of each type, and is slow to hash it
    if key not in _struct_types:
        names: Any = value
        _struct_types[key] = _Struct(type(value).__name__, tuple(zip(names._fields, kinds, strict=True)))
    return Packed(_struct_types[key], words.buffer_info()[0], (words, fields))


@cache
def _array_type(dtype: Any, axes: int) -> Any:
    return {1: Pointer, 2: _Rows}[axes](from_dtype(dtype))


@unbox(_Address)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, packed: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(packed, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)


def _word(builder: Any, address: Any, position: int, kind: Any) -> Any:
    """Load a word that no kernel writes, so that LLVM may lift the load out of any loop."""
    word = builder.load(builder.bitcast(builder.gep(address, [_WORD(8 * position)]), kind.as_pointer()))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Struct

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_Struct)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    field, position = kind.fields[name], list(kind.fields).index(name)
    if field is types.boolean:
        return builder.icmp_signed("!=", _word(builder, address, position, _WORD), _WORD(0))
    return _word(builder, address, position, context.get_value_type(field))


def element(context: Any, builder: Any, item: Any, address: Any, index: Any) -> Any:
    """The LLVM pointer to an element."""
    return builder.gep(builder.bitcast(address, context.get_data_type(item).as_pointer()), [index], inbounds=True)


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_of_item(_: Any) -> Any:
    def typer(array: Any, index: Any) -> Any:
        if isinstance(array, _Rows) and isinstance(index, types.Integer):
            return Pointer(array.item)
        if isinstance(array, Pointer) and isinstance(index, types.SliceType):
            return array
        if isinstance(array, Pointer) and isinstance(index, types.Integer):
            return types.int64 if isinstance(array.item, types.Integer) else array.item
        return None

    return typer


@lower_builtin(operator.getitem, _Rows, types.Integer)  # type: ignore[untyped-decorator]
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, index = arguments
    offset = builder.mul(index, _word(builder, address, 1, _WORD))
    return builder.gep(_word(builder, address, 0, address.type), [offset])


@lower_builtin(operator.getitem, Pointer, types.SliceType)  # type: ignore[untyped-decorator]
def _later_start(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, span = arguments
    start = element(context, builder, signature.args[0].item, address, builder.extract_value(span, 0))
    return builder.bitcast(start, address.type)


@lower_builtin(operator.getitem, Pointer, types.Integer)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item = signature.args[0].item
    stored = builder.load(element(context, builder, item, *arguments), align=8 if item == vector else None)
    return context.cast(
        builder, context.data_model_manager[item].from_data(builder, stored), item, signature.return_type
    )


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_of_assignment(_: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        return types.none if isinstance(array, Pointer) and isinstance(index, types.Integer) else None

    return typer


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    item, (address, index, value) = signature.args[0].item, arguments
    stored = context.data_model_manager[item].as_data(builder, context.cast(builder, value, signature.args[2], item))
    builder.store(stored, element(context, builder, item, address, index), align=8 if item == vector else None)
    return context.get_dummy_value()


@intrinsic  # type: ignore[untyped-decorator]
def viewed_like(_: Any, array: Any, other: Any) -> Any:
    """The same memory, with the kind of element that ``other`` has."""
    return other(array, other), lambda context, builder, signature, arguments: arguments[0]


@intrinsic  # type: ignore[untyped-decorator]
def as_vectors(_: Any, array: Any) -> Any:
    """The same memory as vectors, which need not be aligned: float ``LANES * i + l`` is lane ``l`` of vector ``i``."""
    return Pointer(vector)(array), lambda context, builder, signature, arguments: arguments[0]


@intrinsic  # type: ignore[untyped-decorator]
def address_of(_: Any, array: Any) -> Any:
    return types.intp(array), lambda context, builder, signature, arguments: builder.ptrtoint(arguments[0], _WORD)
