"""The pattern of a sparse elimination, found without arithmetic. Vertices are numbered in elimination order."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH, Csr

_AHEAD = 16  # columns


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
        for p in range(a.indptr[order[i]], a.indptr[order[i] + 1]):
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
        for p in range(a.indptr[order[j]], a.indptr[order[j] + 1]):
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
def panel_rows(a: Csr, order: Array, place: Array, panel_of: Array, above: Array, start: Array) -> Array:
    """The rows below the first column of each panel, ascending; those of panel s begin at start[s]. Zeros follow.

    above[s] is the panel of its last column's parent.
    """
    rows, cursor = np.zeros(start[-1] + WIDTH, np.uint32), start[:-1].copy()
    seen = np.full(len(above), -1, np.int32)
    for i in range(len(order)):
        _fetch_row(a, order, i)
        s = panel_of[i]
        if seen[s] >= 0:  # not its first column
            rows[cursor[s]] = i
            cursor[s] += 1
        seen[s] = i
        for p in range(a.indptr[order[i]], a.indptr[order[i] + 1]):
            s = panel_of[min(place[a.indices[p]], i)]
            while seen[s] != i:
                rows[cursor[s]], seen[s] = i, i
                cursor[s] += 1
                s = above[s]
    return rows
