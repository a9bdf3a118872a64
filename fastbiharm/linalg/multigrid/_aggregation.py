"""Kernels that merge vertices into aggregates, and that order vertices by their aggregates."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import WIDTH, Csr, running_total
from fastbiharm.linalg._lanes import load, store, total, zero
from fastbiharm.linalg._quads import QUAD
from fastbiharm.linalg._star_mesh import Rows
from fastbiharm.linalg._substitution import Substitution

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


def follow_strongest(reduction: Substitution, rank: Array, n_seeds: int) -> Array:
    """Give each eliminated vertex the rank of its strongest neighbour; the last `n_seeds` get new ones."""
    key = np.empty(reduction.n_gone + len(reduction.kept), np.uint32)
    key[reduction.kept] = rank
    _follow(*reduction.shares, reduction.n_gone, n_seeds, key)
    return key


@lean_kernel
def _follow(rows: Array, columns: Array, weights: Array, n_gone: int, n_seeds: int, key: Array) -> None:
    n_seen, strongest, best = 0, np.float32(-1), columns.dtype.type(0)
    for quad in range(len(rows)):
        is_first = (quad == 0) | (rows[quad] != rows[max(quad - 1, 0)])
        n_seen += is_first
        strongest = chosen(is_first, np.float32(-1), strongest)
        for p in range(QUAD * quad, QUAD * (quad + 1)):
            share = np.float32(weights[p])  # so that hierarchies of both precisions agree
            best = chosen(share > strongest, columns[p], best)
            strongest = max(share, strongest)
        key[rows[quad] // np.uint32(WIDTH)] = key[best // np.uint32(WIDTH)] if n_seen > n_seeds else n_gone - n_seen
