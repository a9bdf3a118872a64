"""Exact values by sparse elimination."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm.errors import ConvergenceError, InputError, TooLargeError
from fastbiharm.linalg._blocks import Csr
from fastbiharm.methods import _direct
from fastbiharm.methods._seam import EPSILON, Forms, Method, Query, Run, System, is_natural
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg._elimination import Plan

MAX_POWER = 16
MAX_WORK = 5e11  # the sum of the squared column counts; some ten minutes at k = 2
_REMEDY = "this graph has no small separators, so use method='sketch'"


@dataclass(frozen=True)
class Elimination(Method):
    """Exact values for integer k from 1 to 16, by differentiating a sparse elimination.

    Fast on graphs with small separators, such as roads, power grids and surface meshes. It predicts its memory
    and work first, and refuses what will not fit. Where cancellation may cost digits (k > 2, or weights of very wide
    spread) it runs twice with different rounding, and reports the difference as ``stderr``.
    """

    _name = "elimination"

    def _cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> float:
        if not is_natural(k) or k > MAX_POWER:
            return np.inf
        terms, ordering_seconds = _terms(k, query), 0.0
        if system.network.connected:
            shape = system.network.shape
            ordering_seconds = 3e-7 * shape.entries + (0 if shape.flat else 3e-8 * shape.width**2)
            if ordering_seconds > (0.5 if shape.flat else 0.1) * rival + 0.02:
                return np.inf
            if not _fits(*_guess(system, terms)):
                return np.inf
        plan = _plan(system, query)
        products = terms**2 * (2e-10 * plan.work + 2e-8 * plan.fill + 1e-7 * system.n) + 2e-7 * system.n
        return products * (1 + _may_cancel(system, k)) if _fits(plan.n_bytes(terms), plan.work) else np.inf

    def _plain_forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        if not is_natural(k) or k > MAX_POWER:
            raise InputError(
                f"elimination needs an integer k from 1 to {MAX_POWER}, not {k:g}; use 'dense' or 'sketch'"
            )
        from fastbiharm.linalg import _elimination

        terms, order = _terms(k, query), int(k)
        _require(*_guess(system, terms), "elimination, by a first estimate,")
        plan = _plan(system, query)
        _require(plan.n_bytes(terms), plan.work, f"elimination, with a fill of {plan.fill:,} entries,")
        edges = plan.entries(system.u, system.v)
        wanted = edges if query.kind == "edges" or query.second is None else plan.entries(query.first, query.second)

        def once(weight_factor: float, mass_factor: float, nudge: float) -> np.ndarray:
            weights, mass = system.w * weight_factor, system.mass * mass_factor
            pairs, vertices = _elimination.eliminate(plan, edges, weights, mass, terms, nudge, run.progress.advance)
            found = vertices[order, query.first] if query.second is None else pairs[order - 1, wanted]
            return found * ((-1) ** (order - 1) * weight_factor**order / mass_factor ** (order - 1))

        checked = _may_cancel(system, k)
        run.progress.expect(1 + checked)
        values = once(1, 1, 1.0)
        with np.errstate(invalid="ignore"):
            errors = 4 * EPSILON * np.abs(values) + (2 * np.abs(values - once(0.7, 0.9, 1 + EPSILON)) if checked else 0)
        errors[~(values > 0)] = np.inf
        if query.kind == "centered" and not (system.mass == 1).all():
            values, errors = _recenter(system, k, query, values, errors)
        return Forms(values, errors, system.per_value(system.log_unit(k), query), Report(method=self._name))


def _terms(k: float, query: Query) -> int:
    return int(k) + (query.second is None)


def _may_cancel(system: System, k: float) -> bool:
    """At k = 2, terms exceed the result by at most n times the spread of the weights and masses."""
    return k > 2 or (k == 2 and EPSILON * system.size * system.spread > 1e-4)


def _guess(system: System, terms: int) -> tuple[float, float]:
    """Bytes and work from the width of the core, since ordering a graph without small separators can take hours."""
    from fastbiharm.linalg import _elimination

    is_wide = system.network.connected and not system.network.shape.flat
    front = system.network.shape.width / 2 if is_wide else 0
    return _elimination.n_bytes(system.n, front**2 / 2, terms), front**3 / 3


def _fits(n_bytes: float, work: float) -> bool:
    return work <= MAX_WORK and memory.fits(n_bytes)


def _require(n_bytes: float, work: float, what: str) -> None:
    memory.require(n_bytes, what, _REMEDY)
    if work > MAX_WORK:
        raise TooLargeError(
            f"{what} needs {memory.describe(n_bytes)} and {work:.0e} operations, "
            f"past the limit of {MAX_WORK:.0e}; {_REMEDY}"
        )


def _plan(system: System, query: Query) -> "Plan":
    """Pairs join the pattern as edges of no weight."""
    from fastbiharm.linalg._elimination import Plan

    if query.kind != "pairs":
        return system.network.plan
    order = system.network.elimination_order
    if (query.first == query.first[0]).all():  # a common source adds only one row if it goes last
        order = np.append(order[order != query.first[0]], query.first[0]).astype(np.uint32)
    pairs = sp.csr_array((np.ones(len(query)), (query.first, query.second)), shape=(system.n, system.n))
    return Plan(Csr.of(system.network.matrix.to_scipy() + pairs + pairs.T), order)


def _recenter(
    system: System, k: float, query: Query, diagonal: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(e - 1/n)ᵀ K (e - 1/n) from the diagonal, where K1 is not zero because of a mass."""
    if system.copies > 1:
        raise ConvergenceError("closeness with a mass is beyond float64 on a tiny component; clip its weights")
    found = _direct.potentials(system, k, 1 / system.n - system.mass / system.mass.sum())
    means, scale = found.values, np.exp(found.log_scale)
    return diagonal + scale * (means.mean() - 2 * means[query.first]), errors + 2 * scale * found.errors[query.first]
