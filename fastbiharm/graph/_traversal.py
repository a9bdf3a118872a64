"""Searches over compressed rows: components, bridges, and the rows in a new order."""

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.jit import portable


def pattern(matrix: sp.csr_array) -> tuple[Array, Array]:
    """The row starts and columns, unsigned, which spares numba its test for negative indices."""
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)


def breadth_first(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The vertices in breadth-first order, one component after another, and the component of each."""
    n = len(indptr) - 1
    order = np.empty(n, np.uint32)
    component = np.full(n, -1, np.int32)
    _breadth_first(indptr, indices, order, component)
    return order, component


@portable
def _breadth_first(indptr: Array, indices: Array, order: Array, component: Array) -> None:
    head = tail = count = 0
    for root in range(len(order)):
        if component[root] >= 0:
            continue
        order[tail], component[root] = root, count
        tail += 1
        while head < tail:
            for p in range(indptr[order[head]], indptr[order[head] + 1]):
                if component[indices[p]] < 0:
                    order[tail], component[indices[p]] = indices[p], count
                    tail += 1
            head += 1
        count += 1


def hanging_parts(indptr: Array, indices: Array, mass: Array) -> tuple[Array, Array]:
    """For each vertex, the neighbour that it hangs from by a bridge (or -1), and the mass that hangs with it."""
    n = len(indptr) - 1
    entered, lowest = np.zeros((2, n), np.int32)
    parent = np.full(n, -1, np.int32)
    support = np.full(n, -1, np.int32)
    below = mass.copy()
    _depth_first(indptr, indices, indptr[:-1].copy(), entered, lowest, parent, support, below)
    return support, below


@portable
def _depth_first(
    indptr: Array,
    indices: Array,
    cursor: Array,
    entered: Array,
    lowest: Array,
    parent: Array,
    support: Array,
    below: Array,
) -> None:
    clock = 0
    for root in range(len(cursor)):
        v = -1 if entered[root] else root
        while v >= 0:
            if not entered[v]:
                clock += 1
                entered[v] = lowest[v] = clock
            p, stop, child = int(cursor[v]), indptr[v + 1], -1
            while p < stop and child < 0:
                w = int(indices[p])
                if not entered[w]:
                    child = w
                elif w != parent[v]:
                    lowest[v] = min(lowest[v], entered[w])
                p += 1
            cursor[v] = p
            if child >= 0:
                parent[child] = v
                v = child
                continue
            above = int(parent[v])
            if above >= 0:
                lowest[above] = min(lowest[above], lowest[v])
                below[above] += below[v]
                if lowest[v] > entered[above]:
                    support[v] = above
            v = above


def renumber(indptr: Array, indices: Array, data: Array, members: Array, position: Array) -> tuple[Array, Array, Array]:
    """The rows `members` of a matrix, in that order, with column j renamed position[j]. Empty data stand for ones."""
    starts = np.zeros(len(members) + 1, np.uint32)
    np.add.accumulate((indptr[1:] - indptr[:-1]).take(members), out=starts[1:])
    columns = np.empty(starts[-1], np.uint32)
    values = np.empty(starts[-1])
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
    for i in range(begin, end):
        p = indptr[members[i]]
        for q in range(starts[i], starts[i + 1]):
            columns[q], values[q] = position[indices[p]], data[p] if len(data) else 1.0
            p += np.uint32(1)


@portable
def rename_ends(begin: int, end: int, ends: Array, position: Array, u: Array, v: Array) -> None:
    for e in range(begin, end):
        u[e], v[e] = position[ends[e, 0]], position[ends[e, 1]]


@portable
def upper_triangle(indptr: Array, indices: Array, data: Array, ends: Array, values: Array) -> tuple[int, bool]:
    """Fill in the ends and values above the diagonal of sorted rows. Empty data and values stand for ones.

    Returns their number, and whether the lower triangle mirrors them exactly.
    """
    cursor, count, mirrored = indptr[:-1].copy(), 0, True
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
