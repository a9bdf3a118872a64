"""A row of a block as one SIMD value, so that a kernel serves 16 systems per matrix entry.

A block is a C-ordered array of shape (n, WIDTH), float32 or float64. Inside a kernel, `load` gives a row as
`Lanes`, which add, subtract and multiply with each other and with scalars.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from fastbiharm.linalg._blocks import WIDTH

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions below
Values = list[ir.Value]
Definition = tuple[Signature, Callable[..., ir.Value]] | None  # None declines these types
LINE = 8  # float64 values in a cache line
PART = 4  # lanes; any processor stores so many at once, while some take long to store under a mask
_BYTES_AHEAD = 20 * 2**10  # the more, the better they hide the latency of memory, while the first cache holds them
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: types.Type, width: int = WIDTH) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), lanes.width))


def _row_pointer(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
    block = signature.args[0]
    data = context.make_array(block)(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, context.get_value_type(Lanes(block.dtype)).as_pointer()), [args[1]])


def _pick(builder: ir.IRBuilder, vector: ir.Value, lanes: Iterable[int]) -> ir.Value:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _as_lanes(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, found: types.Type, wanted: Lanes
) -> ir.Value:
    if isinstance(found, Lanes):
        return value
    scalar = context.cast(builder, value, found, wanted.dtype)
    first = builder.insert_element(ir.Constant(context.get_value_type(wanted), None), scalar, _INDEX(0))
    return _pick(builder, first, [0] * wanted.width)


def _is_block(block: types.Type) -> bool:
    return isinstance(block, types.Array) and block.ndim == 2 and block.layout == "C"


@intrinsic
def load(_: object, block: types.Array, row: types.Integer) -> Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.load(_row_pointer(context, builder, signature, args), align=4)

    return (Lanes(block.dtype)(block, types.int64), emit) if _is_block(block) else None


@intrinsic
def store(_: object, block: types.Array, row: types.Integer, value: Lanes) -> Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.void(block, types.int64, Lanes(block.dtype)), emit) if _is_block(block) else None


@intrinsic
def store_parts(_: object, block: types.Array, row: types.Integer, value: Lanes, parts: types.UniTuple) -> Definition:
    """Only a range of the row's parts, so that other threads may write the others."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        first, stop = cgutils.unpack_tuple(builder, args[3])
        whole = _row_pointer(context, builder, signature, args)
        is_whole = builder.icmp_signed("==", builder.sub(stop, first), first.type(WIDTH // PART))
        with builder.if_else(is_whole) as (at_once, by_parts):
            with at_once:
                builder.store(args[2], whole, align=4)
            with by_parts:
                for start in range(0, WIDTH, PART):
                    number = first.type(start // PART)
                    is_own = builder.icmp_unsigned("<", builder.sub(number, first), builder.sub(stop, first))
                    with builder.if_then(is_own):
                        part = _pick(builder, args[2], range(start, start + PART))
                        builder.store(
                            part, builder.gep(builder.bitcast(whole, part.type.as_pointer()), [number]), align=4
                        )
        return context.get_dummy_value()

    return (types.void(block, types.int64, Lanes(block.dtype), parts), emit) if _is_block(block) else None


def _entry_pointer(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values, lanes: Lanes
) -> ir.Value:
    entry = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
    return builder.bitcast(entry, context.get_value_type(lanes).as_pointer())


@intrinsic
def load_line(_: object, vector: types.Array, start: types.Integer) -> Definition:
    """LINE entries of a contiguous vector."""
    lanes = Lanes(vector.dtype, LINE)

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return builder.load(_entry_pointer(context, builder, signature, args, lanes), align=4)

    return (lanes(vector, types.int64), emit) if vector.layout == "C" else None


@intrinsic
def store_line(_: object, vector: types.Array, start: types.Integer, value: Lanes) -> Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        builder.store(args[2], _entry_pointer(context, builder, signature, args, value), align=4)
        return context.get_dummy_value()

    return (types.void(vector, types.int64, value), emit) if vector.layout == "C" else None


@intrinsic
def zero(_: object, block: types.Array) -> Definition:
    """Zeros in the precision of a block."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Lanes(block.dtype)(block), emit


@intrinsic
def unzipped(_: object, first: Lanes, second: Lanes) -> Definition:
    """The even lanes of two values that are laid end to end, and the odd ones."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        masks = (ir.Constant(ir.VectorType(_INDEX, WIDTH), list(range(start, 2 * WIDTH, 2))) for start in (0, 1))
        return context.make_tuple(
            builder, signature.return_type, [builder.shuffle_vector(*args, each) for each in masks]
        )

    return types.UniTuple(first, 2)(first, first), emit


def _folded(builder: ir.IRBuilder, combine: Callable, vector: ir.Value) -> ir.Value:
    width = vector.type.count
    while width > 1:
        width //= 2
        vector = combine(_pick(builder, vector, range(width)), _pick(builder, vector, range(width, 2 * width)))
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def total(_: object, value: Lanes) -> Definition:
    """The sum of the lanes."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return _folded(builder, builder.fadd, args[0])

    return value.dtype(value), emit


@intrinsic
def signs(_: object, block: types.Array, bits: types.Integer) -> Definition:
    """In the precision of a block, -1 in each lane whose bit is set, and 1 in the others."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        kind = context.get_value_type(signature.return_type)
        is_set = builder.bitcast(args[1], ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(is_set, ir.Constant(kind, [-1.0] * WIDTH), ir.Constant(kind, [1.0] * WIDTH))

    return Lanes(block.dtype)(block, types.uint16), emit


@intrinsic
def product(_: object, value: Lanes) -> Definition:
    """The product of the lanes, in float64."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        wide = ir.VectorType(ir.DoubleType(), value.width)
        return _folded(builder, builder.fmul, args[0] if args[0].type == wide else builder.fpext(args[0], wide))

    return types.float64(value), emit


@intrinsic
def magnitude(_: object, value: Lanes) -> Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        name = f"llvm.fabs.v{value.width}{args[0].type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(args[0].type, [args[0].type]), name)
        return builder.call(function, args)

    return value(value), emit


@intrinsic
def like(_: object, block: types.Array, value: Lanes) -> Definition:
    """The value in the precision of a block."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        convert = builder.fpext if block.dtype == types.float64 else builder.fptrunc
        return convert(args[1], context.get_value_type(signature.return_type))

    return Lanes(block.dtype)(block, value), emit


@intrinsic
def rows_ahead(_: object, block: types.Array) -> Definition:
    """How far ahead to fetch, in a loop that does little else than read rows at random."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        return context.get_constant(types.uint64, _BYTES_AHEAD // (WIDTH * np.dtype(block.dtype.name).itemsize))

    return types.uint64(block), emit


@intrinsic
def weight_at(_: object, weights: types.Array, place: types.Integer) -> Definition:
    """Of a `Csr`, in float64: 1 if the weights are empty."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        array = context.make_array(weights)(context, builder, args[0])
        weight = cgutils.alloca_once_value(builder, context.get_constant(types.float64, 1))
        with builder.if_then(cgutils.is_not_null(builder, array.nitems)):
            stored = builder.load(builder.gep(array.data, [args[1]]))
            builder.store(context.cast(builder, stored, weights.dtype, types.float64), weight)
        return builder.load(weight)

    return (types.float64(weights, types.int64), emit) if weights.layout == "C" else None


@intrinsic
def entries_ahead(_: object, indices: types.Array, stop: types.Integer, most: types.Integer) -> Definition:
    """How far it is safe to look beyond any entry before `stop`. A test for each entry would slow a short loop."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        left = builder.sub(context.make_array(indices)(context, builder, args[0]).nitems, args[1])
        return builder.select(builder.icmp_unsigned("<", left, args[2]), left, args[2])

    return types.uint64(indices, types.uint64, types.uint64), emit


def _define(instruction: str, *operators: Callable) -> None:
    """By the low-level interface: an `overload` would compile a function for each operator and pair of types."""

    def result_of(left: types.Type, right: types.Type) -> Lanes | None:
        return left if isinstance(left, Lanes) else right if isinstance(right, Lanes) else None

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values) -> ir.Value:
        typed = zip(args, signature.args, strict=True)
        operands = [_as_lanes(context, builder, *each, signature.return_type) for each in typed]
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for each in operators:
        type_callable(each)(lambda _: result_of)
        for operand_types in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(each, *operand_types)(emit)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
