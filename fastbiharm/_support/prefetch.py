"""A hint to the processor, for kernels whose next addresses are known well ahead."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Any = extending.intrinsic  # callers see other signatures than the definitions


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Start loading a row of an array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts, flag = context.make_array(array)(context, builder, args[0]), ir.IntType(32)
        offset = builder.mul(builder.extract_value(parts.strides, 0), args[1])
        pointer = builder.gep(builder.bitcast(parts.data, cgutils.voidptr_t), [offset])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # to read, into every cache, as data
        return context.get_dummy_value()

    return types.void(array, types.int64), emit
