"""Block conjugate gradients (O'Leary 1980), for an operator that takes solves of its own.

A solve costs the same for one column as for a block. So the columns share one Krylov space, and random ones fill the
spare lanes: a system of 16 j unknowns then takes at most j steps. Directions are made orthonormal, and dependent ones
dropped, as Ji and Li (2017) do.
"""

from collections.abc import Callable

import numpy as np

from fastbiharm._support import workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._bases import whitening
from fastbiharm.linalg._blocks import WIDTH

_MAX_STEPS = 1000


def solve(
    apply: Callable[[np.ndarray], np.ndarray], b: np.ndarray, diagonal: np.ndarray, tolerance: float
) -> np.ndarray:
    """x with apply(x) ≈ b, for up to WIDTH columns. The operator is positive definite, and about like that diagonal."""
    size, wanted = b.shape
    diagonal = diagonal[:, None]
    residual = np.c_[b, np.random.default_rng(0).standard_normal((size, WIDTH - wanted)) * np.sqrt(diagonal)]
    x = np.zeros_like(b)
    directions = residual / diagonal
    goal = tolerance**2 * np.einsum("ij,ij->j", b, directions[:, :wanted])
    for _ in range(_MAX_STEPS):
        workers.checkpoint()
        gram = directions.T @ (diagonal * directions)
        if not np.isfinite(gram).all():
            break
        directions = directions @ whitening(gram)[0]
        if not directions.size:
            return x
        images = apply(directions)
        conjugate = whitening(directions.T @ images)[0]
        inverse = conjugate @ conjugate.T
        steps = inverse @ (directions.T @ residual)
        x += directions @ steps[:, :wanted]
        residual -= images @ steps
        scaled = residual / diagonal
        if (np.einsum("ij,ij->j", residual, scaled)[:wanted] <= goal).all():
            return x
        directions = scaled - directions @ (inverse @ (images.T @ scaled))
    raise ConvergenceError("conjugate gradients did not converge; clip the weights")
