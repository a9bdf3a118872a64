"""Blocks of vectors, and the sparse matrices that act on them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, short_range
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop
from fastbiharm._support.memory import aligned

WIDTH = 16  # float32 values in a cache line
ONES = np.empty(0)  # as factors or weights for a kernel


def new_block(n_rows: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialised array of shape (n_rows, WIDTH) whose rows start on cache lines."""
    return aligned(n_rows * WIDTH, dtype).reshape(n_rows, WIDTH)


def as_block(columns: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """A copy of up to WIDTH columns, padded with zeros."""
    block = new_block(len(columns), dtype)
    width = columns.shape[1]

    def copy(rows: slice) -> None:
        block[rows, :width] = columns[rows]
        if width < WIDTH:
            block[rows, width:] = 0

    workers.by_slices(copy, len(block), row_size=4)
    return block


def copy_block(source: np.ndarray, target: np.ndarray) -> None:
    workers.by_slices(lambda rows: np.copyto(target[rows], source[rows]), len(source), row_size=2)


def zero_block(n_rows: int, dtype: DTypeLike) -> np.ndarray:
    block = new_block(n_rows, dtype)
    workers.by_slices(lambda rows: block[rows].view(np.uint8).fill(0), n_rows, row_size=2)
    return block


def randomize(block: np.ndarray, seed: int) -> None:
    """Fill a block with whole numbers from -128 to 127, which are quick to draw."""

    def fill(rows: slice) -> None:
        words = np.random.SFC64([seed, rows.start]).random_raw((rows.stop - rows.start) * WIDTH // 8)
        block[rows] = words.view(np.int8).reshape(-1, WIDTH)

    workers.by_slices(fill, len(block), row_size=4)


def running_total(counts: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Where rows of these lengths start, and where the last one ends."""
    totals = np.zeros(len(counts) + 1, dtype)
    np.add.accumulate(counts, dtype=dtype, out=totals[1:])
    return totals


class Csr(NamedTuple):
    """Compressed rows. Unsigned indices spare numba its test for negative ones. Empty weights stand for ones."""

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: sp.sparray) -> "Csr":
        matrix = matrix.tocsr()
        indptr = matrix.indptr.astype(np.int32, copy=False).view(np.uint32)
        indices = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(indptr, indices, matrix.data.astype(np.float64, copy=False))

    @property
    def n_rows(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_entries(self) -> int:
        return len(self.indices)

    @property
    def lengths(self) -> np.ndarray:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def loop(self) -> Loop:
        """Over the rows."""
        return Loop.balanced(self.indptr)

    def astype(self, dtype: DTypeLike) -> "Csr":
        if self.weights.dtype == dtype:
            return self
        weights = np.empty(len(self.weights), dtype)
        workers.by_slices(lambda run: np.copyto(weights[run], self.weights[run]), len(weights))
        return self._replace(weights=weights)

    def all_weights(self) -> np.ndarray:
        return self.weights if len(self.weights) else np.ones(len(self.indices))

    def only(self, is_kept: np.ndarray) -> "Csr":
        """With the entries in a mask."""
        indptr = running_total(is_kept, np.uint32).take(self.indptr)
        return Csr(indptr, self.indices[is_kept], self.weights[is_kept] if len(self.weights) else self.weights)

    def row_sums(self) -> np.ndarray:
        if not len(self.weights):
            return self.lengths.astype(float)
        sums = np.empty(self.n_rows)
        self.loop.run(_add_up, self.indptr, self.weights, sums)
        return sums

    def to_scipy(self, n_columns: int | None = None) -> sp.csr_array:
        """On the same memory, and by default square."""
        parts = self.all_weights(), self.indices.view(np.int32), self.indptr.view(np.int32)
        return sp.csr_array(parts, shape=(self.n_rows, self.n_rows if n_columns is None else n_columns))


@portable
def _add_up(chunk: Chunk, indptr: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for i in range(*bounds(chunk)):
        total = 0.0
        for p in short_range(indptr[i], indptr[i + 1]):
            total += weights[p]
        sums[i] = total


class Rows(NamedTuple):
    """A sparse matrix with gaps between its rows, so that threads can write it without knowing each other's lengths."""

    start: np.ndarray
    stop: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, a: Csr) -> "Rows":
        return cls(a.indptr[:-1], a.indptr[1:], a.indices, a.weights)

    @classmethod
    def empty(cls, n_rows: int, room: int) -> "Rows":
        return cls(np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32), np.empty(room, np.uint32), np.empty(room))

    @classmethod
    def with_room(cls, lengths: np.ndarray, dtype: DTypeLike, *, is_weighted: bool = True) -> "Rows":
        """For rows of at most these lengths."""
        ends = running_total(lengths, np.uint32)
        return cls(
            ends[:-1], ends[1:].copy(), np.empty(ends[-1], np.uint32), np.empty(ends[-1] if is_weighted else 0, dtype)
        )
