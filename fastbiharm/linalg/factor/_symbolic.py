"""The pattern of a sparse elimination, found without arithmetic. Vertices are numbered in elimination order."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import prefetch, short_range
from fastbiharm._support.jit import inlined_kernel, kernel
from fastbiharm.linalg._blocks import Csr

_AHEAD = 16  # columns

_MOST_PADDING = 1.15  # entries stored over those needed; a zero costs every solve, and a front only the factorization
_FREE_ZEROS = 4  # about what setting up a front takes


@inlined_kernel
def _fetch_row(a: Csr, order: Array, j: int) -> None:
    prefetch(a.indptr, order[min(j + _AHEAD, len(order) - 1)])
    prefetch(a.indices, a.indptr[order[min(j + _AHEAD // 2, len(order) - 1)]])


@kernel
def elimination_tree(a: Csr, order: Array, place: Array) -> Array:
    """The parent of each column, or -1, where column j is vertex order[j] (Liu's algorithm)."""
    parent, shortcut = np.full(len(order), -1, np.int32), np.full(len(order), -1, np.int32)
    for i in range(len(order)):
        _fetch_row(a, order, i)
        for p in short_range(a.indptr[order[i]], a.indptr[order[i] + 1]):
            j = np.int64(place[a.indices[p]])
            while 0 <= j < i:
                following = shortcut[j]
                shortcut[j] = i
                if following < 0:
                    parent[j] = i
                j = following
    return parent


@kernel
def postorder(parent: Array) -> tuple[Array, Array]:
    """A new number for each column that makes every subtree a range, and the size of its subtree."""
    n = len(parent)
    size, number, free, top = np.ones(n, np.int32), np.empty(n, np.int32), np.empty(n, np.int32), n
    for j in range(n):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
    for j in range(n - 1, -1, -1):
        if parent[j] < 0:
            number[j], top = top - 1, top - size[j]
        else:
            number[j] = free[parent[j]] - 1
            free[parent[j]] -= size[j]
        free[j] = number[j]
    return number, size


@kernel
def column_counts(a: Csr, order: Array, place: Array, parent: Array, size: Array) -> Array:
    """Entries below the diagonal in each column of the factor, in time almost linear (Gilbert, Ng and Peyton).

    Row i covers a subtree. Adding 1 at its leaves, and taking 1 off where successive leaves meet and at i, makes the
    sum over any column's descendants 1 if the row has an entry there.
    """
    n = len(order)
    count, last_leaf, ancestor = np.zeros(n, np.int32), np.full(n, -1, np.int32), np.empty(n, np.int32)
    for j in range(n):
        ancestor[j] = j
    for j in range(n):
        _fetch_row(a, order, j)
        for p in short_range(a.indptr[order[j]], a.indptr[order[j] + 1]):
            i = np.int64(place[a.indices[p]])
            if i <= j or last_leaf[i] > j - size[j]:
                continue
            meet = i
            if last_leaf[i] >= 0:
                meet = np.int64(last_leaf[i])
                while ancestor[meet] != meet:
                    ancestor[meet] = ancestor[ancestor[meet]]
                    meet = ancestor[meet]
            count[j] += 1
            count[meet] -= 1
            last_leaf[i] = j
        if parent[j] >= 0:
            ancestor[j] = parent[j]
    for j in range(n):
        if parent[j] >= 0:
            count[parent[j]] += count[j]
    return count


@kernel
def relaxed_supernodes(parent: Array, counts: Array) -> Array:
    """The first column of each front, and the end of the last (Ashcraft and Grimes 1989).

    A column joins the front of the child just before it, if that stores few more zeros.
    """
    first = np.empty(len(parent) + 1, np.uint32)
    first[0] = 0
    n_fronts, width, n_entries = 1, 1, np.int64(counts[0])
    for j in range(1, len(parent)):
        stored = (width + 1) * (counts[j] + width / 2)
        n_entries += counts[j]
        width += 1
        if parent[j - 1] != j or stored > _MOST_PADDING * n_entries + _FREE_ZEROS:
            first[n_fronts] = j
            n_fronts, width, n_entries = n_fronts + 1, 1, np.int64(counts[j])
    first[n_fronts] = len(parent)
    return first[: n_fronts + 1]


@kernel
def front_rows(a: Csr, order: Array, place: Array, front_of: Array, above: Array, start: Array) -> tuple[Array, Array]:
    """The rows of each front, ascending, from start[s] on; and the place that each has in the front above[s].

    Row i is in the fronts on the way up from each of its earlier neighbours.
    """
    rows, relative = np.empty(start[-1], np.uint32), np.empty(start[-1], np.uint32)
    cursor = start[:-1].copy()
    seen = np.full(len(above), -1, np.int32)
    for i in range(len(order)):
        _fetch_row(a, order, i)
        s = front_of[i]
        rows[cursor[s]], seen[s] = i, i
        cursor[s] += 1
        for p in short_range(a.indptr[order[i]], a.indptr[order[i] + 1]):
            s = front_of[min(place[a.indices[p]], i)]
            while seen[s] != i:
                up = above[s]
                rows[cursor[s]], seen[s] = i, i
                relative[cursor[s]] = cursor[up] - start[up] - (seen[up] == i)
                cursor[s] += 1
                s = up
    return rows, relative


@kernel
def cut_into_subtrees(above: Array, work: Array, grain: float) -> Array:
    """For each front, the top of its subtree. A front is a top once it has that much work below it and in no other."""
    below = work.copy()
    for s in range(len(above) - 1):
        if below[s] < grain:
            below[above[s]] += below[s]
    top = np.empty(len(above), np.uint32)
    for s in range(len(above) - 1, -1, -1):
        top[s] = s if below[s] >= grain or s == len(above) - 1 else top[above[s]]
    return top
