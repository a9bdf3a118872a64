"""Instructions that numba has no words for: fetching ahead, choosing without a branch, counting, and calling C."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from fastbiharm._support.hints import prefetch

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
def opaque(_: object, index: types.Integer) -> tuple:
    """The index itself, unknown to the compiler, which then cannot unroll its loop.

    An unrolled loop has three ends to mispredict, and a short row cannot repay that.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.asm(ir.FunctionType(args[0].type, [args[0].type]), "", "=r,0", args, side_effect=False)

    return index(index), emit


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


@intrinsic
def count_up(_: object, counters: types.Array, place: types.Integer) -> tuple:
    """Add 1 to a counter that threads share, and give its value before. Earlier writes become visible to them."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        counter = builder.gep(context.make_array(counters)(context, builder, args[0]).data, [args[1]])
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "seq_cst")

    return types.int64(counters, types.int64), emit


# Pointers travel as integers. Python's own locks are portable, and need no GIL.
new_lock: Any = types.ExternalFunction("PyThread_allocate_lock", types.intp())
acquire: Any = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
release: Any = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))
free_lock: Any = types.ExternalFunction("PyThread_free_lock", types.void(types.intp))
allocate: Any = types.ExternalFunction("PyMem_RawMalloc", types.intp(types.intp))
free: Any = types.ExternalFunction("PyMem_RawFree", types.void(types.intp))
