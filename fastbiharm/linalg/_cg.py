"""Conjugate gradients on a block of right-hand sides, preconditioned by multigrid."""

from typing import Any

import numpy as np

from fastbiharm._support.workers import checkpoint
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _kernels, _multigrid
from fastbiharm.linalg._blocks import WIDTH, new_block

MAX_ITERATIONS = 1000


class BlockSolver:
    """Solves (L + diag(ground)) x = b on a connected network, from any number of threads at once."""

    def __init__(self, core: _multigrid.Core) -> None:
        self._floating = not core.ground.any()
        self._hierarchies: dict[Any, Any] = {np.dtype(np.float64): (core.reduction, _multigrid.build(core))}

    @property
    def hierarchy(self) -> tuple[_multigrid.Reduction, list[_multigrid.Level]]:
        return self._hierarchies[np.dtype(np.float64)]

    def solve(self, b: np.ndarray, tolerance: float, least: int = 1) -> int:
        """Overwrite b with x, to a relative error of about `tolerance` in energy norm; return the iterations.

        Without a ground, each column of b must sum to zero, and x is known up to a constant.
        """
        if b.dtype not in self._hierarchies:
            top, levels = self.hierarchy
            self._hierarchies[b.dtype] = top.astype(b.dtype), [level.astype(b.dtype) for level in levels]
        top, levels = self._hierarchies[b.dtype]
        if not len(top.gone):
            return self._iterate(levels, b, tolerance, least)
        core = new_block(len(top.kept), b.dtype)
        top.push(b, core)
        iterations = self._iterate(levels, core, tolerance, least) if levels else 0
        top.pull(b, core)
        return iterations

    def _iterate(self, levels: list[_multigrid.Level], r: np.ndarray, tolerance: float, least: int) -> int:
        fine, cycle = levels[0], _multigrid.Cycle(levels)
        x, z, p = (new_block(len(r), r.dtype) for _ in range(3))
        alpha, drift, curvature = (np.zeros((1, WIDTH), r.dtype) for _ in range(3))
        drain = self._floating / fine.scale / (1 / fine.scale).sum()
        x[:] = 0
        for _ in range(2):  # note the sum that rounding left in r, then drain it
            _kernels.update_residual(alpha, x, drain, r, drift)
        energy = cycle(r, p)
        target, floor = tolerance**2 * energy, np.finfo(r.dtype).eps ** 2 * energy
        for iteration in range(1, MAX_ITERATIONS + 1):
            checkpoint()
            _kernels.multiply(fine.matrix, fine.ground, p, z, curvature)
            alpha = _ratio(energy, curvature, energy > floor)
            _kernels.update_residual(alpha, z, drain, r, drift)
            previous, energy = energy, cycle(r, z)
            _kernels.advance(alpha, _ratio(energy, previous, previous > floor), z, p, x)
            if iteration >= least and (energy <= np.maximum(target, floor)).all():
                r[:] = x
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
