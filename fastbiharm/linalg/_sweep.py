"""Triangular solves on a block, which threads share. Gauss-Seidel and the substitutions of an elimination are such.

Rows are short, and the processor would mispredict the end of each. So they are padded to groups of four entries, and a
sweep is one flat loop over those. Chunks of one stage do not read each other's rows, so the result is the same on any
number of threads.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop, Step
from fastbiharm._support.memory import lasting
from fastbiharm.linalg._blocks import Rows, running_total
from fastbiharm.linalg._lanes import load, rows_ahead, store, weight_at, zero

_GROUP = 4  # entries; two are as fast on networks and slower on meshes, and eight are mostly padding
_STREAM_AHEAD = 1024  # entries of the matrix itself, which the processor does not fetch far enough ahead


class Triangle(NamedTuple):
    """Row i stands for block[targets[i]] = own[i] block[sources[i]] + scale[i] Σ matrix[i, j] block[offset + j].

    Empty factors are ones. Without sources there is no first term.
    """

    matrix: Rows
    scale: Array
    own: Array
    sources: Array
    targets: Array
    offset: int = 0


class _Groups(NamedTuple):
    """In the order of the sweep."""

    targets: Array
    columns: Array
    weights: Array


class Sweep:
    def __init__(self, triangle: Triangle, loop: Loop, dtype: DTypeLike, *, is_reversed: bool = False) -> None:
        """A reversed sweep takes all rows from last to first."""
        lengths = triangle.matrix.stop - triangle.matrix.start + np.uint32(len(triangle.sources) > 0)
        cuts = running_total(np.maximum((lengths + np.uint32(_GROUP - 1)) // np.uint32(_GROUP), 1), np.int64)
        count = cuts[-1]
        columns = lasting(_GROUP * count + _STREAM_AHEAD, np.uint32)  # fetching ahead may point anywhere
        self._groups = _Groups(lasting(count, np.uint32), columns, lasting(_GROUP * count, dtype))
        if is_reversed:
            np.subtract(count, cuts, out=cuts)
            self._loop = Loop(cuts[loop.ends], cuts[loop.begins], loop.stage_ends).backwards()
        else:
            self._loop = Loop(cuts[loop.begins], cuts[loop.ends], loop.stage_ends)
        loop._replace(stage_ends=loop.stage_ends[-1:]).run(_fill, triangle, cuts, self._groups)

    def over(self, block: Array) -> Step:
        return Step(self._loop, _sweep, (self._groups, block))


@lean_kernel
def _fill(chunk: Chunk, a: Triangle, cuts: Array, out: _Groups) -> None:
    """Row i gets the groups between cuts i and i + 1. Padding points to a row that has been written."""
    (starts, stops, columns, weights), scale, own, sources, targets, offset = a
    for i in range(*bounds(chunk)):
        first, stop = np.uint64(min(cuts[i], cuts[i + 1])), np.uint64(max(cuts[i], cuts[i + 1]))
        filler = sources[i] if len(sources) else np.uint32(offset)
        for lane in range(_GROUP):
            place = np.uint64(_GROUP) * stop - np.uint64(1 + lane)
            out.columns[place], out.weights[place] = filler, 0
        place = np.uint64(_GROUP) * first
        out.targets[first] = targets[i]
        if len(sources):
            out.columns[place], out.weights[place] = sources[i], weight_at(own, i)
            place += np.uint64(1)
        factor = weight_at(scale, i)
        for p in short_range(starts[i], stops[i]):
            out.targets[place // np.uint64(_GROUP)] = targets[i]
            out.columns[place], out.weights[place] = offset + columns[p], factor * weight_at(weights, p)
            place += np.uint64(1)


@lean_kernel
def _sweep(chunk: Chunk, a: _Groups, block: Array) -> None:
    """Each group stores the sum of its row so far. Only a row's first group reads the row's old value."""
    begin, end = bounds(chunk)
    targets, columns, weights = a
    total, previous, ahead = zero(block), np.int64(-1), rows_ahead(block)
    for group in range(np.uint64(begin), np.uint64(end)):
        first, part = np.uint64(_GROUP) * group, zero(block)
        prefetch(targets, group + np.uint64(_STREAM_AHEAD))
        prefetch(columns, first + np.uint64(_STREAM_AHEAD))
        prefetch(weights, first + np.uint64(_STREAM_AHEAD))
        for lane in range(_GROUP):
            p = first + np.uint64(lane)
            prefetch(block, columns[p + ahead])
            part += weights[p] * load(block, columns[p])
        total = np.float32(targets[group] == previous) * total + part
        previous = np.int64(targets[group])
        store(block, previous, total)
