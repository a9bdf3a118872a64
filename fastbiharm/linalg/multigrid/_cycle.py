"""The V-cycle: a sweep down, the coarse correction, and a sweep back up."""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm.linalg._blocks import copy_block, new_block
from fastbiharm.linalg.multigrid._hierarchy import Level


def n_rows(levels: list[Level]) -> int:
    """Of the blocks of a workspace."""
    return sum(2 * level.n + level.n_aggregates for level in levels) + sum(2 * level.n for level in levels[:1])


class Cycle:
    """The workspace of one solve."""

    def __init__(self, levels: list[Level], dtype: DTypeLike) -> None:
        self._levels = levels
        self._blocks = [new_block(2 * level.n + level.n_aggregates, dtype) for level in levels]
        n = levels[0].n
        self.spare = self._blocks[0][:n]  # between calls
        self.residual, self.direction = new_block(n, dtype), new_block(n, dtype)  # for conjugate gradients

    def __call__(self, b: np.ndarray, depth: int = 0) -> np.ndarray:
        """About L⁺b, in a block that the next call overwrites."""
        level, block = self._levels[depth], self._blocks[depth]
        coarse = block[2 * level.n :]
        level.smoother.down(b, block)
        if level.elimination is not None:
            level.elimination.forward(coarse)
        if depth + 1 < len(self._levels):
            kept = coarse[-self._levels[depth + 1].n :]
            copy_block(self(kept, depth + 1), kept)
        if level.elimination is not None:
            level.elimination.backward(coarse)
        level.smoother.up(block)
        return block[level.n : 2 * level.n]
