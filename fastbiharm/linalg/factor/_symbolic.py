"""The pattern of a sparse elimination, found without arithmetic. Vertices are numbered in elimination order."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm.linalg._blocks import Csr


@kernel
def elimination_tree(a: Csr, order: Array, place: Array) -> Array:
    """The parent of each column, or -1, where column j is vertex order[j] (Liu's algorithm)."""
    parent, shortcut = np.full(len(order), -1, np.int32), np.full(len(order), -1, np.int32)
    for i in range(len(order)):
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
    count, last_leaf, ancestor = np.zeros(n, np.int64), np.full(n, -1, np.int32), np.empty(n, np.int32)
    for j in range(n):
        ancestor[j] = j
    for j in range(n):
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
def panel_rows(a: Csr, order: Array, place: Array, parent: Array, panel_of: Array, first: Array, start: Array) -> Array:
    """The rows below the first column of each panel, ascending; those of panel s begin at start[s]."""
    rows, cursor, seen = np.empty(start[-1], np.uint32), start[:-1].copy(), np.full(len(first) - 1, -1, np.int32)
    for i in range(len(order)):
        for p in range(a.indptr[order[i]], a.indptr[order[i] + 1]):
            j = np.int64(place[a.indices[p]])
            while 0 <= j <= i and first[panel_of[j]] < i and seen[panel_of[j]] != i:
                s = panel_of[j]
                rows[cursor[s]], seen[s] = i, i
                cursor[s] += 1
                j = parent[first[s + 1] - 1]
    return rows
