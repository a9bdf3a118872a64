"""The lowest eigenpairs of Lφ = λMφ, by restarted block Lanczos on L⁺M.

The space grows by L⁺ times the Ritz residuals. That is the Lanczos space if solves are exact, and each step corrects
the errors of the last if they are not, so loose solves do. The block is wider than the rank, so every copy of a
repeated eigenvalue is found.
"""

from typing import Any, NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.workers import Workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _powers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._network import Network

_MAX_STEPS = 500
_SOLVER_TOLERANCE = 2e-2


class Modes(NamedTuple):
    values: np.ndarray
    vectors: np.ndarray
    residual: float  # the largest ‖Lφ - λMφ‖ in the norm of L⁺, over √λ
    iterations: int


def block_size(rank: int) -> int:
    return -(-(rank + max(rank // 4, 6)) // WIDTH) * WIDTH


def lowest_modes(network: Network, mass: np.ndarray, rank: int, tolerance: float, seed: Any, n_jobs: int) -> Modes:
    n, size, solver = network.n, block_size(rank), network.solver
    memory.require(10 * 8 * n * size, f"a rank of {rank} on {n:,} vertices", "lower the rank")
    solver.hierarchy(np.float64)
    # Vectors are rows, scaled by √M so that orthogonality is Euclidean.
    root = np.sqrt(mass)
    constant = root / np.linalg.norm(root)
    basis, images = np.empty((3 * size, n)), np.empty((3 * size, n))  # Ritz vectors, their last change, new ones
    count = 0
    solves: list[int] = []

    def solve(rows: np.ndarray) -> None:
        rows -= np.outer(rows @ constant, constant)
        block = as_block((rows * root).T, np.float64)
        solves.append(solver.solve(block, _SOLVER_TOLERANCE))
        rows[:] = block[:, : len(rows)].T * root

    def multiply(start: int, stop: int) -> None:
        product = _powers.multiply(network.matrix, as_block((basis[start:stop] / root).T, np.float64))
        images[start:stop] = product[:, : stop - start].T / root

    with Workers(n_jobs, 6 * 8 * WIDTH * n) as workers:

        def solve_all(rows: np.ndarray) -> np.ndarray:
            list(workers.map(solve, (), (rows[i : i + WIDTH] for i in range(0, len(rows), WIDTH)), remote=False))
            return rows

        fresh = solve_all(np.random.default_rng(seed).standard_normal((size, n)))
        best, stalled = np.inf, 0
        for _ in range(_MAX_STEPS):
            fresh = _orthonormalize(fresh, basis[:count], constant)
            old, count = count, count + len(fresh)
            basis[old:count] = fresh
            starts = range(old, count, WIDTH)
            list(workers.map(lambda i, stop=count: multiply(i, min(i + WIDTH, stop)), (), starts, remote=False))
            values, rotation = _ritz(basis[:count] @ images[:count].T, size, min(old, size))
            for array in (basis, images):
                _rotate(array, rotation)
            count = rotation.shape[1]

            residuals = images[: len(values)] - values[:, None] * basis[: len(values)]
            fresh = solve_all(residuals.copy())
            errors = np.sqrt(np.abs(np.einsum("ij,ij->i", residuals, fresh) / values))
            worst = errors[:rank].max() if len(values) >= rank else np.inf
            best, stalled = (worst, 0) if worst < 0.9 * best else (best, stalled + 1)
            if worst <= tolerance or (stalled >= 5 and worst <= 1e-4):  # rounding may set a floor above the tolerance
                return Modes(values[:rank], (basis[:rank] / root).T.copy(), float(worst), sum(solves))
            fresh = fresh[errors > tolerance / 10]
            if stalled >= 50:
                break
    raise ConvergenceError(
        f"the lowest {rank} eigenpairs reached a residual of {best:.0e} only; the eigenvalues may be too close "
        "together or span too wide a range, so try another rank, or the sketch"
    )


def _orthonormalize(rows: np.ndarray, basis: np.ndarray, constant: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the rows add to `basis` and the constant vector."""
    for _ in range(3):
        rows -= np.outer(rows @ constant, constant)
        rows -= (rows @ basis.T) @ basis
        gram = rows @ rows.T
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-300))
        weights, directions = np.linalg.eigh(gram * np.outer(scale, scale))
        kept = weights > 1e-14
        rows = (directions[:, kept].T / np.sqrt(weights[kept])[:, None] * scale) @ rows
        if np.abs(scale - 1).max(initial=0) < 0.5 and weights.min(initial=1) > 0.25:
            break
    return rows


def _ritz(projected: np.ndarray, size: int, n_previous: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest Ritz values, and a restart that keeps their vectors and the previous step's."""
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    rest = vectors[:, size:]
    change = rest @ np.linalg.qr(rest[:n_previous].T)[0] if n_previous and rest.size else rest[:, :0]
    return values[:size], np.hstack([vectors[:, :size], change])


def _rotate(rows: np.ndarray, rotation: np.ndarray) -> None:
    """rows = rotationᵀ rows, in strips, to need no second copy."""
    for start in range(0, rows.shape[1], 8192):
        strip = rows[:, start : start + 8192]
        strip[: rotation.shape[1]] = rotation.T @ strip[: len(rotation)]
