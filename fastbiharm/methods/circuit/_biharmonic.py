"""Biharmonic interpolation, by the mixed method of Glowinski and Pironneau (1979).

At the minimum of xᵀLM⁻¹Lx, the curvature y = M⁻¹Lx is harmonic off the fixed vertices S. Let E extend values on S
harmonically, and let G invert L with S grounded. Then y = Ec and x = E x_S + GMEc, where

    EᵀME c = (L E x_S)_S.

That system has a row for each fixed vertex, and conjugate gradients solve it at two solves of G a step. Its row sums
precondition it, as a lumped mass matrix does.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.workers import Task
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _block_cg, _passes
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.linalg._verified import Attempt, verified
from fastbiharm.methods._settling import Settler, extrapolated, relative_change
from fastbiharm.problem._circuits import Biharmonic
from fastbiharm.problem._estimates import EPSILON, EXACT
from fastbiharm.problem._fields import Fields
from fastbiharm.problem._run import Run

_GAP = 1e-4  # that one round of corrections gains; the solves inside it are this loose,
_FLOAT64_TOLERANCE = 1e-6  # unless rounding has forced float64
_WORST_ERROR = 100 * EXACT


class _Guess(NamedTuple):
    x: np.ndarray
    curvature: np.ndarray  # on S
    tolerance: float


def interpolate(laplacian: Laplacian, question: Biharmonic, n_steps: int, run: Run) -> Fields:
    count = question.values.shape[1]
    problem = _Problem(laplacian, question.is_fixed, Workload(2 * n_steps * math.ceil(count / WIDTH), 4), run)
    x = question.values.copy()
    errors = []
    run.progress.expect(math.ceil(count / WIDTH))
    for start in range(0, count, WIDTH):
        own = x[:, start : start + WIDTH]
        unit = np.maximum(np.abs(own).max(axis=0), 1e-300)
        found, error = problem.solved(own[question.is_fixed] / unit)
        own[~question.is_fixed] = found[~question.is_fixed] * unit
        errors.append(error)
        run.progress.advance()
    if not max(errors) <= _WORST_ERROR:
        raise ConvergenceError("float64 cannot resolve this interpolation; use k=1, or clip the weights")
    return Fields(x, max(errors), problem.exact.report("direct"))


class _Problem:
    def __init__(self, laplacian: Laplacian, is_fixed: np.ndarray, workload: Workload, run: Run) -> None:
        self._laplacian = laplacian
        self._fixed = np.flatnonzero(is_fixed)
        self._free_mass = np.where(is_fixed, 0, laplacian.mass)
        self._fixed_mass = laplacian.mass[self._fixed, None]
        self._border = sp.csr_array(
            laplacian.matrix.to_scipy()[self._fixed] @ sp.diags_array(np.where(is_fixed, 0, 1.0))
        )
        grounded = laplacian.kept_grounded(np.zeros(laplacian.n), is_fixed)
        self.exact = Settler(grounded, 1, workload, EXACT / 100, run.progress)
        self._power = Power(grounded, 1, self.exact.kind)
        self._lumped = self._fixed_mass + self._border @ self._exactly(self._free_mass[:, None])

    def solved(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """For up to a block of values on S; and the error."""
        harmonic = self._exactly(self._border.T @ values)
        harmonic[self._fixed] = values
        start = _Guess(harmonic, np.zeros_like(values), 1.0)

        def corrected(attempt: Attempt, trial: Task[_Guess] | None) -> _Guess:
            x, curvature, before = start if trial is None else trial.result()
            outflow = self._laplacian.multiply(as_block(x, np.float64))[self._fixed, : x.shape[1]]
            defect = outflow - self._fixed_mass * curvature
            if attempt.number % 2:  # what rounding may hide from every round alike
                defect += EPSILON * self._laplacian.degree[self._fixed, None] * np.abs(values)
            step = _block_cg.solve(
                lambda c: self._product(c, attempt.dtype), defect, self._lumped[:, 0], attempt.tolerance / before
            )
            change = self._exactly(self._free_mass[:, None] * self._exactly(self._border.T @ step))
            return _Guess(x + change, curvature + step, attempt.tolerance)

        def judge(trial: _Guess, reference: _Guess) -> tuple[np.ndarray, float]:
            errors = extrapolated(relative_change(trial.x, 1.0, reference.x), trial.tolerance, _GAP)
            return errors, float(errors.max()) / EXACT

        if self._power.is_direct:
            first = Attempt(np.float64, _GAP**2)
        else:
            first = Attempt(np.float32 if self._laplacian.spread < FLOAT32_SPREAD / 10 else np.float64, _GAP)
        verdict = verified(self._power, first, corrected, judge, gap=_GAP, refines=True)
        return verdict.reference.x, float(verdict.errors.max())

    def _exactly(self, currents: np.ndarray) -> np.ndarray:
        """G times them."""
        unit = np.maximum(np.abs(currents).max(axis=0), 1e-300)
        found = self.exact.settled(as_block(currents / unit, np.float64), lambda x: x)
        return found.read[:, : len(unit)] * unit

    def _product(self, c: np.ndarray, dtype: type[np.floating]) -> np.ndarray:
        """EᵀMEc."""
        precision = self._power.precision(dtype, _GAP if dtype == np.float32 else _FLOAT64_TOLERANCE)
        block = as_block(self._border.T @ c, dtype)
        self._power(block, precision, is_centered=False)
        _passes.rescale(block, self._free_mass)
        self._power(block, precision, is_centered=False)
        return self._fixed_mass * c + (self._border @ block)[:, : c.shape[1]]
