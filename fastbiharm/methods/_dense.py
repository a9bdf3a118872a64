"""The dense oracle: H_k² = Σ (bᵀφ)² / λᵏ over every eigenpair. It needs no kernels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from fastbiharm._support import memory
from fastbiharm._support.spelling import option
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods import _spectrum
from fastbiharm.methods._method import FREE, Method, Options, PlainMethod
from fastbiharm.problem._estimates import EPSILON, Estimates
from fastbiharm.problem._fields import Coordinates, DenseColumns, Fields, Modes, Potentials, Spectrum, Vectors
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

MAX_DENSE = 30_000  # vertices; beyond about this, LAPACK's workspace overflows 32-bit indices
SMALL = 400  # vertices; up to here a dense decomposition takes less time than loading kernels
WORST_RESIDUAL = 1e-4  # of an eigenpair, where rounding allows no better
_MOST_INVERSE_ERROR = 1e-10  # relative; beyond it the eigenpairs answer, with an error for each value
_CHUNK = 2**21  # potentials at once
_REPORT = Report(method="dense")


@dataclass(frozen=True)
class Dense(Options):
    """Exact values for any real k, from every eigenpair. Takes n³ time and 40 n² bytes, up to 30,000 vertices.

    It estimates the rounding error of each value, and other exact methods compute again those that lost their digits.
    On a small, well-conditioned graph, distances at k = 1 and 2 come from one inverse instead.
    """


def n_bytes(laplacian: Laplacian) -> float:
    """The matrix, its eigenvectors and LAPACK's workspace."""
    return 5 * 8 * laplacian.n**2


def cost(laplacian: Laplacian, n_values: int) -> Cost | None:
    n = laplacian.n
    if n <= SMALL:
        return FREE
    return Cost.of(n_bytes(laplacian), dense_cube=n**3, dense_term=n_values * n) if n <= MAX_DENSE else None


def spectrum(laplacian: Laplacian) -> Spectrum:
    """In the Laplacian's own units."""
    n = laplacian.n

    def decompose() -> Spectrum:
        remedy = f"use {option(method='sketch')}, or 'elimination' for an exact answer"
        what = f"a dense decomposition of {n:,} vertices"
        memory.require(n_bytes(laplacian), what, remedy)
        if n > MAX_DENSE:
            raise TooLargeError(f"{what} is past the limit of {MAX_DENSE:,}; {remedy}")
        values, vectors = _spectrum.eigenpairs(
            as_array(laplacian), laplacian.mass, is_singular=not laplacian.is_grounded
        )
        return Spectrum(values, vectors, _REPORT)

    return laplacian.remembered(("spectrum", laplacian.mass_key), decompose) if n <= SMALL else decompose()


def lowest_modes(laplacian: Laplacian, rank: int) -> Spectrum:
    found = spectrum(laplacian)
    residual = float(4 * EPSILON * found.values[-1] / found.values[0])
    if residual > WORST_RESIDUAL:
        raise ConvergenceError("float64 cannot resolve the lowest eigenvalues beside the highest; clip the weights")
    return replace(found.lowest(rank), report=replace(_REPORT, estimated_error=residual))


def in_user_units(found: Spectrum, laplacian: Laplacian) -> Spectrum:
    values = found.values * (laplacian.weight_unit / laplacian.mass_unit)
    unit = laplacian.mass_unit
    return replace(found, values=values, vectors=found.vectors if unit == 1 else found.vectors / math.sqrt(unit))


def scaled_modes(found: Spectrum, laplacian: Laplacian, k: float, judged: Estimates) -> Vectors:
    weights, top = _spectrum.powers(found.values, k)
    columns = DenseColumns(_spectrum.with_positive_peaks(found.vectors) * np.sqrt(weights))
    return Vectors(columns, top + laplacian.log_unit(k), judged, judged.report)


def as_array(laplacian: Laplacian) -> np.ndarray:
    n, matrix = laplacian.n, laplacian.matrix
    flat = np.zeros(n * n)
    cells = np.arange(0, n * n, n).repeat(matrix.lengths) + matrix.indices
    flat[cells] = -matrix.weights if len(matrix.weights) else -1.0
    flat[:: n + 1] = laplacian.degree + laplacian.ground if laplacian.is_grounded else laplacian.degree
    return flat.reshape(n, n)


def _by_modes(found: Spectrum, laplacian: Laplacian, question: Forms) -> Estimates:
    k = question.k
    weights, top = _spectrum.moment_weights(found.values, k)
    sums = _spectrum.summed_squares(found.vectors, question, weights)
    errors = _spectrum.rounding(sums, k, laplacian.mass[question.first], found.values[-1] / found.values[0])
    return Estimates(sums[:, 0].copy(), errors, top + laplacian.log_unit(k), _REPORT)


