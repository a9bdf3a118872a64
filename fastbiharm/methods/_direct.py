"""Tight solves: one for each value, or for a single potential."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.methods._seam import EPSILON, EXACT, Forms, Method, Query, Run, System, is_odd
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg._powers import Power

MOST_VALUES = 4096  # past this many, solving for each is never chosen
_TOLERANCES = (1e-7, 1e-8, 1e-11, 1e-14, 1e-14)


class Settled(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    log_scale: np.ndarray | float
    iterations: int


@dataclass(frozen=True)
class Direct(Method):
    """bᵀKb as the squared norm of a potential, which is exact up to the solver's tolerance."""

    _name = "direct"

    def _cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> float:
        if query.kind in ("slack", "trace") or len(query) > MOST_VALUES:
            return np.inf
        return solver_seconds(system, k, 16 * max(len(query) / WIDTH, 2))

    def _plain_forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        from fastbiharm.linalg import _kernels
        from fastbiharm.linalg._powers import Power

        power = Power(system.network, system.mass, (k + is_odd(k)) / 2, EXACT / 4)
        power.prepare(np.float64)

        def measure(block: np.ndarray, log_scale: float) -> tuple[np.ndarray, float]:
            if is_odd(k):
                return _kernels.energies(power.matrix, block), 2 * log_scale
            return _kernels.weighted_sums(system.mass, block, True), 2 * log_scale

        def solve(start: int) -> Settled:
            # Spare lanes repeat the last value.
            chosen = np.minimum(start + np.arange(WIDTH), len(query) - 1)
            return _settle(power, _currents(system, query, chosen), measure, 2, each=True)

        starts, parts = range(0, len(query), WIDTH), []
        run.progress.expect(len(starts))
        for part in workers.each(solve, starts, 7 * 8 * WIDTH * system.n):
            parts.append(part)
            run.progress.advance()
        values, errors = (np.concatenate([part[i] for part in parts])[: len(query)] for i in (0, 1))
        log_scale = np.repeat([part.log_scale for part in parts], WIDTH)[: len(query)] + system.log_unit(k)[0]
        report = Report(method=self._name, iterations=sum(part.iterations for part in parts))
        return Forms(values, errors + 2 * power.approximation_error * values, log_scale, report)


def solver_seconds(system: System, k: float, n_blocks: float) -> float:
    """The set-up, and loose solves of that many blocks on two threads. Only ratios between methods matter."""
    core, m = system.network.shape.entries, len(system.u)
    solves = max((k + is_odd(k)) // 2, 0.2) + (0 if k == int(k) else 6)
    block = 3.5e-8 * core + 7e-8 * system.n + 1e-8 * m + 1e-3
    return 1e-7 * core + n_blocks * solves * block / 2


def potentials(system: System, exponent: float, currents: np.ndarray, as_flows: bool = False) -> Settled:
    """T^exponent M⁻¹ times one vector of currents, or the flows that it drives, in the system's units."""
    from fastbiharm.linalg._powers import Power

    rounding = EPSILON

    def measure(block: np.ndarray, log_scale: float) -> tuple[np.ndarray, float]:
        nonlocal rounding
        values, loss = system.flows(block[:, 0]) if as_flows else (block[:, 0].copy(), 1.0)
        rounding = EPSILON * loss
        return values, log_scale

    power = Power(system.network, system.mass, exponent, EXACT / 4)
    found = _settle(power, as_block(currents[:, None], np.float64), measure, 1, each=False)
    return found._replace(errors=found.errors + rounding * np.abs(found.values).max())


def _currents(system: System, query: Query, chosen: np.ndarray) -> np.ndarray:
    block, lanes = new_block(system.n, np.float64), np.arange(WIDTH)
    if query.second is None:
        sink = system.mass if query.kind == "diagonal" else np.ones(system.n)
        block[:] = -sink[:, None] / sink.sum()
    else:
        block[:] = 0
        block[query.second[chosen], lanes] = -1
    block[query.first[chosen], lanes] += 1
    return block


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
    measure: Callable[[np.ndarray, float], tuple[np.ndarray, float]],
    degree: int,
    each: bool,
) -> Settled:
    """Tighten the solves until `measure`, homogeneous of that degree, stands still: in each entry, or in norm."""
    from fastbiharm.linalg._powers import Precision

    previous, previous_scale, iterations = None, 0.0, 0
    for attempt, tolerance in enumerate(_TOLERANCES):
        factor = 1 + attempt / 7  # changes the rounding, so that noise cannot agree with itself
        block = as_block(currents, np.float64)
        block *= factor
        if attempt % 2 == 0:
            block += _leak(block, power.mass)
        effort = power(block, Precision(np.float64, tolerance, extra_iterations=2 * attempt))
        values, log_scale = measure(block, effort.log_scale)
        values, iterations = values / factor**degree, iterations + sum(effort.iterations)
        if previous is not None:
            errors = np.abs(values - previous * np.exp(min(previous_scale - log_scale, 700))) + 1e-300
            if (errors <= EXACT / 4 * (values if each else np.abs(values).max())).all():
                break
        previous, previous_scale = values, log_scale
    return Settled(values, errors, log_scale, iterations)
