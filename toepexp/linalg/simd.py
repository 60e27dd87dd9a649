"""Operations on eight adjacent entries of a matrix row at once (SIMD), for use inside kernels.

The compiler's automatic vectorisation gains nothing on rows of a dozen entries. Here the eight entries,
called lanes, are masked at the end of the row. Lanes are never added to each other, so the rounding of a
result does not depend on where its arrays lie in memory.

Matrices must be C-ordered float64. No bounds are checked, apart from the end of the row.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from toepexp.linalg.compiled import kernel

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX, _INT32 = ir.IntType(64), ir.IntType(32)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_MATRIX = types.float64[:, ::1]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _Lanes()


#: Makes a Numba intrinsic. A kernel calls it without the first argument, which Numba supplies.
operation: Callable[..., Callable[..., Any]] = intrinsic(prefer_literal=True)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call to the external function `name`, whose return type is `result`."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, signature, name), arguments
    )


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), [0] * WIDTH))


def _place(context: Any, builder: Any, matrix: Any, row: Any, column: Any) -> tuple[Any, Any, Any]:
    """The address of matrix[row, column], its alignment, and the mask of the lanes within the row."""
    array = context.make_array(_MATRIX)(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    address = builder.gep(array.data, [builder.add(builder.mul(row, width), column)])
    lanes = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(range(WIDTH)))
    mask = builder.icmp_signed("<", lanes, _repeat(builder, builder.sub(width, column)))
    return builder.bitcast(address, _VECTOR.as_pointer()), _INT32(8), mask


@operation
def zeros(typing: Any) -> Any:
    """Lanes of zeros."""
    return _LANES(), lambda *_: _ZERO


@operation
def load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + WIDTH], with zeros past the row's end."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call(
            builder, "llvm.masked.load.v8f64.p0", _VECTOR, *_place(context, builder, *arguments), _ZERO
        )

    return _LANES(_MATRIX, types.int64, types.int64), build


@operation
def store(typing: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set matrix[row, column : column + WIDTH], as far as the row's end."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _place(context, builder, *arguments[:3])
        call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), arguments[3], *place)
        return context.get_dummy_value()

    return types.none(_MATRIX, types.int64, types.int64, _LANES), build


@operation
def add_product(typing: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes, where `factor` is lanes or a number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, weights, lanes = arguments
        weights = weights if factor == _LANES else _repeat(builder, weights)
        return call(builder, "llvm.fmuladd.v8f64", _VECTOR, weights, lanes, total)

    return _LANES(_LANES, _LANES if factor == _LANES else types.float64, _LANES), build


@kernel
def times(factor: Any, lanes: Any) -> Any:
    """factor * lanes, where `factor` is lanes or a number."""
    return add_product(zeros(), factor, lanes)


@operation
def entry(typing: Any, matrix: Any, offset: Any) -> Any:
    """matrix.flat[offset], without Numba's test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(_MATRIX)(context, builder, arguments[0])
        return builder.load(builder.gep(array.data, [arguments[1]]))

    return types.float64(_MATRIX, types.int64), build
