"""Kernels of the star-mesh transform. None subtracts, so weights of any spread keep their digits."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import Csr, Rows, running_total
from fastbiharm.linalg._lanes import entries_ahead, weight_at
from fastbiharm.linalg._sorting import grouped

_AHEAD = 12  # rows
_ENTRIES_AHEAD = 32


class Split(NamedTuple):
    """The vertices of one round of elimination."""

    gone: Array
    kept: Array
    position: Array  # among the kept, or ~position among the gone
    star_start: Array  # of each that is gone
    room: Array  # the most entries that the kept rows before each can come to

    def counts_by_degree(self) -> Array:
        """Of the vertices that go."""
        return np.bincount(np.diff(self.star_start))


def pack(a: Rows) -> Csr:
    """The matrix without gaps."""
    indptr = running_total(a.stop - a.start, np.uint32)
    out = Csr(indptr, np.empty(indptr[-1], np.uint32), np.empty(indptr[-1]))
    out.loop.run(_pack, a, out)
    return out


@lean_kernel
def _pack(chunk: Chunk, a: Rows, out: Csr) -> None:
    begin, end = bounds(chunk)
    i = begin
    while i < end:
        source, target = np.uint64(a.start[i]), np.uint64(out.indptr[i])
        i += 1
        while i < end and a.start[i] == a.stop[i - 1]:
            i += 1
        for step in range(np.uint64(out.indptr[i]) - target):
            out.indices[target + step] = a.indices[source + step]
            out.weights[target + step] = a.weights[source + step]


def independent_set(a: Rows, max_degree: int, least: float) -> Split | None:
    """Vertices of low degree, no two of them adjacent, the lowest degrees first; None if there are not so many."""
    n = len(a.start)
    degrees = a.stop - a.start
    if np.count_nonzero(degrees <= max_degree) < least:
        return None
    by_degree, starts = grouped(np.minimum(degrees, max_degree + 1), max_degree + 2)
    is_chosen = np.zeros(n, np.uint8)
    growth = np.zeros(n, np.uint32)
    _choose(a, by_degree[: starts[max_degree + 1]], is_chosen, growth)
    n_gone = np.count_nonzero(is_chosen)
    if n_gone < least:
        return None
    n_kept = n - n_gone
    gone, star_start = np.zeros((2, n_gone + 1), np.uint32)
    kept, room = np.empty(n_kept + 1, np.uint32), np.zeros(n_kept + 1, np.int64)
    position = np.empty(n, np.int32)
    _divide(a, is_chosen, growth, Split(gone, kept, position, star_start, room))
    return Split(gone[:n_gone], kept[:n_kept], position, star_start, room) if room[-1] < 2**32 else None


@lean_kernel
def _choose(a: Rows, candidates: Array, is_chosen: Array, growth: Array) -> None:
    last = len(candidates) - 1
    for turn in range(len(candidates)):
        i = candidates[turn]
        far, near = candidates[min(turn + 2 * _AHEAD, last)], candidates[min(turn + _AHEAD, last)]
        prefetch(a.start, far)
        prefetch(growth, far)
        prefetch(a.indices, a.start[near])
        if growth[i] == 0:
            is_chosen[i] = 1
            for p in short_range(a.start[i], a.stop[i]):
                growth[a.indices[p]] += a.stop[i] - a.start[i]


@lean_kernel
def _divide(a: Rows, is_chosen: Array, growth: Array, out: Split) -> None:
    """Each vertex is written to both lists, which have a spare place, and stays in one. That takes no branch."""
    n_gone = n_kept = entries = room = np.uint64(0)
    one = np.uint64(1)
    for i in range(len(growth)):
        goes, length = np.uint64(is_chosen[i]), np.uint64(a.stop[i] - a.start[i])
        out.gone[n_gone] = out.kept[n_kept] = i
        out.position[i] = chosen(goes == one, ~n_gone, n_kept)
        n_gone, entries = n_gone + goes, entries + goes * length
        n_kept, room = n_kept + (one - goes), room + (one - goes) * (length + growth[i])
        out.star_start[n_gone], out.room[n_kept] = entries, room


def star_mesh(a: Rows, ground: Array, split: Split) -> tuple[Rows, int, Array, Csr, Array]:
    """Eliminate an independent set.

    Returns the network that remains, its number of entries and its ground; and the set's stars and 1/pivot. A star's
    weights are divided by its pivot.
    """
    n_gone = len(split.gone)
    n_kept = len(split.kept)
    size = int(split.star_start[-1])
    stars = Csr(split.star_start.copy(), np.empty(size, np.uint32), np.empty(size))
    inverse_pivots = np.empty(n_gone)
    stars.loop.run(_stars, a, ground, split, stars, inverse_pivots)
    leaks = ground.take(split.gone) * inverse_pivots if ground.any() else ground[:0]
    out = Rows.empty(n_kept, split.room[-1])
    new_ground = workers.take(ground, split.kept)
    arguments = a, split, stars, leaks, out, new_ground
    Loop.balanced(split.room).run(_mesh, *arguments, scratch=Scratch((n_kept + 1 + n_gone + 1,), np.uint32))
    return out, int((out.stop - out.start).sum()), new_ground, stars, inverse_pivots


@lean_kernel
def _stars(chunk: Chunk, a: Rows, ground: Array, split: Split, stars: Csr, inverse_pivots: Array) -> None:
    for j in range(*bounds(chunk)):
        i, q = split.gone[j], stars.indptr[j]
        pivot = ground[i]
        for p in short_range(a.start[i], a.stop[i]):
            pivot += weight_at(a.weights, p)
        inverse_pivots[j] = inverse = 1 / pivot
        for p in short_range(a.start[i], a.stop[i]):
            stars.indices[q], stars.weights[q] = split.position[a.indices[p]], weight_at(a.weights, p) * inverse
            q += np.uint32(1)


@lean_kernel
def _mesh(
    chunk: Chunk,
    a: Rows,
    split: Split,
    stars: Csr,
    leaks: Array,
    out: Rows,
    ground: Array,
    scratch: Array,
) -> None:
    begin, end = bounds(chunk)
    n, one = len(ground), np.uint64(1)
    slot = scratch[chunk.seat]  # each column's latest place in `out`, plus 1
    centers = slot[n + 1 :]  # a row's eliminated neighbours
    q = np.uint64(split.room[begin])
    for row in range(begin, end):
        i, first, n_stars = split.kept[row], q, np.uint64(0)
        ahead = entries_ahead(a.indices, a.stop[i], _ENTRIES_AHEAD)
        for p in short_range(a.start[i], a.stop[i]):
            prefetch(split.position, a.indices[p + ahead])
            column = split.position[a.indices[p]]
            out.indices[q], out.weights[q], centers[n_stars] = column, weight_at(a.weights, p), p
            slot[min(np.uint32(column), np.uint32(n))] = q + one
            q, n_stars = q + np.uint64(column >= 0), n_stars + np.uint64(column < 0)
        slot[row] = split.room[end]  # what returns to the row goes to the end of the room, which is then spare
        for star in short_range(0, n_stars):
            start = stars.indptr[np.uint32(~split.position[a.indices[centers[star]]])]
            prefetch(stars.indices, start)
            prefetch(stars.weights, start)
        for star in short_range(0, n_stars):
            j, weight = np.uint32(~split.position[a.indices[centers[star]]]), weight_at(a.weights, centers[star])
            if len(leaks):
                ground[row] += weight * leaks[j]
            for r in short_range(stars.indptr[j], stars.indptr[j + 1]):
                column = stars.indices[r]
                is_new = slot[column] <= first  # as likely as not, so it takes no branch
                place = chosen(is_new, q, slot[column] - one)
                out.indices[q], out.weights[q] = column, 0
                out.weights[place] += weight * stars.weights[r]
                slot[column] = place + one
                q += np.uint64(is_new)
        slot[row] = 0
        out.start[row], out.stop[row] = first, q


@lean_kernel
def eliminate_all(weights: Array, ground: Array, inverse_pivots: Array) -> None:
    """Leave each star in the upper triangle of dense weights. A last pivot without a ground gets the inverse 0."""
    n = len(ground)
    for j in range(n):
        pivot = ground[j]
        for i in short_range(j + 1, n):
            pivot += weights[j, i]
        inverse_pivots[j] = 1 / pivot if pivot > 0 else 0.0
        for i in short_range(j + 1, n):
            multiplier = weights[j, i] * inverse_pivots[j]
            ground[i] += multiplier * ground[j]
            for x in short_range(i + np.uint64(1), n):
                weights[i, x] += multiplier * weights[j, x]


@lean_kernel
def follow_strongest(chunk: Chunk, gone: Array, stars: Csr, heir: Array) -> None:
    for j in range(*bounds(chunk)):
        strongest, best = 0.0, gone[j]
        for p in short_range(stars.indptr[j], stars.indptr[j + 1]):
            best = chosen(stars.weights[p] > strongest, stars.indices[p], best)
            strongest = max(stars.weights[p], strongest)
        heir[gone[j]] = heir[best]
