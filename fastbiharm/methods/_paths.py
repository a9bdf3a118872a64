"""Exact distances of pairs from a kept factor of power series. `linalg/factor/_paths.py` has the idea."""

from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods._elimination import MAX_WORK, RELIABLE_POWER, may_cancel, scaled
from fastbiharm.methods._method import Options, PlainMethod
from fastbiharm.problem._estimates import EPSILON, EXACT, Estimates
from fastbiharm.problem._exponent import is_natural
from fastbiharm.problem._forms import AllEdges, Forms
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg.factor._numeric import Factor

_ROUNDING = 16 * EPSILON  # of the terms of a sum
_RUN_ENTRIES = 2e6  # that repay a thread's clearing its workspace
_SPOT_CHECKS = 32  # of the vertices nearest to a source
_DOUBT = 4  # times the largest error among those


class PathsForms(PlainMethod[Options]):
    name = "paths"

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None:
        from fastbiharm.linalg.factor import _costs

        k = question.k
        is_pairs = question.second is not None and not isinstance(question, AllEdges)
        if not (is_pairs and is_natural(k) and k <= RELIABLE_POWER) or _may_cancel(laplacian, k):
            return None
        if not _costs.is_worth_ordering(laplacian, rival) or laplacian.pattern.plan.work > MAX_WORK:
            return None
        by_column = _column_cost(laplacian, question)
        return by_column or _walk_cost(laplacian, question) * (2 if k > 2 else 1)

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        k, first, second = int(question.k), question.first, question.second
        assert second is not None
        values, errors = (_from_source if _column_cost(laplacian, question) else _walked)(
            laplacian, k, first, second, run
        )
        if k > 2:  # the factor changes the rounding, and nothing else
            errors += 2 * np.abs(values - _walked(laplacian, k, first, second, run, scale=0.7)[0])
        errors[~(values > 0)] = np.inf
        return Estimates(values, errors, laplacian.log_unit(k), Report(method=self.name, solver="factor"))


def _may_cancel(laplacian: Laplacian, k: float) -> bool:
    """Behind weak links, currents that should nearly cancel do so entirely, in every run alike. R squares them."""
    return may_cancel(laplacian, 2) if k > 1 else EPSILON * (laplacian.n * laplacian.spread) ** 0.5 > EXACT / 10


def _walk_cost(laplacian: Laplacian, question: Forms) -> Cost:
    from fastbiharm.linalg.factor import _costs

    plan, terms = laplacian.pattern.plan, int(question.k)
    walks = Cost.of(path_entry=terms * (terms + 1) * plan.path_entries * len(question))
    return _costs.factorization(plan, terms) * (1 / laplacian.n_calls) + walks


def _column_cost(laplacian: Laplacian, question: Forms) -> Cost | None:
    """If these are the distances from one vertex to so many that a column of K is cheaper than their paths."""
    from fastbiharm.linalg.factor import _costs

    plan, terms = laplacian.pattern.plan, int(question.k)
    if terms > 2 or len(question) < _SPOT_CHECKS or (question.first != question.first[0]).any():
        return None
    set_up = (
        _costs.factorization(plan, terms) + _costs.factorization(plan, terms + 1) + _costs.inversion(plan, terms + 1)
    )
    cost = set_up * (1 / laplacian.n_calls) + Cost.of(substitution_entry=terms * plan.fill, block_vertex=laplacian.n)
    return cost if cost.seconds < _walk_cost(laplacian, question).seconds else None


def _factor(laplacian: Laplacian, terms: int, scale: float = 1) -> "Factor":
    from fastbiharm.linalg.factor._numeric import factorize_series

    def factorize() -> "Factor":
        laplacian.pattern.make_room()
        return factorize_series(plan, scaled(laplacian.matrix, scale), laplacian.mass, terms)

    plan = laplacian.pattern.plan
    return laplacian.remembered(("series", terms, scale, laplacian.mass_key), factorize)


def _walked(
    laplacian: Laplacian, k: int, first: np.ndarray, second: np.ndarray, run: Run, scale: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    from fastbiharm.linalg.factor._paths import last_coefficients, workspace

    plan = laplacian.pattern.plan
    factor = _factor(laplacian, k, scale)
    found = np.empty((2, len(first)))
    arguments = plan.fronts, factor, _reciprocal(factor.ground[:, -1]), plan.place[first], plan.place[second], found

    # Clearing a new workspace takes longer than a few paths do, so one is kept for the next call.
    idle: list[tuple] = laplacian.remembered(("workspaces", k), list)

    def walk(begin: int, end: int) -> None:
        workers.checkpoint()
        (scratch,) = workers.popped(idle) or [workspace(plan, k)]
        last_coefficients(begin, end, *arguments, scratch)
        idle.append(scratch)
        run.progress.advance((end - begin) / step)

    step = int(_RUN_ENTRIES / (plan.path_entries + 1)) + 1
    run.progress.expect(len(first) / step)
    workers.over([*range(0, len(first), step), len(first)], walk)
    del idle[1:]
    return (-1) ** (k - 1) * scale**k * found[0], _ROUNDING * scale**k * found[1]


def _reciprocal(series: np.ndarray) -> np.ndarray:
    inverse = np.zeros(len(series))
    inverse[0] = 1 / series[0]
    for order in range(1, len(series)):
        inverse[order] = -inverse[0] * (inverse[:order] @ series[order:0:-1])
    return inverse


def _from_source(
    laplacian: Laplacian, k: int, first: np.ndarray, second: np.ndarray, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """H_k² = K_ss + K_tt - 2 K_st. That cancels near the source, so the nearest vertices are walked to instead."""
    source = first[0]
    diagonal = laplacian.remembered(("diagonal", k, laplacian.mass_key), lambda: _diagonal(laplacian, k))
    sizes = diagonal[source] + diagonal[second]
    values = sizes - 2 * _column(laplacian, k, source)[second]
    nearest = np.argpartition(values, _SPOT_CHECKS - 1)[:_SPOT_CHECKS]
    missed = np.abs(values[nearest] - _walked(laplacian, k, first[nearest], second[nearest], run)[0]) / sizes[nearest]
    errors = max(_DOUBT * missed.max(), _ROUNDING) * sizes
    near = np.flatnonzero(~(errors <= EXACT / 2 * values))
    values[near], errors[near] = _walked(laplacian, k, first[near], second[near], run)
    return values, errors


def _diagonal(laplacian: Laplacian, k: int) -> np.ndarray:
    from fastbiharm.linalg.factor._numeric import factorize_series
    from fastbiharm.linalg.factor._selected_inversion import invert

    plan = laplacian.pattern.plan
    factor = factorize_series(plan, laplacian.matrix, laplacian.mass, k + 1)
    return (-1) ** (k - 1) * invert(plan, factor, plan.order[:0], plan.order[:0])[1]


def _column(laplacian: Laplacian, k: int, source: int) -> np.ndarray:
    """One vector takes a third of the time of a block."""
    from fastbiharm.linalg.factor._paths import solve

    plan, factor = laplacian.pattern.plan, _factor(laplacian, k)
    x = np.zeros(laplacian.n)
    x[source] = 1
    x += laplacian.outflow(np.ones(1)) * laplacian.mass
    for step in range(k):
        by_column = (x * laplacian.mass if step else x).take(plan.order)
        solve(plan.fronts, factor.multipliers[0], factor.inverse_pivots[0], by_column)
        x = laplacian.centered(by_column.take(plan.place))
    return x
