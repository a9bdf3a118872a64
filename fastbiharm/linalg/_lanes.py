"""A row of a block as one SIMD value, so that a kernel serves 16 systems per matrix entry.

A block is a C-ordered array of shape (n, WIDTH), float32 or float64. Inside a kernel, `load` gives a row as
`Lanes`, which add, subtract and multiply with each other and with scalars.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from fastbiharm.linalg._blocks import WIDTH

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions below
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    block = signature.args[0]
    data = context.make_array(block)(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, context.get_value_type(Lanes(block.dtype)).as_pointer()), [args[1]])


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _as_lanes(context: Any, builder: Any, value: Any, found: Any, wanted: Lanes) -> Any:
    if isinstance(found, Lanes):
        return value
    scalar = context.cast(builder, value, found, wanted.dtype)
    first = builder.insert_element(ir.Constant(context.get_value_type(wanted), None), scalar, _INDEX(0))
    return _pick(builder, first, [0] * wanted.width)


def _is_block(block: Any) -> bool:
    return isinstance(block, types.Array) and block.ndim == 2 and block.layout == "C"


@intrinsic
def load(_: Any, block: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=4)

    return (Lanes(block.dtype)(block, types.int64), emit) if _is_block(block) else None


@intrinsic
def store(_: Any, block: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.void(block, types.int64, Lanes(block.dtype)), emit) if _is_block(block) else None


@intrinsic
def zero(_: Any, block: Any) -> Any:
    """Zeros in the precision of a block."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Lanes(block.dtype)(block), emit


@intrinsic
def half(_: Any, value: Any, which: Any) -> Any:
    """The first (0) or second (1) half of the lanes."""
    if not isinstance(which, types.IntegerLiteral):
        return None
    width = value.width // 2

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pick(builder, args[0], range(which.literal_value * width, (which.literal_value + 1) * width))

    return Lanes(value.dtype, width)(value, which), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, width = args[0], value.width
        while width > 1:
            width //= 2
            vector = builder.fadd(_pick(builder, vector, range(width)), _pick(builder, vector, range(width, 2 * width)))
        return builder.extract_element(vector, _INDEX(0))

    return value.dtype(value), emit


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.fabs.v{value.width}f{value.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(args[0].type, [args[0].type]), name)
        return builder.call(function, args)

    return value(value), emit


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        lanes = left if isinstance(left, Lanes) else right

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = [_as_lanes(context, builder, *each, lanes) for each in zip(args, signature.args, strict=True)]
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return lanes(left, right), emit

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return operation(left, right)

        return implementation if isinstance(left, Lanes) or isinstance(right, Lanes) else None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
