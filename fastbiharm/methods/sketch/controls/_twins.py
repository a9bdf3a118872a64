"""The edges whose ends have the same mass m and the same other edges.

There b is an eigenvector, with λ = (d + w) / m, so H_k² = 2 / (m λᵏ). These values are the first to drown in rounding
as k grows. Ends are compared by sums of 64-bit hashes, which agree by chance about once in 10¹⁹.
"""

import numpy as np

from fastbiharm.graph._traversal import hashed
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch.controls._base import ControlVariate, Known


class Twins(ControlVariate):
    @staticmethod
    def serves(laplacian: Laplacian, k: float) -> bool:
        return k > 2

    def known(self) -> Known:
        laplacian = self.laplacian
        matrix, mass = laplacian.matrix, laplacian.mass
        names = hashed(np.arange(1, laplacian.n + 1, dtype=np.uint64))

        def term(neighbors: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return hashed(names[neighbors] ^ weights.view(np.uint64))

        sums = np.add.reduceat(term(matrix.indices, matrix.all_weights()), matrix.indptr[:-1].astype(np.intp))
        counts, u, v = matrix.lengths, laplacian.u, laplacian.v
        ids = np.flatnonzero((counts[u] == counts[v]) & (mass[u] == mass[v]))
        u, v, w = u[ids], v[ids], self.question.conductances(laplacian)[ids]
        are_twins = sums[u] - term(v, w) == sums[v] - term(u, w)
        u, w = u[are_twins], w[are_twins]
        eigenvalues = (laplacian.degree[u] + w) / mass[u]
        return Known(ids=ids[are_twins], logs=np.log(2 / mass[u]) - self.question.k * np.log(eigenvalues))
