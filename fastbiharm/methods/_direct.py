"""Tight solves: one for each value, or for a single potential."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods import _costs, _solvers
from fastbiharm.methods._method import Cost, Options, PlainMethod
from fastbiharm.problem._exponent import half_power, is_odd
from fastbiharm.problem._forms import EPSILON, EXACT, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg._powers import Power

MOST_VALUES = 4096  # past this many, solving for each is never chosen
_SETTLED = EXACT / 4  # the change between two solves at which a value stands still
_BLOCKS_PER_TASK = 7
_TOLERANCES = (1e-7, 1e-8, 1e-11, 1e-14, 1e-14)
_FLOAT32_SPREAD = 1e6  # of weights and masses, up to which corrections converge and no link is faint
_CORRECTIONS = (2e-4, 1e-3, 1e-3, 1e-3, 1e-3)  # the tolerances of the solves
_ROUGH_CORRECTIONS = (3e-2, 3e-1, 1e-2, 1e-3, 1e-3)
_ROUGH = 4e-2  # for the worst value of a block; most are ten times better
_LEAST_ROUGH = 1e-3
_SAFETY = 4

Measure = Callable[[np.ndarray, float], tuple[np.ndarray, float]]  # from a block and its log_scale, values and theirs


class Settled(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    log_scale: float
    iterations: int


@dataclass(frozen=True)
class DirectMethod(PlainMethod[Options]):
    """bᵀKb as the squared norm of a potential, which is exact up to the solver's tolerance."""

    is_rough: bool = False  # a percent will do, where that is cheaper

    name = "direct"
    options_type = Options

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        if not isinstance(query, PlainQuery) or len(query) > MOST_VALUES:
            return Cost()
        return Cost(_solvers.seconds(system, _costs.direct_solves(k, len(query))))

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        from fastbiharm.linalg import _kernels
        from fastbiharm.linalg._powers import Power

        solver, note = _solvers.choose(system, _costs.direct_solves(k, len(query)))
        power = Power(system.network, system.mass, half_power(k), solver, _SETTLED)
        may_refine = k in (1, 2) and not solver.is_direct and system.spread < _FLOAT32_SPREAD
        power.prepare(np.float32 if may_refine else np.float64)

        def measure(block: np.ndarray, log_scale: float) -> tuple[np.ndarray, float]:
            if is_odd(k):
                return _kernels.energies(power.matrix, block), 2 * log_scale
            return _kernels.weighted_sums(system.mass, block, True), 2 * log_scale

        def solve(start: int) -> Settled:
            # Spare lanes repeat the last value.
            currents = query.currents(system, np.minimum(start + np.arange(WIDTH), len(query) - 1))
            refined = _refine(system, solver, currents, measure, is_rough=self.is_rough) if may_refine else None
            return refined or _settle(power, currents, measure, degree=2, each=True)

        starts = range(0, len(query), WIDTH)
        run.progress.expect(len(starts))
        parts = []
        for part in workers.each(solve, starts, _BLOCKS_PER_TASK * 8 * WIDTH * system.n):
            parts.append(part)
            run.progress.advance()
        values = np.concatenate([part.values for part in parts])[: len(query)]
        errors = np.concatenate([part.errors for part in parts])[: len(query)]
        log_scale = np.repeat([part.log_scale for part in parts], WIDTH)[: len(query)] + system.log_unit(k)[0]
        iterations = sum(part.iterations for part in parts)
        report = Report(method=self.name, solver=solver.name, reason=note, iterations=iterations)
        return Forms(values, errors + 2 * power.approximation_error * values, log_scale, report)


DIRECT = DirectMethod(Options())
ROUGH = DirectMethod(Options(), is_rough=True)


