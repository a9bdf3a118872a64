"""Circuits and interpolation: dense on a small component, and otherwise by solves on the grounded operator."""

from dataclasses import replace

import numpy as np

from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods import _dense, _direct
from fastbiharm.methods._method import FREE, Method, Options
from fastbiharm.problem._circuits import Biharmonic, Boundary, Circuit, Regression
from fastbiharm.problem._estimates import EPSILON, EXACT
from fastbiharm.problem._fields import Fields, Potentials
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_USUAL_STEPS = 20  # of an outer iteration
_MOST_DENSE_ERROR = EXACT / 100


class DenseBoundary(Method[_dense.Dense, Boundary]):
    name = "dense"
    answers = Boundary
    options_type = _dense.Dense

    def cost(self, laplacian: Laplacian, question: Boundary, rtol: float, rival: float) -> Cost | None:
        return FREE if laplacian.n <= _dense.SMALL and not isinstance(question, Regression) else None

    def answer(self, laplacian: Laplacian, question: Boundary, run: Run) -> Fields:
        matrix, currents = _dense.as_array(laplacian), np.zeros_like(question.values)
        if isinstance(question, Circuit):
            currents = question.currents / laplacian.weight_unit
            matrix += np.diag(question.ground / laplacian.weight_unit)
            if question.is_floating:  # this gives the constant vector an eigenvalue of 1
                matrix, currents = matrix + 1 / laplacian.n, currents - currents.mean(axis=0)
        else:
            matrix = matrix / laplacian.mass @ matrix
        is_free, x = ~question.is_fixed, question.values.copy()
        error = 0.0
        if is_free.any():
            inner = matrix[np.ix_(is_free, is_free)]
            sizes = np.linalg.eigvalsh(inner)
            error = EPSILON * sizes[-1] / max(sizes[0], 1e-300)
            if error <= _MOST_DENSE_ERROR:
                x[is_free] = np.linalg.solve(inner, (currents - matrix @ x)[is_free])
        if isinstance(question, Circuit) and question.judges_flows:
            error *= 1 + np.abs(x).max() / max(np.abs(laplacian.flows(x, None)).max(), 1e-200)
        if error > _MOST_DENSE_ERROR:
            raise ConvergenceError("float64 cannot resolve these potentials; clip the weights")
        return Fields(x, error, Report(method=self.name))


class DirectCircuit(Method[Options, Circuit]):
    name = "direct"
    answers = Circuit

    def cost(self, laplacian: Laplacian, question: Circuit, rtol: float, rival: float) -> Cost:
        return _direct.solve_cost(laplacian, 1, question.values.shape[1])

    def answer(self, laplacian: Laplacian, question: Circuit, run: Run) -> Fields:
        is_fixed, values = question.is_fixed[:, None], question.values
        currents = question.currents / laplacian.weight_unit
        if question.is_floating:
            system, currents = laplacian, currents - currents.mean(axis=0)
        else:
            system = laplacian.kept_grounded(question.ground / laplacian.weight_unit, question.is_fixed)
            if values.any():
                currents += laplacian.matrix.to_scipy() @ values
            currents[question.is_fixed] = 0
        unit = 2.0 ** np.frexp(np.abs(currents).max(axis=0))[1]  # a power of two changes no digit

        def flows(x: np.ndarray, remainder: np.ndarray | None) -> np.ndarray:
            return laplacian.flows(np.where(is_fixed, values / unit, x), remainder)

        asked = Potentials(currents / unit, flows=flows if question.judges_flows else None)
        found = _direct.potentials(system, asked, run)
        remainder = None if found.remainder is None else found.remainder * unit
        return replace(found, values=np.where(is_fixed, values, found.values * unit), remainder=remainder)


class IterativeBiharmonic(Method[Options, Biharmonic]):
    name = "direct"
    answers = Biharmonic

    def cost(self, laplacian: Laplacian, question: Biharmonic, rtol: float, rival: float) -> Cost:
        return _direct.solve_cost(laplacian, 2, question.values.shape[1]) * _USUAL_STEPS

    def answer(self, laplacian: Laplacian, question: Biharmonic, run: Run) -> Fields:
        from fastbiharm.methods.circuit._biharmonic import interpolate

        return interpolate(laplacian, question, _USUAL_STEPS, run)


class IterativeRegression(Method[Options, Regression]):
    name = "direct"
    answers = Regression

    def cost(self, laplacian: Laplacian, question: Regression, rtol: float, rival: float) -> Cost:
        return _direct.solve_cost(laplacian, question.k, question.values.shape[1]) * _USUAL_STEPS

    def answer(self, laplacian: Laplacian, question: Regression, run: Run) -> Fields:
        from fastbiharm.methods.circuit._regression import regress

        return regress(laplacian, question, _USUAL_STEPS, run)
