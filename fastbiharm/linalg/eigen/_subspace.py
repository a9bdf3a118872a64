"""Many low modes, roughly, by one pass of Chebyshev-filtered subspace iteration from random vectors.

It departs from that method (Zhou, Saad, Tiago and Chelikowsky 2006) in two ways.
1. Two loose solves come first. They do what a polynomial would need a high degree for on a road network or a mesh.
2. The polynomial is in D⁻¹(L - λM), for each Ritz value λ. Its spectrum stays below 2 whatever the mass.
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg import _bases, _passes
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block, copy_block, randomize, zero_block
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._lanes import entries_ahead, load, rows_ahead, store, weight_at, zero
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import Solver

N_SOLVES = 2
TOLERANCE = 0.2  # of a solve; the filter removes the rough error that is left
_DEGREE = 8
_LEAST_GAP = 1 / _DEGREE**2  # a polynomial of that degree resolves no smaller one
_LEAST_VALUE = 1e-30


def lowest_modes(
    laplacian: Laplacian, kind: type[Solver], n_blocks: int, rng: np.random.Generator
) -> tuple[Array, Array, int]:
    """Ritz values, their vectors side by side, and the number of CG iterations."""
    dtype = np.float32 if laplacian.weight_spread < FLOAT32_SPREAD / 100 else np.float64
    inverse = Power(laplacian, 1, kind)
    inverse.prepare(dtype)
    basis = _bases.new_basis(n_blocks, laplacian.n, dtype)
    inverse_root_mass = laplacian.mass**-0.5
    for block in basis:
        randomize(block, seed=int(rng.integers(2**63)))
        _passes.rescale(block, inverse_root_mass)

    def solve(block: Array) -> int:
        laplacian.center(block, times=laplacian.mass, normalize=True)
        return inverse(block, inverse.precision(dtype, TOLERANCE)).iterations

    iterations: list[int] = []
    for _ in range(N_SOLVES):
        workers.fold(solve, basis, iterations.append, inverse.blocks_at_once(dtype, basis[0].nbytes))
        values = _rayleigh_ritz(laplacian, basis)
    shifts = np.pad(values, (0, n_blocks * WIDTH - len(values))).reshape(n_blocks, WIDTH)
    for block, own in zip(basis, shifts, strict=True):
        _filter(laplacian, block, own, values[-1])
    values = _rayleigh_ritz(laplacian, basis)
    return values, _bases.as_columns(basis, len(values), np.float32), sum(iterations)


def _rayleigh_ritz(laplacian: Laplacian, basis: Array) -> Array:
    """Overwrite the basis with the best approximations of modes in its span, and return their values."""
    whitening = _bases.whitening(_bases.inner(basis, basis, laplacian.mass, is_symmetric=True))[0]
    images = _bases.new_basis(len(basis), laplacian.n, basis.dtype)
    for block, image in zip(basis, images, strict=True):
        laplacian.multiply(block, out=image)
    energies = _bases.inner(basis, images, is_symmetric=True)
    values, mixes = np.linalg.eigh(whitening.T @ energies @ whitening)
    _bases.combine(basis, (whitening @ mixes).astype(basis.dtype), basis)
    return np.maximum(values, _LEAST_VALUE)


def _filter(laplacian: Laplacian, block: Array, values: Array, highest: float) -> None:
    """Damp, in each column, the modes above the highest Ritz value."""
    gap = np.clip((highest - values) * laplacian.total_mass / laplacian.degree.sum(), _LEAST_GAP, 1)
    middle, radius = 1 + gap / 2, 1 - gap / 2
    matrix = laplacian.matrix.astype(block.dtype)
    before, now = zero_block(laplacian.n, block.dtype), block
    for step in range(_DEGREE):
        workers.checkpoint()
        coefficients = as_block(np.array([values, middle, (2 if step else 1) / radius]), block.dtype)
        matrix.loop.run(_recur, matrix, laplacian.degree, laplacian.mass, coefficients, now, before)
        before, now = now, before
    if now is not block:
        copy_block(now, block)
    laplacian.center(block, normalize=True)


@lean_kernel
def _recur(chunk: Chunk, a: Csr, degree: Array, mass: Array, coefficients: Array, x: Array, out: Array) -> None:
    """out = scale (D⁻¹(L - λM) - middle) x - out. L acts on differences, which keep the digits of smooth vectors."""
    values, middle, scale = load(coefficients, 0), load(coefficients, 1), load(coefficients, 2)
    for i in range(*bounds(chunk)):
        here, flow = load(x, i), zero(x)
        ahead = entries_ahead(a.indices, a.indptr[i + 1], rows_ahead(x))
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            prefetch(x, a.indices[p + ahead])
            flow += weight_at(a.weights, p) * (here - load(x, a.indices[p]))
        image = (1 / degree[i]) * (flow - mass[i] * (values * here))
        store(out, i, scale * (image - middle * here) - load(out, i))
