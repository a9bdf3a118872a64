"""Applying L⁺ by substitution in a kept factor. Where separators are small, nothing is faster."""

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._lanes import load, store
from fastbiharm.linalg._solver import Solved, Solver, Workload
from fastbiharm.linalg.factor import _costs
from fastbiharm.linalg.factor._numeric import factorize

if TYPE_CHECKING:
    from fastbiharm.linalg._laplacian import Laplacian

_MOST_FRONT_PER_ENTRY = 50  # behind wider separators a factor solves more slowly than multigrid, whatever the order
_AHEAD = 16  # columns


class FactorSolver(Solver):
    name = "factor"
    is_direct = True

    def __init__(self, laplacian: "Laplacian", dtype: DTypeLike) -> None:
        super().__init__(laplacian, dtype)
        plan = laplacian.pattern.plan
        laplacian.pattern.make_room()
        ground = laplacian.ground if laplacian.is_grounded else np.zeros(self.n)
        factor = laplacian.remembered("factor", lambda: factorize(plan, laplacian.matrix, ground))
        f = plan.fronts
        # Column j has the vertex vertices[start[j]], and its entries have those that follow.
        start = (f.start[:-1] - f.first[:-1]).take(f.front_of) + np.arange(self.n)
        self._order = plan.order
        self._columns = plan.order, f.entry, start, workers.take(plan.order, f.rows)
        self._multipliers = factor.multipliers[0, : f.entry[-1]].astype(dtype, copy=False)
        self._inverse_pivots = factor.inverse_pivots[0].astype(dtype, copy=False)

    @classmethod
    def cost(cls, laplacian: "Laplacian", workload: Workload, rival: float) -> Cost | None:
        shape = laplacian.pattern.shape
        is_narrow = shape.is_flat or shape.width**2 <= _MOST_FRONT_PER_ENTRY * shape.entries
        if not (is_narrow and _costs.is_worth_ordering(laplacian, rival)):
            return None
        plan = laplacian.pattern.plan
        block = Cost.of(block_vertex=laplacian.n, substitution_entry=plan.fill)
        return _costs.factorization(plan, 1) * (1 / laplacian.n_calls) + block * workload.n_blocks

    def solve(self, block: np.ndarray, tolerance: float) -> Solved:
        _forward(*self._columns, self._multipliers, block)
        _backward(*self._columns, self._multipliers, self._inverse_pivots, block)
        return Solved()

    def locality_order(self) -> np.ndarray:
        return self._order


@lean_kernel
def _forward(order: Array, entry: Array, start: Array, vertices: Array, multipliers: Array, x: Array) -> None:
    """Each vertex hands its current on."""
    one = np.uint64(1)
    for j in range(len(order)):
        prefetch(x, order[min(j + _AHEAD, len(order) - 1)])
        prefetch(x, vertices[min(start[j] + 4 * _AHEAD, len(vertices) - 1)])
        current = load(x, order[j])
        shift = np.uint64(start[j]) + one - np.uint64(entry[j])
        for p in short_range(entry[j], entry[j + 1]):
            store(x, vertices[p + shift], load(x, vertices[p + shift]) + multipliers[p] * current)


@lean_kernel
def _backward(
    order: Array, entry: Array, start: Array, vertices: Array, multipliers: Array, inverse_pivots: Array, x: Array
) -> None:
    """Each vertex takes the mean potential of its later neighbours, and what its own current adds."""
    one = np.uint64(1)
    for turn in range(len(order)):
        j = np.uint64(len(order) - 1 - turn)
        prefetch(x, order[max(len(order) - 1 - turn - _AHEAD, 0)])
        potential = inverse_pivots[j] * load(x, order[j])
        last = np.uint64(entry[j + one]) - one
        shift = np.uint64(start[j]) + one - np.uint64(entry[j])
        for step in short_range(0, entry[j + one] - entry[j]):
            p = last - step
            potential += multipliers[p] * load(x, vertices[p + shift])
        store(x, order[j], potential)
