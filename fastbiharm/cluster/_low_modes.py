"""The low modes of a component, from a sketch of it: Rayleigh-Ritz, a Chebyshev filter, and Rayleigh-Ritz again.

A sketch mixes the low modes at random, and its rows carry the noise of all higher ones. Ritz vectors unmix them, as in
filtered subspace iteration (Zhou and Saad 2007), with the sketch in place of the first iterations.
"""

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import workers
from fastbiharm._support.jit import kernel

_FILTER_DEGREE = 8
_DEPENDENT = 1e-13  # an eigenvalue of a Gram matrix, over the largest, that is only rounding
_STRIP = 2**13  # rows that are held in float64 at once
_LEAST_VALUE = 1e-12


def low_rank_vectors(adjacency: sp.csr_array, sketch: np.ndarray, k: float) -> np.ndarray:
    """The k-harmonic coordinates, with the degree as mass, on about as many modes as the sketch has columns."""
    degree = adjacency.sum(axis=1)
    walk = (
        adjacency.indptr,
        adjacency.indices,
        (adjacency.data / np.repeat(degree, np.diff(adjacency.indptr))).astype(np.float32),
    )
    values, vectors = _ritz(walk, degree, sketch)
    # The walk's eigenvalues are 1 - λ. Those of the modes above the last Ritz value are mapped onto [-1, 1].
    half = min(values[-1], 1) / 2
    before = np.zeros_like(vectors)
    for step in range(_FILTER_DEGREE):
        _apply(walk, (2 if step else 1) / (1 - half), half, vectors, before)
        before, vectors = vectors, before
    del before
    values, vectors = _ritz(walk, degree, vectors)
    logs = -k / 2 * np.log(values)
    vectors *= np.exp(logs - logs.max()).astype(np.float32)
    return vectors


def _ritz(walk: tuple, degree: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best approximations, in the span of these vectors, to the solutions of Lφ = λDφ."""
    strips = [slice(start, start + _STRIP) for start in range(0, len(vectors), _STRIP)]
    mean = sum(degree[strip] @ vectors[strip] for strip in strips) / degree.sum()
    gram = 0
    for strip in strips:
        rows = (vectors[strip] - mean) * np.sqrt(degree[strip, None])
        gram = gram + rows.T @ rows
    sizes, directions = np.linalg.eigh(gram)
    kept = sizes > _DEPENDENT * sizes[-1]
    basis = np.empty((len(vectors), np.count_nonzero(kept)), np.float32)
    for strip in strips:
        basis[strip] = (vectors[strip] - mean) @ (directions[:, kept] / np.sqrt(sizes[kept]))
    drops = np.zeros_like(basis)
    _apply(walk, -1.0, -1.0, basis, drops)
    energy = sum(
        (basis[strip].T @ (drops[strip] * degree[strip, None].astype(np.float32))).astype(float) for strip in strips
    )
    values, mixes = np.linalg.eigh(energy)
    return np.maximum(values, _LEAST_VALUE), np.matmul(basis, mixes.astype(np.float32), out=drops)


def _apply(walk: tuple, scale: float, shift: float, x: np.ndarray, out: np.ndarray) -> None:
    workers.by_rows(_step, len(x), x.size, *walk, scale, 1 + shift, x, out)


@kernel
def _step(
    begin: int,
    end: int,
    indptr: np.ndarray,
    indices: np.ndarray,
    shares: np.ndarray,
    scale: float,
    own: float,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """out = scale (D⁻¹A - I + own) x - out. The walk acts on differences, which keep the digits of smooth vectors."""
    total = np.empty(x.shape[1], np.float32)
    for i in range(begin, end):
        here = x[i]
        for j in range(len(total)):
            total[j] = np.float32(own) * here[j]
        for p in range(indptr[i], indptr[i + 1]):
            there, share = x[indices[p]], shares[p]
            for j in range(len(total)):
                total[j] += share * (there[j] - here[j])
        for j in range(len(total)):
            out[i, j] = np.float32(scale) * total[j] - out[i, j]
