"""A connected network, and the set-up that is kept for solving on it. Kernels load only when a solver is asked for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastbiharm.linalg._blocks import Csr

if TYPE_CHECKING:
    from fastbiharm.linalg._cg import BlockSolver
    from fastbiharm.linalg._elimination import Plan
    from fastbiharm.linalg._ordering import Shape


class Network:
    """`matrix` holds conductances of at most about 1. It may be several separate networks if nothing is solved."""

    def __init__(self, matrix: Csr, connected: bool = True, unweighted: bool = False) -> None:
        self.matrix, self.connected, self._unweighted = matrix, connected, unweighted

    @property
    def n(self) -> int:
        return self.matrix.n_rows

    @cached_property
    def degree(self) -> np.ndarray:
        return self.matrix.row_sums()

    @cached_property
    def spread(self) -> float:
        """The largest weight over the smallest."""
        return 1.0 if self._unweighted else float(self.matrix.weights.max() / self.matrix.weights.min())

    @cached_property
    def solver(self) -> "BlockSolver":
        from fastbiharm.linalg._cg import BlockSolver

        return BlockSolver(self.matrix, self.spread)

    @cached_property
    def shape(self) -> "Shape":
        from fastbiharm.linalg import _ordering

        return _ordering.shape(self.solver.core())

    @cached_property
    def locality_order(self) -> np.ndarray:
        from fastbiharm.linalg import _multigrid

        return _multigrid.locality_order(*self.solver.hierarchy())

    @cached_property
    def elimination_order(self) -> np.ndarray:
        from fastbiharm.linalg import _ordering

        if not self.connected:
            return np.arange(self.n, dtype=np.uint32)
        return _ordering.fill_reducing_order(self.solver.core())

    @cached_property
    def plan(self) -> "Plan":
        from fastbiharm.linalg._elimination import Plan

        return Plan(self.matrix, self.elimination_order)

    def largest_eigenvalue_bound(self, mass: np.ndarray) -> float:
        return 2 * float((self.degree / mass).max())
