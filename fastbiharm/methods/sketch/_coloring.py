"""Colors for vertices or edges that differ from those of their near neighbours."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch, short_range
from fastbiharm._support.instructions import chosen, count_bits
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg._lanes import greater, greatest, load, signs, store, zero
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._sorting import grouped

MOST_COLORS = 512  # in one round; coloring takes a bit for each vertex and color
_NEAR_DELAY = 1  # turns, over the colors, that a color waits longer if an item two steps away has it,
_ADJACENT_DELAY = 2  # and if a neighbour has it
_SATURATION = 0.75  # of the colors; a vertex that so many have touched is a hub
_AHEAD = 24  # items
_USUAL_ROW = 8  # entries; a loop of fixed length has no end to mispredict
_WORD = 64  # colors
_TURN = MOST_COLORS  # a claim counts turns in this unit, and the remainder names its color


class VertexColoring:
    """`order` has the vertices, with clusters together."""

    def __init__(self, laplacian: Laplacian, order: Array) -> None:
        self._items = laplacian.matrix.indptr, laplacian.matrix.indices, order, laplacian.n

    def __call__(self, n_colors: int, seed: int) -> Array:
        return _color_apart(*self._items, n_colors, True, seed)


class EdgeColoring:
    """Each edge takes its turn with its weaker end."""

    def __init__(self, laplacian: Laplacian, order: Array) -> None:
        u, v, degree = laplacian.u, laplacian.v, laplacian.degree
        place = np.empty(laplacian.n, np.uint32)
        place[order] = np.arange(laplacian.n)
        turns = workers.take(place, np.where(workers.take(degree, u) < workers.take(degree, v), u, v))
        indptr = np.arange(0, 2 * laplacian.m + 1, 2, dtype=np.uint32)
        self._items = indptr, np.stack([u, v], axis=1).ravel(), grouped(turns, laplacian.n)[0], laplacian.n

    def __call__(self, n_colors: int, seed: int) -> Array:
        return _color_apart(*self._items, n_colors, False, seed)


def _color_apart(
    indptr: Array, touched: Array, order: Array, n: int, n_colors: int, are_vertices: bool, seed: int
) -> Array:
    """Give each item in turn the color that has waited longest, but put off those that near items have.

    Item i touches the vertices in row i, and each vertex keeps a bit for every color that has touched it.
    In an order that keeps clusters together, recently used colors are those of the same cluster. Each wait starts
    a few turns early at random, so that items which share a color under one seed seldom do under another.
    """
    words = -(-n_colors // _WORD)
    colors = np.empty(len(order), np.uint16)
    # A hub would soon rule out every color, so it counts only while it has few.
    in_word = np.minimum(n_colors - _WORD * np.arange(words), _WORD)
    most = np.ceil(_SATURATION * in_word).astype(np.int64)
    delays = n_colors * _TURN * np.array([_NEAR_DELAY, _ADJACENT_DELAY * are_vertices], np.float32)
    claims = new_block(-(-n_colors // WIDTH), np.float32)
    claims[:] = -np.inf
    claims.ravel()[:n_colors] = np.arange(n_colors)
    _color(indptr, touched, order, seed, delays, most, claims, np.zeros((n, words), np.uint64), colors)
    return colors


@lean_kernel
def _color(
    indptr: Array,
    touched: Array,
    order: Array,
    seed: int,
    delays: Array,
    most: Array,
    claims: Array,
    marks: Array,
    colors: Array,
) -> None:
    """No color waits much longer than the delays, so claims stay whole numbers that float32 holds."""
    state, last, none = np.uint64(seed), len(order) - 1, np.uint64(0)
    near_swing, adjacent_swing = delays[0] / np.float32(2), delays[1] / np.float32(2)
    lead = near_swing + adjacent_swing  # with a sign times its swing, a color gains a whole delay or nothing
    for turn in range(len(order)):
        item = order[turn]
        prefetch(indptr, order[min(turn + _AHEAD, last)])
        prefetch(touched, indptr[order[min(turn + _AHEAD // 2, last)]])
        prefetch(colors, order[min(turn + _AHEAD // 2, last)])
        soon = order[min(turn + _AHEAD // 4, last)]
        prefetch(marks, soon)
        for step in range(_USUAL_ROW):
            prefetch(marks, touched[max(min(indptr[soon] + step, indptr[soon + 1] - 1), 0)])
        start, stop = np.uint64(indptr[item]), np.uint64(indptr[item + 1])
        best = zero(claims)
        for word in range(len(most)):
            near = none
            for p in short_range(start, stop):
                seen = marks[touched[p], word]
                near |= chosen(count_bits(seen) < most[word], seen, none)
            adjacent = marks[item, word] if adjacent_swing else none
            for row in range(word * _WORD // WIDTH, min((word + 1) * _WORD // WIDTH, len(claims))):
                waited = load(claims, row) + _TURN
                store(claims, row, waited)
                claim = waited + lead + near_swing * signs(claims, np.uint16(near))
                best = greater(best, claim + adjacent_swing * signs(claims, np.uint16(adjacent)))
                near, adjacent = near >> np.uint64(WIDTH), adjacent >> np.uint64(WIDTH)
        color = np.uint64(np.int64(greatest(best)) % _TURN)
        colors[item] = color
        state = state * np.uint64(6364136223846793005) + np.uint64(1)  # Knuth's linear congruential generator
        head_start = np.int64(state >> np.uint64(62))
        claims[color // np.uint64(WIDTH), color % np.uint64(WIDTH)] = np.int64(color) + _TURN * head_start
        bit = np.uint64(1) << color % np.uint64(_WORD)
        for p in short_range(start, stop):
            marks[touched[p], color // np.uint64(_WORD)] |= bit
