"""Breadth-first search over compressed rows, which gives the components, and the rows in its order."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop

_AHEAD = 12  # rows
_LONG_QUEUE = 2**14  # vertices, whose rows are worth sharing among threads


def pattern(matrix: sp.csr_array) -> tuple[Array, Array]:
    """The row starts and columns, unsigned, which spares numba its test for negative indices."""
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32)


class Search(NamedTuple):
    order: Array  # the vertices in breadth-first order, one component after another
    starts: Array  # of the components in that order, and its end
    component: Array  # of each vertex
    place: Array  # of each vertex within its component


def breadth_first(indptr: Array, indices: Array) -> Search:
    n = len(indptr) - 1
    order, starts, place = np.empty(n + 1, np.uint32), np.empty(n + 1, np.uint32), np.empty(n, np.uint32)
    component, is_met = np.empty(n, np.int32), np.zeros(n, np.uint8)
    arrays = indptr, indices, is_met, order, starts, component, place
    head, tail, count = _visit(*arrays, 0, 0, 0)
    lengths = np.diff(indptr) if head < tail else indptr[:0]
    while head < tail:
        queue = order[head:tail]
        room = _row_starts(lengths, queue)
        loop = Loop.balanced(room)
        unmet, stops = np.empty(room[-1], np.uint32), np.empty(loop.n_chunks, np.uint32)
        labels = count - 1, head - int(starts[count - 1]), component, place
        loop.run(_visit_queue, indptr, indices, is_met, queue, *labels, room, unmet, stops)
        new_tail = _enqueue(unmet, room.take(loop.begins), stops, is_met, order, tail)
        head, tail, count = _visit(*arrays, tail, new_tail, count)
    return Search(order[:n], starts[: count + 1].copy(), component, place)


@portable
def _visit(
    indptr: Array,
    indices: Array,
    is_met: Array,
    order: Array,
    starts: Array,
    component: Array,
    place: Array,
    head: int,
    tail: int,
    count: int,
) -> tuple[int, int, int]:
    """Until the search ends or its queue is long. Returns the queue's ends, and the number of components so far.

    Every neighbour is written to the queue, which has a spare place, and only a new one stays: so no branch.
    """
    root = int(order[starts[count - 1]]) if count else 0
    while head < len(component) and tail - head < _LONG_QUEUE:
        if head == tail:
            while is_met[root]:
                root += 1
            order[tail], is_met[root], starts[count] = root, 1, tail
            tail, count = tail + 1, count + 1
        v = order[head]
        component[v], place[v] = count - 1, head - starts[count - 1]
        prefetch(indptr, order[min(head + 2 * _AHEAD, tail - 1)])
        prefetch(indices, indptr[order[min(head + _AHEAD, tail - 1)]])
        for p in short_range(indptr[v], indptr[v + 1]):
            w = indices[p]
            order[np.uint64(tail)] = w
            tail += 1 - int(is_met[w])
            is_met[w] = 1
        head += 1
    starts[count] = tail
    return head, tail, count


@portable
def _visit_queue(
    chunk: Chunk,
    indptr: Array,
    indices: Array,
    is_met: Array,
    queue: Array,
    number: int,
    first_place: int,
    component: Array,
    place: Array,
    room: Array,
    unmet: Array,
    stops: Array,
) -> None:
    """It only lists the neighbours that were not met before, so that threads need not agree on who was first."""
    begin, end = bounds(chunk)
    stop = int(room[begin])
    for i in range(begin, end):
        v = queue[i]
        component[v], place[v] = number, first_place + i
        prefetch(indptr, queue[min(i + 2 * _AHEAD, end - 1)])
        prefetch(indices, indptr[queue[min(i + _AHEAD, end - 1)]])
        for p in short_range(indptr[v], indptr[v + 1]):
            unmet[np.uint64(stop)] = indices[p]
            stop += 1 - int(is_met[indices[p]])
    stops[chunk.number] = stop


@portable
def _enqueue(unmet: Array, starts: Array, stops: Array, is_met: Array, order: Array, tail: int) -> int:
    """Each vertex of these lists once. Returns the queue's new end."""
    for i in range(len(starts)):
        for p in short_range(starts[i], stops[i]):
            w = unmet[p]
            order[np.uint64(tail)] = w
            tail += 1 - int(is_met[w])
            is_met[w] = 1
    return tail


def _row_starts(lengths: Array, members: Array) -> Array:
    """Of these rows of a matrix if they are laid end to end, and where the last one ends."""
    starts = np.zeros(len(members) + 1, np.uint32)
    np.add.accumulate(looked_up(lengths, members), out=starts[1:])
    return starts


def renumber(indptr: Array, indices: Array, data: Array, members: Array, position: Array) -> tuple[Array, Array, Array]:
    """The rows `members` of a matrix, in that order, with column j renamed position[j]. `data` may be empty."""
    starts = _row_starts(indptr[1:] - indptr[:-1], members)
    columns = np.empty(starts[-1], np.uint32)
    values = np.empty(starts[-1] if len(data) else 0)
    arguments = indptr, indices, data, members, position, starts, columns, values
    Loop.balanced(starts).run(_copy_rows, *arguments)
    return starts, columns, values


@portable
def _copy_rows(
    chunk: Chunk,
    indptr: Array,
    indices: Array,
    data: Array,
    members: Array,
    position: Array,
    starts: Array,
    columns: Array,
    values: Array,
) -> None:
    begin, end = bounds(chunk)
    for i in range(begin, end):
        prefetch(indptr, members[min(i + 2 * _AHEAD, end - 1)])
        prefetch(indices, indptr[members[min(i + _AHEAD, end - 1)]])
        p = indptr[members[i]]
        for q in short_range(starts[i], starts[i + 1]):
            columns[q] = position[indices[p]]
            if len(data):
                values[q] = data[p]
            p += np.uint32(1)


def renamed_ends(ends: Array, position: Array) -> tuple[Array, Array]:
    u, v = np.empty(len(ends), np.uint32), np.empty(len(ends), np.uint32)
    Loop.even(len(ends), row_size=2).run(_rename_ends, ends, position, u, v)
    return u, v


@portable
def _rename_ends(chunk: Chunk, ends: Array, position: Array, u: Array, v: Array) -> None:
    for e in range(*bounds(chunk)):
        u[e], v[e] = position[ends[e, 0]], position[ends[e, 1]]
