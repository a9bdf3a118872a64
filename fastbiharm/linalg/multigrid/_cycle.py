"""The cycle: one Gauss-Seidel sweep down, the coarse correction, and one sweep back."""

import numpy as np

from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.linalg.multigrid import _sweeps
from fastbiharm.linalg.multigrid._hierarchy import Level


class Cycle:
    """One thread's workspace. A call finds about L⁺b.

    The levels' blocks lie end to end, each followed by that of its aggregates. Below the first, currents turn into
    potentials in place.
    """

    def __init__(self, levels: list[Level], b: np.ndarray) -> None:
        self._levels = levels
        self._b = b
        self._nothing = b[:0]
        self._dot = np.empty((1, WIDTH), b.dtype)
        self._update = np.empty((3, WIDTH), b.dtype)
        # Where no aggregate is eliminated, their block is the next level's.
        heights = [level.n + (level.n_aggregates if level.coarse.n_gone else 0) for level in levels]
        whole = new_block(sum(heights), b.dtype)
        self._tall = [whole[sum(heights[:i]) :][: level.n + level.n_aggregates] for i, level in enumerate(levels)]
        self._own = [*(tall[: level.n] for tall, level in zip(self._tall, levels, strict=True)), self._nothing]
        self.room = self._own[0]

    def __call__(
        self, step: np.ndarray, q: np.ndarray, drain: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """On the way, b loses `step` q, and `drain` times the diagonal. Returns the column sums of b·x, and of b.

        Both q and the result x may be `room`.
        """
        self._update[:1] = step
        self._update[1:2] = drain
        self._visit(0, self._b, q, x)
        return self._dot.copy(), self._update[2:].copy()

    def _visit(self, depth: int, b: np.ndarray, q: np.ndarray, x: np.ndarray) -> None:
        level = self._levels[depth]
        lower, restriction = level.layout
        tall, below = self._tall[depth], self._own[depth + 1]
        coarse = tall[level.n :]
        _sweeps.start(level.scale, b, tall, q, self._update)
        lower.gather(tall)
        restriction.gather(tall)
        if level.coarse.n_gone:
            level.coarse.push(coarse, below)
        if len(below):
            self._solve_coarse(depth + 1)
        if level.coarse.n_gone:
            level.coarse.pull(coarse, below)
        _sweeps.turn(level.scale, tall)
        restriction.scatter(tall)
        lower.scatter(tall)
        _sweeps.finish(level.scale, tall, x, self._nothing if depth else b, self._dot)

    def _solve_coarse(self, depth: int) -> None:
        level, x = self._levels[depth], self._own[depth]
        if not level.is_repeated:
            self._visit(depth, x, self._nothing, x)
            return
        residual, first = as_block(x, x.dtype), new_block(len(x), x.dtype)
        self._visit(depth, x, self._nothing, first)
        _sweeps.multiply(level.layout.lower, level.scale, level.ground, first, x, self._dot)
        residual -= x
        self._visit(depth, residual, self._nothing, x)
        x += first
