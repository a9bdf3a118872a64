"""Symmetric Gauss-Seidel around a coarse correction, as three sweeps.

Let L = D - E - C - Eᵀ, where E leads to vertices that come earlier in the sweep, and let P copy each aggregate's
potential to its members. Then

    down        x = D⁻¹(b + E x)
    restrict    c = Pᵀ(C + Eᵀ) x,  which is Pᵀ(b - Lx)
    up          y = x + D⁻¹(Eᵀy + C x + (E + C) P e),  once the coarse level has turned c into the potentials e.

In the textbook C is zero. Here threads share a sweep, as in hybrid Gauss-Seidel (Baker, Falgout, Kolev and Yang 2011):
chunk i of the rows runs in stage i mod `_STAGES`, and C has the edges between two chunks of one stage. Across those
the sweep is Jacobi's, which does not damp what alternates. So, as in their ℓ1 smoother, a vertex with much of its
weight in C gets a loop, which adds alike to D and to C.

A level's block holds y, then x, and then the aggregates. y takes the place of b, unless b is to be kept in front of it.
"""

from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop, Scratch, Step
from fastbiharm.linalg._blocks import Csr, Rows, running_total
from fastbiharm.linalg._lanes import weight_at
from fastbiharm.linalg._sweep import Sweep, Triangle

_STAGES = 4  # in an expander, one edge in so many is in C, and CG takes no more iterations for that
_CHUNK = 2**14  # entries; smaller chunks have more edges in C
_MOST_CHUNKS = 128 * _STAGES
_MOST_OVERSHOOT = 1 / 3  # of an error that alternates, as in Jacobi's method with the usual damping
_MEMBERS_AHEAD = 8


