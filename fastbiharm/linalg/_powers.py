"""Any real power of T = L⁺M on a block: repeated solves, products with L, and shifted solves for the fraction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import memory
from fastbiharm._support.workers import checkpoint
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _kernels
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block, new_block
from fastbiharm.linalg._network import Network
from fastbiharm.linalg._solver import BlockSolver

_EARLY_SLACK = 4  # a later solve smooths away most of an earlier one's error
_EVEN_TOLERANCE = 1e-2  # what would do if all modes were of a size
_BYTES_PER_ENTRY = 60  # of a shifted solver


class Precision(NamedTuple):
    dtype: type[np.floating]
    tolerance: float
    least_iterations: tuple[int, ...] = ()  # for each solve
    extra_iterations: int = 0
    is_graded: bool = False  # early solves are looser still, since the range of the potentials grows with each
    reach: float = 1  # of a solve's last step


class Effort(NamedTuple):
    """What a power leaves besides its block: the true result is the block times exp(log_scale)."""

    log_scale: float
    iterations: list[int]


class Power:
    """Maps currents b, which sum to zero, to the potentials T^exponent M⁻¹b, whose mean under the mass is zero."""

    def __init__(
        self, network: Network, mass: np.ndarray, exponent: float, solver: BlockSolver, approximation: float = 1e-6
    ) -> None:
        self.matrix = network.matrix
        self.mass = mass
        self.whole = math.floor(exponent)
        self.solver = solver if self.whole > 0 else None
        self.constant = 1.0
        self.poles: list[tuple[float, BlockSolver]] = []
        self.approximation_error = 0.0
        if exponent != self.whole:
            lowest = _lowest_eigenvalue(network, mass, solver) / 4
            highest = network.largest_eigenvalue_bound(mass)
            self.constant, shifts, residues, self.approximation_error = partial_fractions(
                exponent - self.whole, lowest, highest, approximation
            )
            size = len(shifts) * _BYTES_PER_ENTRY * len(self.matrix.indices)
            memory.require(size, f"a fractional power, with {len(shifts)} solvers,", "use an integer k")
            solvers = [network.multigrid.shifted(shift * mass) for shift in shifts]
            self.poles = list(zip(residues, solvers, strict=True))

    @property
    def is_direct(self) -> bool:
        return not self.poles and (self.solver is None or self.solver.is_direct)

    def prepare(self, dtype: DTypeLike) -> None:
        """Set the solvers up now, so that threads and remote workers do not each do so."""
        for solver in filter(None, [self.solver, *(solver for _, solver in self.poles)]):
            solver.prepare(dtype)

    def __call__(self, block: np.ndarray, precision: Precision, *, tidy: bool = True) -> Effort:
        """Overwrite the currents in `block` with potentials. Unless `tidy`, they keep any offset and scale."""
        log_scale = 0.0
        iterations: list[int] = []

        def solve(solver: BlockSolver, currents: np.ndarray, *, is_last: bool) -> None:
            least = precision.least_iterations[len(iterations)] if precision.least_iterations else 1
            tolerance = precision.tolerance
            if not is_last:
                tolerance *= _EARLY_SLACK
            if not is_last and precision.is_graded and not self.poles:
                progress = (len(iterations) + 1) / self.whole
                tolerance = max(tolerance, _EVEN_TOLERANCE ** (1 - progress) * precision.tolerance**progress)
            iterations.append(solver.solve(currents, tolerance, least, precision.extra_iterations, precision.reach))

        for _ in range(-self.whole):
            checkpoint()
            log_scale += self._rescale(block, 1 / self.mass)
            block[:] = multiply(self.matrix, block)
        if self.poles:
            currents = as_block(block, block.dtype)
            scratch = new_block(len(block), block.dtype)
            scale_rows(block, self.constant / self.mass)
            for residue, solver in self.poles:
                scratch[:] = currents
                solve(solver, scratch, is_last=self.whole <= 0)
                _kernels.add_scaled(residue, scratch, block)
        elif self.whole <= 0:
            scale_rows(block, 1 / self.mass)
        for step in range(self.whole):
            assert self.solver is not None
            checkpoint()
            if step or self.poles:
                log_scale += self._rescale(block, self.mass, center=True)
            solve(self.solver, block, is_last=step == self.whole - 1)
        if tidy:
            log_scale += self._rescale(block, np.ones(len(block)), center=True)
        return Effort(log_scale, iterations)

    def _rescale(self, block: np.ndarray, rows: np.ndarray, center: bool = False) -> float:
        """Multiply the rows, and divide by a power of two that keeps values near 1; return its logarithm."""
        mean = _kernels.weighted_sums(self.mass, block, False) / self.mass.sum() if center else np.zeros(WIDTH)
        largest = _kernels.largest_entry(block)
        if not (math.isfinite(largest) and np.isfinite(mean).all()):
            raise ConvergenceError("potentials overflowed; the weights or masses span too wide a range, so clip them")
        exponent = math.frexp(largest)[1]
        _kernels.shift_and_scale(block, mean.astype(block.dtype)[None], rows, 2.0**-exponent)
        return exponent * math.log(2)


def scale_rows(block: np.ndarray, rows: np.ndarray) -> None:
    _kernels.shift_and_scale(block, np.zeros((1, WIDTH), block.dtype), rows, 1.0)


def multiply(matrix: Csr, block: np.ndarray) -> np.ndarray:
    """L times a block."""
    product = new_block(len(block), block.dtype)
    _kernels.multiply(matrix, block, product)
    return product


def partial_fractions(
    alpha: float, low: float, high: float, error: float
) -> tuple[float, np.ndarray, np.ndarray, float]:
    """c, shifts s and residues r, none negative, with c + Σ r / (x + s) ≈ x^-alpha on [low, high]; and its error."""
    from scipy.optimize import nnls

    x = np.geomspace(low, high, 600)[:, None]
    for count in range(2, 100):
        for margin in np.exp(np.array([0, 0.4, 0.8]) * math.sqrt(count)):
            shifts = np.geomspace(low / margin, high * margin, count)
            basis = np.hstack([np.ones_like(x), 1 / (x + shifts)]) * x**alpha
            norms = basis.max(axis=0)
            weights = nnls(basis / norms, np.ones(len(x)), maxiter=100 * count)[0] / norms
            if (reached := float(np.abs(basis @ weights - 1).max())) <= error:
                used = weights[1:] > 0
                return weights[0], shifts[used], weights[1:][used], reached
    raise ConvergenceError(f"eigenvalues span {high / low:.0e}, too wide for a fractional k; use an integer k")


def _lowest_eigenvalue(network: Network, mass: np.ndarray, solver: BlockSolver) -> float:
    """A slight overestimate, by inverse iteration on a block."""
    currents = np.random.default_rng(0).standard_normal((network.n, WIDTH)) * np.sqrt(mass)[:, None]
    block = as_block(currents - np.outer(mass / mass.sum(), currents.sum(axis=0)), np.float64)
    Power(network, mass, 4, solver)(block, Precision(np.float64, 1e-2))
    energy = _kernels.energies(network.matrix, block)
    return float((energy / _kernels.weighted_sums(mass, block, True)).min())
