"""Blocks of vectors, and the sparse matrices that act on them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

WIDTH = 16  # float32 values in a cache line


def new_block(n_rows: int, dtype: DTypeLike) -> np.ndarray:
    """An uninitialised array of shape (n_rows, WIDTH) whose rows start on cache lines."""
    flat = np.empty((n_rows + 1) * WIDTH, dtype)
    start = -flat.ctypes.data % 64 // flat.itemsize
    return flat[start : start + n_rows * WIDTH].reshape(n_rows, WIDTH)


def as_block(columns: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """A copy of up to WIDTH columns, padded with zeros."""
    block = new_block(len(columns), dtype)
    block[:, : columns.shape[1]] = columns
    block[:, columns.shape[1] :] = 0
    return block


def running_total(counts: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Where rows of these lengths start, and where the last one ends."""
    totals = np.zeros(len(counts) + 1, dtype)
    np.cumsum(counts, dtype=dtype, out=totals[1:])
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

    def astype(self, dtype: DTypeLike) -> "Csr":
        return self._replace(weights=self.weights.astype(dtype, copy=False))

    def all_weights(self) -> np.ndarray:
        return self.weights if len(self.weights) else np.ones(len(self.indices))

    def row_sums(self) -> np.ndarray:
        """Of a matrix without empty rows, or without weights."""
        if not len(self.weights):
            return np.subtract(self.indptr[1:], self.indptr[:-1], dtype=float)
        return np.add.reduceat(self.weights, self.indptr[:-1].astype(np.intp))

    def to_scipy(self) -> sp.csr_array:
        """A square matrix on the same memory."""
        parts = self.all_weights(), self.indices.view(np.int32), self.indptr.view(np.int32)
        return sp.csr_array(parts, shape=(self.n_rows, self.n_rows))
