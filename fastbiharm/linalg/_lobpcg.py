"""The lowest eigenpairs of Lφ = λMφ, by LOBPCG (Knyazev 2001), with loose solves of L as the preconditioner.

Each step takes the best Ritz vectors from the current ones, their last change, and L⁺ times their residuals, as a
restarted block Davidson method does. With exact solves and no restart, that space would be the Krylov space of block
Lanczos on L⁺M. Lanczos needs exact solves; here each step corrects the errors of the last, so loose ones do.

It departs from the textbook in
1. an orthonormal basis, which keeps the small eigenproblem well conditioned (Hetmaniuk and Lehoucq 2006);
2. a block wider than the rank, so that every copy of a repeated eigenvalue is found;
3. residuals measured in the norm of L⁺, which the solves give for free.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.progress import Progress
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _kernels, _powers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._network import Network
from fastbiharm.linalg._solver import BlockSolver

_MAX_STEPS = 500
_SOLVER_TOLERANCE = 2e-2
ROUNDING_FLOOR = 1e-4  # the largest residual that is accepted where rounding stops progress
_STALLED_STEPS = 5  # without progress, after which rounding is taken to be the cause
_HOPELESS_STEPS = 50
_STRIP = 4096  # rows that are rotated at once


class Modes(NamedTuple):
    values: np.ndarray
    vectors: np.ndarray
    residual: float  # the largest ‖Lφ - λMφ‖ in the norm of L⁺, over √λ
    iterations: int


def block_size(rank: int) -> int:
    return -(-(rank + max(rank // 4, 6)) // WIDTH) * WIDTH


def lowest_modes(
    network: Network, solver: BlockSolver, mass: np.ndarray, rank: int, tolerance: float, bar: Progress
) -> Modes:
    n = network.n
    size = block_size(rank)
    memory.require(7 * 8 * n * size, f"a rank of {rank} on {n:,} vertices", "lower the rank")
    solver.prepare(np.float64)
    # Vectors are scaled by √M, so that orthogonality is Euclidean. The basis holds the constant vector, the Ritz
    # vectors, their last change, and the new ones.
    root = np.sqrt(mass)
    basis = np.empty((n, 1 + 3 * size))
    fresh = np.empty((n, size))
    basis[:, 0] = root / np.linalg.norm(root)
    projected = np.empty((0, 0))
    values = np.empty(0)
    iterations = []

    def block_of(columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        block = as_block(columns, np.float64)
        _powers.scale_rows(block, rows)
        return block

    def multiply(source: np.ndarray, start: int) -> None:
        """Write L times 16 columns into `fresh`."""
        part = slice(start, min(start + WIDTH, source.shape[1]))
        product = _powers.multiply(network.matrix, block_of(source[:, part], 1 / root))
        _powers.scale_rows(product, 1 / root)
        fresh[:, part] = product[:, : part.stop - start]

    def correct(start: int) -> np.ndarray:
        """Write L⁺ times the residuals of 16 Ritz vectors into `fresh`, and return their sizes."""
        part = slice(start, min(start + WIDTH, len(values)))
        vectors = block_of(basis[:, 1:][:, part], 1 / root)
        residuals = _powers.multiply(network.matrix, vectors)
        _powers.scale_rows(vectors, mass)
        vectors *= np.resize(values[part], WIDTH)
        residuals -= vectors
        vectors[:] = residuals
        iterations.append(solver.solve(vectors, _SOLVER_TOLERANCE))
        vectors -= _kernels.weighted_sums(mass, vectors, False) / mass.sum()
        energies = np.einsum("ij,ij->j", residuals, vectors)[: part.stop - start]
        _powers.scale_rows(vectors, root)
        fresh[:, part] = vectors[:, : part.stop - start]
        return np.sqrt(np.abs(energies / values[part]))

    # A fixed start settles what symmetry leaves open, signs and repeated eigenvalues' vectors, alike in every run.
    np.random.default_rng(0).standard_normal(out=fresh)
    wanted = np.ones(size, bool)
    best = np.inf
    stalled = 0
    block_bytes = 6 * 8 * WIDTH * n
    bar.expect(-np.log(tolerance))  # the residual falls by about the same factor in each step
    for _ in range(_MAX_STEPS):
        old = len(projected)
        added = _orthonormalize(fresh if wanted.all() else fresh[:, np.flatnonzero(wanted)], basis[:, : 1 + old])
        count = old + added.shape[1]
        basis[:, 1 + old : 1 + count] = added
        list(workers.each(partial(multiply, added), range(0, count - old, WIDTH), block_bytes))
        border = basis[:, 1 : 1 + count].T @ fresh[:, : count - old]
        projected = np.block([[projected, border[:old]], [border.T]])
        values, rotation = _ritz(projected, size, min(old, size))
        projected = rotation.T @ projected @ rotation
        for start in range(0, n, _STRIP):  # in strips, to need no second basis
            strip = basis[start : start + _STRIP, 1:]
            strip[:, : rotation.shape[1]] = strip[:, :count] @ rotation

        errors = np.concatenate(list(workers.each(correct, range(0, len(values), WIDTH), block_bytes)))
        worst = errors[:rank].max()
        wanted = errors > tolerance / 10
        stalled += 1
        if worst < 0.9 * best:
            bar.advance(np.log(min(best, 1) / np.clip(worst, tolerance, 1)))
            best = worst
            stalled = 0
        if worst <= tolerance or (stalled >= _STALLED_STEPS and worst <= ROUNDING_FLOOR):
            return Modes(values[:rank], basis[:, 1 : 1 + rank] / root[:, None], float(worst), sum(iterations))
        if stalled >= _HOPELESS_STEPS:
            break
    raise ConvergenceError(
        f"the lowest {rank} eigenpairs reached a residual of {best:.0e} only; the eigenvalues may be too close "
        "together or span too wide a range, so try another rank, or the sketch"
    )


def _orthonormalize(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """A new array with an orthonormal basis of what the columns add to `basis`."""
    for _ in range(3):
        along = basis.T @ columns
        for start in range(0, len(columns), _STRIP):
            columns[start : start + _STRIP] -= basis[start : start + _STRIP] @ along
        gram = columns.T @ columns
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
        weights, directions = np.linalg.eigh(gram * np.outer(scale, scale))
        kept = weights > 1e-14
        columns = columns @ (scale[:, None] * directions[:, kept] / np.sqrt(weights[kept]))
        if np.abs(along * scale).max(initial=0) < 10 and weights.min(initial=1) > 1e-3:  # little was cancelled
            break
    return columns


def _ritz(projected: np.ndarray, size: int, n_previous: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest Ritz values, and a restart that keeps their vectors and the previous step's."""
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    rest = vectors[:, size:]
    change = rest @ np.linalg.qr(rest[:n_previous].T)[0] if n_previous and rest.size else rest[:, :0]
    return values[:size], np.hstack([vectors[:, :size], change])
