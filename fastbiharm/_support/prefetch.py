"""Instructions that numba has no words for: fetching ahead, choosing without a branch, and counting bits."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions


@intrinsic
def prefetch(_: object, array: types.Array, row: types.Integer) -> tuple:
    """Start loading a row of a contiguous array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        parts = context.make_array(array)(context, builder, args[0])
        flag = ir.IntType(32)
        if array.ndim == 1:  # its stride is known, which saves a multiplication
            pointer = builder.bitcast(builder.gep(parts.data, [args[1]]), cgutils.voidptr_t)
        else:
            offset = builder.mul(builder.extract_value(parts.strides, 0), args[1])
            pointer = builder.gep(builder.bitcast(parts.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # to read, into every cache, as data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@intrinsic
def chosen(_: object, condition: types.Boolean, one: types.Number, other: types.Number) -> tuple:
    """`one if condition else other`, without a branch."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return one(types.boolean, one, one), emit


@intrinsic
def count_bits(_: object, word: types.Integer) -> tuple:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), emit
