"""Exact values by sparse elimination."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm.errors import ConvergenceError, InputError, TooLargeError
from fastbiharm.linalg._blocks import Csr
from fastbiharm.methods import _costs, _direct
from fastbiharm.methods._method import Cost, Options, PlainMethod
from fastbiharm.problem._exponent import is_natural
from fastbiharm.problem._forms import EPSILON, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg.factor._plan import Plan

MAX_POWER = 16
MAX_WORK = 5e11  # the sum of the squared column counts; some ten minutes at k = 2
_SAFE_ROUNDING = 1e-4  # a bound that is seldom approached, so under this one pass will do
_FAR_SLOWER = 1.5
_REMEDY = "this graph has no small separators, so use method='sketch'"


@dataclass(frozen=True)
class Elimination(Options):
    """Exact values for integer k from 1 to 16, by differentiating a sparse elimination.

    Fast on graphs with small separators, such as roads, power grids and surface meshes. It predicts its memory
    and work first, and refuses what will not fit. Where cancellation may cost digits (k > 2, or weights of very wide
    spread) it runs twice with different rounding, and reports the difference as ``stderr``.
    """


class EliminationMethod(PlainMethod[Elimination]):
    name = "elimination"
    options_type = Elimination
    is_named = True
    is_last_resort = True
    reliable_power = 4

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        if not is_natural(k) or k > MAX_POWER:
            return Cost()
        query = query.basis(system)
        terms = _terms(k, query)
        if system.network.connected:
            n_bytes, work = _guess(system, terms)
            if work > MAX_WORK or not _costs.is_worth_ordering(system, rival):
                return Cost()
            if not memory.fits(n_bytes):  # so it is not worth the long search for an order
                return Cost(_costs.series(work, terms), n_bytes)
        if _adds_entries(query) and _least_seconds(system, query, terms) > _FAR_SLOWER * rival:
            return Cost()  # without making a plan for these pairs
        plan = _plan(system, query)
        if plan.work > MAX_WORK:
            return Cost()
        passes = 2 if may_cancel(system, k) else 1
        return Cost(passes * _costs.elimination(system, plan, terms), plan.n_bytes(terms))

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        if not is_natural(k) or k > MAX_POWER:
            raise InputError(
                f"elimination needs an integer k from 1 to {MAX_POWER}, not {k:g}; use 'dense' or 'sketch'"
            )
        from fastbiharm.linalg.factor._numeric import factorize
        from fastbiharm.linalg.factor._selected_inversion import invert

        order = int(k)
        terms = _terms(k, query)
        _require(*_guess(system, terms), "elimination, by a first estimate,")
        plan = _plan(system, query)
        _require(plan.n_bytes(terms), plan.work, f"elimination, with a fill of {plan.fill:,} entries,")
        system.network.make_room()
        edges = plan.entries(system.u, system.v)
        if query.second is None:
            wanted = plan.place[query.first]
        else:
            wanted = edges if query.is_every_edge else plan.entries(query.first, query.second)

        def once(weight_factor: float = 1, mass_factor: float = 1, nudge: float = 1.0) -> np.ndarray:
            weights = system.w * weight_factor
            mass = system.mass * mass_factor
            factor = factorize(plan, edges, weights, mass, terms, lambda share: run.progress.advance(share / 3))
            pairs, columns = invert(plan, factor, nudge, lambda share: run.progress.advance(2 * share / 3))
            found = (columns[order] if query.second is None else pairs[order - 1]).take(wanted)
            return found * ((-1) ** (order - 1) * weight_factor**order / mass_factor ** (order - 1))

        is_checked = may_cancel(system, k)
        run.progress.expect(2 if is_checked else 1)
        values = once()
        with np.errstate(invalid="ignore"):
            errors = 4 * EPSILON * np.abs(values)
            if is_checked:  # the factors change the rounding, and nothing else
                errors += 2 * np.abs(values - once(weight_factor=0.7, mass_factor=0.9, nudge=1 + EPSILON))
        errors[~(values > 0)] = np.inf
        sink = query.sink(system)
        if sink is not None and not np.array_equal(sink, system.mass):
            values, errors = _move_sink(system, k, query.first, sink, values, errors)
        return Forms(values, errors, system.at_vertices(system.log_unit(k), query.first), Report(method=self.name))


def _terms(k: float, query: PlainQuery) -> int:
    """The series of a vertex starts one order before that of a pair."""
    return int(k) + 1 if query.second is None else int(k)


def may_cancel(system: System, k: float) -> bool:
    """At k = 2, terms exceed the result by at most n times the spread of the weights and masses."""
    return k > 2 or (k == 2 and EPSILON * system.size * system.spread > _SAFE_ROUNDING)


def _guess(system: System, terms: int) -> tuple[float, float]:
    """Bytes and work from the width of the core, since ordering a graph without small separators can take hours."""
    from fastbiharm.linalg.factor._plan import n_bytes

    is_wide = system.network.connected and not system.network.shape.flat
    front = system.network.shape.width / 2 if is_wide else 0
    return n_bytes(system.n, front**2 / 2, terms), front**3 / 3


def _require(n_bytes: float, work: float, what: str) -> None:
    memory.require(n_bytes, what, _REMEDY)
    if work > MAX_WORK:
        raise TooLargeError(
            f"{what} needs {memory.describe(n_bytes)} and {work:.0e} operations, "
            f"past the limit of {MAX_WORK:.0e}; {_REMEDY}"
        )


def _adds_entries(query: PlainQuery) -> bool:
    return query.second is not None and not query.is_every_edge


def _least_seconds(system: System, query: PlainQuery, terms: int) -> float:
    """The graph's own elimination, and the dense front that far pairs make, if half of their ends can be shared."""
    assert query.second is not None
    plan = system.network.plan
    front = plan.separator_for(query.first, query.second) / 2
    return _costs.elimination(system, plan, terms) + _costs.series(front**3 / 3, terms)


def _plan(system: System, query: PlainQuery) -> "Plan":
    """Pairs join the pattern as edges of no weight."""
    from fastbiharm.linalg.factor._plan import Plan

    if not _adds_entries(query):
        return system.network.plan
    order = system.network.elimination_order
    if (query.first == query.first[0]).all():  # a common source adds only one row if it goes last
        order = np.append(order[order != query.first[0]], query.first[0]).astype(np.uint32)
    pairs = sp.csr_array((np.ones(len(query)), (query.first, query.second)), shape=(system.n, system.n))
    return Plan(Csr.of(system.network.matrix.to_scipy() + pairs + pairs.T), order)


def _move_sink(
    system: System, k: float, vertices: np.ndarray, sink: np.ndarray, diagonal: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(e - s)ᵀK(e - s) = K_ee - 2 (Ks)_e + sᵀKs, for a sink s that is not in proportion to the mass."""
    if system.copies > 1:
        raise ConvergenceError("closeness with a mass is beyond float64 on a tiny component; clip its weights")
    found = _direct.potentials(system, k, sink / sink.sum() - system.mass / system.mass.sum())
    scale = np.exp(found.log_scale)
    shift = np.average(found.values, weights=sink) - 2 * found.values[vertices]
    return diagonal + scale * shift, errors + 2 * scale * found.errors[vertices]
