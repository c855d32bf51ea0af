"""A numba type for LANES doubles held in vector registers, for use inside compiled code.

numba vectorises only innermost loops, which sends every running sum of a recursion through memory.
With this type the recursion is written once, as for scalars, and its sums stay in registers. LLVM
splits the vectors to suit the processor.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ROWS = types.Array(types.float64, 2, "C")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="MeshLanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _row_pointer(context: Any, builder: Any, array: Any, row: Any) -> Any:
    data = cgutils.create_struct_proxy(_ROWS)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Read array[row] of a C-ordered (n_rows, LANES) array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, *args), align=8, typ=_VECTOR)

    return _lanes(_ROWS, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write array[row] of a C-ordered (n_rows, LANES) array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _row_pointer(context, builder, *args[:2]), align=8)

    return types.void(_ROWS, types.intp, _lanes), emit


@intrinsic
def ratio(_: Any, numerator: Any, denominator: Any) -> Any:
    """Divide where the denominator is positive; give 0 in the other lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        zero = ir.Constant(_VECTOR, None)
        return builder.select(builder.fcmp_ordered(">", args[1], zero), builder.fdiv(*args), zero)

    return _lanes(_lanes, _lanes), emit


def _define(operation: Any, instruction: str) -> None:
    """Give the type an arithmetic operator, lane by lane."""

    @type_callable(operation)
    def infer(_: Any) -> Any:
        return lambda left, right: _lanes if left == right == _lanes else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
