"""Functions of the operator, applied to a block through solvers. Any real power of T = L⁺M is one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import memory, workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Solver

_EARLY_SLACK = 6  # about one iteration; a later solve smooths away most of an earlier one's error
_BYTES_PER_ENTRY = 60  # of a shifted solver


class Precision(NamedTuple):
    dtype: type[np.floating]
    tolerances: tuple[float, ...]  # for each solve


class Applied(NamedTuple):
    """What a filter leaves besides its block. The true result is the block times exp(log_scale)."""

    log_scale: float
    iterations: int
    precision: Precision  # at which a like block would take the same steps


class Power:
    """Maps currents b to the potentials T^exponent M⁻¹b.

    A whole power is repeated solves, or products with L if it is negative. A fraction is a sum of shifted solves, to a
    relative error of `approximation`.
    """

    def __init__(self, laplacian: Laplacian, exponent: float, kind: type[Solver], approximation: float = 1e-6) -> None:
        self.laplacian = laplacian
        self.exponent = exponent
        self.kind = kind
        self.approximation_error = 0.0
        self._whole = math.floor(exponent)
        self._constant = 1.0
        self._poles: list[tuple[float, Laplacian]] = []
        self._latest: tuple[Solver, Solver] | None = None  # the Laplacian's solver, and the same for many blocks
        if exponent != self._whole:
            spectrum = _lowest_eigenvalue(laplacian, kind) / 4, laplacian.largest_eigenvalue_bound()
            self._constant, shifts, residues, self.approximation_error = partial_fractions(
                exponent - self._whole, *spectrum, approximation
            )
            size = len(shifts) * _BYTES_PER_ENTRY * laplacian.matrix.n_entries
            memory.require(size, f"a fractional power, with {len(shifts)} solvers,", "use an integer k")
            shifted = [laplacian.grounded(shift * laplacian.mass) for shift in shifts]
            self._poles = list(zip(residues, shifted, strict=True))

    @property
    def is_direct(self) -> bool:
        """Whether the tolerance makes no difference."""
        return self.kind.is_direct or not self._systems

    @property
    def _systems(self) -> list[Laplacian]:
        """Of each solve."""
        return [shifted for _, shifted in self._poles] + [self.laplacian] * self._whole

    def prepare(self, dtype: DTypeLike) -> None:
        """Set the solvers up now, so that threads and remote workers do not each do so."""
        for system in self._systems:
            system.solver(self.kind, dtype)

    def make_room(self) -> None:
        """Drop the workspaces that were kept for the next blocks."""
        self._latest = None

    def blocks_at_once(self, dtype: DTypeLike, bytes_per_block: float) -> int:
        if not self._systems:
            return workers.fitting(2 * bytes_per_block)
        copies = 3 if self._poles else 1
        return self.laplacian.blocks_at_once(self._systems[0].solver(self.kind, dtype), copies * bytes_per_block)

    def precision(self, dtype: type[np.floating], tolerance: float, first: float = 0.0) -> Precision:
        """`tolerance` is that of the last solve. Those before may tighten towards it from `first`, since the potentials
        spread further with each."""
        n_solves = max(self._whole, 0)
        early = _EARLY_SLACK * tolerance
        tolerances = [early if n_solves else tolerance] * len(self._poles)
        for step in range(1, n_solves):
            graded = first ** (1 - step / n_solves) * tolerance ** (step / n_solves)
            tolerances.append(early if self._poles else max(early, graded))
        return Precision(dtype, (*tolerances, tolerance) if n_solves else tuple(tolerances))

    def __call__(self, block: np.ndarray, precision: Precision, *, is_centered: bool = True) -> Applied:
        """Overwrite the currents in `block` with potentials. Unless centered, they keep any offset and scale."""
        laplacian, mass = self.laplacian, self.laplacian.mass
        tolerances = iter(precision.tolerances)
        solves = []
        log_scale = 0.0

        def solve(system: Laplacian, currents: np.ndarray) -> None:
            workers.checkpoint()
            solves.append(self._solver(system, block.dtype).solve(currents, next(tolerances)))

        for _ in range(-self._whole):
            workers.checkpoint()
            _passes.rescale(block, 1 / mass)
            log_scale += laplacian.center(block, normalize=True)
            block[:] = laplacian.multiply(block)
        if self._poles or self._whole <= 0:
            currents = as_block(block, block.dtype) if self._poles else block
            _passes.rescale(block, self._constant / mass)
            for residue, shifted in self._poles:
                term = as_block(currents, block.dtype)
                solve(shifted, term)
                _passes.add_scaled(residue, term, block)
        for step in range(self._whole):
            if step or self._poles:
                log_scale += laplacian.center(block, times=mass, normalize=True)
            solve(laplacian, block)
        if is_centered:
            log_scale += laplacian.center(block, normalize=True)
        reached = Precision(precision.dtype, tuple(each.tolerance for each in solves))
        return Applied(log_scale, sum(each.iterations for each in solves), reached)

    def _solver(self, system: Laplacian, dtype: DTypeLike) -> Solver:
        """Shifted systems are too many for each to keep its workspaces."""
        solver, latest = system.solver(self.kind, dtype), self._latest
        if system is not self.laplacian:
            return solver
        if latest is None or latest[0] is not solver:
            latest = self._latest = solver, solver.repeating()
        return latest[1]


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


def _lowest_eigenvalue(laplacian: Laplacian, kind: type[Solver]) -> float:
    """A slight overestimate, by inverse iteration on a block."""
    block = as_block(np.random.default_rng(0).standard_normal((laplacian.n, WIDTH)), np.float64)
    laplacian.center(block, times=laplacian.mass)
    power = Power(laplacian, 4, kind)
    power(block, power.precision(np.float64, 1e-2))
    return float((laplacian.energies(block) / laplacian.squared_norms(block)).min())
