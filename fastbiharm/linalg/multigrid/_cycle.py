"""The V-cycle: one Gauss-Seidel sweep down, the coarse correction, and one sweep back."""

import numpy as np

from fastbiharm.linalg import _kernels
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg.multigrid._hierarchy import Level


class Cycle:
    """One thread's workspace for V-cycles."""

    def __init__(self, levels: list[Level]) -> None:
        dtype = levels[0].scale.dtype
        self._levels = levels
        self._spaces = []
        for level in levels:
            n_gone = len(level.coarse.gone)
            n_kept = len(level.coarse.kept)
            self._spaces.append([new_block(n, dtype) for n in (n_gone + n_kept, n_kept if n_gone else 0, n_kept)])

    def __call__(self, b: np.ndarray, x: np.ndarray, depth: int = 0) -> np.ndarray:
        """Set x to about L⁺b, and return the column sums of b·x."""
        level = self._levels[depth]
        coarse, core_b, core_x = self._spaces[depth]
        _kernels.smooth_and_restrict(level.matrix, level.middle, level.scale, level.group, b, x, coarse)
        if len(level.coarse.gone):
            level.coarse.push(coarse, core_b)
            if len(core_b):
                self(core_b, core_x, depth + 1)
            level.coarse.pull(coarse, core_x)
        else:
            self(coarse, core_x, depth + 1)
            coarse = core_x
        b_dot_x = np.empty((1, WIDTH), b.dtype)
        _kernels.prolong_and_smooth(level.matrix, level.scale, level.group, b, x, coarse, b_dot_x)
        return b_dot_x
