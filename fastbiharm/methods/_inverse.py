"""R and B² of a small, well-conditioned component from one dense inverse, which is quicker than its eigenpairs."""

import math

import numpy as np

from fastbiharm.methods._spectrum import SMALL
from fastbiharm.problem._forms import EPSILON
from fastbiharm.problem._queries import PlainQuery
from fastbiharm.problem._system import System

_MOST_ERROR = 1e-10  # relative; beyond it the eigenpairs answer, with an error for each value


def by_inverse(system: System, k: float, query: PlainQuery) -> tuple[np.ndarray, float] | None:
    """Squared distances and a bound on their relative error, or None where this way does not apply."""
    n = system.n
    if k not in (1, 2) or query.second is None or n > SMALL or system.copies > 1 or system.mass.min() < 1:
        return None
    indptr, indices, weights = system.network.matrix
    degree = system.network.degree
    laplacian = np.zeros(n * n)
    laplacian[np.arange(0, n * n, n).repeat(indptr[1:] - indptr[:-1]) + indices] = -weights if len(weights) else -1
    laplacian[:: n + 1] = degree
    try:  # adding 1/n to every entry gives the constant vector an eigenvalue of 1, and changes no distance
        inverse = np.linalg.inv(laplacian.reshape(n, n) + 1 / n)
    except np.linalg.LinAlgError:
        return None
    # Inverting, and then subtracting entries that are far larger than a distance, each cost up to eps κ².
    condition = 2 * float(degree.max()) * math.sqrt(np.vdot(inverse, inverse))
    error = EPSILON * condition * condition
    if not error <= _MOST_ERROR:
        return None
    kernel = inverse if k == 1 else inverse @ inverse.T
    own = kernel.diagonal()
    return own.take(query.first) + own.take(query.second) - 2 * kernel.take(query.first * n + query.second), error
