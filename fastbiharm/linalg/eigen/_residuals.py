"""What both eigensolvers share: their start, their result, and how a pair's error is measured."""

from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg import _bases, _passes
from fastbiharm.linalg._blocks import WIDTH, as_block, copy_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Solver

_TOLERANCE = 2e-2  # a residual's size needs no more digits, and LOBPCG corrects the errors of a step in the next


class Eigenpairs(NamedTuple):
    values: np.ndarray
    vectors: np.ndarray
    residual: float  # the largest ‖Lφ - λMφ‖ in the norm of L⁺, over √λ
    iterations: int


def fill_at_random(laplacian: Laplacian, blocks: np.ndarray) -> None:
    """A fixed start settles what symmetry leaves open, signs and repeated eigenvalues' vectors, alike in every run."""
    for number, block in enumerate(blocks):
        workers.by_slices(
            lambda rows, block=block, number=number: np.random.default_rng([number, rows.start]).standard_normal(
                out=block[rows]
            ),  # type: ignore[misc]
            laplacian.n,
            WIDTH,
        )
        laplacian.center(block)


def correct(
    laplacian: Laplacian, solver: Solver, dtype: type, vectors: np.ndarray, values: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, int]:
    """Write L⁺ times the residuals of a block of Ritz vectors to `out`. Returns their sizes, and the iterations."""
    values = np.pad(values, (0, WIDTH - len(values)), constant_values=1)
    _bases.combine(vectors[None], np.diag(values), out[None])
    _passes.rescale(out, laplacian.mass)
    residuals = laplacian.residual(out, vectors)
    laplacian.balance(residuals)
    size = max(float(np.sqrt(_passes.dot(residuals, residuals).max())), 1e-300)  # which may be too small for float32
    _passes.rescale(residuals, np.empty(0), factor=1 / size)
    step = as_block(residuals, dtype)
    iterations = solver.solve(step, _TOLERANCE).iterations
    copy_block(step, out)
    laplacian.center(out)
    return size * np.sqrt(np.abs(_passes.dot(residuals, out) / values)), iterations
