"""Instructions that numba has no words for: fetching ahead, choosing without a branch, and counting bits."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from fastbiharm._support.jit import prefetch

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions


@extending.lower_builtin(prefetch, types.Array, types.Integer)
def _emit_prefetch(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
    array, index = signature.args
    parts = context.make_array(array)(context, builder, args[0])
    row = context.cast(builder, args[1], index, types.int64)
    if array.ndim == 1:  # its stride is known, which saves a multiplication
        pointer = builder.bitcast(builder.gep(parts.data, [row]), cgutils.voidptr_t)
    else:
        offset = builder.mul(builder.extract_value(parts.strides, 0), row)
        pointer = builder.gep(builder.bitcast(parts.data, cgutils.voidptr_t), [offset])
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # to read, into every cache, as data
    return context.get_dummy_value()


@extending.type_callable(prefetch)
def _type_prefetch(_: Any) -> Callable[[types.Array, types.Integer], types.Type]:
    return lambda array, row: types.void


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
