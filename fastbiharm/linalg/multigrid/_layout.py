"""A level's entries, in the order in which its sweeps read them."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._quads import QUAD, Quads, pad, put, starts_for

_MEMBERS_AHEAD = 8


class Layout(NamedTuple):
    """For a block whose row n + g stands for the aggregate g.

    Forward Gauss-Seidel from zero gathers by the lower triangle, and its residual by the upper. The way back is the
    transpose of that, so it scatters by the same entries.
    """

    lower: Quads  # below the diagonal, and divided by it
    restriction: Quads  # above it, with the rows of each aggregate added up


def lay_out(a: Csr, middle: Array, scale: Array, members: Csr, dtype: DTypeLike) -> Layout:
    """Row i of `a` lists its neighbours below i first, up to middle[i]. Row g of `members` lists the aggregate g."""
    height = a.n_rows + members.n_rows
    starts = starts_for(middle - a.indptr[:-1])
    lower = Quads.zeros(starts[-1], height, dtype)
    by_rows(_fill_lower, a.n_rows, len(a.indices) // 2, a, middle, scale, starts, lower)
    before = running_total((a.indptr[1:] - middle).take(members.indices), np.int64).take(members.indptr)
    room = starts_for(np.diff(before))

    def restrict(begin: int, end: int) -> tuple[Array, Array, Array]:
        out = Quads.zeros(room[end] - room[begin], height, dtype)
        count = _add_upper(begin, end, a, middle, members, np.zeros(a.n_rows, np.uint32), out)
        return out.rows[:count], out.columns[: QUAD * count], out.weights[: QUAD * count]

    parts = by_rows(restrict, members.n_rows, len(a.indices) // 4)
    return Layout(lower, Quads(*map(np.concatenate, zip(*parts, strict=True))))


@lean_kernel
def _fill_lower(begin: int, end: int, a: Csr, middle: Array, scale: Array, starts: Array, out: Quads) -> None:
    for i in range(max(begin, 0), end):
        pad(out, starts[i + 1] - 1, i)
        shift, factor = QUAD * starts[i] - a.indptr[i], scale[i]
        for p in range(a.indptr[i], middle[i]):
            put(out, p + shift, i, a.indices[p], factor * a.weights[p])


@lean_kernel
def _add_upper(begin: int, end: int, a: Csr, middle: Array, members: Csr, slot: Array, out: Quads) -> int:
    """Returns the number of quads. `slot` is zero, and comes to hold each column's latest place, plus 1."""
    q, one, quad = np.uint64(0), np.uint64(1), np.uint64(QUAD)
    for group in range(begin, end):
        first, row = q, len(middle) + group
        for r in range(members.indptr[group], members.indptr[group + 1]):
            i = members.indices[r]
            ahead = middle[members.indices[min(r + _MEMBERS_AHEAD, len(members.indices) - 1)]]
            prefetch(a.indices, ahead)
            prefetch(a.weights, ahead)
            for p in range(middle[i], a.indptr[i + 1]):
                column = a.indices[p]
                is_new = slot[column] <= first
                place = chosen(is_new, q, slot[column] - one)
                put(out, place, row, column, out.weights[place] + a.weights[p])
                slot[column] = place + one
                q += np.uint64(is_new)
        q = (q + quad - one) // quad * quad
    return int(q // quad)
