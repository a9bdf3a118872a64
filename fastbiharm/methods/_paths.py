"""Exact distances of pairs from a kept factor of power series. `linalg/factor/_paths.py` has the idea."""

from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods import _costs
from fastbiharm.methods._elimination import MAX_WORK, may_cancel
from fastbiharm.methods._method import Cost, Options, PlainMethod
from fastbiharm.problem._exponent import is_natural
from fastbiharm.problem._forms import EPSILON, EXACT, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg.factor._numeric import Factor

_ROUNDING = 16 * EPSILON  # of the terms of a sum
_CHUNK_ENTRIES = 2e8  # between two returns to Python, where Ctrl-C is seen
_ENTRIES_PER_SIZE = 16  # each thread clears a workspace, so only long walks are shared
_SPOT_CHECKS = 32  # of a field's nearest vertices
_DOUBT = 4  # times the largest error among those


class PathsMethod(PlainMethod[Options]):
    name = "paths"
    options_type = Options
    reliable_power = 4

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        is_pairs = query.second is not None and not query.is_every_edge
        # Behind faint links, currents that should nearly cancel do so entirely, in every run alike.
        if not (is_pairs and is_natural(k) and k <= self.reliable_power) or may_cancel(system, 2):
            return Cost()
        if not _costs.is_worth_ordering(system, rival) or system.network.plan.work > MAX_WORK:
            return Cost()
        plan = system.network.plan
        if _is_field(system, k, query):
            return Cost(_costs.field(system, plan, int(k)), plan.n_bytes(int(k) + 1) + plan.n_bytes(int(k)))
        passes = 2 if k > 2 else 1
        return Cost(passes * _costs.paths(system, plan, int(k), len(query)), passes * plan.n_bytes(int(k)))

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        assert query.second is not None
        if _is_field(system, k, query):
            values, errors = _field(system, int(k), query.first, query.second, run)
        else:
            values, errors = _walked(system, int(k), query.first, query.second, run)
        if k > 2:  # the factor changes the rounding, and nothing else
            errors += 2 * np.abs(values - _walked(system, int(k), query.first, query.second, run, scale=0.7)[0])
        errors[~(values > 0)] = np.inf
        return Forms(values, errors, system.log_unit(k)[0], Report(method=self.name, solver="factor"))


def _is_field(system: System, k: float, query: Query) -> bool:
    """Whether these are the distances from one vertex to so many that a column of K is cheaper than their paths."""
    plan = system.network.plan
    if k > 2 or _costs.paths(system, plan, int(k), len(query)) < _costs.field(system, plan, int(k)):
        return False
    return bool((query.first == query.first[0]).all())


def _factor(system: System, terms: int, scale: float = 1) -> "Factor":
    from fastbiharm.linalg.factor._numeric import factorize

    plan = system.network.plan
    return system.network.remembered(
        ("factor", terms, scale, system.mass_key),
        lambda: factorize(plan, plan.entries(system.u, system.v), scale * system.w, system.mass, terms),
    )


def _walked(
    system: System, k: int, first: np.ndarray, second: np.ndarray, run: Run, scale: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    from fastbiharm.linalg.factor._paths import last_coefficients

    plan = system.network.plan
    factor = _factor(system, k, scale)
    ends = plan.place[first], plan.place[second]
    arguments = plan.pattern, plan.parent, factor.shares, factor.inverse, _reciprocal(factor.ground[:, -1]), *ends
    found = np.empty((2, len(first)))

    def walk(begin: int, end: int, start: int) -> None:
        y, front = np.zeros((2, k, system.n + WIDTH))
        last_coefficients(start + begin, start + end, *arguments, y, front, found)

    step = int(_CHUNK_ENTRIES / (plan.path_entries + 1)) + 1
    run.progress.expect(len(first) / step)
    for start in range(0, len(first), step):
        count = min(step, len(first) - start)
        workers.by_rows(walk, count, int((count - 1) * plan.path_entries / _ENTRIES_PER_SIZE), start)
        run.progress.advance(count / step)
    return (-1) ** (k - 1) * scale**k * found[0], _ROUNDING * scale**k * found[1]


def _reciprocal(series: np.ndarray) -> np.ndarray:
    inverse = np.zeros(len(series))
    inverse[0] = 1 / series[0]
    for order in range(1, len(series)):
        inverse[order] = -inverse[0] * (inverse[:order] @ series[order:0:-1])
    return inverse


def _field(system: System, k: int, first: np.ndarray, second: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """H_k² = K_ss + K_tt - 2 K_st. That cancels near the source, so the nearest vertices are walked to instead."""
    source = first[0]
    diagonal = system.network.remembered(("diagonal", k, system.mass_key), lambda: _diagonal(system, k))
    sizes = diagonal[source] + diagonal[second]
    values = sizes - 2 * _column(system, k, source)[second]
    nearest = np.argpartition(values, min(_SPOT_CHECKS, len(values) - 1))[:_SPOT_CHECKS]
    missed = np.abs(values[nearest] - _walked(system, k, first[nearest], second[nearest], run)[0]) / sizes[nearest]
    errors = max(_DOUBT * missed.max(), _ROUNDING) * sizes
    near = np.flatnonzero(~(errors <= EXACT / 2 * values))
    values[near], errors[near] = _walked(system, k, first[near], second[near], run)
    return values, errors


def _diagonal(system: System, k: int) -> np.ndarray:
    from fastbiharm.linalg.factor._numeric import factorize
    from fastbiharm.linalg.factor._selected_inversion import invert

    plan = system.network.plan
    factor = factorize(plan, plan.entries(system.u, system.v), system.w, system.mass, k + 1)
    return (-1) ** (k - 1) * invert(plan, factor, 1.0, lambda _: None)[1][k, plan.place]


def _column(system: System, k: int, source: int) -> np.ndarray:
    from fastbiharm.linalg.factor._paths import solve

    plan = system.network.plan
    factor = _factor(system, k)
    mass = system.mass[plan.order]
    x = -mass / mass.sum()
    x[plan.place[source]] += 1
    for step in range(k):
        if step:
            x *= mass
        solve(plan.pattern, factor.shares[0], factor.inverse[0], x)
        x -= (mass * x).sum() / mass.sum()
    return x[plan.place]
