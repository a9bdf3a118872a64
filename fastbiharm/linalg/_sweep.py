"""Triangular solves on a block, which threads share. Gauss-Seidel and the substitutions of an elimination are such.

The rows are cut into chunks, and the chunks are grouped into stages. Chunks of one stage do not read each other's rows,
and a stage starts when the one before has ended. So the result is the same on any number of threads. A stage can be
too short for Python to hand out, so the threads take their chunks, and wait for them, inside the kernel.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.instructions import acquire, count_up, free_lock, new_lock, opaque, release
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm.linalg._blocks import Rows
from fastbiharm.linalg._lanes import load, store, zero

CHUNK = 2**14  # entries that take about as long as waking a thread that waits for a stage
MOST_CHUNKS = 32  # in one stage
_ENTRIES_AHEAD = 48  # enough loads are then under way to hide the latency of memory
_ROWS_AHEAD = 16
_NEXT, _DONE = 0, 1  # counters of chunks


class Triangle(NamedTuple):
    """Row i stands for out[t] = own[i] b[t] + scale[i] Σ matrix[i, j] x[j], where t = targets[i].

    Empty factors are ones, and empty targets are the rows themselves.
    """

    matrix: Rows
    scale: Array
    own: Array
    targets: Array


class Sweep:
    def __init__(
        self, triangle: Triangle, stages: Sequence[Sequence[tuple[int, int]]], *, is_reversed: bool = False
    ) -> None:
        """A chunk is given by its first row and the end of its last. A reversed sweep takes all from last to first."""
        step = -1 if is_reversed else 1
        stages = [stage[::step] for stage in stages[::step] if stage]
        sizes = [len(stage) for stage in stages]
        self._triangle = triangle
        self._is_reversed = is_reversed
        self._chunks = np.array([chunk for stage in stages for chunk in stage], np.int64).reshape(-1, 2)
        self._stage_ends = np.repeat(np.cumsum(sizes, dtype=np.int64), sizes)
        self._n_threads = max(sizes, default=1)

    def __call__(self, b: Array, x: Array, out: Array) -> None:
        """They may share their memory. An empty b is zero."""
        n_threads = min(self._n_threads, workers.count())
        gates = np.empty(len(self._chunks) if n_threads > 1 else 0, np.intp)
        counts = np.zeros(2, np.int64)
        arguments = self._triangle, self._is_reversed, b, x, out, self._chunks, self._stage_ends, gates, counts
        if n_threads > 1:
            _make_gates(gates, self._stage_ends[0])
        workers.together(lambda: _take_chunks(*arguments), n_threads, is_brief=True)


@lean_kernel
def _make_gates(gates: Array, n_open: int) -> None:
    """A lock for each chunk. Those after the first stage are shut."""
    for chunk in range(len(gates)):
        gates[chunk] = new_lock()
        if chunk >= n_open:
            acquire(gates[chunk], 1)


@lean_kernel
def _take_chunks(
    a: Triangle,
    is_reversed: bool,
    b: Array,
    x: Array,
    out: Array,
    chunks: Array,
    stage_ends: Array,
    gates: Array,
    counts: Array,
) -> None:
    """Any number of threads may run this. Chunks are taken in order, so a thread waits only for others that work."""
    chunk = count_up(counts, _NEXT)
    while chunk < len(chunks):
        if len(gates):
            acquire(gates[chunk], 1)
        if is_reversed:
            _solve_rows(chunks[chunk, 0], chunks[chunk, 1], a, -1, b, x, out)
        else:
            _solve_rows(chunks[chunk, 0], chunks[chunk, 1], a, 1, b, x, out)
        n_done = count_up(counts, _DONE) + 1
        if len(gates) and n_done == len(chunks):
            for gate in range(len(gates)):
                release(gates[gate])
                free_lock(gates[gate])
        elif len(gates) and n_done == stage_ends[chunk]:
            for gate in range(n_done, stage_ends[n_done]):
                release(gates[gate])
        chunk = count_up(counts, _NEXT)


@inlined_kernel
def _solve_rows(begin: int, end: int, a: Triangle, step: int, b: Array, x: Array, out: Array) -> None:
    (starts, stops, columns, weights), scale, own, targets = a
    last = np.uint64(len(columns) - 1)
    for turn in range(end - begin):
        i = np.uint64(begin + turn if step > 0 else end - 1 - turn)
        row = i
        if len(targets):
            row = np.uint64(targets[i])
            prefetch(out, targets[min(i + np.uint64(step * _ROWS_AHEAD), np.uint64(len(targets) - 1))])
        total = zero(x)
        start, stop = np.uint64(starts[i]), np.uint64(stops[i])
        p, stop = (start, stop) if step > 0 else (stop - np.uint64(1), start - np.uint64(1))
        while p != stop:
            prefetch(x, columns[min(p + np.uint64(step * _ENTRIES_AHEAD), last)])
            total += weights[p] * load(x, columns[p]) if len(weights) else load(x, columns[p])
            p = opaque(p + np.uint64(step))
        if len(scale):
            total *= scale[i]
        if len(b):
            total += own[i] * load(b, row) if len(own) else load(b, row)
        store(out, row, total)


def chunks_of(indptr: Array, first: int, stop: int) -> list[tuple[int, int]]:
    """Of like size, for a stage of these rows."""
    n_chunks = min(max(int(indptr[stop] - indptr[first]) // CHUNK, 1), MOST_CHUNKS)
    return list(pairwise(first + cut for cut in workers.balanced_runs(indptr[first : stop + 1], n_chunks)))
