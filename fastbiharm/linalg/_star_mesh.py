"""Kernels of the star-mesh transform. None subtracts, so weights of any spread keep their digits."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr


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
    indptr = np.zeros(len(a.start) + 1, np.uint32)
    middle = np.empty_like(a.start)
    np.cumsum(a.stop - a.start, out=indptr[1:])
    out = Csr(indptr, np.empty(indptr[-1], np.uint32), np.empty(indptr[-1]))
    by_rows(_pack, len(middle), len(out.indices), a, out, middle)
    return out, middle


@kernel
def _pack(begin: int, end: int, a: Rows, out: Csr, middle: Array) -> None:
    for i in range(begin, end):
        front, back = np.int64(out.indptr[i]), np.int64(out.indptr[i + 1]) - 1
        for p in range(a.start[i], a.stop[i]):
            below = np.int64(a.indices[p] < i)
            q = np.uint32(back + below * (front - back))
            out.indices[q], out.weights[q] = a.indices[p], a.weights[p]
            front, back = front + below, back - 1 + below
        middle[i] = front


@kernel
def independent_set(a: Rows, max_degree: int) -> Split:
    """Vertices of low degree, no two of them adjacent, the lowest degrees first.

    Which vertices qualify is as good as random, so they are counted by arithmetic and not by branches.
    """
    n = len(a.start)
    chosen, growth = np.zeros(n, np.uint8), np.zeros(n, np.uint32)
    waiting, listed, n_waiting = np.empty(n + 1, np.uint32), np.empty(n + 1, np.uint32), np.uint64(0)
    for i in range(n):
        waiting[n_waiting] = i
        n_waiting += np.uint64(a.stop[i] - a.start[i] <= max_degree)
    for degree in range(1, max_degree + 1):
        candidates, n_waiting, count = waiting[:n_waiting], np.uint64(0), np.uint64(0)
        for i in candidates:
            is_free, excess = growth[i] == 0, np.int64(a.stop[i] - a.start[i]) - degree
            listed[count] = waiting[n_waiting] = i
            count, n_waiting = count + np.uint64(is_free & (excess == 0)), n_waiting + np.uint64(is_free & (excess > 0))
        for i in listed[:count]:
            if growth[i] == 0:
                chosen[i] = 1
                for p in range(a.start[i], a.stop[i]):
                    growth[a.indices[p]] += degree
    gone, kept, position = listed, waiting, np.empty(n, np.int32)
    share_start, room = np.empty(n + 1, np.uint32), np.empty(n + 1, np.int64)
    n_gone = n_shares = n_entries = share_start[0] = room[0] = np.int64(0)
    for i in range(n):
        goes, length = np.int64(chosen[i]), np.int64(a.stop[i] - a.start[i])
        gone[n_gone], kept[i - n_gone], position[i] = i, i, goes * ~n_gone + (1 - goes) * (i - n_gone)
        n_gone, n_shares = n_gone + goes, n_shares + goes * length
        n_entries += (1 - goes) * (length + growth[i])
        share_start[n_gone], room[i + 1 - n_gone] = n_shares, n_entries
    return Split(gone[:n_gone], kept[: n - n_gone], position, share_start[: n_gone + 1], room[: n - n_gone + 1])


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
    leaks = scale * ground.take(split.gone)
    out = Rows.empty(n_kept, split.room[-1])
    new_ground = ground.take(split.kept)
    counts = by_rows(_mesh, n_kept, len(out.indices), a, split, shares, leaks, out, new_ground)
    return out, sum(counts), new_ground, shares, scale


@kernel
def _stars(begin: int, end: int, a: Rows, ground: Array, split: Split, shares: Csr, scale: Array) -> None:
    for j in range(begin, end):
        i, q = split.gone[j], shares.indptr[j]
        pivot = ground[i]
        for p in range(a.start[i], a.stop[i]):
            pivot += a.weights[p]
        scale[j] = 1 / pivot
        for p in range(a.start[i], a.stop[i]):
            shares.indices[q], shares.weights[q] = split.position[a.indices[p]], a.weights[p] * scale[j]
            q += np.uint32(1)


@kernel
def _mesh(begin: int, end: int, a: Rows, split: Split, shares: Csr, leaks: Array, out: Rows, ground: Array) -> int:
    n, one = len(ground), np.uint64(1)
    slot, stars = np.zeros(n + 1, np.uint32), np.empty(len(leaks) + 1, np.uint32)  # a slot is a place in `out`, plus 1
    q = np.uint64(split.room[begin])
    for row in range(begin, end):
        i, first, n_stars = split.kept[row], q, np.uint64(0)
        for p in range(a.start[i], a.stop[i]):
            column = split.position[a.indices[p]]
            out.indices[q], out.weights[q], stars[n_stars] = column, a.weights[p], p
            slot[min(np.uint32(column), np.uint32(n))] = q + one
            q, n_stars = q + np.uint64(column >= 0), n_stars + np.uint64(column < 0)
        for star in range(n_stars):
            j, weight = np.uint32(~split.position[a.indices[stars[star]]]), a.weights[stars[star]]
            ground[row] += weight * leaks[j]
            for r in range(shares.indptr[j], shares.indptr[j + 1]):
                column = shares.indices[r]
                if slot[column] > first:
                    out.weights[slot[column] - one] += weight * shares.weights[r]
                elif column != row:
                    out.indices[q], out.weights[q], slot[column] = column, weight * shares.weights[r], q + one
                    q += one
        out.start[row], out.stop[row] = first, q
    return np.int64(q) - split.room[begin]


@kernel
def eliminate_all(weights: Array, ground: Array) -> Array:
    """Turn the upper triangle of dense weights into shares and return 1/pivot, or 0 for a floating last vertex."""
    n = len(ground)
    scale = np.zeros(n)
    for j in range(n):
        pivot = ground[j]
        for i in range(j + 1, n):
            pivot += weights[j, i]
        if pivot > 0:
            scale[j] = 1 / pivot
        for i in range(j + 1, n):
            share = weights[j, i] * scale[j]
            ground[i] += share * ground[j]
            for x in range(i + 1, n):
                weights[i, x] += share * weights[j, x]
            weights[j, i] = share
    return scale
