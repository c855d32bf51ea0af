"""A numba number type that holds one float64 for each of eight searchlights.

Code written with it reads like scalar code and runs as vector instructions of whatever width the
processor has. Arithmetic works lane by lane, plain numbers are broadcast, and a comparison gives
1.0 or 0.0 in each lane. Such values live in a `Buffer`: a bare pointer, indexed like an array and
advanced with `+`, whose bounds are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

# For annotations only: these values exist inside compiled code and nowhere else.
Lanes: TypeAlias = Any
Buffer: TypeAlias = Any

_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
routine = njit(**_INTERNAL)
inlined = njit(forceinline=True, **_INTERNAL)

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO, _ONE = _VECTOR([0.0] * WIDTH), _VECTOR([1.0] * WIDTH)
_BYTES = 8 * WIDTH


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{WIDTH}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()
_buffer = types.CPointer(_lanes)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments of a call as vectors, with plain numbers repeated in every lane."""
    vectors = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _lanes:
            number, value = context.cast(builder, value, kind, types.float64), _ZERO
            for lane in range(WIDTH):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        vectors.append(value)
    return vectors


def _define(operation: Any, emit: Callable[..., Any]) -> None:
    """Teach numba a binary operator, given `emit(builder, a, b)` that writes its instructions."""

    @type_callable(operation)
    def result_type(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            numbers = all(isinstance(kind, _LanesType | types.Number) for kind in (a, b))
            return _lanes if numbers and _lanes in (a, b) else None

        return typer

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, values))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" lets a product and a sum fuse into one instruction; nothing is reordered.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), _ONE, _ZERO)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("eq", "==")):
    _define(getattr(operator, _name), _comparison(_symbol))


@type_callable(operator.add)
def _advanced_type(context: Any) -> Any:
    return lambda a, b: _buffer if a == _buffer and isinstance(b, types.Integer) else None


@lower_builtin(operator.add, _buffer, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]], inbounds=True)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), lambda *call: _vectors(*call)[0]


@intrinsic
def where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` is not zero, and `b` in the others."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        condition, a, b = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("!=", condition, _ZERO), a, b)

    return _lanes(condition, a, b), emit


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _lanes(_lanes), emit


@intrinsic
def any_lane(typing: Any, condition: Any) -> Any:
    """Whether any lane is not zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", values[0], _ZERO), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_lanes), emit


@intrinsic(prefer_literal=True)
def registers(typing: Any, length: Any) -> Any:
    """A zeroed buffer of a small constant length, which the compiler can keep in registers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.ArrayType(_VECTOR, length.literal_value)
        buffer = builder.bitcast(cgutils.alloca_once(builder, kind), _VECTOR.as_pointer())
        for i in range(length.literal_value):
            builder.store(_ZERO, cgutils.gep_inbounds(builder, buffer, i))
        return buffer

    return _buffer(length), emit


@intrinsic
def as_buffer(typing: Any, array: Any) -> Any:
    """A buffer over a float64 array, from its first aligned byte: allow `WIDTH` spare numbers.

    The buffer does not keep the array alive.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.add(builder.ptrtoint(data, cgutils.intp_t), cgutils.intp_t(_BYTES - 1))
        aligned = builder.and_(address, cgutils.intp_t(-_BYTES))
        return builder.inttoptr(aligned, _VECTOR.as_pointer())

    return _buffer(array), emit


@intrinsic
def as_numbers(typing: Any, buffer: Any) -> Any:
    """A buffer seen as plain numbers: lane `l` of item `i` is number `i * WIDTH + l`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(_buffer), emit


@inlined
def fill(buffer: Buffer, length: int, number: float) -> None:
    """Set the first `length` items of a buffer."""
    for i in range(length):
        buffer[i] = splat(number)


@inlined
def copy(target: Buffer, source: Buffer, length: int) -> None:
    """Copy the first `length` items of a buffer."""
    for i in range(length):
        target[i] = source[i]
