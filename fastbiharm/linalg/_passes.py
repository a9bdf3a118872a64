"""Passes over a block, on all threads. Sums are in float64, and a number for each column is a block of one row."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import Kernel, lean_kernel
from fastbiharm._support.loops import Loop, Step
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import entries_ahead, like, load, rows_ahead, store, weight_at, zero

_ROW_SIZE = 4  # entries of a matrix that take as long as a row of a block


def over_rows(block: Array) -> Loop:
    return Loop.even(len(block), _ROW_SIZE)


def summed(loop: Loop, kernel: Kernel, *arguments: object, n_sums: int = 1) -> Array:
    """Add up, in order, the rows that kernel(chunk, *arguments, sums) leaves in sums[chunk.number]."""
    sums = np.empty((loop.n_chunks, n_sums, WIDTH))
    loop.run(kernel, *arguments, sums)
    return sums.sum(axis=0)


def multiply(a: Csr, ground: Array, x: Array, out: Array) -> Array:
    """out = Lx, unless that is empty; returns the diagonal of xᵀLx. An empty ground is none.

    Both are sums over differences, which stay accurate where potentials are large.
    """
    return summed(a.loop, _multiply, a, ground, x, out)[0]


@lean_kernel
def _multiply(chunk: Chunk, a: Csr, ground: Array, x: Array, out: Array, sums: Array) -> None:
    indptr, indices, weights = a
    energy = zero(sums)
    for i in range(*bounds(chunk)):
        here = load(x, i)
        current = (ground[i] if len(ground) else 0.0) * here
        twice_spent = 2 * current * here
        ahead = entries_ahead(indices, indptr[i + 1], rows_ahead(x))
        for p in short_range(indptr[i], indptr[i + 1]):
            prefetch(x, indices[p + ahead])
            drop = here - load(x, indices[p])
            flow = weights[p] * drop if len(weights) else drop
            current += flow
            twice_spent += flow * drop
        energy += like(sums, twice_spent)
        if len(out):
            store(out, i, current)
    store(sums[chunk.number], 0, 0.5 * energy)


def residual(a: Csr, ground: Array, b: Array, x: Array, factor: float, out: Array) -> Step:
    """out = factor (b - Lx), where out may be of lower precision."""
    return Step(a.loop, _residual, (a, ground, b, x, float(factor), out))


@lean_kernel
def _residual(chunk: Chunk, a: Csr, ground: Array, b: Array, x: Array, factor: float, out: Array) -> None:
    indptr, indices, weights = a
    for i in range(*bounds(chunk)):
        here = load(x, i)
        rest = load(b, i) - (ground[i] if len(ground) else 0.0) * here
        ahead = entries_ahead(indices, indptr[i + 1], rows_ahead(x))
        for p in short_range(indptr[i], indptr[i + 1]):
            prefetch(x, indices[p + ahead])
            rest -= weight_at(weights, p) * (here - load(x, indices[p]))
        store(out, i, like(out, factor * rest))


def moments(weights: Array, x: Array) -> Array:
    """The sums over i of weights[i] x[i] and of weights[i] x[i]², as two rows. Empty weights are ones."""
    return summed(over_rows(x), _moments, weights, x, n_sums=2)


@lean_kernel
def _moments(chunk: Chunk, weights: Array, x: Array, sums: Array) -> None:
    first = second = zero(sums)
    for i in range(*bounds(chunk)):
        row = like(sums, load(x, i))
        first += weight_at(weights, i) * row
        second += weight_at(weights, i) * row * row
    store(sums[chunk.number], 0, first)
    store(sums[chunk.number], 1, second)


def dot(x: Array, y: Array) -> Array:
    """Of each pair of columns, where x may be of lower precision."""
    return summed(over_rows(x), _dot, x, y)[0]


@lean_kernel
def _dot(chunk: Chunk, x: Array, y: Array, sums: Array) -> None:
    total = zero(sums)
    for i in range(*bounds(chunk)):
        total += like(sums, like(y, load(x, i)) * load(y, i))
    store(sums[chunk.number], 0, total)


def rescale(x: Array, rows: Array, *, factor: float = 1.0, shift: Array | None = None) -> None:
    """x[i] = (x[i] - shift) rows[i] factor. Empty rows are ones."""
    offset = np.zeros((1, WIDTH), x.dtype) if shift is None else shift.astype(x.dtype)[None]
    over_rows(x).run(_rescale, x, offset, rows, float(factor))


@lean_kernel
def _rescale(chunk: Chunk, x: Array, shift: Array, rows: Array, factor: float) -> None:
    for i in range(*bounds(chunk)):
        store(x, i, (load(x, i) - load(shift, 0)) * (weight_at(rows, i) * factor))


def add_scaled(factor: float, x: Array, y: Array) -> None:
    """y += factor x, where x may be of lower precision."""
    adding(factor, x, y).run()


def adding(factor: float, x: Array, y: Array) -> Step:
    return Step(over_rows(x), _add_scaled, (float(factor), x, y))


@lean_kernel
def _add_scaled(chunk: Chunk, factor: float, x: Array, y: Array) -> None:
    for i in range(*bounds(chunk)):
        store(y, i, load(y, i) + factor * like(y, load(x, i)))


def copying(x: Array, out: Array) -> Step:
    return Step(over_rows(x), _copy, (x, out))


@lean_kernel
def _copy(chunk: Chunk, x: Array, out: Array) -> None:
    for i in range(*bounds(chunk)):
        store(out, i, load(x, i))


def fill_outer(column: Array, row: Array, x: Array, *, adds: bool) -> None:
    """x[i] = column[i] row, or that plus x[i]. An empty column is ones."""
    over_rows(x).run(_fill_outer, column, row.astype(x.dtype)[None], x, adds)


@lean_kernel
def _fill_outer(chunk: Chunk, column: Array, row: Array, x: Array, adds: bool) -> None:
    for i in range(*bounds(chunk)):
        outer = weight_at(column, i) * load(row, 0)
        store(x, i, load(x, i) + outer if adds else outer)
