"""Kernels that merge vertices into aggregates, and that order vertices by their aggregates."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._lanes import load, store, total, zero
from fastbiharm.linalg._star_mesh import Rows


def closest_neighbors(a: Csr, degree: Array, x: Array) -> Array:
    """Relax the random block x towards Lx = 0; then pick for each vertex the strong neighbour that differs least."""
    closest = np.empty(len(x), np.int32)
    _relax(a, degree, x)
    by_rows(_closest, len(x), len(a.indices), a, x, closest)
    return closest


@kernel
def _relax(a: Csr, degree: Array, x: Array) -> None:
    indptr, indices, weights = a
    for _ in range(3):
        for i in range(len(x)):
            out, scale = zero(x), 1 / degree[i]
            for p in range(indptr[i], indptr[i + 1]):
                out += (scale * weights[p]) * load(x, indices[p])
            store(x, i, out)


@kernel
def _closest(begin: int, end: int, a: Csr, x: Array, closest: Array) -> None:
    indptr, indices, weights = a
    for i in range(begin, end):
        here, least, strong = load(x, i), np.inf, 0.0
        for p in range(indptr[i], indptr[i + 1]):
            strong = max(strong, 0.25 * weights[p])
        closest[i] = indices[indptr[i]]
        for p in range(indptr[i], indptr[i + 1]):
            difference = here - load(x, indices[p])
            distance = total(difference * difference) / weights[p]
            if distance < least and weights[p] >= strong:
                least, closest[i] = distance, indices[p]


def contract(a: Csr, group: Array, members: Csr) -> Rows:
    """Merge each group of vertices into one. Row g of `members` lists group g."""
    room = running_total(np.diff(a.indptr).take(members.indices), np.int64).take(members.indptr)
    out = Rows.empty(members.n_rows, len(a.indices))

    def merge(begin: int, end: int) -> None:
        _contract(begin, end, a, group, members, room, np.zeros(members.n_rows, np.uint32), out)

    by_rows(merge, members.n_rows, len(a.indices))
    return out


@kernel
def _contract(begin: int, end: int, a: Csr, group: Array, members: Csr, room: Array, slot: Array, out: Rows) -> None:
    q, one = np.uint64(room[begin]), np.uint64(1)
    for row in range(begin, end):
        first = q
        for r in range(members.indptr[row], members.indptr[row + 1]):
            i = members.indices[r]
            for p in range(a.indptr[i], a.indptr[i + 1]):
                column = group[a.indices[p]]
                if slot[column] > first:
                    out.weights[slot[column] - one] += a.weights[p]
                elif column != row:
                    out.indices[q], out.weights[q], slot[column] = column, a.weights[p], q + one
                    q += one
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
