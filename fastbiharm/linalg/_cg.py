"""Conjugate gradients on a block of right-hand sides, preconditioned by multigrid."""

from typing import Any

import numpy as np

from fastbiharm._support.workers import checkpoint
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _kernels, _multigrid
from fastbiharm.linalg._blocks import WIDTH, Csr, new_block

MAX_ITERATIONS = 1000

Hierarchy = tuple[_multigrid.Reduction, list[_multigrid.Level]]


class BlockSolver:
    """Solves (L + diag(ground)) x = b on a connected network, from any number of threads at once.

    A hierarchy is built for each precision that is used, and only that one is kept.
    """

    def __init__(self, matrix: Csr, spread: float, ground: np.ndarray | None = None) -> None:
        self._matrix, self._spread, self._ground = matrix, spread, ground
        self._core: _multigrid.Core | None = None
        self._hierarchies: dict[np.dtype, Hierarchy] = {}

    def core(self) -> _multigrid.Core:
        """The first reduction, kept until a hierarchy takes it over."""
        ground = np.zeros(self._matrix.n_rows) if self._ground is None else self._ground
        self._core = core = self._core or _multigrid.reduce(self._matrix, ground)
        return core

    def hierarchy(self, dtype: Any = None) -> Hierarchy:
        """In that precision, or in any."""
        dtype = next(iter(self._hierarchies), np.dtype(np.float64)) if dtype is None else np.dtype(dtype)
        if dtype not in self._hierarchies:
            core, self._core = self.core(), None
            self._hierarchies[dtype] = core.reduction.astype(dtype), _multigrid.build(core, dtype, self._spread)
        return self._hierarchies[dtype]

    def solve(self, b: np.ndarray, tolerance: float, least: int = 1, extra: int = 0) -> int:
        """Overwrite b with x, to a relative error of about `tolerance` in energy norm; return the iterations.

        It takes at least `least` iterations, and `extra` more than the tolerance asks for. One dominant mode can meet
        a tolerance alone, so a solve that checks another must go on for longer.

        Without a ground, each column of b must sum to zero, and x is known up to a constant.
        """
        top, levels = self.hierarchy(b.dtype)
        residual = new_block(len(top.kept), b.dtype)
        top.push(b, residual)
        iterations = self._iterate(levels, residual, b, top.kept, tolerance, least, extra) if levels else 0
        top.pull(b, residual[:0])
        return iterations

    def _iterate(
        self,
        levels: list[_multigrid.Level],
        r: np.ndarray,
        x: np.ndarray,
        rows: np.ndarray,
        tolerance: float,
        least: int,
        extra: int,
    ) -> int:
        """The solution builds up in x[rows], which starts at zero."""
        fine, cycle = levels[0], _multigrid.Cycle(levels)
        z, p = new_block(len(r), r.dtype), new_block(len(r), r.dtype)
        alpha, drift, curvature = (np.zeros((1, WIDTH), r.dtype) for _ in range(3))
        drain = (self._ground is None) / (1 / fine.scale).sum(dtype=np.float64)
        for _ in range(2):  # note the sum that rounding left in r, then drain it
            _kernels.update_residual(alpha, r, drain, fine.scale, r, drift)
        energy = cycle(r, p)
        target, floor = tolerance**2 * energy, np.finfo(r.dtype).eps ** 2 * energy
        for iteration in range(1, MAX_ITERATIONS + 1):
            checkpoint()
            _kernels.multiply(fine.matrix, fine.ground, p, z, curvature)
            alpha = _ratio(energy, curvature, energy > floor)
            _kernels.update_residual(alpha, z, drain, fine.scale, r, drift)
            previous, energy = energy, cycle(r, z)
            _kernels.advance(alpha, _ratio(energy, previous, previous > floor), z, p, x, rows)
            extra -= (energy <= np.maximum(target, floor)).all()
            if iteration >= least and extra < 0:
                # The cycle that showed convergence also gave the next direction; a like step along it is nearly free.
                _kernels.advance(np.minimum(alpha, 1) * (energy > floor), alpha, z, p, x, rows)
                return iteration
            if not np.isfinite(energy).all():
                break
        raise ConvergenceError(
            f"conjugate gradients did not reach a tolerance of {tolerance:.0e} in {iteration} iterations; "
            "the weights may span too wide a range, so try method='elimination' or clip them"
        )


def _ratio(a: np.ndarray, b: np.ndarray, active: np.ndarray) -> np.ndarray:
    """a / b, but zero for a column that has converged to rounding level, so that it stands still."""
    return np.divide(a, b, out=np.zeros_like(a), where=active & (b > 0))
