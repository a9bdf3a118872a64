"""The V-cycle: a sweep down, the coarse correction, and a sweep back up."""

import numpy as np
from numpy.typing import DTypeLike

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
        self.residual, self.direction = new_block(n, dtype), new_block(n, dtype)  # for conjugate gradients
        self._block = new_block(n_rows(levels) - 2 * n, dtype)
        self.spare = self._block[n : 2 * n]  # between calls

    def __call__(self, b: np.ndarray) -> np.ndarray:
        """About L⁺b, in a block that the next call overwrites."""
        self._visit(0, b, self._block)
        return self._block[: len(b)]

    def _visit(self, depth: int, b: np.ndarray, block: np.ndarray) -> None:
        level = self._levels[depth]
        coarse = block[2 * level.n :]
        level.smoother.down(b, block)
        if level.elimination is not None:
            level.elimination.forward(coarse)
        if depth + 1 < len(self._levels):
            kept = coarse[level.n_aggregates - self._levels[depth + 1].n :]
            self._visit(depth + 1, kept, kept)
        if level.elimination is not None:
            level.elimination.backward(coarse)
        level.smoother.up(block)
