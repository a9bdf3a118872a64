"""Eigenpairs of a system, dense or iteratively, and the forms that they give."""

from dataclasses import dataclass, replace

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.progress import Progress
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.methods import _costs, _solvers
from fastbiharm.problem._forms import EPSILON, DenseColumns
from fastbiharm.problem._queries import PlainQuery
from fastbiharm.problem._system import System

MAX_DENSE = 30_000  # vertices; beyond about this, LAPACK's workspace overflows 32-bit indices
SMALL = 400  # vertices; up to here a dense decomposition is as quick as anything, and needs no kernels
_BASIS_PER_MODE = 6  # an iterative basis must be well short of the whole space
_BASIS_MARGIN = 100
_WORST_RESIDUAL = 1e-4
_CHUNK = 2**18  # numbers in a temporary array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lowest non-zero eigenpairs of each component: values (copies, rank) and vectors (n, rank)."""

    values: np.ndarray
    vectors: np.ndarray
    iterations: int = 0
    residual: float = 0.0
    solver: str = ""  # none for a dense decomposition
    note: str = ""

    def lowest(self, rank: int) -> "Spectrum":
        return replace(self, values=self.values[:, :rank], vectors=self.vectors[:, :rank])

    def powers(self, k: float) -> tuple[np.ndarray, np.ndarray]:
        """λ^-k over its largest, so that nothing overflows, and the logarithm of that largest."""
        logs = -k * np.log(self.values)
        top = logs.max(axis=1)
        return np.exp(logs - top[:, None]), top

    def sums(self, system: System, query: PlainQuery, *weights: np.ndarray) -> np.ndarray:
        """Σ_i weight_i (bᵀφ_i)² for each b and each set of weights. Differences are taken before squaring."""
        vectors = query.read_modes(system, self.vectors)
        stacked = np.stack(weights, axis=2)
        out = np.empty((len(query), len(weights)))
        step = max(_CHUNK // vectors.shape[1], 1)
        for start in range(0, len(query), step):
            part = slice(start, start + step)
            rows = vectors[query.first[part]]
            if query.second is not None:
                rows -= vectors[query.second[part]]
            rows *= rows
            if system.copies == 1:
                out[part] = rows @ stacked[0]
            else:
                out[part] = np.einsum("vi,viw->vw", rows, stacked[query.first[part] // system.size])
        return out.T

    def coordinates(self, system: System, k: float) -> tuple[DenseColumns, np.ndarray]:
        weights, top = self.powers(k)
        vectors = with_positive_peaks(system.by_component(self.vectors)) * np.sqrt(weights)[:, None]
        return DenseColumns(vectors.reshape(system.n, -1)), top + system.log_unit(k)


def with_positive_peaks(vectors: np.ndarray) -> np.ndarray:
    """Each column, negated if its entry of largest magnitude is negative."""
    return vectors * np.where(vectors.max(axis=-2, keepdims=True) >= -vectors.min(axis=-2, keepdims=True), 1, -1)


def dense_bytes(system: System) -> float:
    """The matrix, its eigenvectors and LAPACK's workspace."""
    return 5 * 8 * system.n * system.size


def dense_spectrum(system: System) -> Spectrum:
    size = system.size
    remedy = "use method='sketch', or 'elimination' for an exact answer"
    what = f"a dense decomposition of {size:,} vertices"
    memory.require(dense_bytes(system), what, remedy)
    if size > MAX_DENSE:
        raise TooLargeError(f"{what} is past the limit of {MAX_DENSE:,}; {remedy}")
    matrix = system.network.matrix
    scale = system.mass**-0.5
    rows = np.repeat(np.arange(system.n), np.diff(matrix.indptr))
    laplacians = np.zeros((system.n, size))
    laplacians[rows, matrix.indices % size] = -matrix.all_weights() * scale[rows] * scale[matrix.indices]
    laplacians[np.arange(system.n), np.arange(system.n) % size] = system.network.degree / system.mass
    values, vectors = np.linalg.eigh(laplacians.reshape(-1, size, size))
    # An eigenvalue lost in rounding is set to the rounding level, where error estimates will flag what rests on it.
    values = np.maximum(values[:, 1:], EPSILON * values[:, -1:])
    vectors = vectors[:, :, 1:]
    constant = np.sqrt(system.mass).reshape(-1, size, 1)
    constant /= np.linalg.norm(constant, axis=1, keepdims=True)
    vectors -= constant * (constant.transpose(0, 2, 1) @ vectors)
    return Spectrum(values, vectors.reshape(system.n, size - 1) * scale[:, None])


def low_spectrum(system: System, rank: int, tolerance: float, progress: Progress) -> Spectrum:
    """Up to `rank` eigenpairs, by whichever way is quicker."""
    if system.size <= max(SMALL, _BASIS_PER_MODE * rank + _BASIS_MARGIN):
        spectrum = dense_spectrum(system)
        residual = float(4 * EPSILON * (spectrum.values[:, -1] / spectrum.values[:, 0]).max())
        if residual > _WORST_RESIDUAL:
            raise ConvergenceError("float64 cannot resolve the lowest eigenvalues beside the highest; clip the weights")
        return replace(spectrum.lowest(rank), residual=residual)
    from fastbiharm.linalg import _lanczos, _lobpcg

    solver, note = _solvers.choose(system, _costs.eigenpair_solves(rank))
    arguments = system.network, solver, system.mass, rank, tolerance, progress
    modes = None
    if solver.is_direct and memory.fits(8 * system.n * (_lanczos.most_vectors(rank) + rank)):
        modes = _lanczos.lowest_modes(*arguments)
    elif solver.is_direct:
        note = "Lanczos would not fit in memory; "
    modes = modes or _lobpcg.lowest_modes(*arguments)
    return Spectrum(modes.values[None], modes.vectors, modes.iterations, modes.residual, solver.name, note)