def _refine(
    system: System, solver: BlockSolver, currents: np.ndarray, measure: Measure, *, is_rough: bool
) -> Settled | None:
    """One solve in float32, corrected by its float64 residuals until the values stand still; None if they do not.

    Each correction shows how much of an error in the energy reaches the values, and so how much the next would.
    """
    from fastbiharm.linalg import _kernels

    tolerances, target = (_ROUGH_CORRECTIONS, _ROUGH) if is_rough else (_CORRECTIONS, _SETTLED)
    x = new_block(system.n, np.float64)
    x[:] = 0
    step = as_block(currents, np.float32)
    size = 1.0  # of the residual, roughly; it keeps the steps well within the range of float32
    previous = None
    iterations = 0
    for earlier, tolerance in pairwise((1, *tolerances)):
        if previous is not None:
            size *= earlier
            _kernels.narrow_residual(system.network.matrix, currents, x, 1 / size, step)
        try:
            iterations += solver.solve(step, tolerance)
        except ConvergenceError:
            return None
        mean = _kernels.weighted_sums(system.mass, step, False) / system.mass.sum()
        _kernels.add_widened(size, step, mean, x)
        values = measure(x, 0.0)[0]
        if previous is not None:
            change = np.abs(values - previous)
            reach = np.maximum(change / (earlier * values), 1)
            errors = change * np.minimum(_SAFETY * reach * tolerance, 1) + 1e-300
            if is_rough:  # one loose correction can leave a value unchanged by chance, so none passes for exact
                errors = np.maximum(errors, max(float(np.median(errors / values)), _LEAST_ROUGH) * values)
            if (errors <= target * values).all():
                return Settled(values, errors, 0.0, iterations)
        previous = values
    return None


def potentials(system: System, exponent: float, currents: np.ndarray, *, as_flows: bool = False) -> Settled:
    """T^exponent M⁻¹ times one vector of currents, or the flows that it drives, in the system's units."""
    from fastbiharm.linalg._powers import Power

    rounding = EPSILON

    def measure(block: np.ndarray, log_scale: float) -> tuple[np.ndarray, float]:
        nonlocal rounding
        values, loss = system.flows(block[:, 0]) if as_flows else (block[:, 0].copy(), 1.0)
        rounding = EPSILON * loss
        return values, log_scale

    solver = _solvers.choose(system, _costs.direct_solves(2 * exponent, 1)).solver
    power = Power(system.network, system.mass, exponent, solver, _SETTLED)
    found = _settle(power, as_block(currents[:, None], np.float64), measure, degree=1, each=False)
    return found._replace(errors=found.errors + rounding * np.abs(found.values).max())


def _leak(currents: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Stray currents as large as rounding makes them.

    Those of the hierarchy are the same in every solve, and behind a faint link they raise large potentials.
    """
    stray = 2 * EPSILON * np.abs(currents)
    stray -= np.outer(mass / mass.sum(), stray.sum(axis=0))
    return stray


def _settle(
    power: "Power",
    currents: np.ndarray,
    measure: Measure,
    *,
    degree: int,
    each: bool,
) -> Settled:
    """Tighten the solves until `measure`, homogeneous of that degree, stands still: in each entry, or in norm."""
    from fastbiharm.linalg._powers import Precision

    previous = None
    previous_scale = 0.0
    iterations = 0
    for attempt, tolerance in enumerate(_TOLERANCES):
        factor = 1 + attempt / 7  # changes the rounding, so that noise cannot agree with itself
        block = as_block(currents, np.float64)
        block *= factor
        if attempt % 2 == 0:
            block += _leak(block, power.mass)
        effort = power(block, Precision(np.float64, tolerance, extra_iterations=2 * attempt))
        values, log_scale = measure(block, effort.log_scale)
        values = values / factor**degree
        iterations = iterations + sum(effort.iterations)
        if previous is not None:
            errors = np.abs(values - previous * np.exp(min(previous_scale - log_scale, 700))) + 1e-300
            if (errors <= _SETTLED * (values if each else np.abs(values).max())).all():
                break
        previous = values
        previous_scale = log_scale
    return Settled(values, errors, log_scale, iterations)
