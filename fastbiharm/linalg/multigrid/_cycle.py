"""The cycle: one Gauss-Seidel sweep down, the coarse correction, and one sweep back."""

from typing import NamedTuple

import numpy as np

from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg.multigrid import _sweeps
from fastbiharm.linalg.multigrid._hierarchy import Level


class _Space(NamedTuple):
    """The blocks of one level."""

    b: np.ndarray
    x: np.ndarray
    tall: np.ndarray  # x, and then the potentials of the aggregates
    spare: np.ndarray  # for a level that is visited twice


class Cycle:
    """One thread's workspace. A call sets `x` to about L⁺b."""

    def __init__(self, levels: list[Level], b: np.ndarray) -> None:
        self._levels = levels
        self._dot = np.empty((1, WIDTH), b.dtype)
        self._update = np.empty((3, WIDTH), b.dtype)
        self._nothing = b[:0]
        # Where no aggregate is eliminated, their potentials are the next level's x.
        heights = [level.n + (level.n_aggregates if len(level.coarse.gone) else 0) for level in levels]
        potentials = new_block(sum(heights), b.dtype)
        self._spaces = []
        for depth, level in enumerate(levels):
            tall = potentials[sum(heights[:depth]) :][: level.n + level.n_aggregates]
            own_b = new_block(level.n, b.dtype) if depth else b
            spare = new_block(level.n, b.dtype) if level.is_repeated else self._nothing
            self._spaces.append(_Space(own_b, tall[: level.n], tall, spare))
        self._spaces.append(_Space(*[self._nothing] * 4))
        self.x = self._spaces[0].x

    def __call__(self, step: np.ndarray, q: np.ndarray, drain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On the way, b loses `step` q, and `drain` times the diagonal. Returns the column sums of b·x, and of b."""
        self._update[:1] = step
        self._update[1:2] = drain
        self._visit(0, q)
        return self._dot.copy(), self._update[2:].copy()

    def _visit(self, depth: int, q: np.ndarray) -> None:
        level = self._levels[depth]
        b, x, tall, _ = self._spaces[depth]
        below = self._spaces[depth + 1]
        is_reduced = len(level.coarse.gone) > 0
        coarse = tall[level.n :] if is_reduced else below.b
        lower, restriction, backward = level.layout
        _sweeps.smooth_and_restrict(lower, restriction, level.scale, b, x, coarse, q, self._update)
        if is_reduced:
            level.coarse.push(coarse, below.b)
        if len(below.b):
            self._solve_coarse(depth + 1)
        if is_reduced:
            level.coarse.pull(coarse, below.x)
        _sweeps.prolong_and_smooth(backward, level.scale, tall, self._nothing if depth else b, self._dot)

    def _solve_coarse(self, depth: int) -> None:
        self._visit(depth, self._nothing)
        level = self._levels[depth]
        if level.is_repeated:
            b, x, _, spare = self._spaces[depth]
            _sweeps.multiply(level.layout.lower, level.ground, x, spare, self._dot)
            b -= spare
            spare[:] = x
            self._visit(depth, self._nothing)
            x += spare
