"""Solving Lx = b to a stated residual, by iterative refinement."""

import numpy as np

from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import as_block
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods import _costs
from fastbiharm.methods._solvers import choose
from fastbiharm.methods._spectrum import dense_spectrum
from fastbiharm.problem._forms import EPSILON
from fastbiharm.problem._system import System

_MAX_STEPS = 8
_TIGHTEST = 1e-13  # what one solve can reach
_WORST_FLOOR = 1e-2  # a residual above this is a failure, even if rounding explains it


def solver_for(system: System, n_blocks: int) -> BlockSolver | None:
    """Ready for use; None for a batch of tiny components, which is solved densely."""
    if system.copies > 1:
        return None
    solver = choose(system, _costs.settled_solves(n_blocks)).solver
    solver.prepare(np.float64)
    return solver


def refine(system: System, solver: BlockSolver | None, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """L⁺b for up to a block of columns, in the user's units, and the relative residual that it leaves."""
    from fastbiharm.linalg import _powers

    def centered(block: np.ndarray) -> np.ndarray:
        grouped = system.by_component(block)
        return (grouped - grouped.mean(axis=1, keepdims=True)).reshape(block.shape)

    def norms(block: np.ndarray) -> np.ndarray:
        return np.linalg.norm(system.by_component(block), axis=1)

    width = b.shape[1]
    unit = np.repeat(np.maximum(np.abs(system.by_component(b)).max(axis=1), 1e-300), system.size, axis=0)
    b = centered(as_block(b / unit, np.float64))
    size = np.maximum(norms(b), 1e-300)
    x = np.zeros_like(b)
    residual = b.copy()
    spectrum = dense_spectrum(system) if solver is None else None
    for _ in range(_MAX_STEPS):
        if solver is not None:
            solver.solve(residual, max(tolerance / 4, _TIGHTEST))
        elif spectrum is not None:
            vectors = system.by_component(spectrum.vectors)
            weights = vectors.transpose(0, 2, 1) @ system.by_component(residual) / spectrum.values[:, :, None]
            residual = (vectors @ weights).reshape(b.shape)
        x += centered(residual)
        residual = centered(b - _powers.multiply(system.network.matrix, x))
        reached = norms(residual) / size
        if reached.max() <= tolerance:
            break
    floor = 4 * EPSILON * norms(x * system.network.degree[:, None]) / size
    if not (reached <= np.maximum(tolerance, np.minimum(floor, _WORST_FLOOR))).all():
        raise ConvergenceError(
            f"the residual stopped at {reached.max():.0e}, above residual_tol={tolerance:g}; "
            "raise it, or clip the weights"
        )
    return x[:, :width] * unit / np.repeat(system.weight_unit, system.size)[:, None], float(reached.max())
