"""A connected network, and the set-up that is kept for solving on it. Kernels load only when a solver is asked for."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from fastbiharm.linalg._blocks import Csr

if TYPE_CHECKING:
    from fastbiharm.linalg._reduction import SharedCore
    from fastbiharm.linalg.factor._ordering import Shape
    from fastbiharm.linalg.factor._plan import Plan
    from fastbiharm.linalg.factor._solver import FactorSolver
    from fastbiharm.linalg.multigrid._cg import MultigridSolver

_REMEMBERED = 6

Result = TypeVar("Result")


class Network:
    """`matrix` holds conductances of at most about 1. It may be several separate networks if nothing is solved."""

    def __init__(self, matrix: Csr, *, connected: bool = True, is_kept: bool = False) -> None:
        self.matrix = matrix
        self.connected = connected
        self.is_kept = is_kept  # more calls will follow, and share the set-up
        self._memory: dict[Hashable, object] = {}

    @property
    def n(self) -> int:
        return self.matrix.n_rows

    @cached_property
    def degree(self) -> np.ndarray:
        return self.matrix.row_sums()

    @cached_property
    def spread(self) -> float:
        """The largest weight over the smallest."""
        weights = self.matrix.weights
        return float(weights.max() / weights.min()) if len(weights) else 1.0

    @cached_property
    def _core(self) -> "SharedCore":
        from fastbiharm.linalg._reduction import SharedCore

        return SharedCore(self.matrix)

    @cached_property
    def multigrid(self) -> "MultigridSolver":
        from fastbiharm.linalg.multigrid._cg import MultigridSolver

        return MultigridSolver(self.matrix, self.spread, self._core)

    @cached_property
    def shape(self) -> "Shape":
        from fastbiharm.linalg.factor import _ordering

        return _ordering.shape(self._core.get())

    @cached_property
    def factor(self) -> "FactorSolver":
        from fastbiharm.linalg.factor._solver import FactorSolver

        return FactorSolver(self.matrix, self.plan)

    def remembered(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Set-up that depends on more than the network. Only the latest few are kept."""
        found = self._memory.get(key)
        if found is None:
            found = make()
            self._memory = dict([*self._memory.items(), (key, found)][-_REMEMBERED:])
        return cast(Result, found)

    @cached_property
    def elimination_order(self) -> np.ndarray:
        from fastbiharm.linalg.factor import _ordering

        if not self.connected:
            return np.arange(self.n, dtype=np.uint32)
        return _ordering.fill_reducing_order(self._core.get())

    @cached_property
    def plan(self) -> "Plan":
        from fastbiharm.linalg.factor._plan import Plan

        return Plan(self.matrix, self.elimination_order)

    def make_room(self) -> None:
        """Drop what served only to choose a method."""
        self._core.drop()

    def largest_eigenvalue_bound(self, mass: np.ndarray) -> float:
        return 2 * float((self.degree / mass).max())
