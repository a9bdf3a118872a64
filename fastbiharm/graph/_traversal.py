"""Searches over compressed rows: components, bridges, and the rows in a new order."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop

_AHEAD = 12  # rows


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
    component = np.empty(n, np.int32)
    count = _breadth_first(indptr, indices, np.zeros(n, np.uint8), order, starts, component, place)
    return Search(order[:n], starts[: count + 1].copy(), component, place)


@portable
def _breadth_first(
    indptr: Array, indices: Array, is_met: Array, order: Array, starts: Array, component: Array, place: Array
) -> int:
    """Every neighbour is written to the queue, which has a spare place, and only a new one stays: so no branch."""
    head = tail = count = 0
    for root in range(len(component)):
        if is_met[root]:
            continue
        order[tail], is_met[root], starts[count] = root, 1, tail
        tail += 1
        while head < tail:
            v = order[head]
            component[v], place[v] = count, head - starts[count]
            prefetch(indptr, order[min(head + 2 * _AHEAD, tail - 1)])
            prefetch(indices, indptr[order[min(head + _AHEAD, tail - 1)]])
            for p in short_range(indptr[v], indptr[v + 1]):
                w = indices[p]
                order[np.uint64(tail)] = w
                tail += 1 - int(is_met[w])
                is_met[w] = 1
            head += 1
        count += 1
    starts[count] = tail
    return count


def hanging_parts(indptr: Array, indices: Array, mass: Array) -> tuple[Array, Array]:
    """For each vertex, the neighbour that it hangs from by a bridge (or -1), and the mass that hangs with it.

    The vertices must be numbered in breadth-first order. Each one's parent is then its lowest neighbour.
    An edge of a spanning tree is a bridge if no other edge leaves the subtree below it (Tarjan 1974).
    """
    n = len(mass)
    parent, first, descendants, lowest, highest = np.zeros((5, n), np.int32)
    support, below = np.full(n, -1, np.int32), mass.copy()
    loop = Loop.balanced(indptr)
    loop.run(_lowest_neighbors, indptr, indices, parent)
    _number_subtrees(parent, first, descendants, below)
    loop.run(_reach, indptr, indices, parent, first, lowest, highest)
    _find_bridges(parent, first, descendants, lowest, highest, support)
    return support, below


@portable
def _lowest_neighbors(chunk: Chunk, indptr: Array, indices: Array, parent: Array) -> None:
    for v in range(*bounds(chunk)):
        lowest = v
        for p in short_range(indptr[v], indptr[v + 1]):
            lowest = min(lowest, indices[p])
        parent[v] = lowest


@portable
def _number_subtrees(parent: Array, first: Array, descendants: Array, below: Array) -> None:
    """So that the subtree of v has the numbers from first[v] to first[v] + descendants[v]."""
    for v in range(len(parent) - 1, -1, -1):
        if parent[v] != v:
            first[v] = descendants[parent[v]] + 1  # so far, from its parent's number
            descendants[parent[v]] += descendants[v] + 1
            below[parent[v]] += below[v]
    for v in range(len(parent)):
        first[v] += first[parent[v]]


@portable
def _reach(
    chunk: Chunk, indptr: Array, indices: Array, parent: Array, first: Array, lowest: Array, highest: Array
) -> None:
    """The range of the numbers of each vertex and its neighbours, but for its parent."""
    for v in range(*bounds(chunk)):
        low = high = first[v]
        for p in short_range(indptr[v], indptr[v + 1]):
            number = first[v if indices[p] == parent[v] else indices[p]]
            low, high = min(low, number), max(high, number)
        lowest[v], highest[v] = low, high


@portable
def _find_bridges(
    parent: Array, first: Array, descendants: Array, lowest: Array, highest: Array, support: Array
) -> None:
    for v in range(len(parent) - 1, -1, -1):
        above = parent[v]
        if above != v and lowest[v] >= first[v] and highest[v] <= first[v] + descendants[v]:
            support[v] = above
        lowest[above], highest[above] = min(lowest[above], lowest[v]), max(highest[above], highest[v])


def dead_ends(indptr: Array, indices: Array, is_terminal: Array) -> Array:
    """A mask of the vertices of a connected graph that no simple path between two terminals passes."""
    is_dead = np.zeros(len(is_terminal), bool)
    notes = np.zeros((5, len(is_terminal)), np.int64)
    _find_dead_ends(indptr, indices, is_terminal.copy(), np.array([is_terminal.argmax()]), notes, is_dead)
    return is_dead


@portable
def _find_dead_ends(
    indptr: Array, indices: Array, has_terminal: Array, root: Array, notes: Array, is_dead: Array
) -> None:
    """A subtree of a depth-first search is one if it has no terminal, and no edge past its parent (Tarjan 1972)."""
    number, lowest, parent, cursor, order = notes[0], notes[1], notes[2], notes[3], notes[4]
    v, count = root[0], 1
    number[v], lowest[v], parent[v], cursor[v], order[0] = 1, 1, -1, indptr[v], v
    while v >= 0:
        if cursor[v] < indptr[v + 1]:
            w = np.int64(indices[cursor[v]])
            cursor[v] += 1
            if number[w] == 0:
                order[count] = w
                count += 1
                number[w], lowest[w], parent[w], cursor[w] = count, count, v, indptr[w]
                v = w
            else:
                lowest[v] = min(lowest[v], number[w])
            continue
        above = parent[v]
        if above >= 0:
            is_dead[v] = lowest[v] >= number[above] and not has_terminal[v]
            lowest[above] = min(lowest[above], lowest[v])
            has_terminal[above] |= has_terminal[v]
        v = above
    for turn in range(1, count):
        is_dead[order[turn]] |= is_dead[parent[order[turn]]]


def hashed(bits: Array) -> Array:
    """The last steps of SplitMix64 (Steele, Lea and Flood 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def renumber(indptr: Array, indices: Array, data: Array, members: Array, position: Array) -> tuple[Array, Array, Array]:
    """The rows `members` of a matrix, in that order, with column j renamed position[j]. `data` may be empty."""
    starts = np.zeros(len(members) + 1, np.uint32)
    np.add.accumulate((indptr[1:] - indptr[:-1]).take(members), out=starts[1:])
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
