"""The passes over a block that multigrid and conjugate gradients are made of.

A matrix is diag(ground + row sums of A) - A. Row i of A lists its neighbours below i first, up to middle[i].
A scalar for each column travels as a block of one row.
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel
from fastbiharm._support.prefetch import prefetch
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import load, magnitude, narrowed, store, total, zero

_CACHED = 500_000  # rows of a block that a last-level cache holds; prefetching pays only beyond that
_AHEAD = 6  # rows
_RUN = 256  # rows; short runs keep float32 sums accurate
_TILE = 128  # rows of a block that the first cache holds
_SCATTERED = 48  # how far ahead to fetch where every access is far from the last


@inlined_kernel
def _fetch(x: Array, indices: Array, starts: Array, stops: Array, row: int) -> None:
    if len(x) > _CACHED and 0 <= row < len(x):
        for p in range(starts[row], stops[row]):
            prefetch(x, indices[p])


@inlined_kernel
def _fetch_listed(x: Array, rows: Array, place: int) -> None:
    if 0 <= place < len(rows):
        prefetch(x, rows[place])


@inlined_kernel
def _gather(out: Any, indices: Array, weights: Array, start: int, stop: int, x: Array) -> Any:
    """out + Σ weights[p] x[indices[p]], in two chains, so that one's latency hides behind the other's."""
    other, p, end, one = zero(x), np.uint64(start), np.uint64(stop), np.uint64(1)
    while p + one < end:
        out += weights[p] * load(x, indices[p])
        other += weights[p + one] * load(x, indices[p + one])
        p += one + one
    if p < end:
        out += weights[p] * load(x, indices[p])
    return out + other


@lean_kernel
def multiply(a: Csr, ground: Array, x: Array, y: Array, x_dot_y: Array) -> None:
    """y = Lx, as a sum of differences, which stays accurate where potentials are large."""
    indptr, indices, weights = a
    dot = zero(x)
    for i in range(len(x)):
        _fetch(x, indices, indptr, indptr[1:], i + _AHEAD)
        here = load(x, i)
        out = ground[i] * here
        for p in range(indptr[i], indptr[i + 1]):
            out += weights[p] * (here - load(x, indices[p]))
        store(y, i, out)
        dot += here * out
    store(x_dot_y, 0, dot)


@lean_kernel
def smooth_and_restrict(a: Csr, middle: Array, scale: Array, group: Array, b: Array, x: Array, coarse: Array) -> None:
    """Forward Gauss-Seidel from x = 0 reads the lower triangle; its residual reads the upper."""
    indptr, indices, weights = a
    for i in range(len(x)):
        _fetch(x, indices, indptr, middle, i + _AHEAD)
        out = _gather(load(b, i), indices, weights, indptr[i], middle[i], x)
        store(x, i, scale[i] * out)
    for i in range(len(coarse)):
        store(coarse, i, zero(x))
    for i in range(len(x)):
        _fetch(x, indices, middle, indptr[1:], i + _AHEAD)
        out = _gather(zero(x), indices, weights, middle[i], indptr[i + 1], x)
        store(coarse, group[i], load(coarse, group[i]) + out)


@lean_kernel
def prolong_and_smooth(a: Csr, scale: Array, group: Array, b: Array, x: Array, coarse: Array, b_dot_x: Array) -> None:
    """Add the coarse correction, then run backward Gauss-Seidel."""
    indptr, indices, weights = a
    for i in range(len(x)):
        store(x, i, load(x, i) + load(coarse, group[i]))
    dot = zero(x)
    for i in range(len(x) - 1, -1, -1):
        _fetch(x, indices, indptr, indptr[1:], i - _AHEAD)
        out = scale[i] * _gather(load(b, i), indices, weights, indptr[i], indptr[i + 1], x)
        store(x, i, out)
        dot += out * load(b, i)
    store(b_dot_x, 0, dot)


@kernel
def push_currents(gone: Array, shares: Csr, kept: Array, b: Array, core: Array) -> None:
    """Forward substitution: eliminated vertices hand on their currents, and those of the kept move to `core`."""
    indptr, indices, weights = shares
    for j in range(len(gone)):
        _fetch_listed(b, gone, j + _SCATTERED // 2)
        current = load(b, gone[j])
        for p in range(indptr[j], indptr[j + 1]):
            _fetch_listed(b, indices, p + _SCATTERED)
            store(b, indices[p], load(b, indices[p]) + weights[p] * current)
    for i in range(len(kept)):
        _fetch_listed(b, kept, i + _SCATTERED)
        store(core, i, load(b, kept[i]))
        store(b, kept[i], zero(b))


@kernel
def pull_potentials(gone: Array, shares: Csr, scale: Array, kept: Array, b: Array, core: Array) -> None:
    """Back substitution, which turns the currents in b into potentials. With an empty core, b has those of the kept."""
    indptr, indices, weights = shares
    for i in range(len(core)):
        store(b, kept[i], load(core, i))
    for j in range(len(gone) - 1, -1, -1):
        _fetch_listed(b, gone, j - _SCATTERED // 2)
        out = scale[j] * load(b, gone[j])
        for p in range(indptr[j], indptr[j + 1]):
            _fetch_listed(b, indices, p - _SCATTERED)
            out += weights[p] * load(b, indices[p])
        store(b, gone[j], out)


@kernel
def advance(alpha: Array, beta: Array, z: Array, p: Array, x: Array, rows: Array) -> None:
    """x[rows] += alpha p, then p = z + beta p."""
    step, carry = load(alpha, 0), load(beta, 0)
    for i in range(len(p)):
        direction = load(p, i)
        store(x, rows[i], load(x, rows[i]) + step * direction)
        store(p, i, load(z, i) + carry * direction)


@kernel
def update_residual(alpha: Array, q: Array, drain: float, scale: Array, r: Array, drift: Array) -> None:
    """r -= alpha q. The sum that rounding left in r last time is drained by degree, and the new one is noted."""
    step, excess, left = load(alpha, 0), load(drift, 0), zero(r)
    for i in range(len(r)):
        out = load(r, i) - step * load(q, i) - (drain / scale[i]) * excess
        store(r, i, out)
        left += out
    store(drift, 0, left)


def weighted_sums(weights: Array, x: Array, squared: bool) -> Array:
    """The sum over i of weights[i] x[i], or of weights[i] x[i]², in float64."""
    parts = np.empty((-(-len(x) // _RUN), WIDTH), x.dtype)
    _sum_runs(weights, x, squared, parts)
    return parts.sum(axis=0, dtype=np.float64)


@kernel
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
            out += a.weights[p] * difference * difference
    store(sums, 0, 0.5 * out)
    return sums[0]


@kernel
def largest_entry(x: Array) -> float:
    """The largest sum of magnitudes in a row, which is within a factor of 16 of the largest entry."""
    largest = 0.0
    for i in range(len(x)):
        largest = max(largest, total(magnitude(load(x, i))))
    return largest


@kernel
def shift_and_scale(x: Array, shift: Array, rows: Array, factor: float) -> None:
    """x[i] = (x[i] - shift) rows[i] factor."""
    offset = load(shift, 0)
    for i in range(len(x)):
        store(x, i, (load(x, i) - offset) * (rows[i] * factor))


@kernel
def add_scaled(factor: float, x: Array, y: Array) -> None:
    """y += factor x."""
    for i in range(len(x)):
        store(y, i, load(y, i) + factor * load(x, i))


@kernel
def add_widened(factor: float, x: Array, shift: Array, y: Array) -> None:
    """y += factor (x - shift), where x is of lower precision."""
    for i in range(len(x)):
        for lane in range(WIDTH):
            y[i, lane] += factor * (x[i, lane] - shift[lane])


@kernel
def narrow_residual(a: Csr, b: Array, x: Array, factor: float, out: Array) -> None:
    """out = factor (b - Lx), where out is of lower precision."""
    for i in range(len(x)):
        here, rest = load(x, i), load(b, i)
        for p in range(a.indptr[i], a.indptr[i + 1]):
            rest -= a.weights[p] * (here - load(x, a.indices[p]))
        store(out, i, narrowed(factor * rest))


@kernel
def block_to_rows(x: Array, shift: Array, scale: Array, rows: Array) -> None:
    """rows[:, i] = (x[i] - shift) scale[i]."""
    for start in range(0, len(x), _TILE):
        for lane in range(WIDTH):
            for i in range(start, min(start + _TILE, len(x))):
                rows[lane, i] = (x[i, lane] - shift[lane]) * scale[i]


@kernel
def rows_to_block(rows: Array, scale: Array, x: Array) -> None:
    """x[i] = rows[:, i] scale[i]."""
    for start in range(0, len(x), _TILE):
        for lane in range(WIDTH):
            for i in range(start, min(start + _TILE, len(x))):
                x[i, lane] = rows[lane, i] * scale[i]
