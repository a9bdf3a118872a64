"""Dense algebra on a basis, which is a stack of blocks: an array of shape (blocks, n, WIDTH).

Solvers take its blocks as they lie. BLAS would need them copied side by side, which costs more than it gains.
"""

import numpy as np
from numba.core.codegen import get_host_cpu_features
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import ONES, WIDTH, new_block
from fastbiharm.linalg._lanes import LINE, like, load, store, weight_at, zero

_STRIP = 64  # rows; those of two blocks stay in the first cache
# So many rows of sums are under way at once. More would fill the processor's pipelines, but not fit in its registers.
_AT_ONCE = 4 if "+avx512f" in get_host_cpu_features() else 2
_ROWS_PER_COLUMN = 8  # in a chunk, at least, so that its sums are small beside its rows
_DEPENDENT = 1e-13  # an eigenvalue of a Gram matrix, over the largest, that is only rounding


def new_basis(n_blocks: int, n_rows: int, dtype: DTypeLike) -> Array:
    return new_block(n_blocks * n_rows, dtype).reshape(n_blocks, n_rows, WIDTH)


def inner(
    xs: Array, ys: Array, weights: Array = ONES, dtype: DTypeLike = np.float64, *, is_symmetric: bool = False
) -> Array:
    """Xᵀ diag(weights) Y, with sums in that precision."""
    loop = _over_rows(xs, ys)
    sums = np.zeros((loop.n_chunks, len(ys), len(xs) * WIDTH, WIDTH), dtype)
    loop.run(_inner, xs, ys, weights, is_symmetric, sums, scratch=Scratch((len(ys) + 1, _STRIP, WIDTH), dtype))
    product = np.hstack(list(sums.sum(axis=0)))
    return np.triu(product) + np.triu(product, 1).T if is_symmetric else product


def combine(xs: Array, coefficients: Array, out: Array, *, adds: bool = False) -> None:
    """out = XC, or out + XC. It may be part of X. Sums have the precision of C, and missing columns of C are zero."""
    padded = np.zeros((len(xs) * WIDTH, len(out) * WIDTH), coefficients.dtype)
    padded[: len(coefficients), : coefficients.shape[1]] = coefficients
    by_block = np.ascontiguousarray(padded.reshape(-1, len(out), WIDTH).transpose(1, 0, 2))
    _over_rows(xs, out).run(_combine, xs, by_block, out, adds, scratch=Scratch((len(out), _STRIP, WIDTH), padded.dtype))


def whitening(gram: Array) -> tuple[Array, float]:
    """C with CᵀGC = I, without the directions that rounding has made dependent; and 1 over G's condition number."""
    scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
    sizes, directions = np.linalg.eigh((gram + gram.T) / 2 * np.outer(scale, scale))
    kept = sizes > _DEPENDENT * sizes[-1]
    return scale[:, None] * directions[:, kept] / np.sqrt(sizes[kept]), float(sizes[kept].min(initial=1))


def as_columns(xs: Array, count: int, dtype: DTypeLike = np.float64) -> Array:
    """The first so many, side by side."""
    columns = np.empty((xs.shape[1], count), dtype)

    def copy(rows: slice) -> None:
        for start in range(0, count, WIDTH):
            columns[rows, start : start + WIDTH] = xs[start // WIDTH, rows, : count - start]

    workers.by_slices(copy, len(columns), count)
    return columns


def _over_rows(xs: Array, ys: Array) -> Loop:
    return Loop.even(xs.shape[1], 16 * len(xs) * len(ys), least_rows=_ROWS_PER_COLUMN * WIDTH * len(xs))


@inlined_kernel
def _fetch_ahead(xs: Array, a: int, top: int, cell: int) -> None:
    """A cell of the strip that comes after this one of xs[a]."""
    prefetch(xs[a + 1, top] if a + 1 < len(xs) else xs[0, top + _STRIP], cell)


@lean_kernel
def _inner(chunk: Chunk, xs: Array, ys: Array, weights: Array, is_symmetric: bool, sums: Array, scratch: Array) -> None:
    """Strips are first copied in the precision of the sums."""
    begin, end = bounds(chunk)
    strips = scratch[chunk.seat]
    x = strips[len(ys)]
    for top in range(begin, end, _STRIP):
        height = min(_STRIP, end - top)
        for b in range(len(ys)):
            for i in range(height):
                store(strips[b], i, weight_at(weights, top + i) * like(x, load(ys[b], top + i)))
        for a in range(len(xs)):
            for i in range(height):
                store(x, i, like(x, load(xs[a], top + i)))
            for b in range(a if is_symmetric else 0, len(ys)):
                y, out = strips[b], sums[chunk.number, b]
                for j in range(0, WIDTH, _AT_ONCE):
                    first = second = third = fourth = zero(out)
                    for i in range(height):
                        _fetch_ahead(xs, a, top, i * WIDTH + j)
                        first += x[i, j] * load(y, i)
                        second += x[i, j + 1] * load(y, i)
                        if _AT_ONCE == 4:
                            third += x[i, j + 2] * load(y, i)
                            fourth += x[i, j + 3] * load(y, i)
                    for step in range(_AT_ONCE):
                        row = a * WIDTH + j + step
                        store(out, row, load(out, row) + (first, second, third, fourth)[step])


@lean_kernel
def _combine(chunk: Chunk, xs: Array, coefficients: Array, out: Array, adds: bool, scratch: Array) -> None:
    """The sums of a strip stay apart until all of it has been read. Those past its end repeat its last row."""
    begin, end = bounds(chunk)
    strips = scratch[chunk.seat]
    for top in range(begin, end, _STRIP):
        height = min(_STRIP, end - top)
        for a in range(len(xs)):
            for b in range(len(out)):
                x, strip, weights = xs[a], strips[b], coefficients[b]
                for i in range(0, height, _AT_ONCE):
                    for cell in range(i * WIDTH, (i + _AT_ONCE) * WIDTH, LINE):
                        _fetch_ahead(xs, a, top, cell)
                    rows = top + i, min(top + i + 1, end - 1), min(top + i + 2, end - 1), min(top + i + 3, end - 1)
                    first = second = third = fourth = zero(strip)
                    for j in range(WIDTH):
                        mix = load(weights, a * WIDTH + j)
                        first += x[np.uint64(rows[0]), j] * mix
                        second += x[np.uint64(rows[1]), j] * mix
                        if _AT_ONCE == 4:
                            third += x[np.uint64(rows[2]), j] * mix
                            fourth += x[np.uint64(rows[3]), j] * mix
                    for step in range(_AT_ONCE):
                        part = (first, second, third, fourth)[step]
                        store(strip, i + step, load(strip, i + step) + part if a else part)
        for b in range(len(out)):
            for i in range(height):
                row = like(out[b], load(strips[b], i))
                store(out[b], top + i, load(out[b], top + i) + row if adds else row)