def _by_inverse(laplacian: Laplacian, question: Forms) -> Estimates | None:
    """R or B² of a small, well-conditioned component, in a third of the time of its eigenpairs."""
    n, k, first, second = laplacian.n, question.k, question.first, question.second
    if k not in (1, 2) or second is None or n > SMALL or not laplacian.has_even_mass:
        return None
    # Adding 1/n to every entry gives the constant vector an eigenvalue of 1, and changes no distance.
    # LAPACK's own inverses would start threads even for 20 vertices.
    factor, failure = dpotrf((as_array(laplacian) + 1 / n).T, overwrite_a=1)
    if failure:
        return None
    root = dtrtri(factor, overwrite_c=1)[0]
    inverse = root @ root.T
    # Inverting, and then subtracting entries that are far larger than a distance, each cost up to eps κ².
    condition = 2 * float(laplacian.degree.max()) * math.sqrt(np.vdot(inverse, inverse))
    error = EPSILON * condition * condition
    if not error <= _MOST_INVERSE_ERROR:
        return None
    kernel = inverse if k == 1 else inverse @ inverse.T
    own = kernel.diagonal()
    first, second = first.astype(np.intp), second.astype(np.intp)  # or each use would convert them
    values = own[first] + own[second] - 2 * kernel[first, second]
    return Estimates(values, error * values, laplacian.log_unit(k), _REPORT)


class DenseForms(PlainMethod[Dense]):
    name = "dense"
    options_type = Dense

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None:
        return cost(laplacian, len(question))

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        return _by_inverse(laplacian, question) or _by_modes(spectrum(laplacian), laplacian, question)


class DenseCoordinates(Method[Dense, Coordinates]):
    name = "dense"
    answers = Coordinates
    options_type = Dense

    def cost(self, laplacian: Laplacian, question: Coordinates, rtol: float, rival: float) -> Cost | None:
        return cost(laplacian, 0) if self._fits(laplacian, question) else None

    def suits(self, laplacian: Laplacian, question: Coordinates) -> bool:
        """A column for every vertex is more than anyone wants of a large graph."""
        return laplacian.n <= SMALL

    def answer(self, laplacian: Laplacian, question: Coordinates, run: Run) -> Vectors:
        found = spectrum(laplacian)
        judged = _by_modes(found, laplacian, question.judge(laplacian, question.k))
        if not run.allows_losing(float(np.mean(judged.relative_errors() > run.rtol / 2))):
            raise ConvergenceError(
                f"float64 cannot resolve k={question.k:g} on this graph; lower k, or clip the weights"
            )
        return scaled_modes(found, laplacian, question.k, judged)

    @staticmethod
    def _fits(laplacian: Laplacian, question: Coordinates) -> bool:
        return question.width is None or laplacian.n - 1 <= question.width


class DensePotentials(Method[Dense, Potentials]):
    name = "dense"
    answers = Potentials
    options_type = Dense

    def cost(self, laplacian: Laplacian, question: Potentials, rtol: float, rival: float) -> Cost | None:
        return cost(laplacian, question.n_columns * laplacian.n // 100)  # BLAS does the terms, 100 times as fast

    def answer(self, laplacian: Laplacian, question: Potentials, run: Run) -> Fields:
        fields = potentials_from(spectrum(laplacian), laplacian, question)
        if not fields.error <= question.aim:
            raise ConvergenceError("float64 cannot resolve these potentials; clip the weights")
        return fields


def potentials_from(found: Spectrum, laplacian: Laplacian, question: Potentials) -> Fields:
    """A potential's squared norm is a form at twice its exponent, whose error shows the potential's."""
    k = 2 * question.exponent
    weights, top = (1 / found.values, 0.0) if k == 2 else _spectrum.powers(found.values, k / 2)
    moment_weights = _spectrum.moment_weights(found.values, k)[0]
    columns, error = [], 0.0
    step = _CHUNK // laplacian.n
    for start in range(0, question.n_columns, step):
        currents = question.currents[:, start : start + step]
        along = currents.T @ found.vectors
        x = found.vectors @ (along * weights).T
        columns.append(x if question.use is None else question.use(x))
        sums = np.square(along) @ moment_weights
        sizes = np.maximum(currents.T**2 @ (1 / laplacian.mass), 1e-200)
        errors = _spectrum.rounding(sums, k, 1 / sizes, found.values[-1] / found.values[0]) / np.maximum(
            sums[:, 0], 1e-200
        )
        if question.flows is not None:
            errors *= 1 + np.abs(x).max(axis=0) / np.maximum(np.abs(question.flows(x, None)).max(axis=0), 1e-200)
        error = max(error, float(errors.max()))
    return Fields(np.concatenate(columns, axis=-1), error, found.report, float(top))


class DenseModes(Method[Dense, Modes]):
    name = "dense"
    answers = Modes
    options_type = Dense

    def cost(self, laplacian: Laplacian, question: Modes, rtol: float, rival: float) -> Cost | None:
        return cost(laplacian, 0)

    def answer(self, laplacian: Laplacian, question: Modes, run: Run) -> Spectrum:
        return in_user_units(lowest_modes(laplacian, question.rank), laplacian)
