"""Searches over compressed rows: components and bridges."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import portable


@portable
def breadth_first(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """The vertices in breadth-first order, one component after another, and the component of each."""
    n = len(indptr) - 1
    order, component = np.empty(n, np.uint32), np.full(n, -1, np.int32)
    head = tail = count = 0
    for root in range(n):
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
    return order, component


@portable
def hanging_parts(indptr: Array, indices: Array, mass: Array) -> tuple[Array, Array]:
    """For each vertex, the neighbour that it hangs from by a bridge (or -1), and the mass that hangs with it."""
    n = len(indptr) - 1
    entered, lowest = np.zeros(n, np.int32), np.zeros(n, np.int32)
    parent, support = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    cursor, below, clock = indptr[:-1].copy(), mass.copy(), 0
    for root in range(n):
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
    return support, below


@portable
def renumber(indptr: Array, indices: Array, data: Array, members: Array, position: Array) -> tuple[Array, Array, Array]:
    """The rows `members` of a matrix, in that order, with column j renamed position[j]."""
    starts = np.zeros(len(members) + 1, np.uint32)
    for i in range(len(members)):
        starts[i + 1] = starts[i] + (indptr[members[i] + 1] - indptr[members[i]])
    columns, values, q = np.empty(starts[-1], np.uint32), np.empty(starts[-1]), 0
    for i in range(len(members)):
        for p in range(indptr[members[i]], indptr[members[i] + 1]):
            columns[q], values[q] = position[indices[p]], data[p]
            q += 1
    return starts, columns, values


@portable
def upper_triangle(indptr: Array, indices: Array, data: Array) -> tuple[Array, Array, bool]:
    """The ends and values above the diagonal of sorted rows, and whether the lower triangle mirrors them exactly."""
    ends, values = np.empty((len(indices), 2), np.int32), np.empty(len(indices))
    cursor, count, mirrored = indptr[:-1].copy(), 0, True
    for i in range(len(cursor)):
        # The rows above have passed every entry below the diagonal that mirrors one of theirs.
        for p in range(cursor[i], indptr[i + 1]):
            j = indices[p]
            if j > i:
                ends[count, 0], ends[count, 1], values[count] = i, j, data[p]
                count += 1
                if cursor[j] < indptr[j + 1] and indices[cursor[j]] == i and data[cursor[j]] == data[p]:
                    cursor[j] += 1
                else:
                    mirrored = False
            elif j < i:
                mirrored = False
    return ends[:count].copy(), values[:count], mirrored
