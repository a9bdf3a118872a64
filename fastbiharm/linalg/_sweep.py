"""Triangular solves on a block, which threads share. Gauss-Seidel and the substitutions of an elimination are such.

Chunks of one stage do not read each other's rows, so the result is the same on any number of threads.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, prefetch
from fastbiharm._support.instructions import opaque
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm.linalg._blocks import Rows
from fastbiharm.linalg._lanes import load, store, zero

_ENTRIES_AHEAD = 48  # enough loads are then under way to hide the latency of memory
_STREAM_AHEAD = 256  # entries of the matrix itself, since the processor stops fetching ahead at each page
_ROWS_AHEAD = 16


class Triangle(NamedTuple):
    """Row i stands for out[t] = own[i] b[t] + scale[i] Σ matrix[i, j] x[j], where t = targets[i].

    Empty factors are ones, and empty targets are the rows themselves.
    """

    matrix: Rows
    scale: Array
    own: Array
    targets: Array


class Sweep:
    def __init__(self, triangle: Triangle, loop: Loop, *, is_reversed: bool = False) -> None:
        """A reversed sweep takes all rows from last to first."""
        self._triangle = triangle
        self._step = -1 if is_reversed else 1
        self._loop = loop.backwards() if is_reversed else loop

    def __call__(self, b: Array, x: Array, out: Array) -> None:
        """They may share their memory. An empty b is zero."""
        self._loop.run(_sweep, self._triangle, self._step, b, x, out)


@lean_kernel
def _sweep(chunk: Chunk, a: Triangle, step: int, b: Array, x: Array, out: Array) -> None:
    begin, end = bounds(chunk)
    (starts, stops, columns, weights), scale, own, targets = a
    for turn in range(end - begin):
        i = np.uint64(begin + turn if step > 0 else end - 1 - turn)
        row = i
        if len(targets):
            row = np.uint64(targets[i])
            prefetch(out, targets[min(i + np.uint64(step * _ROWS_AHEAD), np.uint64(len(targets) - 1))])
        else:
            prefetch(out, np.int64(row) + step * _ROWS_AHEAD)
        total = zero(x)
        start, stop = np.uint64(starts[i]), np.uint64(stops[i])
        has_room = np.int64(stop) + _ENTRIES_AHEAD <= len(columns) if step > 0 else np.int64(start) >= _ENTRIES_AHEAD
        ahead = np.uint64(step * _ENTRIES_AHEAD if has_room else 0)
        prefetch(columns, np.int64(start) + step * _STREAM_AHEAD)
        prefetch(weights, np.int64(start) + step * _STREAM_AHEAD)
        p, stop = (start, stop) if step > 0 else (stop - np.uint64(1), start - np.uint64(1))
        while p != stop:
            prefetch(x, columns[p + ahead])
            total += weights[p] * load(x, columns[p]) if len(weights) else load(x, columns[p])
            p = opaque(p + np.uint64(step))
        if len(scale):
            total *= scale[i]
        if len(b):
            total += own[i] * load(b, row) if len(own) else load(b, row)
        store(out, row, total)
