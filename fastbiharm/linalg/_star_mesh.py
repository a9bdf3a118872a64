"""Kernels of the star-mesh transform. None subtracts, so weights of any spread keep their digits."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._lanes import weight_at
from fastbiharm.linalg._sorting import grouped

_AHEAD = 12  # rows


class Rows(NamedTuple):
    """A sparse matrix with gaps between its rows, so that threads can write it without knowing each other's lengths."""

    start: Array
    stop: Array
    indices: Array
    weights: Array

    @classmethod
    def of(cls, a: Csr) -> "Rows":
        return cls(a.indptr[:-1], a.indptr[1:], a.indices, a.weights)

    @classmethod
    def empty(cls, n_rows: int, room: int) -> "Rows":
        return cls(np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32), np.empty(room, np.uint32), np.empty(room))


class Split(NamedTuple):
    """The vertices of one round of elimination."""

    gone: Array
    kept: Array
    position: Array  # among the kept, or ~position among the gone
    share_start: Array  # of each that is gone
    room: Array  # the most entries that the kept rows before each can come to


def pack(a: Rows) -> tuple[Csr, Array]:
    """The matrix without gaps, with each row's entries below the diagonal in front, and where those end."""
    indptr = running_total(a.stop - a.start, np.uint32)
    middle = np.empty_like(a.start)
    out = Csr(indptr, np.empty(indptr[-1], np.uint32), np.empty(indptr[-1]))
    by_rows(_pack, len(middle), len(out.indices), a, out, middle)
    return out, middle


@lean_kernel
def _pack(begin: int, end: int, a: Rows, out: Csr, middle: Array) -> None:
    for i in range(begin, end):
        front, back = np.int64(out.indptr[i]), np.int64(out.indptr[i + 1]) - 1
        for p in range(a.start[i], a.stop[i]):
            below = np.int64(a.indices[p] < i)
            q = np.uint32(back + below * (front - back))
            out.indices[q], out.weights[q] = a.indices[p], weight_at(a.weights, p)
            front, back = front + below, back - 1 + below
        middle[i] = front


def independent_set(a: Rows, max_degree: int) -> Split:
    """Vertices of low degree, no two of them adjacent, the lowest degrees first."""
    n = len(a.start)
    by_degree, starts = grouped(np.minimum(a.stop - a.start, max_degree + 1), max_degree + 2)
    is_chosen = np.zeros(n, np.uint8)
    growth = np.zeros(n, np.uint32)
    _choose(a, by_degree[starts[1] : starts[max_degree + 1]], is_chosen, growth)
    n_gone = np.count_nonzero(is_chosen)
    n_kept = n - n_gone
    gone, share_start = np.zeros((2, n_gone + 1), np.uint32)
    kept, room = np.empty(n_kept + 1, np.uint32), np.zeros(n_kept + 1, np.int64)
    position = np.empty(n, np.int32)
    _divide(a, is_chosen, growth, Split(gone, kept, position, share_start, room))
    return Split(gone[:n_gone], kept[:n_kept], position, share_start, room)


@lean_kernel
def _choose(a: Rows, candidates: Array, is_chosen: Array, growth: Array) -> None:
    last = len(candidates) - 1
    for turn in range(len(candidates)):
        i = candidates[turn]
        far, near = candidates[min(turn + 2 * _AHEAD, last)], candidates[min(turn + _AHEAD, last)]
        prefetch(a.start, far)
        prefetch(growth, far)
        prefetch(a.indices, a.start[near])
        if growth[i] == 0:
            is_chosen[i] = 1
            for p in range(a.start[i], a.stop[i]):
                growth[a.indices[p]] += a.stop[i] - a.start[i]


@lean_kernel
def _divide(a: Rows, is_chosen: Array, growth: Array, out: Split) -> None:
    """Each vertex is written to both lists, which have a spare place, and stays in one. That takes no branch."""
    n_gone = n_kept = shares = room = np.uint64(0)
    one = np.uint64(1)
    for i in range(len(growth)):
        goes, length = np.uint64(is_chosen[i]), np.uint64(a.stop[i] - a.start[i])
        out.gone[n_gone] = out.kept[n_kept] = i
        out.position[i] = chosen(goes == one, ~n_gone, n_kept)
        n_gone, shares = n_gone + goes, shares + goes * length
        n_kept, room = n_kept + (one - goes), room + (one - goes) * (length + growth[i])
        out.share_start[n_gone], out.room[n_kept] = shares, room


