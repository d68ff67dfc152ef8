"""Named tuples handed to compiled code by address.

The loop is compiled once and serves every problem, so it cannot know the type of a plug-in's data.
`Packed` lists a named tuple's fields in a table of integers; the loop passes the table's address
on, and the plug-in gets its tuple back with `view(address, TupleType)`, which checks the type and
copies no array. Fields are ints, floats, bools, arrays annotated with `forward.arrays`, or other
such tuples.
"""

from __future__ import annotations

import ctypes
import functools
import math
import struct
import typing
import zlib
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@functools.cache
def numba_type(annotation: Any) -> Any:
    """The compiled type of a record, or of one of its fields."""
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if typing.get_origin(annotation) is typing.Annotated:
        dtype, dimensions = annotation.__metadata__
        return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")
    hints = typing.get_type_hints(annotation, include_extras=True)
    return types.BaseTuple.from_types([numba_type(hint) for hint in hints.values()], annotation)


@functools.cache
def _layout(record_type: Any) -> tuple[int, tuple[tuple[Any, int], ...]]:
    """A tag for the type, and each leaf's kind (a scalar type or a dtype) and dimensions."""

    def walk(kind: Any) -> Iterator[tuple[Any, int]]:
        if isinstance(kind, types.BaseTuple):
            for member in kind:
                yield from walk(member)
        elif isinstance(kind, types.Array):
            yield np.dtype(kind.dtype.name), kind.ndim
        else:
            yield (float if kind == types.float64 else int), 0

    kind = numba_type(record_type)
    return zlib.crc32(kind.name.encode()), tuple(walk(kind))


def leaves(record: tuple[Any, ...]) -> list[Any]:
    """The arrays and scalars of a record, in order, those of nested records included."""
    found = []
    for field in record:
        if isinstance(field, tuple):
            found += leaves(field)
        else:
            found.append(field)
    return found


def _address(array: Any) -> int:
    """Where an array's data is. A catalogue asks this a million times, and `.ctypes` is slow."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return array.ctypes.data


class Packed:
    """A record's table. Its address is valid for as long as this object lives."""

    def __init__(self, record: Any) -> None:
        record_type: Any = type(record)
        tag, layout = _layout(record_type)
        words = [tag]
        for (kind, dimensions), value in zip(layout, leaves(record), strict=True):
            if kind is int:
                words.append(int(value))
            elif kind is float:
                words += struct.unpack("q", struct.pack("d", value))
            elif value.dtype == kind and value.ndim == dimensions and value.flags.c_contiguous:
                words.append(_address(value))
                words += value.shape
            else:
                raise TypeError(
                    f"{type(record).__name__} needs a contiguous {dimensions}-D {kind} array "
                    f"where it was given {value.dtype} of shape {value.shape}"
                )
        self.record = record
        self.table = np.array(words, dtype=np.int64)
        self.address: int = _address(self.table)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.record,)


class Copies:
    """An array of copies of a packed record, made at once. They share what they do not `own`."""

    def __init__(self, packed: Packed, shape: tuple[int, ...]) -> None:
        self._held: list[Any] = [packed]
        self._original, self._tables = packed.table, np.tile(packed.table, (*shape, 1))
        self._numbers = np.arange(math.prod(shape)).reshape(shape)
        self.addresses = _address(self._tables) + packed.table.nbytes * self._numbers

    def own(self, field: Any) -> Any:
        """Give each copy its own version of an array or a record of them; returns those stacked."""
        if isinstance(field, tuple):
            return type(field)(*map(self.own, field))
        stacked = np.empty(self._numbers.shape + field.shape, field.dtype)
        stacked[...] = field
        self._held.append(stacked)
        if field.size:
            places = _address(stacked) + field.nbytes * self._numbers
            self._tables[..., self._original == _address(field)] = places[..., None]
        return stacked


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Emit the code that builds a value of this type from the next words of a table."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, k, words) for k in kind])
    word = next(words)
    if kind == types.float64:
        return builder.bitcast(word, ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, word, types.int64, kind)
    element = context.get_data_type(kind.dtype)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(word, element.as_pointer())
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


def _view(typing_context: Any, address: Any, record_class: Any) -> Any:
    kind = numba_type(record_class.instance_class)
    tag, layout = _layout(record_class.instance_class)
    message = f"a plug-in expected a {record_class.instance_class.__name__} and got another record"

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer())
        wrong = builder.icmp_signed("!=", builder.load(table), cgutils.intp_t(tag))
        with cgutils.if_unlikely(builder, wrong):
            context.call_conv.return_user_exc(builder, TypeError, (message,))
        size = sum(1 + dimensions for _, dimensions in layout)
        words = [builder.load(builder.gep(table, [cgutils.intp_t(1 + i)])) for i in range(size)]
        return _read(context, builder, kind, iter(words))

    return kind(types.int64, record_class), generate


view: Any = intrinsic(_view)
