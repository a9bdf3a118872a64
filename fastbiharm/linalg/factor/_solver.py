"""Applying L⁺ by substitution in a kept factor. Where separators are small, nothing is faster."""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm.linalg._blocks import Csr, new_block
from fastbiharm.linalg._reduction import Reduction
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.linalg._substitution import Substitution
from fastbiharm.linalg.factor._numeric import factorize
from fastbiharm.linalg.factor._plan import Plan


class FactorSolver(BlockSolver):
    """The factor is a reduction that keeps no vertex."""

    name = "factor"
    is_direct = True

    def __init__(self, matrix: Csr, plan: Plan) -> None:
        f = plan.pattern
        rows = np.repeat(np.arange(matrix.n_rows, dtype=np.uint32), np.diff(matrix.indptr))
        is_upper = rows < matrix.indices
        entries = plan.entries(rows[is_upper], matrix.indices[is_upper])
        factor = factorize(plan, entries, matrix.all_weights()[is_upper], np.ones(matrix.n_rows), terms=1)
        listed = np.arange(plan.fill) + np.repeat(f.row - f.entry[:-1], np.diff(f.entry))
        order = plan.order.astype(np.uint32)
        shares = Csr(f.entry.astype(np.uint32), order.take(f.rows).take(listed), factor.shares[0])
        self._order = order
        self._whole = Substitution.of(Reduction(order, shares, factor.inverse[0], order[:0]), np.float64)
        self._substitutions: dict[np.dtype, Substitution] = {}

    def prepare(self, dtype: DTypeLike) -> None:
        if np.dtype(dtype) not in self._substitutions:
            self._substitutions[np.dtype(dtype)] = self._whole.astype(dtype)

    def locality_order(self) -> np.ndarray:
        return self._order

    def solve(self, b: np.ndarray, tolerance: float, least: int = 1, extra: int = 0, reach: float = 1) -> int:
        self.prepare(b.dtype)
        nothing = new_block(0, b.dtype)
        self._substitutions[b.dtype].push(b, nothing)
        self._substitutions[b.dtype].pull(b, nothing)
        return 0
