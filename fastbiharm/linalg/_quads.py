"""Sparse rows cut into quads of four entries, so that a pass over them has no branch to guess.

A row's last quad is filled up with zeros. Rows and columns are places in a flat block, which spares each entry a
multiplication.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.jit import inlined_kernel, lean_kernel, prefetch
from fastbiharm._support.workers import by_rows
from fastbiharm.linalg._blocks import WIDTH, Csr, running_total
from fastbiharm.linalg._lanes import load_at, store, store_at, zero

QUAD = 4
_AHEAD = 30  # quads
_NARROW_ROWS = 2**32 // WIDTH  # of a block whose places fit 32 bits


class Quads(NamedTuple):
    rows: Array  # one for each quad
    columns: Array
    weights: Array

    @classmethod
    def zeros(cls, count: int, height: int, dtype: DTypeLike) -> "Quads":
        """For a block of that height."""
        place = np.uint32 if height < _NARROW_ROWS else np.uint64
        return cls(np.zeros(count, place), np.zeros(QUAD * count, place), np.zeros(QUAD * count, dtype))

    def astype(self, dtype: DTypeLike) -> "Quads":
        return self._replace(weights=self.weights.astype(dtype, copy=False))

    def gather(self, block: Array, own: Array | None = None) -> None:
        """In turn, each quad's row gains its weights times its columns' rows. It is first multiplied by `own`."""
        _gather(*self, self.weights[:0] if own is None else own, block.ravel())

    def scatter(self, block: Array) -> None:
        """From the last quad back, its columns' rows gain its weights times its row."""
        _scatter(*self, block.ravel())

    def add_flows(self, scale: Array, x: Array, y: Array, energy: Array) -> None:
        """y += Lx and energy += x·Lx, if these are the edges of L, each once and times the scale of its row.

        A sum of flows stays accurate where potentials are large.
        """
        _add_flows(*self, scale, x.ravel(), y.ravel(), energy)


def starts_for(lengths: Array) -> Array:
    """The first quad of each row, and the end of the last. Every row has one."""
    return running_total(np.maximum((lengths + (QUAD - 1)) // QUAD, 1), np.int64)


def reversed_rows(a: Csr, names: Array, height: int, dtype: DTypeLike) -> tuple[Quads, Array]:
    """The rows of `a` under these names, the last one first; and the first quad of each."""
    starts = starts_for(np.diff(a.indptr)[::-1])
    quads = Quads.zeros(starts[-1], height, dtype)
    by_rows(_fill_reversed, len(names), len(a.indices), a, names, starts, quads)
    return quads, starts[-2::-1]


@inlined_kernel
def put(quads: Quads, place: int, row: int, column: int, weight: float) -> None:
    quads.rows[np.uint64(place) // np.uint64(QUAD)] = WIDTH * row
    quads.columns[np.uint64(place)] = WIDTH * column
    quads.weights[np.uint64(place)] = weight


@inlined_kernel
def pad(quads: Quads, quad: int, row: int) -> None:
    """Zeros point to their own row, since writes to a common one would wait for each other."""
    quads.rows[np.uint64(quad)] = WIDTH * row
    for lane in range(QUAD):
        quads.columns[np.uint64(QUAD * quad + lane)] = WIDTH * row


@lean_kernel
def _fill_reversed(begin: int, end: int, a: Csr, names: Array, starts: Array, quads: Quads) -> None:
    for turn in range(begin, end):
        j = len(names) - 1 - turn
        pad(quads, starts[turn + 1] - 1, names[j])
        shift = QUAD * starts[turn] - a.indptr[j]
        for p in range(a.indptr[j], a.indptr[j + 1]):
            put(quads, p + shift, names[j], a.indices[p], a.weights[p])


@inlined_kernel
def _fetch(x: Array, columns: Array, quad: int) -> None:
    for lane in range(QUAD):
        prefetch(x, columns[np.uint64(QUAD * quad + lane)])


@lean_kernel
def _gather(rows: Array, columns: Array, weights: Array, own: Array, x: Array) -> None:
    for quad in range(len(rows)):
        ahead = min(quad + _AHEAD, len(rows) - 1)
        _fetch(x, columns, ahead)
        out = weights[QUAD * quad] * load_at(x, columns[QUAD * quad])
        for lane in range(1, QUAD):
            out += weights[QUAD * quad + lane] * load_at(x, columns[QUAD * quad + lane])
        here = load_at(x, rows[quad])
        if len(own):  # these rows are in no order
            prefetch(x, rows[np.uint64(ahead)])
            here *= own[quad]
        store_at(x, rows[quad], here + out)


@lean_kernel
def _scatter(rows: Array, columns: Array, weights: Array, x: Array) -> None:
    for turn in range(len(rows)):
        quad = len(rows) - 1 - turn
        ahead = max(quad - _AHEAD, 0)
        _fetch(x, columns, ahead)
        prefetch(x, rows[ahead])
        current = load_at(x, rows[np.uint64(quad)])
        for lane in range(QUAD):
            p = np.uint64(QUAD * quad + lane)
            store_at(x, columns[p], load_at(x, columns[p]) + weights[p] * current)


@lean_kernel
def _add_flows(rows: Array, columns: Array, weights: Array, scale: Array, x: Array, y: Array, energy: Array) -> None:
    total = load_at(energy, 0)
    for quad in range(len(rows)):
        ahead = min(quad + _AHEAD, len(rows) - 1)
        _fetch(x, columns, ahead)
        _fetch(y, columns, ahead)
        here, diagonal = load_at(x, rows[quad]), np.float32(1) / scale[rows[quad] // np.uint32(WIDTH)]
        out = spent = zero(x)
        for lane in range(QUAD):
            column = columns[QUAD * quad + lane]
            drop = here - load_at(x, column)
            flow = (diagonal * weights[QUAD * quad + lane]) * drop
            store_at(y, column, load_at(y, column) - flow)
            out += flow
            spent += flow * drop
        store_at(y, rows[quad], load_at(y, rows[quad]) + out)
        total += spent
    store(energy, 0, total)
