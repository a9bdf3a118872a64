"""Conjugate gradients (Hestenes and Stiefel 1952) on a block of right-hand sides, preconditioned by multigrid.

The columns share each pass over the matrix, but each has its own Krylov space. It departs from the textbook in
1. draining the sum that rounding leaves in a residual, which a singular L cannot absorb;
2. one last step along the direction that the test of convergence has paid for.
"""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support.workers import checkpoint
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, Csr, new_block
from fastbiharm.linalg._reduction import SharedCore
from fastbiharm.linalg._solver import CHECK_MARGIN, BlockSolver
from fastbiharm.linalg._substitution import Substitution
from fastbiharm.linalg.multigrid import _hierarchy, _sweeps
from fastbiharm.linalg.multigrid._cycle import Cycle
from fastbiharm.linalg.multigrid._hierarchy import Level

MAX_ITERATIONS = 1000
_LAST_STEP = 1.3  # a cycle undershoots; the exact step was 1.2 to 2 on real graphs, and any below twice that helps

Hierarchy = tuple[Substitution, list[Level]]


class MultigridSolver(BlockSolver):
    """A hierarchy is built for each precision that is used."""

    name = "multigrid"

    def __init__(self, matrix: Csr, spread: float, core: SharedCore) -> None:
        self._matrix = matrix
        self._spread = spread
        self._core = core
        self._order: np.ndarray | None = None
        self._hierarchies: dict[np.dtype, Hierarchy] = {}

    def prepare(self, dtype: DTypeLike) -> None:
        self.hierarchy(dtype)

    def locality_order(self) -> np.ndarray:
        if self._order is None:
            self._order = _hierarchy.locality_order(*self.hierarchy())
        return self._order

    def shifted(self, ground: np.ndarray) -> BlockSolver:
        """A solver for L + diag(ground)."""
        return MultigridSolver(self._matrix, self._spread, SharedCore(self._matrix, ground))

    def hierarchy(self, dtype: DTypeLike | None = None) -> Hierarchy:
        """In that precision, or in any."""
        dtype = next(iter(self._hierarchies), np.dtype(np.float64)) if dtype is None else np.dtype(dtype)
        if dtype not in self._hierarchies:
            core = self._core.take()
            levels = _hierarchy.build(core, dtype, self._spread, len(self._matrix.indices))
            self._hierarchies[dtype] = Substitution.of(core.reduction, dtype), levels
        return self._hierarchies[dtype]

    def solve(self, b: np.ndarray, tolerance: float, least: int = 1, extra: int = 0, reach: float = 1) -> int:
        top, levels = self.hierarchy(b.dtype)
        residual = new_block(len(top.kept), b.dtype)
        drift = top.push(b, residual)
        iterations = 0
        if levels:
            iterations = self._iterate(levels, residual, drift, b, top.kept, tolerance, least, extra, reach)
        top.pull(b, residual[:0])
        return iterations

    def _iterate(
        self,
        levels: list[Level],
        r: np.ndarray,
        drift: np.ndarray,
        x: np.ndarray,
        rows: np.ndarray,
        tolerance: float,
        least: int,
        extra: int,
        reach: float,
    ) -> int:
        """The solution builds up in x[rows], which starts at zero. `drift` is the sum that rounding left in r."""
        fine = levels[0]
        cycle = Cycle(levels, r)
        z, p = cycle.room, new_block(len(r), r.dtype)
        curvature = np.zeros((1, WIDTH), r.dtype)
        drain = 0.0 if self._core.is_grounded else 1 / fine.volume
        energy, drift = cycle(np.zeros(1), r, drain * drift, p)
        target = tolerance**2 * energy
        final_target = target / CHECK_MARGIN**2 if extra else np.inf
        floor = np.finfo(r.dtype).eps ** 2 * energy
        for iteration in range(1, MAX_ITERATIONS + 1):
            checkpoint()
            _sweeps.multiply(fine.layout.lower, fine.scale, fine.ground, p, z, curvature)
            alpha = _ratio(energy, curvature, energy > floor)
            previous = energy
            energy, drift = cycle(alpha, z, drain * drift, z)
            beta = _ratio(energy, previous, previous > floor)
            if (energy <= np.maximum(target, floor)).all():
                extra -= 1
            is_last = iteration >= least and extra < 0 and (energy <= np.maximum(final_target, floor)).all()
            # The cycle that showed convergence also gave the next direction; a like step along it is nearly free.
            step = np.where(is_last & (energy > floor), reach * _LAST_STEP * np.minimum(alpha, 1), 0)
            _sweeps.advance(np.concatenate([alpha + step * beta, step, beta]), z, p, x, rows)
            if is_last:
                return iteration
            if not np.isfinite(energy).all():
                break
        raise ConvergenceError(
            f"conjugate gradients did not reach a tolerance of {tolerance:.0e} in {iteration} iterations; "
            "the weights may span too wide a range, so try method='elimination' or clip them"
        )


def _ratio(a: np.ndarray, b: np.ndarray, active: np.ndarray) -> np.ndarray:
    """a / b, but zero for a column that has converged to rounding level, so that it stands still."""
    return np.divide(a, b, out=np.zeros_like(a), where=active & (b > 0))
