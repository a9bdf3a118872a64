"""Colors for vertices or edges that differ from those of their near neighbours.

The items are dealt out to palettes, like cards. No two palettes share a color, so threads can take one each.
"""

import math

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.instructions import chosen, count_bits
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._sorting import grouped

_PALETTE = 8  # colors, so that a byte has a bit for each; one palette of all colors would spare 1% or 2% of the probes
_NEAR_DELAY = 2  # turns, over the colors, that a color waits longer if an item two steps away has it,
_ADJACENT_DELAY = 4  # and if a neighbour has it
_HEAD_STARTS = 4  # turns, the most by which a wait starts early
_SATURATION = 0.75  # of the colors; a vertex that so many have touched is a hub
_NEVER = 2**40  # a turn
_AHEAD = 24  # items


class VertexColoring:
    """`order` has the vertices, with clusters together."""

    def __init__(self, laplacian: Laplacian, order: Array) -> None:
        self._items = laplacian.matrix, order, laplacian.n

    def __call__(self, n_colors: int, rng: np.random.Generator) -> Array:
        return _color_apart(*self._items, n_colors, rng, are_vertices=True)


class EdgeColoring:
    """Each edge takes its turn with its weaker end."""

    def __init__(self, laplacian: Laplacian, order: Array) -> None:
        u, v, degree = laplacian.u, laplacian.v, laplacian.degree
        place = np.empty(laplacian.n, np.uint32)
        place[order] = np.arange(laplacian.n)
        turns = workers.take(place, np.where(workers.take(degree, u) < workers.take(degree, v), u, v))
        indptr = np.arange(0, 2 * laplacian.m + 1, 2, dtype=np.uint32)
        ends = Csr(indptr, np.stack([u, v], axis=1).ravel(), np.empty(0))
        self._items = ends, grouped(turns, laplacian.n)[0], laplacian.n

    def __call__(self, n_colors: int, rng: np.random.Generator) -> Array:
        return _color_apart(*self._items, n_colors, rng, are_vertices=False)


def _color_apart(
    touched: Csr, order: Array, n: int, n_colors: int, rng: np.random.Generator, *, are_vertices: bool
) -> Array:
    """Give each item in turn the color of its palette that has waited longest, but put off those that near items have.

    Item i touches the vertices in row i. In an order that keeps clusters together, recently used colors are those of
    the same cluster. Deals and waits start at random, so that two items seldom share a color in two colorings.
    """
    n_palettes = -(-n_colors // _PALETTE)
    n_turns = -(-len(order) // n_palettes)
    first_colors = np.arange(n_palettes + 1) * n_colors // n_palettes
    shifts = rng.integers(n_palettes, size=n_turns, dtype=np.uint16)
    head_starts = rng.integers(_HEAD_STARTS, size=n_turns, dtype=np.uint8)
    delays = np.array([_NEAR_DELAY, _ADJACENT_DELAY * are_vertices])
    dealt = np.empty((n_palettes, n_turns), np.uint32)
    marks = np.zeros((n_palettes, n), np.uint8)
    places = np.arange(2 * _PALETTE)  # with a gap, or threads would share cache lines
    last_turns = np.where(places < np.diff(first_colors)[:, None], -_HEAD_STARTS, _NEVER)
    colors = np.empty(len(order), np.uint16)
    loop = Loop.of_cuts(np.arange(n_palettes + 1), touched.n_entries)
    loop.run(_color, touched, order, first_colors, shifts, head_starts, delays, dealt, marks, last_turns, colors)
    return colors


@lean_kernel
def _color(
    chunk: Chunk,
    touched: Csr,
    order: Array,
    first_colors: Array,
    shifts: Array,
    head_starts: Array,
    delays: Array,
    dealt: Array,
    all_marks: Array,
    last_turns: Array,
    colors: Array,
) -> None:
    """A vertex's marks are the colors that have touched it. A hub would rule out all, so it stops counting."""
    palette, _ = bounds(chunk)
    indptr, indices, _ = touched
    items, marks, last_turn = dealt[palette], all_marks[palette], last_turns[palette]
    n_colors = first_colors[palette + 1] - first_colors[palette]
    near_delay, adjacent_delay = n_colors * delays[0], n_colors * delays[1]
    most_marks = math.ceil(_SATURATION * n_colors)
    count = _deal(order, shifts, palette, len(dealt), items)
    for turn in range(count):
        prefetch(indptr, items[min(turn + _AHEAD, count - 1)])
        soon = items[min(turn + _AHEAD // 2, count - 1)]
        prefetch(indices, indptr[soon])
        prefetch(indices, indptr[soon + 1] - 1)
        prefetch(colors, soon)
        prefetch(marks, soon)
        item, near = items[turn], 0
        for p in short_range(indptr[item], indptr[item + 1]):
            seen = np.int64(marks[indices[p]])
            near |= chosen(count_bits(seen) < most_marks, seen, 0)
        adjacent = marks[item] if adjacent_delay else 0
        earliest = _PALETTE * _NEVER
        for color in range(_PALETTE):
            due = last_turn[color] + near_delay * (near >> color & 1) + adjacent_delay * (adjacent >> color & 1)
            earliest = min(earliest, _PALETTE * due + color)
        best = earliest % _PALETTE
        colors[item], last_turn[best] = first_colors[palette] + best, turn - head_starts[turn]
        for p in short_range(indptr[item], indptr[item + 1]):
            marks[indices[p]] |= 1 << best


@inlined_kernel
def _deal(order: Array, shifts: Array, palette: int, n_palettes: int, out: Array) -> int:
    """The palette's item in each run of the order. Returns their number, since the last run may be short."""
    for turn in range(len(out)):
        seat = palette + shifts[turn]
        place = turn * n_palettes + chosen(seat < n_palettes, seat, seat - n_palettes)
        if place >= len(order):
            return turn
        out[turn] = order[place]
    return len(out)
