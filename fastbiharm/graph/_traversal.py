"""Searches over compressed rows: components, bridges, and the rows in a new order."""

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.jit import portable, prefetch

_AHEAD = 12  # rows


def pattern(matrix: sp.csr_array) -> tuple[Array, Array]:
    """The row starts and columns, unsigned, which spares numba its test for negative indices."""
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)


def breadth_first(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The vertices in breadth-first order, one component after another, and the component of each."""
    return _searched(indptr, indices)[:2]


def _searched(indptr: Array, indices: Array) -> tuple[Array, Array, Array]:
    """With the parent of each vertex too. That of a root is itself."""
    n = len(indptr) - 1
    order, parent = np.empty(n, np.uint32), np.empty(n, np.uint32)
    component = np.full(n, -1, np.int32)
    _breadth_first(indptr, indices, order, component, parent)
    return order, component, parent


@portable
def _breadth_first(indptr: Array, indices: Array, order: Array, component: Array, parent: Array) -> None:
    head = tail = count = 0
    for root in range(len(order)):
        if component[root] >= 0:
            continue
        order[tail], component[root], parent[root] = root, count, root
        tail += 1
        while head < tail:
            v = order[head]
            prefetch(indptr, order[min(head + 2 * _AHEAD, tail - 1)])
            prefetch(indices, indptr[order[min(head + _AHEAD, tail - 1)]])
            for p in range(indptr[v], indptr[v + 1]):
                w = indices[p]
                if component[w] < 0:
                    order[tail], component[w], parent[w] = w, count, v
                    tail += 1
            head += 1
        count += 1


def hanging_parts(indptr: Array, indices: Array, mass: Array) -> tuple[Array, Array]:
    """For each vertex, the neighbour that it hangs from by a bridge (or -1), and the mass that hangs with it.

    An edge of a spanning tree is a bridge if no other edge leaves the subtree below it (Tarjan 1974).
    """
    order, _, parent = _searched(indptr, indices)
    n = len(order)
    support = np.full(n, -1, np.int32)
    below = mass.copy()
    _find_bridges(indptr, indices, order, parent, np.zeros((4, n), np.int32), support, below)
    return support, below


@portable
def _find_bridges(
    indptr: Array, indices: Array, order: Array, parent: Array, notes: Array, support: Array, below: Array
) -> None:
    """Vertices are numbered so that the subtree of v has the numbers from first[v] to first[v] + descendants[v]."""
    descendants, first, lowest, highest = notes[0], notes[1], notes[2], notes[3]
    for turn in range(len(order) - 1, -1, -1):
        v = order[turn]
        if parent[v] != v:
            first[v] = descendants[parent[v]] + 1  # so far, from its parent's number
            descendants[parent[v]] += descendants[v] + 1
            below[parent[v]] += below[v]
    for turn in range(len(order)):
        v = order[turn]
        first[v] += first[parent[v]]
        lowest[v] = highest[v] = first[v]
    for turn in range(len(order) - 1, -1, -1):
        v = order[turn]
        above, low, high = parent[v], lowest[v], highest[v]
        for p in range(indptr[v], indptr[v + 1]):
            number = first[v if indices[p] == above else indices[p]]
            low, high = min(low, number), max(high, number)
        if above != v and low >= first[v] and high <= first[v] + descendants[v]:
            support[v] = above
        lowest[above], highest[above] = min(lowest[above], low), max(highest[above], high)


def renumber(indptr: Array, indices: Array, data: Array, members: Array, position: Array) -> tuple[Array, Array, Array]:
    """The rows `members` of a matrix, in that order, with column j renamed position[j]. `data` may be empty."""
    starts = np.zeros(len(members) + 1, np.uint32)
    np.add.accumulate((indptr[1:] - indptr[:-1]).take(members), out=starts[1:])
    columns = np.empty(starts[-1], np.uint32)
    values = np.empty(starts[-1] if len(data) else 0)
    arguments = indptr, indices, data, members, position, starts, columns, values
    workers.by_rows(_copy_rows, len(members), len(columns), *arguments)
    return starts, columns, values


@portable
def _copy_rows(
    begin: int,
    end: int,
    indptr: Array,
    indices: Array,
    data: Array,
    members: Array,
    position: Array,
    starts: Array,
    columns: Array,
    values: Array,
) -> None:
    for i in range(max(begin, 0), end):
        prefetch(indptr, members[min(i + 2 * _AHEAD, end - 1)])
        prefetch(indices, indptr[members[min(i + _AHEAD, end - 1)]])
        p = indptr[members[i]]
        for q in range(starts[i], starts[i + 1]):
            columns[q] = position[indices[p]]
            if len(data):
                values[q] = data[p]
            p += np.uint32(1)


@portable
def rename_ends(begin: int, end: int, ends: Array, position: Array, u: Array, v: Array) -> None:
    for e in range(max(begin, 0), end):
        u[e], v[e] = position[ends[e, 0]], position[ends[e, 1]]


@portable
def upper_triangle(
    indptr: Array, indices: Array, data: Array, cursor: Array, ends: Array, values: Array
) -> tuple[int, bool]:
    """Fill in the ends and values above the diagonal of sorted rows. Empty data and values stand for ones.

    Returns their number, and whether the lower triangle mirrors them exactly. `cursor` is a copy of the row starts.
    """
    count, mirrored = 0, True
    for i in range(len(cursor)):
        # The rows above have passed every entry below the diagonal that mirrors one of theirs.
        for p in range(cursor[i], indptr[i + 1]):
            j = indices[p]
            if j > i and count < len(ends):
                ends[count, 0], ends[count, 1], q = i, j, cursor[j]
                if len(data):
                    values[count] = data[p]
                count += 1
                if q < indptr[j + 1] and indices[q] == i and (len(data) == 0 or data[q] == data[p]):
                    cursor[j] += 1
                else:
                    mirrored = False
            elif j != i:
                mirrored = False
    return count, mirrored
