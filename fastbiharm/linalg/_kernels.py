"""Passes over a block. A scalar for each column travels as a block of one row."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import load, magnitude, narrowed, store, total, weight_at, zero

_RUN = 256  # rows; short runs keep float32 sums accurate
_TILE = 128  # rows of a block that the first cache holds
_SCATTERED = 48  # how far ahead to fetch where every access is far from the last


@inlined_kernel
def _fetch_listed(x: Array, rows: Array, place: int) -> None:
    if 0 <= place < len(rows):
        prefetch(x, rows[place])


@lean_kernel
def multiply(a: Csr, x: Array, y: Array) -> None:
    """y = Lx for the conductances `a`, as a sum of differences, which stays accurate where potentials are large."""
    indptr, indices, weights = a
    for i in range(len(x)):
        here, out = load(x, i), zero(x)
        for p in range(indptr[i], indptr[i + 1]):
            _fetch_listed(x, indices, p + _SCATTERED)
            out += weight_at(weights, p) * (here - load(x, indices[p]))
        store(y, i, out)


def weighted_sums(weights: Array, x: Array, squared: bool) -> Array:
    """The sum over i of weights[i] x[i], or of weights[i] x[i]², in float64."""
    parts = np.empty((-(-len(x) // _RUN), WIDTH), x.dtype)
    _sum_runs(weights, x, squared, parts)
    return parts.sum(axis=0, dtype=np.float64)


@lean_kernel
def _sum_runs(weights: Array, x: Array, squared: bool, parts: Array) -> None:
    for run in range(len(parts)):
        out = zero(x)
        for i in range(run * _RUN, min((run + 1) * _RUN, len(x))):
            row = load(x, i)
            out += weights[i] * row * row if squared else weights[i] * row
        store(parts, run, out)


@kernel
def energies(a: Csr, x: Array) -> Array:
    """The diagonal of xᵀLx, as a sum of squared differences."""
    out, sums = zero(x), np.empty((1, x.shape[1]), x.dtype)
    for i in range(len(x)):
        for p in range(a.indptr[i], a.indptr[i + 1]):
            difference = load(x, i) - load(x, a.indices[p])
            out += weight_at(a.weights, p) * difference * difference
    store(sums, 0, 0.5 * out)
    return sums[0]


@lean_kernel
def largest_entry(x: Array) -> float:
    """The largest sum of magnitudes in a row, which is within a factor of 16 of the largest entry."""
    largest = 0.0
    for i in range(len(x)):
        largest = max(largest, total(magnitude(load(x, i))))
    return largest


@lean_kernel
def shift_and_scale(x: Array, shift: Array, rows: Array, factor: float) -> None:
    """x[i] = (x[i] - shift) rows[i] factor."""
    offset = load(shift, 0)
    for i in range(len(x)):
        store(x, i, (load(x, i) - offset) * (rows[i] * factor))


@lean_kernel
def add_scaled(factor: float, x: Array, y: Array) -> None:
    """y += factor x."""
    for i in range(len(x)):
        store(y, i, load(y, i) + factor * load(x, i))


@lean_kernel
def add_widened(factor: float, x: Array, shift: Array, y: Array) -> None:
    """y += factor (x - shift), where x is of lower precision."""
    for i in range(len(x)):
        for lane in range(WIDTH):
            y[i, lane] += factor * (x[i, lane] - shift[lane])


@lean_kernel
def narrow_residual(a: Csr, b: Array, x: Array, factor: float, out: Array) -> None:
    """out = factor (b - Lx), where out is of lower precision."""
    for i in range(len(x)):
        here, rest = load(x, i), load(b, i)
        for p in range(a.indptr[i], a.indptr[i + 1]):
            rest -= weight_at(a.weights, p) * (here - load(x, a.indices[p]))
        store(out, i, narrowed(factor * rest))


@lean_kernel
def block_to_rows(x: Array, shift: Array, scale: Array, rows: Array) -> None:
    """rows[:, i] = (x[i] - shift) scale[i]."""
    for start in range(0, len(x), _TILE):
        for lane in range(WIDTH):
            for i in range(start, min(start + _TILE, len(x))):
                rows[lane, i] = (x[i, lane] - shift[lane]) * scale[i]


@lean_kernel
def rows_to_block(rows: Array, scale: Array, x: Array) -> None:
    """x[i] = rows[:, i] scale[i]."""
    for start in range(0, len(x), _TILE):
        for lane in range(WIDTH):
            for i in range(start, min(start + _TILE, len(x))):
                x[i, lane] = rows[lane, i] * scale[i]
