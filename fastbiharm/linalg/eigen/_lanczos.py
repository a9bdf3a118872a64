"""The lowest eigenpairs of Lφ = λMφ by shift-invert block Lanczos (Grimes, Lewis and Simon 1994), at a shift of zero.

It needs exact solves, so it runs on a factor. Every block is orthogonalized against all before it, and there is no
restart. A block of 16 finds at most 16 copies of an eigenvalue; where that may be too few, where the Krylov space
closes, or where it outgrows its room, this gives up, and `_lobpcg` takes over.
"""

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.progress import Progress
from fastbiharm.linalg import _bases
from fastbiharm.linalg._blocks import WIDTH, copy_block, new_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Solver
from fastbiharm.linalg.eigen._residuals import Eigenpairs, correct, fill_at_random

_VECTORS_PER_MODE = 5
_SPARE_VECTORS = 320
_EQUAL = 1e-6  # eigenvalues this close count as copies
_DEPENDENT = 1e-7  # a new direction this small, beside its block's largest, is rounding
_WELL_CONDITIONED = 1e-2


def _most_blocks(rank: int) -> int:
    return (_VECTORS_PER_MODE * rank + _SPARE_VECTORS) // WIDTH


def n_bytes(n: int, rank: int) -> float:
    return 8 * n * (WIDTH * _most_blocks(rank) + 2 * rank)


def lowest_modes(
    laplacian: Laplacian, kind: type[Solver], rank: int, tolerance: float, bar: Progress
) -> Eigenpairs | None:
    solver = laplacian.solver(kind, np.float64)
    mass = laplacian.mass[:0] if laplacian.has_even_mass else laplacian.mass
    most = min(_most_blocks(rank), (laplacian.n - 1) // WIDTH)
    basis = _bases.new_basis(most + 1, laplacian.n, np.float64)
    projected = np.zeros((most * WIDTH, most * WIDTH))

    def apply(source: int, target: int) -> None:
        """L⁺M."""
        copy_block(basis[source], basis[target])
        laplacian.center(basis[target], times=mass)
        solver.solve(basis[target], 0.0)
        laplacian.center(basis[target])

    fill_at_random(laplacian, basis[:1])
    apply(0, 0)  # only once: normalizing a smoother start would enlarge its rounding errors
    if _normalize(basis[:1], mass) is None:
        return None
    bar.expect(most)
    for count in range(1, most + 1):
        workers.checkpoint()
        size, new = count * WIDTH, basis[count : count + 1]
        apply(count - 1, count)
        for first in (max(count - 2, 0), 0):
            along = _bases.inner(basis[first:count], new, mass)
            _bases.combine(basis[first:count], -along, new, adds=True)
            projected[first * WIDTH : size, size - WIDTH : size] += along
        coupling = _normalize(new, mass)
        if coupling is None:
            return None
        bar.advance()
        if size < rank + WIDTH:
            continue
        inverses, mixes = np.linalg.eigh(projected[:size, :size], UPLO="U")
        inverses, mixes = inverses[: -rank - 1 : -1], mixes[:, : -rank - 1 : -1]
        if inverses[-1] <= 0:
            return None
        # A Ritz vector's residual lies in the new block. Its energy gives the residual in the norm of L⁺.
        tails = coupling @ mixes[-WIDTH:]
        if (np.linalg.norm(tails, axis=0) > tolerance * inverses).any():  # that is a lower bound on it
            continue
        gram = _bases.inner(new, laplacian.multiply(new[0])[None])
        if (np.einsum("ij,ij->j", tails, gram @ tails) <= tolerance**2 * inverses).all():
            vectors = basis[: -(-rank // WIDTH)]
            _bases.combine(basis[:count], mixes, vectors)
            return _verified(laplacian, solver, 1 / inverses, vectors, tolerance)
    return None


def _normalize(block: np.ndarray, mass: np.ndarray) -> np.ndarray | None:
    """Cholesky QR in place, twice if need be. Returns R, or None if the columns are dependent."""
    whole = np.eye(WIDTH)
    for _ in range(2):
        try:
            upper = np.linalg.cholesky(_bases.inner(block, block, mass)).T
            sizes = np.linalg.svd(upper, compute_uv=False)
        except np.linalg.LinAlgError:
            return None
        if not sizes[-1] >= _DEPENDENT * sizes[0]:
            return None
        _bases.combine(block, np.linalg.inv(upper), block)
        whole = upper @ whole
        if sizes[-1] > _WELL_CONDITIONED * sizes[0]:
            break
    return whole


def _verified(
    laplacian: Laplacian, solver: Solver, values: np.ndarray, vectors: np.ndarray, tolerance: float
) -> Eigenpairs | None:
    """With the true residuals, since the recurrence does not see rounding."""
    if (values[WIDTH - 1 :] <= (1 + _EQUAL) * values[: max(len(values) - WIDTH + 1, 0)]).any():
        return None

    def residual(block: int) -> float:
        own = values[block * WIDTH : (block + 1) * WIDTH]
        return float(
            correct(laplacian, solver, np.float64, vectors[block], own, new_block(laplacian.n, np.float64))[0].max()
        )

    worst = max(workers.each(residual, range(len(vectors))))
    return Eigenpairs(values, _bases.as_columns(vectors, len(values)), worst, 0) if worst <= tolerance else None
