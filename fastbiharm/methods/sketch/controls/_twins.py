"""The edges whose ends have the same mass m and the same other edges.

There b is an eigenvector, with λ = (d + w) / m, so H_k² = 2 / (m λᵏ). These values are the first to drown in rounding
as k grows. Ends are compared by the XOR of hashes of their edges, which agree by chance about once in 10¹⁹.
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds, edge_hash, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._lanes import weight_at
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch.controls._base import ControlVariate, Known


class Twins(ControlVariate):
    @staticmethod
    def serves(laplacian: Laplacian, k: float) -> bool:
        return k > 2

    def known(self) -> Known:
        laplacian = self.laplacian
        matrix, mass = laplacian.matrix, laplacian.mass
        hashes = np.empty(laplacian.n, np.int64)
        matrix.loop.run(_hash_neighborhoods, matrix, hashes)
        conductances = np.ascontiguousarray(self.question.conductances(laplacian))
        are_twins = np.empty(laplacian.m, bool)
        arguments = laplacian.u, laplacian.v, conductances, mass, hashes, are_twins
        Loop.even(laplacian.m, row_size=2).run(_compare_ends, *arguments)
        ids = np.flatnonzero(are_twins)
        u, w = laplacian.u[ids], conductances[ids]
        eigenvalues = (laplacian.degree[u] + w) / mass[u]
        return Known(ids=ids, logs=np.log(2 / mass[u]) - self.question.k * np.log(eigenvalues))


@lean_kernel
def _hash_neighborhoods(chunk: Chunk, a: Csr, hashes: Array) -> None:
    """Each edge counts by its far end and its weight."""
    for i in range(*bounds(chunk)):
        total = 0
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            total ^= edge_hash(0, a.indices[p], weight_at(a.weights, p))
        hashes[i] = total


@lean_kernel
def _compare_ends(chunk: Chunk, u: Array, v: Array, w: Array, mass: Array, hashes: Array, are_twins: Array) -> None:
    for e in range(*bounds(chunk)):
        others_at_u = hashes[u[e]] ^ edge_hash(0, v[e], w[e])
        others_at_v = hashes[v[e]] ^ edge_hash(0, u[e], w[e])
        are_twins[e] = others_at_u == others_at_v and mass[u[e]] == mass[v[e]]
