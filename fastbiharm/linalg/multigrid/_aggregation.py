"""Kernels that merge vertices into aggregates, and that order vertices by their aggregates."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel, lean_kernel
from fastbiharm._support.prefetch import chosen, prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._lanes import load, store, total, zero
from fastbiharm.linalg._star_mesh import Rows

_STRONG = 0.25  # of a vertex's strongest edge
_AHEAD = 96  # entries
_MEMBERS_AHEAD = 6


def closest_neighbors(a: Csr, degree: Array, x: Array) -> Array:
    """Relax the random block x towards Lx = 0; then pick for each vertex the strong neighbour that differs least."""
    closest = np.empty(len(x), np.int32)
    _relax(a, degree, x)
    by_rows(_closest, len(x), len(a.indices), a, x, closest)
    return closest


@lean_kernel
def _relax(a: Csr, degree: Array, x: Array) -> None:
    indptr, indices, weights = a
    last = np.uint64(len(indices) - 1)
    for _ in range(3):
        for i in range(len(x)):
            out, scale = zero(x), 1 / degree[i]
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                prefetch(x, indices[min(p + np.uint64(_AHEAD), last)])
                out += (scale * weights[p]) * load(x, indices[p])
            store(x, i, out)


@lean_kernel
def _closest(begin: int, end: int, a: Csr, x: Array, closest: Array) -> None:
    indptr, indices, weights = a
    last = np.uint64(len(indices) - 1)
    for i in range(begin, end):
        start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        here, least, best, strong = load(x, i), np.inf, start, 0.0
        for p in range(start, stop):
            strong = max(strong, weights[p])
        for p in range(start, stop):
            prefetch(x, indices[min(p + np.uint64(_AHEAD), last)])
            difference = here - load(x, indices[p])
            distance = total(difference * difference) / (weights[p] * (weights[p] >= _STRONG * strong))
            best = chosen(distance < least, p, best)
            least = chosen(distance < least, distance, least)
        closest[i] = indices[best]


def contract(a: Csr, group: Array, members: Csr) -> Rows:
    """Merge each group of vertices into one. Row g of `members` lists group g."""
    room = running_total(np.diff(a.indptr).take(members.indices), np.int64).take(members.indptr)
    out = Rows.empty(members.n_rows, len(a.indices))

    def merge(begin: int, end: int) -> None:
        _contract(begin, end, a, group, members, room, np.zeros(members.n_rows), out)

    by_rows(merge, members.n_rows, len(a.indices))
    return out


@lean_kernel
def _contract(begin: int, end: int, a: Csr, group: Array, members: Csr, room: Array, sums: Array, out: Rows) -> None:
    """`sums` is zero, and room for a row. A column is listed as its sum leaves zero."""
    q = np.uint64(room[begin])
    for row in range(begin, end):
        first = q
        sums[row] = 1
        for r in range(members.indptr[row], members.indptr[row + 1]):
            i = members.indices[r]
            ahead = a.indptr[members.indices[min(r + _MEMBERS_AHEAD, len(members.indices) - 1)]]
            prefetch(a.indices, ahead)
            prefetch(a.weights, ahead)
            for p in range(a.indptr[i], a.indptr[i + 1]):
                column = group[a.indices[p]]
                out.indices[q] = column
                q += np.uint64(sums[column] == 0)
                sums[column] += a.weights[p]
        sums[row] = 0
        for p in range(first, q):
            out.weights[p] = sums[out.indices[p]]
            sums[out.indices[p]] = 0
        out.start[row], out.stop[row] = first, q


def follow_strongest(gone: Array, shares: Csr, kept: Array, rank: Array, n_seeds: int) -> Array:
    """Give each eliminated vertex the rank of its strongest neighbour; the last `n_seeds` get new ones."""
    key = np.empty(len(gone) + len(kept), np.uint32)
    key[kept] = rank
    _follow(gone, shares, n_seeds, key)
    return key


@kernel
def _follow(gone: Array, shares: Csr, n_seeds: int, key: Array) -> None:
    for j in range(len(gone) - 1, -1, -1):
        best, strongest = j, -1.0
        if j < len(gone) - n_seeds:
            for p in range(shares.indptr[j], shares.indptr[j + 1]):
                share = float(np.float32(shares.weights[p]))  # so that hierarchies of both precisions agree
                if share > strongest:
                    best, strongest = int(key[shares.indices[p]]), share
        key[gone[j]] = best
