"""The cycle: a sweep down, the coarse correction, and a sweep back up."""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import new_block
from fastbiharm.linalg.multigrid._hierarchy import Level


def n_rows(levels: list[Level]) -> int:
    """Of a workspace."""
    return sum(level.n + level.n_aggregates for level in levels) + sum(3 * level.n for level in levels[:1])


class Cycle:
    """The workspace of one solve. Each level's block begins within the one before, at the aggregates that are kept."""

    def __init__(self, levels: list[Level], dtype: DTypeLike) -> None:
        self._levels = levels
        n = levels[0].n
        self._block = new_block(n_rows(levels) - n, dtype)
        self.residual, self._result, self.spare = self._block[: 3 * n].reshape(3, n, -1)  # it is spare between calls
        self.direction = new_block(n, dtype)  # for conjugate gradients

    def __call__(self) -> np.ndarray:
        """About L⁺ times `residual`, in a block that the next call overwrites."""
        self._visit(0, self._block)
        return self._result

    def _solve(self, depth: int, block: np.ndarray) -> None:
        level = self._levels[depth]
        if level.revisit is None:
            self._visit(depth, block)
            return
        x = block[: level.n]
        b = x.copy()
        self._visit(depth, block)
        first = x.copy()
        _passes.residual(*level.revisit, b, first, 1, out=x)
        self._visit(depth, block)
        x += first

    def _visit(self, depth: int, block: np.ndarray) -> None:
        level = self._levels[depth]
        own = level.smoother.down(block)
        coarse = own[2 * level.n :]
        if level.elimination is not None:
            level.elimination.forward(coarse)
        if depth + 1 < len(self._levels):
            self._solve(depth + 1, coarse[level.n_aggregates - self._levels[depth + 1].n :])
        if level.elimination is not None:
            level.elimination.backward(coarse)
        level.smoother.up(own)