class Smoother:
    """Row g of `members` lists the aggregate g, which has the row coarse_rows[g] among the aggregates."""

    def __init__(
        self, a: Csr, diagonal: Array, group: Array, members: Csr, coarse_rows: Array, dtype: DTypeLike, keeps_b: bool
    ) -> None:
        n = self._n = a.n_rows
        loop = Loop.balanced(a.indptr, min(max(a.n_entries // _CHUNK, 1), _MOST_CHUNKS))
        stages = Loop.of_stages([(loop.begins[i::_STAGES], loop.ends[i::_STAGES]) for i in range(_STAGES)])
        stage_of = np.repeat((np.arange(loop.n_chunks) % _STAGES).astype(np.uint8), loop.ends - loop.begins)
        aggregate_rows = coarse_rows + np.uint32(2 * n)
        slots = Scratch((2 * n + len(coarse_rows),), np.uint32)

        leads = np.empty(a.n_entries, np.int8)
        n_earlier, n_concurrent = np.empty((2, n), np.uint32)
        loops = np.empty(n)
        loop.run(_classify, a, diagonal, _MOST_OVERSHOOT, stage_of, leads, n_earlier, n_concurrent, loops)
        scale = (1 / (diagonal + loops)).astype(dtype)
        lengths = a.lengths + np.uint32(1)  # with the loop
        earlier = Rows.with_room(n_earlier, dtype, is_weighted=len(a.weights) > 0)
        for_up = Rows.with_room(lengths + n_concurrent + np.uint32(1), dtype)
        loop.run(_fill, a, leads, loops, looked_up(aggregate_rows, group), earlier, for_up, scratch=slots)
        self._y = n if keeps_b else 0
        rows, x, ones = np.arange(n, dtype=np.uint32), self._y + n, scale[:0]
        self._down = Sweep(Triangle(earlier, scale, scale, rows, rows + np.uint32(x), offset=x), stages, dtype)
        del earlier
        self._up = Sweep(Triangle(for_up, scale, ones, rows + np.uint32(n), rows), stages, dtype, is_reversed=True)
        del for_up

        before = running_total(looked_up(lengths - n_earlier, members.indices), np.uint32).take(members.indptr)
        others = Rows.with_room(np.diff(before), dtype)
        by_aggregates = Loop.balanced(before)
        by_aggregates.run(_fill_restriction, a, leads, loops, members, others, scratch=slots)
        self._restrict = Sweep(Triangle(others, ones, ones, rows[:0], aggregate_rows, offset=n), by_aggregates, dtype)

    def around(self, block: Array) -> tuple[list[Step], Array, Step]:
        """For a block that begins with b: the way down, the rows of the coarse currents, and the way up."""
        own = block[self._y :]
        return [self._down.over(block), self._restrict.over(own)], own[2 * self._n :], self._up.over(own)


@lean_kernel
def _classify(
    chunk: Chunk,
    a: Csr,
    diagonal: Array,
    most_overshoot: float,
    stage_of: Array,
    leads: Array,
    n_earlier: Array,
    n_concurrent: Array,
    loops: Array,
) -> None:
    """For the rows of one chunk. An entry's lead is -1 in E, 0 in C, and 1 in Eᵀ."""
    begin, end = bounds(chunk)
    for i in range(begin, end):
        earlier = concurrent = 0
        weight = 0.0  # in C
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            j = a.indices[p]
            is_inside = np.uint64(j - begin) < np.uint64(end - begin)
            lead = chosen(is_inside, np.int64(j) - i, np.int64(stage_of[j]) - np.int64(stage_of[i]))
            leads[p] = np.int64(lead > 0) - np.int64(lead < 0)
            earlier, concurrent = earlier + (lead < 0), concurrent + (lead == 0)
            weight += chosen(lead == 0, weight_at(a.weights, p), 0.0)
        n_earlier[i], n_concurrent[i] = earlier, concurrent
        loops[i] = max((diagonal[i] + weight) / (1 + most_overshoot) - diagonal[i], 0.0)


@inlined_kernel
def _add(out: Rows, start: int, stop: int, slot: Array, column: int, weight: float) -> Any:
    """To the row start..stop, merging equal columns. Returns its new stop. `slot` has a column's latest place + 1."""
    is_new = slot[column] <= start
    place = chosen(is_new, stop, slot[column] - np.uint64(1))
    out.indices[stop], out.weights[stop] = column, 0
    out.weights[place] += weight
    slot[column] = place + np.uint64(1)
    return stop + np.uint64(is_new)


@lean_kernel
def _fill(
    chunk: Chunk, a: Csr, leads: Array, loops: Array, aggregate_row: Array, earlier: Rows, for_up: Rows, scratch: Array
) -> None:
    begin, end = bounds(chunk)
    slot = scratch[chunk.seat]
    n, stop = np.uint32(len(aggregate_row)), np.uint64(for_up.start[begin])
    for i in range(begin, end):
        start, place, last = stop, np.uint64(earlier.start[i]), np.uint64(earlier.stop[i])
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            j, weight = a.indices[p], weight_at(a.weights, p)
            if place < last:  # a later entry overwrites one that is not wanted, which takes no guess
                earlier.indices[place] = j
                if len(a.weights):
                    earlier.weights[place] = weight
                place += np.uint64(leads[p] < 0)
            stop = _add(for_up, start, stop, slot, chosen(leads[p] > 0, j, aggregate_row[j]), weight)
            for_up.indices[stop], for_up.weights[stop] = n + j, weight
            stop += np.uint64(leads[p] == 0)
        if loops[i] > 0:
            stop = _add(for_up, start, stop, slot, aggregate_row[i], loops[i])
            for_up.indices[stop], for_up.weights[stop] = n + i, loops[i]
            stop += np.uint64(1)
        for_up.start[i], for_up.stop[i] = start, stop


@lean_kernel
def _fill_restriction(
    chunk: Chunk, a: Csr, leads: Array, loops: Array, members: Csr, out: Rows, scratch: Array
) -> None:
    begin, end = bounds(chunk)
    slot = scratch[chunk.seat]
    stop = np.uint64(out.start[begin])
    for group in range(begin, end):
        start = listed = stop
        for r in short_range(members.indptr[group], members.indptr[group + 1]):
            i = members.indices[r]
            ahead = a.indptr[members.indices[min(r + _MEMBERS_AHEAD, len(members.indices) - 1)]]
            prefetch(a.indices, ahead)
            prefetch(a.weights, ahead)
            prefetch(leads, ahead)
            for p in short_range(a.indptr[i], a.indptr[i + 1]):
                out.indices[listed], out.weights[listed] = a.indices[p], weight_at(a.weights, p)
                listed += np.uint64(leads[p] >= 0)
            out.indices[listed], out.weights[listed] = i, loops[i]
            listed += np.uint64(loops[i] > 0)
        for p in short_range(start, listed):
            stop = _add(out, start, stop, slot, out.indices[p], out.weights[p])
        out.start[group], out.stop[group] = start, stop
