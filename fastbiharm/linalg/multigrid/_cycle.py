"""The cycle: a sweep down, the coarse correction, and a sweep back up."""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support.loops import Program, Step
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import new_block
from fastbiharm.linalg.multigrid._hierarchy import Level


def n_rows(levels: list[Level]) -> int:
    """Of a workspace."""
    return sum(level.n + level.n_aggregates for level in levels) + sum(3 * level.n for level in levels[:1])


class Cycle:
    """The workspace of one solve. Each level's block begins within the one before, at the aggregates that are kept."""

    def __init__(self, levels: list[Level], dtype: DTypeLike) -> None:
        n = levels[0].n
        self._block = new_block(n_rows(levels) - n, dtype)
        self.residual, self._result, self.spare = self._block[: 3 * n].reshape(3, n, -1)  # it is spare between calls
        self.direction = new_block(n, dtype)  # for conjugate gradients
        self._program = Program(_steps(levels, self._block))

    def __call__(self) -> np.ndarray:
        """About L⁺ times `residual`, in a block that the next call overwrites."""
        self._program.run()
        return self._result


def _steps(levels: list[Level], block: np.ndarray) -> list[Step]:
    """They turn the currents at the head of the block into potentials, on the first of these levels."""
    level, below = levels[0], levels[1:]
    down, coarse, up = level.smoother.around(block)
    correction = _steps(below, coarse[level.n_aggregates - below[0].n :]) if below else []
    if level.elimination is not None:
        correction = [level.elimination.forward.over(coarse), *correction, level.elimination.backward.over(coarse)]
    visit = [*down, *correction, up]
    if level.revisit is None:
        return visit
    x = block[: level.n]
    b, first = new_block(level.n, x.dtype), new_block(level.n, x.dtype)
    residual = _passes.residual(*level.revisit, b, first, 1, out=x)
    return [_passes.copying(x, b), *visit, _passes.copying(x, first), residual, *visit, _passes.adding(1, first, x)]
