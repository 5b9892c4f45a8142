"""128 bytes of a row as one Numba value, so that a running sum stays in vector registers.

Numba's own loops keep such a sum in memory, which makes the kernels far slower.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from raydomd.base.arrays import TILE_BYTES, Array
from raydomd.base.recycling import recycled


class Row(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, size: int = TILE_BYTES) -> None:
        self.scalar, self.size, self.lanes = scalar, size, 8 * size // scalar.bitwidth
        super().__init__(name=f"Row({scalar}, {size})")


@register_model(Row)
class RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: Row) -> None:
        scalar = manager.lookup(row.scalar).get_value_type()
        super().__init__(manager, row, ir.VectorType(scalar, row.lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, row: Row) -> Any:
    """A pointer to the Row that starts at array[index] of the first two arguments."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], index_type, types.intp)
    pointer = context.get_value_type(row).as_pointer()
    return builder.bitcast(builder.gep(array.data, [index]), pointer)


def _everywhere(builder: Any, number: Any, lanes: int) -> Any:
    vector, index = ir.VectorType(number.type, lanes), ir.IntType(32)
    first = builder.insert_element(ir.Constant(vector, None), number, index(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, lanes), None))


def _builtin(builder: Any, name: str, row: Row, value: Any, result: Any) -> Any:
    """Call one of LLVM's functions on a Row."""
    kind, suffix = ir.FunctionType(result, [value.type]), f"v{row.lanes}f{row.scalar.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, number: Any) -> Any:
    """A Row with this number in every place."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _everywhere(builder, arguments[0], signature.return_type.lanes)

    return Row(number)(number), emit


@intrinsic  # type: ignore[untyped-decorator]
def magnitudes(_: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _builtin(builder, "fabs", row, arguments[0], arguments[0].type)

    return row(row), emit


@intrinsic  # type: ignore[untyped-decorator]
def largest_in(_: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _builtin(builder, "vector.reduce.fmax", row, arguments[0], arguments[0].type.element)

    return row.scalar(row), emit


@intrinsic  # type: ignore[untyped-decorator]
def rounded_quotient(_: Any, row: Any, divisors: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _builtin(builder, "rint", row, builder.fdiv(*arguments), arguments[0].type)

    return row(row, divisors), emit


def _zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments, signature.return_type)
    return builder.load(address, align=4)


@intrinsic  # type: ignore[untyped-decorator]
def zeros_like(_: Any, array: Any) -> Any:
    return Row(array.dtype)(array), _zeros


@intrinsic  # type: ignore[untyped-decorator]
def zeros_in_lines(_: Any, array: Any, lines: Any) -> Any:
    """A Row of another size. `lines` is a tuple with an entry for each of its cache lines."""
    return Row(array.dtype, 64 * len(lines))(array, lines), _zeros


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, index: Any) -> Any:
    return Row(array.dtype)(array, index), _load


@intrinsic  # type: ignore[untyped-decorator]
def load_like(_: Any, array: Any, index: Any, row: Any) -> Any:
    return row(array, index, row), _load


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, row), align=4)

    return types.void(array, index, row), emit


@intrinsic  # type: ignore[untyped-decorator]
def store_first(_: Any, array: Any, index: Any, row: Any, count: Any) -> Any:
    """Only so many of its numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, row)
        numbers = builder.bitcast(address, arguments[2].type.element.as_pointer())
        whole = cgutils.alloca_once_value(builder, arguments[2])
        cgutils.memcpy(builder, numbers, builder.bitcast(whole, numbers.type), arguments[3])

    return types.void(array, index, row, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def add_scaled(_: Any, total: Any, factor: Any, row: Any) -> Any:
    """total + factor · row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _everywhere(builder, arguments[1], total.lanes)
        product = builder.fmul(factors, arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return total(total, total.scalar, row), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any, row: Any) -> Any:
    """Ask for such a Row ahead of its use. The index may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.bitcast(_address(context, builder, signature, arguments, row), pointer)
        for line in range(0, row.size, 64):
            builder.call(function, [builder.gep(start, [word(line)]), word(0), word(3), word(1)])

    return types.void(array, index, row), emit


def _choosing(comparison: str) -> Any:
    def choose(_: Any, one: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # Unordered, so that a NaN in `one` stays, and divergence shows.
            return builder.select(builder.fcmp_unordered(comparison, *arguments), *arguments)

        return one(one, other), emit

    return intrinsic(choose)


lesser, greater = _choosing("<"), _choosing(">")


@intrinsic  # type: ignore[untyped-decorator]
def times(_: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments, flags=["contract"])

    return one(one, other), emit


@intrinsic  # type: ignore[untyped-decorator]
def power_of_two(_: Any, exponent: Any) -> Any:
    """For a float that is a small whole number. Unlike `ldexp`, loops over it are vectorised."""
    digits, bias = (23, 127) if exponent.bitwidth == 32 else (52, 1023)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, whole = ir.IntType(exponent.bitwidth), builder.fptosi(arguments[0], ir.IntType(32))
        biased = builder.add(builder.sext(whole, word), word(bias))
        return builder.bitcast(builder.shl(biased, word(digits)), arguments[0].type)

    return exponent(exponent), emit


def aligned(rows: int, width: int, dtype: np.dtype[Any], use: str = "") -> Array:
    """Uninitialised. It starts on a cache line, and a Row may be loaded from any of its numbers."""
    shape = (rows * width + 2 * TILE_BYTES // dtype.itemsize,)
    room = recycled(shape, dtype, use) if use else np.empty(shape, dtype)
    start = -room.ctypes.data % TILE_BYTES // dtype.itemsize
    return room[start : start + rows * width].reshape(rows, width)