def star_mesh(a: Rows, ground: Array, split: Split) -> tuple[Rows, int, Array, Csr, Array]:
    """Eliminate an independent set.

    Returns the network that remains, its number of entries and its ground; and the set's shares and 1/pivot.
    """
    n_gone = len(split.gone)
    n_kept = len(split.kept)
    n_shares = int(split.share_start[-1])
    shares = Csr(split.share_start.copy(), np.empty(n_shares, np.uint32), np.empty(n_shares))
    scale = np.empty(n_gone)
    by_rows(_stars, n_gone, 2 * n_shares, a, ground, split, shares, scale)
    leaks = scale * ground.take(split.gone) if ground.any() else scale[:0]
    out = Rows.empty(n_kept, split.room[-1])
    new_ground = ground.take(split.kept)

    def mesh(begin: int, end: int) -> int:
        slot = np.zeros(n_kept + 1, np.uint32)  # a column's place in `out`, plus 1
        stars = np.empty(n_gone + 1, np.uint32)
        return _mesh(begin, end, a, split, shares, leaks, slot, stars, out, new_ground)

    counts = by_rows(mesh, n_kept, len(out.indices))
    return out, sum(counts), new_ground, shares, scale


@lean_kernel
def _stars(begin: int, end: int, a: Rows, ground: Array, split: Split, shares: Csr, scale: Array) -> None:
    for j in range(begin, end):
        i, q = split.gone[j], shares.indptr[j]
        pivot = ground[i]
        for p in range(a.start[i], a.stop[i]):
            pivot += weight_at(a.weights, p)
        scale[j] = 1 / pivot
        for p in range(a.start[i], a.stop[i]):
            shares.indices[q], shares.weights[q] = split.position[a.indices[p]], weight_at(a.weights, p) * scale[j]
            q += np.uint32(1)


@lean_kernel
def _mesh(
    begin: int,
    end: int,
    a: Rows,
    split: Split,
    shares: Csr,
    leaks: Array,
    slot: Array,
    stars: Array,
    out: Rows,
    ground: Array,
) -> int:
    n, one = len(ground), np.uint64(1)
    q = np.uint64(split.room[begin])
    for row in range(begin, end):
        i, first, n_stars = split.kept[row], q, np.uint64(0)
        for p in range(a.start[i], a.stop[i]):
            column = split.position[a.indices[p]]
            out.indices[q], out.weights[q], stars[n_stars] = column, weight_at(a.weights, p), p
            slot[min(np.uint32(column), np.uint32(n))] = q + one
            q, n_stars = q + np.uint64(column >= 0), n_stars + np.uint64(column < 0)
        slot[row] = split.room[end]  # what returns to the row goes to the end of the room, which is then spare
        for star in range(n_stars):
            start = shares.indptr[np.uint32(~split.position[a.indices[stars[star]]])]
            prefetch(shares.indices, start)
            prefetch(shares.weights, start)
        for star in range(n_stars):
            j, weight = np.uint32(~split.position[a.indices[stars[star]]]), weight_at(a.weights, stars[star])
            if len(leaks):
                ground[row] += weight * leaks[j]
            for r in range(shares.indptr[j], shares.indptr[j + 1]):
                column = shares.indices[r]
                is_new = slot[column] <= first  # as likely as not, so it takes no branch
                place = chosen(is_new, q, slot[column] - one)
                out.indices[q], out.weights[q] = column, 0
                out.weights[place] += weight * shares.weights[r]
                slot[column] = place + one
                q += np.uint64(is_new)
        slot[row] = 0
        out.start[row], out.stop[row] = first, q
    return np.int64(q) - split.room[begin]


@lean_kernel
def eliminate_all(weights: Array, ground: Array, scale: Array) -> None:
    """Turn the upper triangle of dense weights into shares, and set `scale` to 1/pivot, or 0 if the last one floats."""
    n = len(ground)
    for j in range(n):
        pivot = ground[j]
        for i in range(j + 1, n):
            pivot += weights[j, i]
        scale[j] = 1 / pivot if pivot > 0 else 0.0
        for i in range(j + 1, n):
            share = weights[j, i] * scale[j]
            ground[i] += share * ground[j]
            for x in range(i + 1, n):
                weights[i, x] += share * weights[j, x]
            weights[j, i] = share
