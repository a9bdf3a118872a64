"""What follows from a component's edges alone, and so serves under any mass or ground. Kernels load on first use."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fastbiharm.linalg._blocks import Csr

if TYPE_CHECKING:
    from fastbiharm.linalg._kron import Reduction
    from fastbiharm.linalg.factor._ordering import Shape
    from fastbiharm.linalg.factor._plan import Plan


class Pattern:
    """`coordinates`, of shape (n, d), are whole numbers that change by at most 1 along any edge.

    They are -1 at a few vertices that have longer edges.
    """

    def __init__(self, matrix: Csr, coordinates: np.ndarray | None = None) -> None:
        self.matrix = matrix
        self._coordinates = coordinates
        self._reduction: Reduction | None = None

    def reduction(self, *, is_last_use: bool = False) -> "Reduction":
        """The Kron reduction without a ground. It is large, so it is kept only until a solver is made of it."""
        from fastbiharm.linalg import _kron

        reduction = self._reduction or _kron.reduce(self.matrix, np.zeros(self.matrix.n_rows))
        self._reduction = None if is_last_use else reduction
        return reduction

    def make_room(self) -> None:
        """Drop what served only to choose a method."""
        self._reduction = None

    @cached_property
    def shape(self) -> "Shape":
        from fastbiharm.linalg.factor import _ordering

        return _ordering.shape(self.reduction().matrix)

    @cached_property
    def plan(self) -> "Plan":
        from fastbiharm.linalg.factor import _dissection, _ordering
        from fastbiharm.linalg.factor._plan import Plan

        if self._coordinates is not None and self._coordinates.max() >= 0:
            is_off = self._coordinates[:, 0] < 0
            on = np.flatnonzero(~is_off)
            order = np.r_[on[_dissection.nested_dissection(self._coordinates.take(on, axis=0))], np.flatnonzero(is_off)]
            return Plan(self.matrix, order.astype(np.uint32))
        return Plan(self.matrix, _ordering.fill_reducing_order(self.reduction(), self.shape))
