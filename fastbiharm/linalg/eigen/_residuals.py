"""What both eigensolvers share: their start, their result, and how a pair's error is measured."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import WIDTH, as_block, copy_block, new_block, randomize
from fastbiharm.linalg._lanes import like, load, store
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
        randomize(block, seed=number)
        laplacian.center(block)


def correct(
    laplacian: Laplacian, solver: Solver, dtype: type, vectors: np.ndarray, values: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, int]:
    """Write multiples of L⁺ times the residuals of Ritz vectors to `out`. Returns their sizes, and the iterations."""
    values = np.pad(values, (0, WIDTH - len(values)), constant_values=1)
    factors = laplacian.total_mass**0.5 / values  # a relative residual is then in the range of float32
    residuals = new_block(laplacian.n, dtype)
    images = laplacian.multiply(vectors, out=out)
    _passes.over_rows(out).run(_residuals, vectors, images, laplacian.mass, np.array([values, factors]), residuals)
    laplacian.balance(residuals)
    step = as_block(residuals, dtype)
    iterations = solver.solve(step, _TOLERANCE).iterations
    copy_block(step, out)
    laplacian.center(out)
    sizes = np.sqrt(np.abs(_passes.dot(residuals, out) / values)) / factors
    return np.where(values > 0, sizes, np.inf), iterations  # rounding can make a Ritz value negative


@lean_kernel
def _residuals(chunk: Chunk, x: Array, images: Array, mass: Array, numbers: Array, out: Array) -> None:
    values, factors = load(numbers, 0), load(numbers, 1)
    for i in range(*bounds(chunk)):
        store(out, i, like(out, factors * (mass[i] * values * load(x, i) - load(images, i))))
