"""Passes over a block, on all threads. Sums are in float64, and a number for each column is a block of one row."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import like, load, store, weight_at, zero

ROW_SIZE = 4  # entries of a matrix that take as long as a row of a block
_AHEAD = 48  # entries; enough loads are then under way to hide the latency of memory


def runs_of(block: Array) -> list[int]:
    return workers.runs(len(block), ROW_SIZE * len(block))


def summed(cuts: Sequence[int], kernel: Callable[..., None], *arguments: object, n_sums: int = 1) -> Array:
    """Add up, in order, the rows that kernel(begin, end, *arguments, sums) leaves for each run."""

    def run(begin: int, end: int) -> Array:
        sums = np.empty((n_sums, WIDTH))
        kernel(begin, end, *arguments, sums)
        return sums

    first, *others = workers.over(cuts, run)
    return sum(others, first)


def multiply(a: Csr, ground: Array, x: Array, out: Array) -> Array:
    """out = Lx, unless that is empty; returns the diagonal of xᵀLx. An empty ground is none.

    Both are sums over differences, which stay accurate where potentials are large.
    """
    return summed(a.runs, _multiply, a, ground, x, out)[0]


@lean_kernel
def _multiply(begin: int, end: int, a: Csr, ground: Array, x: Array, out: Array, sums: Array) -> None:
    indptr, indices, weights = a
    energy, last = zero(sums), np.uint64(len(indices) - 1)
    for i in range(max(begin, 0), end):
        here = load(x, i)
        current = (ground[i] if len(ground) else 0.0) * here
        twice_spent = 2 * current * here
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            prefetch(x, indices[min(p + np.uint64(_AHEAD), last)])
            drop = here - load(x, indices[p])
            flow = weights[p] * drop if len(weights) else drop
            current += flow
            twice_spent += flow * drop
        energy += like(sums, twice_spent)
        if len(out):
            store(out, i, current)
    store(sums, 0, 0.5 * energy)


def residual(a: Csr, ground: Array, b: Array, x: Array, factor: float, out: Array) -> None:
    """out = factor (b - Lx), where out may be of lower precision."""
    workers.over(a.runs, _residual, a, ground, b, x, float(factor), out)


@lean_kernel
def _residual(begin: int, end: int, a: Csr, ground: Array, b: Array, x: Array, factor: float, out: Array) -> None:
    indptr, indices, weights = a
    last = np.uint64(len(indices) - 1)
    for i in range(max(begin, 0), end):
        here = load(x, i)
        rest = load(b, i) - (ground[i] if len(ground) else 0.0) * here
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            prefetch(x, indices[min(p + np.uint64(_AHEAD), last)])
            rest -= weight_at(weights, p) * (here - load(x, indices[p]))
        store(out, i, like(out, factor * rest))


def moments(weights: Array, x: Array) -> Array:
    """The sums over i of weights[i] x[i] and of weights[i] x[i]², as two rows. Empty weights are ones."""
    return summed(runs_of(x), _moments, weights, x, n_sums=2)


@lean_kernel
def _moments(begin: int, end: int, weights: Array, x: Array, sums: Array) -> None:
    first = second = zero(sums)
    for i in range(max(begin, 0), end):
        row = like(sums, load(x, i))
        first += weight_at(weights, i) * row
        second += weight_at(weights, i) * row * row
    store(sums, 0, first)
    store(sums, 1, second)


def dot(x: Array, y: Array) -> Array:
    """Of each pair of columns."""
    return summed(runs_of(x), _dot, x, y)[0]


@lean_kernel
def _dot(begin: int, end: int, x: Array, y: Array, sums: Array) -> None:
    total = zero(sums)
    for i in range(max(begin, 0), end):
        total += like(sums, load(x, i) * load(y, i))
    store(sums, 0, total)


def rescale(x: Array, rows: Array, *, factor: float = 1.0, shift: Array | None = None) -> None:
    """x[i] = (x[i] - shift) rows[i] factor. Empty rows are ones."""
    offset = np.zeros((1, WIDTH), x.dtype) if shift is None else shift.astype(x.dtype)[None]
    workers.over(runs_of(x), _rescale, x, offset, rows, float(factor))


@lean_kernel
def _rescale(begin: int, end: int, x: Array, shift: Array, rows: Array, factor: float) -> None:
    for i in range(max(begin, 0), end):
        store(x, i, (load(x, i) - load(shift, 0)) * (weight_at(rows, i) * factor))


def add_scaled(factor: float, x: Array, y: Array) -> None:
    """y += factor x, where x may be of lower precision."""
    workers.over(runs_of(x), _add_scaled, float(factor), x, y)


@lean_kernel
def _add_scaled(begin: int, end: int, factor: float, x: Array, y: Array) -> None:
    for i in range(max(begin, 0), end):
        store(y, i, load(y, i) + factor * like(y, load(x, i)))


def fill_outer(column: Array, row: Array, x: Array, *, adds: bool) -> None:
    """x[i] = column[i] row, or that plus x[i]. An empty column is ones."""
    workers.over(runs_of(x), _fill_outer, column, row.astype(x.dtype)[None], x, adds)


@lean_kernel
def _fill_outer(begin: int, end: int, column: Array, row: Array, x: Array, adds: bool) -> None:
    for i in range(max(begin, 0), end):
        outer = weight_at(column, i) * load(row, 0)
        store(x, i, load(x, i) + outer if adds else outer)
