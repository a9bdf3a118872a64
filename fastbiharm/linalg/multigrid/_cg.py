"""Conjugate gradients (Hestenes and Stiefel 1952) on a block of right-hand sides, preconditioned by a cycle.

The columns share each pass over the matrix, but each has its own Krylov space. It departs from the textbook in
1. draining the sum that rounding leaves in a residual, which a singular L cannot absorb;
2. trusting no iteration to gain more than `CONTRACTION`, since one dominant mode could meet any tolerance alone;
3. one last step along the direction that the test of convergence has paid for.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.spelling import option
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._lanes import like, load, store, zero
from fastbiharm.linalg._solver import CONTRACTION, Solved
from fastbiharm.linalg.multigrid._cycle import Cycle

MAX_ITERATIONS = 1000
# A cycle undershoots, and more so where an iteration gains less. On 15 graphs the exact step was about 1 plus this
# many times the factor that the error had just fallen by,
_UNDERSHOOT = 3.5
_LONGEST_LAST_STEP = 1.5  # and any step below twice the exact one helps
_HARMLESS_STRAY = 1e-3  # of the norm of the currents
_AHEAD = 32  # rows


class System(NamedTuple):
    """What a Kron reduction has left."""

    matrix: Csr
    ground: Array  # empty if there is none
    drain: Array  # where a stray sum of currents leaves; it adds up to 1, or to 0 if there is a ground
    rows: Array  # of its vertices in a block


def solve(system: System, cycle: Cycle, x: Array, tolerance: float) -> Solved:
    """Turn the currents in the system's rows of x into potentials."""
    matrix, ground, drain, rows = system
    r, p, q = cycle.residual, cycle.direction, cycle.spare
    loop = _passes.over_rows(r)
    stray, squares = _passes.summed(loop, _move_out, x, rows, r, n_sums=2)
    if (stray**2 > _HARMLESS_STRAY**2 * squares).any() and drain.any():  # as where elimination has left only rounding
        stray = _passes.summed(loop, _update, np.array([0 * stray, stray], x.dtype), r, drain, r)[0]
    z = cycle()
    energy = first_energy = _passes.summed(loop, _first_direction, r, z, x, rows)[0]
    limits = np.finfo(x.dtype)
    underflow = len(r) * limits.tiny / limits.eps
    floor = np.maximum(limits.eps**2 * first_energy, underflow)
    breakdown = -np.maximum(np.sqrt(limits.eps) * first_energy, underflow)  # rounding has made the cycle indefinite
    error = 1.0
    for iteration in range(1, MAX_ITERATIONS + 1):
        workers.checkpoint()
        curvature = _passes.multiply(matrix, ground, z if iteration == 1 else p, out=q)
        alpha = _ratio(energy, curvature, energy > floor)
        stray = _passes.summed(loop, _update, np.array([alpha, stray], x.dtype), q, drain, r)[0]
        cycle()
        previous, energy = energy, _passes.dot(r, z)
        if not np.isfinite(energy).all() or (energy < breakdown).any():
            break
        beta = _ratio(energy, previous, previous > floor)
        earlier_error = error
        error = max(math.sqrt(_ratio(energy, first_energy, energy > floor).max()), CONTRACTION * error)
        is_last = error <= tolerance or not (energy > floor).any()
        last_step = np.where(is_last & (energy > floor), _guessed_step(alpha, beta), 0)
        steps = np.array([alpha + last_step * beta, last_step, beta], x.dtype)
        loop.run(_advance, steps, z, p, x, rows, iteration == 1, is_last)
        if is_last:
            return Solved(iteration, math.sqrt(error * earlier_error))
    raise ConvergenceError(
        f"conjugate gradients did not reach a tolerance of {tolerance:.0e} in {iteration} iterations; "
        f"the weights may span too wide a range, so try {option(method='elimination')} or clip them"
    )


def _guessed_step(alpha: Array, beta: Array) -> Array:
    """The next alpha. An alpha below 1 shows that the cycle overshoots."""
    return np.minimum(alpha, 1) * np.minimum(1 + _UNDERSHOOT * np.sqrt(np.abs(beta)), _LONGEST_LAST_STEP)


def _ratio(a: Array, b: Array, active: Array) -> Array:
    """a / b, but zero for a column that has converged to rounding level, so that it stands still."""
    return np.divide(a, b, out=np.zeros_like(a), where=active & (b > 0))


@lean_kernel
def _move_out(chunk: Chunk, x: Array, rows: Array, r: Array, sums: Array) -> None:
    """r = x[rows]; its sum, and that of its squares."""
    begin, end = bounds(chunk)
    total, squares = zero(sums), zero(sums)
    for i in range(begin, end):
        prefetch(x, rows[min(i + _AHEAD, end - 1)])
        row = like(sums, load(x, rows[i]))
        total, squares = total + row, squares + row * row
        store(r, i, load(x, rows[i]))
    store(sums[chunk.number], 0, total)
    store(sums[chunk.number], 1, squares)


@lean_kernel
def _first_direction(chunk: Chunk, r: Array, z: Array, x: Array, rows: Array, sums: Array) -> None:
    """x[rows] = z; and r·z. A solve of one iteration, as is usual in a sketch, then never touches the memory of p."""
    begin, end = bounds(chunk)
    total = zero(sums)
    for i in range(begin, end):
        prefetch(x, rows[min(i + _AHEAD, end - 1)])
        total += like(sums, load(r, i) * load(z, i))
        store(x, rows[i], load(z, i))
    store(sums[chunk.number], 0, total)


@lean_kernel
def _update(chunk: Chunk, steps: Array, q: Array, drain: Array, r: Array, sums: Array) -> None:
    """r -= steps[0] q + steps[1] drain; and its new sum."""
    total = zero(sums)
    for i in range(*bounds(chunk)):
        rest = load(r, i) - load(steps, 0) * load(q, i) - drain[i] * load(steps, 1)
        total += like(sums, rest)
        store(r, i, rest)
    store(sums[chunk.number], 0, total)


@lean_kernel
def _advance(
    chunk: Chunk, steps: Array, z: Array, p: Array, x: Array, rows: Array, is_first: bool, is_last: bool
) -> None:
    """x[rows] += steps[0] p + steps[1] z, then p = z + steps[2] p. At first, x is 0 and holds p."""
    begin, end = bounds(chunk)
    along_p, along_z, carry = load(steps, 0), load(steps, 1), load(steps, 2)
    for i in range(begin, end):
        prefetch(x, rows[min(i + _AHEAD, end - 1)])
        old, new = load(x, rows[i]) if is_first else load(p, i), load(z, i)
        step = along_p * old + along_z * new
        store(x, rows[i], step if is_first else load(x, rows[i]) + step)
        if not is_last:
            store(p, i, new + carry * old)
