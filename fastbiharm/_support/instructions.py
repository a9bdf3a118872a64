"""Instructions that numba has no words for: fetching ahead, short loops, choosing without a branch, sharing work."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.cpu import CPUContext
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing import Signature

from fastbiharm._support.hints import MIXING, RECORD, RECORD_WORDS, bounds, edge_hash, prefetch, short_range

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions
_WORD = ir.IntType(64)
_ROW_BITS = _WORD(2**48 - 1)  # more than any row has
_CACHE_LINE = 64  # bytes
_REPLAY = ir.FunctionType(ir.VoidType(), [_WORD] * 5)  # of the address of a record, and the four numbers of a chunk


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
    for line in range(2 if array.ndim == 2 and array.dtype == types.float64 else 1):  # a block's row is so long
        address = builder.gep(pointer, [_WORD(line * _CACHE_LINE)])
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, into every cache, as data
    return context.get_dummy_value()


@extending.type_callable(prefetch)
def _type_prefetch(_: Any) -> Callable[[types.Array, types.Integer], types.Type]:
    return lambda array, row: types.void


@extending.type_callable(edge_hash)
def _type_edge_hash(_: Any) -> Callable[[types.Integer, types.Integer, types.Float], types.Type]:
    return lambda i, j, weight: types.int64


@extending.lower_builtin(edge_hash, types.Integer, types.Integer, types.float64)
def _emit_edge_hash(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> Any:
    def mixed(bits: ir.Value) -> ir.Value:
        for shift, factor in MIXING:
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, _WORD(shift))), _WORD(factor))
        return bits

    i, j = (context.cast(builder, args[end], signature.args[end], types.uint64) for end in (0, 1))
    is_ascending = builder.icmp_unsigned("<", i, j)
    low, high = builder.select(is_ascending, i, j), builder.select(is_ascending, j, i)
    ends = builder.or_(builder.shl(low, _WORD(32)), high)
    of_weight = builder.bitcast(args[2], _WORD)
    return builder.lshr(mixed(builder.xor(ends, mixed(of_weight))), _WORD(1))


class _ShortRange(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("short_range", types.uint64)


@extending.register_model(_ShortRange)
class _ShortRangeModel(extending.models.StructModel):
    def __init__(self, manager: object, kind: _ShortRange) -> None:
        super().__init__(manager, kind, [("next", types.EphemeralPointer(types.uint64)), ("stop", types.uint64)])


@extending.type_callable(short_range)
def _type_short_range(_: Any) -> Callable[[types.Integer, types.Integer], types.Type]:
    return lambda start, stop: _ShortRange()


@extending.lower_builtin(short_range, types.Integer, types.Integer)
def _emit_short_range(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> Any:
    start, stop = (context.cast(builder, *each, types.uint64) for each in zip(args, signature.args, strict=True))
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), stop])


@extending.lower_builtin("iternext", _ShortRange)
@iternext_impl(RefType.UNTRACKED)
def _emit_next(_: BaseContext, builder: ir.IRBuilder, __: Signature, args: list[ir.Value], result: Any) -> None:
    """An empty piece of assembly hides the step from the compiler, which then cannot count the turns."""
    place, stop = cgutils.unpack_tuple(builder, args[0])
    index = builder.load(place)
    result.set_valid(builder.icmp_unsigned("<", index, stop))
    result.yield_(index)
    hidden = builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [builder.add(index, _WORD(1))], side_effect=False)
    builder.store(hidden, place)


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
def count_up(_: object, counters: types.Array, place: types.Integer, amount: types.Integer) -> tuple:
    """Add to a counter that threads share, and give its value before."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        counter = builder.gep(context.make_array(counters)(context, builder, args[0]).data, [args[1]])
        return builder.atomic_rmw("add", counter, args[2], "seq_cst")

    return types.int64(counters, types.int64, types.int64), emit


@intrinsic
def word_at(_: object, address: types.Integer, place: types.Integer) -> tuple:
    """In the int64 vector at an address."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.load(builder.gep(builder.inttoptr(args[0], _WORD.as_pointer()), [args[1]]))

    return types.int64(types.int64, types.int64), emit


@intrinsic
def clear(_: object, address: types.Integer, n_bytes: types.Integer) -> tuple:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        cgutils.memset(builder, builder.inttoptr(args[0], cgutils.voidptr_t), args[1], 0)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), emit


@extending.type_callable(bounds)
def _type_bounds(_: Any) -> Callable[[types.Type], types.Type]:
    return lambda chunk: types.UniTuple(types.int64, 2)


@extending.lower_builtin(bounds, types.NamedUniTuple)
def _emit_bounds(context: CPUContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
    """To record a call is to store the kernel's other arguments, behind a function that calls it with them, and return.

    Otherwise a mask shows the compiler that no row is negative, which spares the kernel numba's test for that.
    """
    begin, end = cgutils.unpack_tuple(builder, args[0])[:2]
    others = context.call_conv.get_arguments(builder.function)[len(signature.args[0]) :]
    record = ir.LiteralStructType([_REPLAY.as_pointer(), *(each.type for each in others)])
    assert len(record) <= RECORD_WORDS
    with builder.if_then(builder.icmp_signed("<=", begin, _WORD(RECORD)), likely=False):
        place = builder.inttoptr(end, record.as_pointer())
        for i, value in enumerate([_replayer(builder.function, record), *others]):
            builder.store(value, cgutils.gep_inbounds(builder, place, 0, i))
        context.call_conv.return_native_none(builder)
    masked = [builder.and_(each, _ROW_BITS) for each in (begin, end)]
    return context.make_tuple(builder, signature.return_type, masked)


def _replayer(kernel: ir.Function, record: ir.LiteralStructType) -> ir.Function:
    function = ir.Function(kernel.module, _REPLAY, f"{kernel.name}.replay")
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    address, *chunk = function.args
    place = builder.inttoptr(address, record.as_pointer())
    others = [builder.load(cgutils.gep_inbounds(builder, place, 0, i)) for i in range(1, len(record))]
    # numba's own first arguments are places for a result and an exception, and such a kernel has neither.
    unused = kernel.args[: -len(chunk) - len(others)]
    places = [builder.bitcast(builder.alloca(_WORD), each.type) for each in unused]
    builder.call(kernel, [*places, *chunk, *others], attrs=("noinline",))
    builder.ret_void()
    return function


@intrinsic
def replay(_: object, record: object, begin: object, end: object, number: object, seat: object) -> tuple:
    """Make the call that is recorded at an address, for a chunk."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        builder.call(builder.load(builder.inttoptr(args[0], _REPLAY.as_pointer().as_pointer())), args)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 5), emit


# Pointers travel as integers. Python's own locks are portable, and need no GIL.
new_lock: Any = types.ExternalFunction("PyThread_allocate_lock", types.intp())
acquire: Any = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
release: Any = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))
free_lock: Any = types.ExternalFunction("PyThread_free_lock", types.void(types.intp))
allocate: Any = types.ExternalFunction("PyMem_RawMalloc", types.intp(types.intp))
free: Any = types.ExternalFunction("PyMem_RawFree", types.void(types.intp))
