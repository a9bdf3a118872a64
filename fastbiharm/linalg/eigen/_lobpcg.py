"""The lowest eigenpairs of Lφ = λMφ, by LOBPCG (Knyazev 2001), with loose solves of L as the preconditioner.

Each step takes the best Ritz vectors from the current ones, their last change, and L⁺ times their residuals, as a
restarted block Davidson method does. With exact solves and no restart, that space would be the Krylov space of block
Lanczos on L⁺M. Lanczos needs exact solves; here each step corrects the errors of the last, so loose ones do.

It departs from the textbook in
1. an orthonormal basis, which keeps the small eigenproblem well conditioned (Hetmaniuk and Lehoucq 2006);
2. a block wider than the rank, so that every copy of a repeated eigenvalue is found;
3. residuals measured in the norm of L⁺, which the solves give for free;
4. products among the kept vectors that are carried from step to step. Each step can enlarge their errors, until a
   vector near zero passes for an eigenvector. So a bound on that drift is carried too, and restarts it in time.
"""

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.progress import Progress
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _bases
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import Solver
from fastbiharm.linalg.eigen._residuals import Eigenpairs, correct, fill_at_random

_MAX_STEPS = 500
_ROUNDING_FLOOR = 1e-4  # the largest residual that is accepted where rounding stops progress
_STALLED_STEPS = 5  # without progress, after which rounding is taken to be the cause
_HOPELESS_STEPS = 50
_LEAST_NEW = 1e-2  # of a vector's squared norm,
_WELL_CONDITIONED = 1e-3  # and 1 over the condition number of those parts; mixes then lose five digits at most
_MOST_DRIFT = 1e5  # times the rounding of one step, so that the vectors stay orthonormal to about 1e-10
_MOST_PASSES = 5  # two to subtract, two to whiten, and one to see that it is done
_FLOAT32_CONDITION = 1e9  # λ_max over a Ritz value, up to which rounding a correction adds less energy than its error


def lowest_modes(laplacian: Laplacian, kind: type[Solver], rank: int, tolerance: float, bar: Progress) -> Eigenpairs:
    n = laplacian.n
    n_blocks = -(-(rank + max(rank // 4, 6)) // WIDTH)
    size = n_blocks * WIDTH
    memory.require(8 * n * (4 * size + 8 * WIDTH), f"a rank of {rank} on {n:,} vertices", "lower the rank")
    highest = laplacian.largest_eigenvalue_bound()
    # The basis holds the Ritz vectors, their last change, and the new ones. Some columns may be zero.
    basis = _bases.new_basis(3 * n_blocks, n, np.float64)
    fill_at_random(laplacian, basis[:n_blocks])
    old, count = 0, n_blocks
    projected = drift = np.empty((0, 0))
    image = new_block(n, np.float64)
    best, stalled, iterations = np.inf, 0, 0
    bar.expect(-np.log(tolerance))  # the residual falls by about the same factor in each step
    for _ in range(_MAX_STEPS):
        added = _orthonormal_mixes(laplacian, basis[:count], old)
        border = np.hstack(
            [_bases.inner(basis[:count], laplacian.multiply(block, out=image)[None]) for block in basis[old:count]]
        )
        energies = np.pad(projected, (0, count * WIDTH - len(projected)))
        energies[:, old * WIDTH :], energies[old * WIDTH :] = border, border.T
        mixes = np.hstack([np.eye(count * WIDTH, len(projected)), added])
        values, rotation = _ritz(mixes.T @ energies @ mixes, size, size if old else 0)
        mixes = mixes @ rotation
        projected = mixes.T @ energies @ mixes
        of_old = mixes[: len(drift)]
        drift = of_old.T @ drift @ of_old + np.eye(len(projected))
        old = -(-len(projected) // WIDTH)
        _bases.combine(basis[:count], mixes, basis[:old])

        is_mild = laplacian.spread < FLOAT32_SPREAD and highest < _FLOAT32_CONDITION * values[0]
        dtype = np.float32 if is_mild else np.float64
        solver = laplacian.solver(kind, dtype)

        def corrected(block: int) -> tuple[np.ndarray, int]:
            own = values[block * WIDTH : (block + 1) * WIDTH]  # noqa: B023
            return correct(laplacian, solver, dtype, basis[block], own, out=basis[old + block])  # noqa: B023

        errors, steps = zip(
            *workers.each(corrected, range(n_blocks), laplacian.blocks_at_once(solver, 2 * 8 * WIDTH * n)), strict=True
        )
        iterations += sum(steps)
        count = old
        for block in np.flatnonzero(np.max(errors, axis=1) > tolerance / 10):  # the others have converged
            if count != old + block:
                basis[count] = basis[old + block]
            count += 1
        worst = float(np.concatenate(errors)[:rank].max())
        stalled += 1
        if worst < 0.9 * best:
            bar.advance(np.log(min(best, 1) / np.clip(worst, tolerance, 1)))
            best, stalled = worst, 0
        if drift.max() > _MOST_DRIFT:
            old, projected, drift = 0, projected[:0, :0], drift[:0, :0]
        elif worst <= tolerance or (stalled >= _STALLED_STEPS and worst <= _ROUNDING_FLOOR):
            return Eigenpairs(values[:rank], _bases.as_columns(basis, rank), worst, iterations)
        if stalled >= _HOPELESS_STEPS:
            break
    raise ConvergenceError(
        f"the lowest {rank} eigenpairs reached a residual of {best:.0e} only; the eigenvalues may be too close "
        "together or span too wide a range, so try another rank, or clip the weights"
    )


def _orthonormal_mixes(laplacian: Laplacian, basis: np.ndarray, n_known: int) -> np.ndarray:
    """Of the basis, for what the later blocks add to the orthonormal first ones.

    Leaving them as mixes spares passes over the blocks. Only where that would cancel digits are those changed first.
    """
    mass = laplacian.mass[:0] if laplacian.has_even_mass else laplacian.mass
    new = basis[n_known:]
    for _ in range(_MOST_PASSES):
        along, gram = np.split(_bases.inner(basis, new, mass), [n_known * WIDTH])
        rest = gram - along.T @ along
        mixes = np.vstack([-along, np.eye(len(rest))])
        if (np.diag(rest) >= _LEAST_NEW * np.diag(gram)).all():
            whitening, least = _bases.whitening(rest)
            mixes = mixes @ whitening
            if least > _WELL_CONDITIONED:
                return mixes
        _bases.combine(basis, mixes, new)
        for block in new:
            laplacian.center(block)
    return np.zeros((len(basis) * WIDTH, 0))  # they add only rounding


def _ritz(projected: np.ndarray, size: int, n_previous: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest Ritz values, and a restart that keeps their vectors and the previous step's."""
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    rest = vectors[:, size:]
    change = rest @ np.linalg.qr(rest[:n_previous].T)[0] if n_previous and rest.size else rest[:, :0]
    return values[:size], np.hstack([vectors[:, :size], change])
