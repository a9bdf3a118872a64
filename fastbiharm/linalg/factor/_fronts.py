"""Fronts: the small dense matrices in which a multifrontal method (Duff and Reid 1983) does all its arithmetic.

A front has some successive columns of the factor, and below them the tail of later rows that they share. Its entries
are power series, with the order as the first axis. Its memory is taken and freed inside the kernels, as the walk over
the tree reaches and leaves it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.np.arrayobj import populate_array
from numpy import ndarray as Array

from fastbiharm._support.instructions import allocate, chosen, free, intrinsic
from fastbiharm._support.jit import inlined_kernel, lean_kernel, step_kernel
from fastbiharm.linalg._lanes import LINE

_LEAST_FOR_BLAS = 24  # rows; in a smaller front, a call costs more than it saves
_DGEMM = "fastbiharm_dgemm"
llvmlite.binding.add_symbol(_DGEMM, extending.get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


class Fronts(NamedTuple):
    """Vertices go by their columns."""

    first: Array  # column of each front
    start: Array  # of each front's rows
    rows: Array  # its own columns, and then its tail
    relative: Array  # the place of each row of a tail in the front above
    above: Array
    top: Array  # of each front's subtree
    front_of: Array  # each column
    entry: Array  # where each column starts in the factor. It has an entry for each later row of its front


@contextmanager
def addresses_for(f: Fronts) -> Iterator[Array]:
    """Of each front's memory, or 0. What an error leaves is freed."""
    addresses = np.zeros(len(f.above), np.intp)
    try:
        yield addresses
    finally:
        _free_all(addresses)


@lean_kernel
def _free_all(addresses: Array) -> None:
    for s in range(len(addresses)):
        if addresses[s]:
            close(addresses, s)


@inlined_kernel
def address_of(addresses: Array, s: int, n_layers: int, n_rows: int, n_columns: int) -> tuple:
    """What `array_at` needs for the front's array. It starts as zeros, and its rows are padded to whole lines."""
    padded = whole_lines(n_columns)
    if addresses[s] == 0:
        size = n_layers * n_rows * padded
        addresses[s] = allocate(8 * size)
        if addresses[s] == 0:
            raise MemoryError("a front of the factor does not fit in memory")
        flat = array_at((addresses[s], (1, 1, size)))[0, 0]
        for place in range(np.uint64(size)):
            flat[place] = 0
    return addresses[s], (n_layers, n_rows, padded)


@inlined_kernel
def whole_lines(count: int) -> int:
    return (count + LINE - 1) & -LINE


def orders(terms: int) -> Any:
    """Something of that length. A kernel is compiled for each length of a tuple, and can then unroll its series."""
    return tuple(range(terms)) if terms <= 2 else np.arange(terms)


@inlined_kernel
def close(addresses: Array, s: int) -> None:
    free(addresses[s])
    addresses[s] = 0


@inlined_kernel
def sizes(f: Fronts, s: int) -> tuple[Any, Any]:
    """Its columns, and its rows."""
    return np.int64(f.first[s + 1] - f.first[s]), f.start[s + 1] - f.start[s]


@step_kernel
def panel_width(height: int) -> int:
    """Columns that go to BLAS together, or 0 for none. Work inside a panel is slower, and so are thin products."""
    return 0 if height < _LEAST_FOR_BLAS else min(16 + height // 256 * 8, 64)


@inlined_kernel
def place_in(f: Fronts, s: int, row: int) -> int:
    """Among the rows of a front that has it."""
    low, size = np.uint64(f.start[s]), np.uint64(f.start[s + 1] - f.start[s])
    while size > 1:
        half = size >> np.uint64(1)
        low = chosen(f.rows[low + half] <= row, low + half, low)
        size -= half
    return np.int64(low) - f.start[s]


@inlined_kernel
def add_product(
    a: Array,
    a_row: int,
    a_column: int,
    b: Array,
    b_row: int,
    b_column: int,
    out: Array,
    out_row: int,
    m: int,
    k: int,
    n: int,
) -> None:
    """out[out_row:, b_column:] += a[a_row:, a_column:] @ b[b_row:, b_column:], of the shapes (m, k) and (k, n)."""
    if m > 0 and k > 0 and n > 0:
        _dgemm(
            n,
            m,
            k,
            _address(b, b_row, b_column),
            b.shape[1],
            _address(a, a_row, a_column),
            a.shape[1],
            _address(out, out_row, b_column),
            out.shape[1],
        )


@inlined_kernel
def _address(matrix: Array, row: int, column: int) -> int:
    return np.int64(matrix.ctypes.data) + 8 * (row * matrix.shape[1] + column)


Definition = tuple[Signature, Callable[..., ir.Value]]


@intrinsic
def array_at(_: object, address_and_shape: types.Tuple) -> Definition:
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        array = context.make_array(signature.return_type)(context, builder)
        address, shape = cgutils.unpack_tuple(builder, args[0])
        lengths = cgutils.unpack_tuple(builder, shape)
        item = cgutils.intp_t(8)
        row = builder.mul(lengths[2], item)
        data = builder.inttoptr(address, ir.DoubleType().as_pointer())
        populate_array(array, data, lengths, [builder.mul(lengths[1], row), row, item], item, meminfo=None)
        return array._getvalue()  # noqa: SLF001 (numba has no public way)

    return types.float64[:, :, ::1](types.Tuple([types.intp, types.UniTuple(types.intp, 3)])), emit


@intrinsic
def _dgemm(_: object, m: Any, n: Any, k: Any, a: Any, lda: Any, b: Any, ldb: Any, c: Any, ldc: Any) -> Definition:
    """C += AB, in Fortran's layout and with its arguments by reference. numba's `dot` takes no part of a matrix."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        def by_reference(value: ir.Value) -> ir.Value:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        m, n, k, lda, ldb, ldc = (by_reference(builder.trunc(args[i], cgutils.int32_t)) for i in (0, 1, 2, 4, 6, 8))
        a, b, c = (builder.inttoptr(args[i], cgutils.voidptr_t) for i in (3, 5, 7))
        plain, one = by_reference(cgutils.int8_t(ord("N"))), by_reference(ir.DoubleType()(1.0))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 13)
        function = cgutils.get_or_insert_function(builder.module, kind, _DGEMM)
        builder.call(function, [plain, plain, m, n, k, one, a, lda, b, ldb, one, c, ldc])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 9), emit
