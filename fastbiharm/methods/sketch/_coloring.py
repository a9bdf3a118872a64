"""Colors for vertices or edges that differ from those of their near neighbours."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.prefetch import prefetch
from fastbiharm.linalg._sorting import grouped
from fastbiharm.problem._system import System

_AHEAD = 24  # items


def of_vertices(system: System, vertex_order: Array, n_colors: int, seed: int) -> Array:
    matrix = system.network.matrix
    return _color_apart(matrix.indptr, matrix.indices, vertex_order, system.n, n_colors, True, seed)


def of_edges(system: System, vertex_order: Array, n_colors: int, seed: int) -> Array:
    """Each edge takes its turn with its weaker end."""
    degree = system.network.degree
    place = np.empty(system.n, np.uint32)
    place[vertex_order] = np.arange(system.n)
    weaker_end = np.where(degree[system.u] < degree[system.v], system.u, system.v)
    order = grouped(place[weaker_end], system.n)[0]
    indptr = np.arange(0, 2 * system.m + 1, 2, dtype=np.uint32)
    ends = np.stack([system.u, system.v], axis=1).ravel()
    return _color_apart(indptr, ends, order, system.n, n_colors, False, seed)


def _color_apart(
    indptr: Array, touched: Array, order: Array, n: int, n_colors: int, are_vertices: bool, seed: int
) -> Array:
    """Give each item in turn the least recently used color that no near item has.

    Item i touches the vertices in row i, and each vertex keeps a bit for every color that has touched it.
    In an order that keeps clusters together, recently used colors are those of the same cluster. Each search skips
    a few colors at random, so that items which share a color under one seed seldom do under another.
    """
    words = (n_colors + 63) // 64
    colors = np.empty(len(order), np.uint16)
    ring = np.tile(np.arange(n_colors, dtype=np.int32), 2)  # written twice over, so that no index wraps
    marks = np.zeros((n, words + 1), np.uint64)  # the last word counts the touches
    _color(indptr, touched, order, are_vertices, seed, ring, marks, np.empty(words, np.uint64), colors)
    return colors


@lean_kernel
def _color(
    indptr: Array,
    touched: Array,
    order: Array,
    are_vertices: bool,
    seed: int,
    ring: Array,
    marks: Array,
    near: Array,
    colors: Array,
) -> None:
    words, n_colors, one = len(near), len(ring) // 2, np.uint64(1)
    most_touches = np.uint64((3 * n_colors + 1) // 4)
    head = 0
    state = np.uint64(seed)
    for turn in range(len(order)):
        item, last = order[turn], len(order) - 1
        prefetch(indptr, order[min(turn + _AHEAD, last)])
        prefetch(touched, indptr[order[min(turn + _AHEAD // 2, last)]])
        prefetch(colors, order[min(turn + _AHEAD // 2, last)])
        for word in range(words):
            seen = np.uint64(0)
            for p in range(indptr[item], indptr[item + 1]):
                is_ordinary = marks[touched[p], words] < most_touches  # a hub would soon rule out every color
                seen |= marks[touched[p], word] * np.uint64(is_ordinary)
            near[word] = seen
        state = state * np.uint64(6364136223846793005) + one  # Knuth's linear congruential generator
        best, least = head + min(int(np.uint8(state >> np.uint64(62))), n_colors // 4), 4
        for place in range(best, best + max(3 * n_colors // 4, 1)):
            word, bit = ring[place] >> 6, one << np.uint64(ring[place] & 63)
            clash = ((near[word] & bit) != 0) + 2 * (are_vertices and (marks[item, word] & bit) != 0)
            if clash < least:
                best, least = place, clash
                if clash == 0:
                    break
        color = ring[best]
        for place in range(best, head - 1, -1):
            twin = place + n_colors if place < n_colors else place - n_colors
            ring[place] = ring[twin] = ring[place - 1] if place > head else color
        head = head + 1 if head + 1 < n_colors else 0
        colors[item] = color
        for p in range(indptr[item], indptr[item + 1]):
            marks[touched[p], color >> 6] |= one << np.uint64(color & 63)
            marks[touched[p], words] += one
