"""Dense algebra on a basis, which is a stack of blocks: an array of shape (blocks, n, WIDTH).

Solvers take its blocks as they lie. BLAS needs them copied side by side, which pays only for many blocks at once.
"""

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg._lanes import like, load, store, weight_at, zero

_STRIP = 64  # rows; those of two blocks stay in the first cache
_BLAS_STRIP = 512  # rows; those of a dozen blocks stay in the second cache
_LEAST_BLAS_BLOCKS = 3
_DEPENDENT = 1e-13  # an eigenvalue of a Gram matrix, over the largest, that is only rounding
_ONES = np.empty(0)


def new_basis(n_blocks: int, n_rows: int, dtype: DTypeLike) -> Array:
    return new_block(n_blocks * n_rows, dtype).reshape(n_blocks, n_rows, WIDTH)


def inner(xs: Array, ys: Array, weights: Array = _ONES, dtype: DTypeLike = np.float64) -> Array:
    """Xᵀ diag(weights) Y, with sums in that precision."""
    if min(len(xs), len(ys)) >= _LEAST_BLAS_BLOCKS:
        return _inner_by_blas(xs, ys, weights, dtype)
    loop = _over_rows(xs, ys)
    sums = np.zeros((loop.n_chunks, len(ys), len(xs) * WIDTH, WIDTH), dtype)
    loop.run(_inner, xs, ys, weights, sums)
    return np.hstack(list(sums.sum(axis=0)))


def _inner_by_blas(xs: Array, ys: Array, weights: Array, dtype: DTypeLike) -> Array:
    def side_by_side(blocks: Array, rows: slice) -> Array:
        strip = np.ascontiguousarray(blocks[:, rows].transpose(1, 0, 2), dtype).reshape(-1, len(blocks) * WIDTH)
        return np.multiply(strip, np.sqrt(weights[rows, None]), dtype=dtype) if len(weights) else strip

    def of_run(begin: int, end: int) -> Array:
        sums = np.zeros((len(xs) * WIDTH, len(ys) * WIDTH), dtype)
        for top in range(begin, end, _BLAS_STRIP):
            rows = slice(top, min(top + _BLAS_STRIP, end))
            x = side_by_side(xs, rows)
            sums += x.T @ (x if ys is xs else side_by_side(ys, rows))
        return sums

    first, *others = workers.by_rows(of_run, xs.shape[1], 10 * xs.shape[1])
    return sum(others, first)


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
    return Loop.even(xs.shape[1], min(8 * len(xs) * len(ys), 32))


@lean_kernel
def _inner(chunk: Chunk, xs: Array, ys: Array, weights: Array, sums: Array) -> None:
    """Two columns at once keep enough sums under way to fill the processor's pipelines."""
    begin, end = bounds(chunk)
    for top in range(begin, end, _STRIP):
        for a in range(len(xs)):
            for b in range(len(ys)):
                x, y, out = xs[a], ys[b], sums[chunk.number, b]
                for j in range(0, WIDTH, 2):
                    one = other = zero(out)
                    for i in range(np.uint64(top), np.uint64(min(top + _STRIP, end))):
                        row = like(out, load(y, i))
                        if len(weights):
                            row *= weight_at(weights, i)
                        one += x[i, j] * row
                        other += x[i, j + 1] * row
                    store(out, a * WIDTH + j, load(out, a * WIDTH + j) + one)
                    store(out, a * WIDTH + j + 1, load(out, a * WIDTH + j + 1) + other)


@lean_kernel
def _combine(chunk: Chunk, xs: Array, coefficients: Array, out: Array, adds: bool, scratch: Array) -> None:
    """Two rows at once, likewise."""
    begin, end = bounds(chunk)
    strips = scratch[chunk.seat]
    for top in range(begin, end, _STRIP):
        height = min(_STRIP, end - top)
        for b in range(len(out)):
            strip, weights = strips[b], coefficients[b]
            for a in range(len(xs)):
                x = xs[a]
                for step in range(0, height, 2):
                    i, k = np.uint64(top + step), np.uint64(top + min(step + 1, height - 1))
                    one, other = (load(strip, step), load(strip, step + 1)) if a else (zero(strip), zero(strip))
                    for j in range(WIDTH):
                        row = load(weights, a * WIDTH + j)
                        one += x[i, j] * row
                        other += x[k, j] * row
                    store(strip, step, one)
                    store(strip, step + 1, other)
        for b in range(len(out)):
            for step in range(height):
                row = like(out[b], load(strips[b], step))
                store(out[b], top + step, load(out[b], top + step) + row if adds else row)
