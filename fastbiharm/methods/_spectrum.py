"""Dense eigenpairs, and the forms that eigenpairs give. As in `numpy.linalg`, leading axes stack separate problems."""

import numpy as np

from fastbiharm._support import workers
from fastbiharm.problem._estimates import EPSILON
from fastbiharm.problem._forms import Forms

_CHUNK = 2**18  # numbers in a temporary array


def eigenpairs(laplacian: np.ndarray, mass: np.ndarray, *, is_singular: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The non-zero ones of Lφ = λMφ, ascending. The matrix is overwritten."""
    root = np.sqrt(mass)[..., None]
    laplacian /= root
    laplacian /= np.swapaxes(root, -1, -2)
    values, vectors = np.linalg.eigh(laplacian)
    # An eigenvalue lost in rounding is set to the rounding level, where error estimates will flag what rests on it.
    values = np.maximum(values, EPSILON * values[..., -1:])
    if is_singular:
        values, vectors = values[..., 1:], vectors[..., 1:]
        constant = root / np.linalg.norm(root, axis=-2, keepdims=True)
        vectors -= constant * (np.swapaxes(constant, -1, -2) @ vectors)
    return values, vectors / root


def powers(values: np.ndarray, k: float) -> tuple[np.ndarray, np.ndarray]:
    """λ^-k over its largest, so that nothing overflows, and the logarithm of that largest."""
    logs = -k * np.log(values)
    top = logs.max(axis=-1)
    return np.exp(logs - top[..., None]), top


def moment_weights(values: np.ndarray, k: float) -> tuple[np.ndarray, np.ndarray]:
    """Like `powers`, with a last axis for three sums over the modes: the form, and two that `rounding` needs."""
    weights, top = powers(values, k)
    return np.stack([weights, weights**2, (values[..., -1:] / values) ** 2], axis=-1), top


def rounding(sums: np.ndarray, k: float, mass: np.ndarray, condition: np.ndarray | float) -> np.ndarray:
    """The error of each form, from its three sums, the mass at its first end, and λ_max / λ_min.

    The eigenpairs are exact for a matrix that is off by E, about eps λ_max. To first order, that changes a form by at
    most |k| ‖E‖ H_2k H_2. The rounding of the vectors themselves hides anything below eps².
    """
    floor = EPSILON**2 / mass
    errors = EPSILON * max(abs(k), 1) * np.sqrt((sums[..., 1] + floor) * sums[..., 2]) + floor
    return np.where((k > 0) & (4 * EPSILON * condition >= 1), np.inf, errors)


def summed_squares(vectors: np.ndarray, question: Forms, weights: np.ndarray) -> np.ndarray:
    """Σ_i (bᵀφ_i)² weights[i, j] for each b and j. Differences are taken before squaring."""
    rows = question.read_modes(vectors)
    sums = np.empty((len(question), weights.shape[1]))

    def add_up(begin: int, end: int) -> None:
        along = rows[question.first[begin:end]]
        if question.second is not None:
            along -= rows[question.second[begin:end]]
        np.matmul(np.square(along, out=along), weights, out=sums[begin:end])

    workers.over([*range(0, len(question), max(_CHUNK // rows.shape[1], 1)), len(question)], add_up)
    return sums


def with_positive_peaks(vectors: np.ndarray) -> np.ndarray:
    """Each column, negated if its entry of largest magnitude is negative."""
    return vectors * np.where(vectors.max(axis=-2, keepdims=True) >= -vectors.min(axis=-2, keepdims=True), 1, -1)
