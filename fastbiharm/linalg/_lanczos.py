"""The lowest eigenpairs of Lφ = λMφ by shift-invert block Lanczos (Grimes, Lewis and Simon 1994), at a shift of zero.

It needs exact solves, so it runs on a factor. Every block is orthogonalized against all before it, and there is no
restart. A block of 16 finds at most 16 copies of an eigenvalue; where that may be too few, where the Krylov space
closes, or where it outgrows its room, this gives up, and `_lobpcg` takes over.
"""

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.progress import Progress
from fastbiharm.linalg import _kernels, _powers
from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.linalg._lobpcg import Modes
from fastbiharm.linalg._network import Network
from fastbiharm.linalg._solver import BlockSolver

_VECTORS_PER_MODE = 5
_SPARE_VECTORS = 320
_EQUAL = 1e-6  # eigenvalues this close count as copies
_DEPENDENT = 1e-7  # a new direction this small, beside its block's largest, is rounding
_WELL_CONDITIONED = 1e-2


def most_vectors(rank: int) -> int:
    return (_VECTORS_PER_MODE * rank + _SPARE_VECTORS) // WIDTH * WIDTH


def lowest_modes(
    network: Network, solver: BlockSolver, mass: np.ndarray, rank: int, tolerance: float, bar: Progress
) -> Modes | None:
    # Vectors are scaled by √M, so that orthogonality is Euclidean. The basis holds them as rows, which BLAS takes best.
    # Only NumPy's BLAS is used: SciPy has its own, whose idle threads would spin on the same cores.
    n = network.n
    root = np.sqrt(mass)
    most = min(most_vectors(rank), (n - 1) // WIDTH * WIDTH)
    basis = np.empty((most + WIDTH, n))
    projected = np.zeros((most + WIDTH, most + WIDTH))

    block = new_block(n, np.float64)
    scratch = block.reshape(WIDTH, n)

    def apply(rows: np.ndarray, out: np.ndarray) -> None:
        """√M L⁺ √M, on rows without a constant part."""
        _kernels.rows_to_block(rows, root, block)
        solver.solve(block, 0.0)
        mean = _kernels.weighted_sums(mass, block, False) / mass.sum()
        _kernels.block_to_rows(block, mean, root, out)

    start = basis[:WIDTH]
    np.random.default_rng(0).standard_normal(out=start)  # a fixed start, as in `_lobpcg`
    start -= np.outer(start @ root / mass.sum(), root, out=scratch)
    apply(start, start)  # only once: normalizing a smoother start would enlarge its rounding errors
    if _normalize(start, scratch) is None:
        return None
    bar.expect(most / WIDTH)
    for stop in range(WIDTH, most + 1, WIDTH):
        workers.checkpoint()
        own = slice(stop - WIDTH, stop)
        new = basis[stop : stop + WIDTH]
        apply(basis[own], new)
        for known in (slice(max(stop - 2 * WIDTH, 0), stop), slice(0, stop)):
            along = basis[known] @ new.T
            new -= np.matmul(along.T, basis[known], out=scratch)
            projected[known, own] += along
        coupling = _normalize(new, scratch)
        if coupling is None:
            return None
        bar.advance()
        if stop < rank + WIDTH:
            continue
        inverses, mixes = np.linalg.eigh(projected[:stop, :stop], UPLO="U")
        inverses, mixes = inverses[: -rank - 1 : -1], mixes[:, : -rank - 1 : -1]
        if inverses[-1] <= 0:
            return None
        # A Ritz vector's residual lies in the new block. Its energy gives the residual in the norm of L⁺.
        tails = coupling @ mixes[-WIDTH:]
        if (np.linalg.norm(tails, axis=0) > tolerance * inverses).any():  # that is a lower bound on it
            continue
        _kernels.rows_to_block(new, 1 / root, block)
        gram = block.T @ _powers.multiply(network.matrix, block)
        if (np.einsum("ij,ij->j", tails, gram @ tails) <= tolerance**2 * inverses).all():
            vectors = (np.ascontiguousarray(mixes.T) @ basis[:stop]).T
            vectors /= root[:, None]
            del basis, start, new
            return _verified(network, solver, mass, 1 / inverses, vectors, tolerance)
    return None


def _normalize(rows: np.ndarray, scratch: np.ndarray) -> np.ndarray | None:
    """Cholesky QR in place, twice if need be. Returns R, or None if the rows are dependent."""
    whole = np.eye(WIDTH)
    for _ in range(2):
        try:
            upper = np.linalg.cholesky(rows @ rows.T).T
            sizes = np.linalg.svd(upper, compute_uv=False)
        except np.linalg.LinAlgError:
            return None
        if not sizes[-1] >= _DEPENDENT * sizes[0]:
            return None
        rows[:] = np.matmul(np.linalg.inv(upper).T, rows, out=scratch)
        whole = upper @ whole
        if sizes[-1] > _WELL_CONDITIONED * sizes[0]:
            break
    return whole


def _verified(
    network: Network, solver: BlockSolver, mass: np.ndarray, values: np.ndarray, vectors: np.ndarray, tolerance: float
) -> Modes | None:
    """With the true residuals, since the recurrence does not see rounding."""
    if (values[WIDTH - 1 :] <= (1 + _EQUAL) * values[: max(len(values) - WIDTH + 1, 0)]).any():
        return None

    def residual(start: int) -> float:
        block = as_block(vectors[:, start : start + WIDTH], np.float64)
        own = np.resize(values[start : start + WIDTH], WIDTH)
        currents = _powers.multiply(network.matrix, block)
        _powers.scale_rows(block, mass)
        block *= own
        currents -= block
        currents -= np.outer(mass / mass.sum(), currents.sum(axis=0))
        solver.solve(currents, 0.0)
        return float(np.sqrt(_kernels.energies(network.matrix, currents) / own).max())

    worst = max(workers.each(residual, range(0, len(values), WIDTH)))
    return Modes(values, vectors, worst, 0) if worst <= tolerance else None
