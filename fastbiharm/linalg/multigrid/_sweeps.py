"""The passes over a block that a cycle and conjugate gradients are made of.

A matrix is diag(ground + row sums of A) - A. A sweep waits for memory more than it computes, so each has its own copy
of the entries that it needs, in the order in which it reads them. A scalar for each column travels as a block of one
row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.prefetch import prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._lanes import load, store, zero

_CACHED = 32_000  # rows of a block; prefetching pays only beyond that
_AHEAD = 112  # entries
_ROWS_AHEAD = 32


class Layout(NamedTuple):
    """The entries of A, for each sweep. All indices are padded, so that a sweep may look ahead."""

    lower: Csr  # below the diagonal
    restriction: Csr  # above it, in a row for each aggregate
    backward: Csr  # last row first; below the diagonal, column n + g stands for a vertex of the aggregate g


def lay_out(a: Csr, middle: Array, group: Array, members: Csr, dtype: DTypeLike) -> Layout:
    """Row i of `a` lists its neighbours below i first, up to middle[i]. Row g of `members` lists the aggregate g."""
    upper_starts = running_total((a.indptr[1:] - middle).take(members.indices), np.uint32)
    upper_places = np.empty_like(middle)
    upper_places[members.indices] = upper_starts[:-1]
    layout = Layout(
        lower=_unfilled(running_total(middle - a.indptr[:-1], np.uint32), dtype),
        restriction=_unfilled(upper_starts.take(members.indptr), dtype),
        backward=_unfilled(a.indptr[-1] - a.indptr[::-1], dtype),
    )
    by_rows(_fill, a.n_rows, len(a.indices), a, middle, group + np.uint32(a.n_rows), upper_places, *layout)
    return layout


def _unfilled(indptr: Array, dtype: DTypeLike) -> Csr:
    count = int(indptr[-1])
    indices = np.empty(count + _AHEAD + 1, np.uint32)
    indices[count:] = 0
    return Csr(indptr, indices, np.empty(count, dtype))


@lean_kernel
def _fill(
    begin: int, end: int, a: Csr, middle: Array, columns: Array, places: Array, lower: Csr, upper: Csr, backward: Csr
) -> None:
    one = np.uint64(1)
    for i in range(begin, end):
        back, half = np.uint64(backward.indptr[len(middle) - 1 - i]), np.uint64(lower.indptr[i])
        for p in range(a.indptr[i], middle[i]):
            lower.indices[half], backward.indices[back] = a.indices[p], columns[a.indices[p]]
            lower.weights[half] = backward.weights[back] = a.weights[p]
            back, half = back + one, half + one
        half = np.uint64(places[i])
        for p in range(middle[i], a.indptr[i + 1]):
            upper.indices[half] = backward.indices[back] = a.indices[p]
            upper.weights[half] = backward.weights[back] = a.weights[p]
            back, half = back + one, half + one


@inlined_kernel
def _gather(out: Any, a: Csr, row: int, x: Array) -> Any:
    """out + a[row] x, in two chains, so that one's latency hides behind the other's."""
    indptr, indices, weights = a
    other, p, end, one = zero(x), np.uint64(indptr[row]), np.uint64(indptr[row + 1]), np.uint64(1)
    while p + one < end:
        if len(x) > _CACHED:
            prefetch(x, indices[p + np.uint64(_AHEAD)])
            prefetch(x, indices[p + np.uint64(_AHEAD + 1)])
        out += weights[p] * load(x, indices[p])
        other += weights[p + one] * load(x, indices[p + one])
        p += one + one
    if p < end:
        prefetch(x, indices[p + np.uint64(_AHEAD)])
        out += weights[p] * load(x, indices[p])
    return out + other


@lean_kernel
def smooth_and_restrict(
    lower: Csr, restriction: Csr, scale: Array, b: Array, x: Array, coarse: Array, q: Array, update: Array
) -> None:
    """Forward Gauss-Seidel from x = 0 reads the lower triangle; its residual reads the upper.

    Unless q is empty, b first loses update[0] q, and update[1] times the diagonal. Its sum is then left in update[2].
    x may be q, or else b.
    """
    step, drain, left = load(update, 0), load(update, 1), zero(b)
    for i in range(len(b)):
        current = load(b, i)
        if len(q):
            current -= step * load(q, i) + (1 / scale[i]) * drain
            store(b, i, current)
            left += current
        store(x, i, scale[i] * _gather(current, lower, i, x))
    if len(q):
        store(update, 2, left)
    for i in range(len(coarse)):
        store(coarse, i, _gather(zero(x), restriction, i, x))


@lean_kernel
def prolong_and_smooth(backward: Csr, scale: Array, x: Array, b: Array, b_dot_x: Array) -> None:
    """Backward Gauss-Seidel from x plus the coarse correction, which follows it in the same block. b may be empty.

    The forward sweep has left in x what b and the lower triangle add, so only the correction's part is missing.
    """
    dot = zero(x)
    for turn in range(len(scale)):
        i = len(scale) - 1 - turn
        prefetch(x, i - _ROWS_AHEAD)
        out = load(x, i) + scale[i] * _gather(zero(x), backward, turn, x)
        store(x, i, out)
        if len(b):
            prefetch(b, i - _ROWS_AHEAD)
            dot += out * load(b, i)
    store(b_dot_x, 0, dot)


@lean_kernel
def multiply(lower: Csr, ground: Array, x: Array, y: Array, x_dot_y: Array) -> None:
    """y = Lx, as a sum of flows, which stays accurate where potentials are large."""
    indptr, indices, weights = lower
    dot = zero(x)
    for i in range(len(x)):
        here = load(x, i)
        out = ground[i] * here
        energy = out * here
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            if len(x) > _CACHED:
                prefetch(x, indices[p + np.uint64(_AHEAD)])
                prefetch(y, indices[p + np.uint64(_AHEAD)])
            drop = here - load(x, indices[p])
            flow = weights[p] * drop
            store(y, indices[p], load(y, indices[p]) - flow)
            out += flow
            energy += flow * drop
        store(y, i, out)
        dot += energy
    store(x_dot_y, 0, dot)


@lean_kernel
def advance(steps: Array, z: Array, p: Array, x: Array, rows: Array) -> None:
    """x[rows] += steps[0] p + steps[1] z, then p = z + steps[2] p."""
    along_p, along_z, carry = load(steps, 0), load(steps, 1), load(steps, 2)
    for i in range(len(p)):
        prefetch(x, rows[min(i + _ROWS_AHEAD, len(p) - 1)])
        old, new = load(p, i), load(z, i)
        store(x, rows[i], load(x, rows[i]) + along_p * old + along_z * new)
        store(p, i, new + carry * old)
