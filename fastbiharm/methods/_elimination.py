"""Exact values by sparse elimination. `linalg/factor/_selected_inversion.py` has the mathematics."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError, TooLargeError
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods._method import Options, PlainMethod
from fastbiharm.problem._estimates import EPSILON, Estimates
from fastbiharm.problem._exponent import is_natural
from fastbiharm.problem._fields import Potentials
from fastbiharm.problem._forms import Forms, SomeEdges
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

if TYPE_CHECKING:
    from fastbiharm.linalg.factor._plan import Plan

MAX_POWER = 16
RELIABLE_POWER = 4  # above this k its series usually cancel
MAX_WORK = 2e12  # the sum of the squared column counts; some ten minutes of one thread at k = 2
_GUESS_SHORTFALL = 4  # the first guess at that sum is too low by about this, on networks
_SAFE_ROUNDING = 1e-4  # a bound that is seldom approached, so under this one pass will do
_FAR_SLOWER = 1.5


@dataclass(frozen=True)
class Elimination(Options):
    """Exact values for integer k from 1 to 16, by differentiating a sparse elimination.

    Fast on graphs with small separators, such as roads, power grids and surface meshes. It predicts its memory
    and work first, and refuses what will not fit. Where cancellation may cost digits (k > 2, or weights of very wide
    spread) it runs twice with different rounding, and reports the difference as ``stderr``.
    """


class EliminationForms(PlainMethod[Elimination]):
    name = "elimination"
    options_type = Elimination

    def suits(self, laplacian: Laplacian, question: Forms) -> bool:
        return question.k <= RELIABLE_POWER

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None:
        from fastbiharm.linalg.factor import _costs

        if not is_natural(question.k) or question.k > MAX_POWER:
            return None
        terms = _terms(question)
        guess = _costs.guess(laplacian, terms)
        if _GUESS_SHORTFALL * guess.counts["front_operation"] > MAX_WORK or not _costs.is_worth_ordering(
            laplacian, rival
        ):
            return None
        if not memory.fits(guess.n_bytes):  # so it is not worth the long search for an order
            return guess
        passes = 2 if may_cancel(laplacian, question.k) else 1

        def cost_of(plan: "Plan") -> Cost:
            return (_costs.factorization(plan, terms) + _costs.inversion(plan, terms)) * passes

        plan = laplacian.pattern.plan
        if _adds_entries(question):
            if cost_of(plan).seconds > rival:
                return None
            # Far pairs make a dense front, of which half the ends may be shared.
            front = plan.separator_for(*question.ends()) / 2
            if (cost_of(plan) + Cost.of(front_operation=terms**2 * front**3)).seconds > _FAR_SLOWER * rival:
                return None
            plan = _plan(laplacian, question)
        return cost_of(plan) if plan.work <= MAX_WORK else None

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        k = question.k
        if not is_natural(k) or k > MAX_POWER:
            raise InputError(
                f"elimination needs an integer k from 1 to {MAX_POWER}, not {k:g}; use 'dense' or 'sketch'"
            )
        from fastbiharm.linalg.factor import _costs
        from fastbiharm.linalg.factor._numeric import factorize_series
        from fastbiharm.linalg.factor._selected_inversion import invert

        terms = _terms(question)
        guess = _costs.guess(laplacian, terms)
        _require(guess.n_bytes, _GUESS_SHORTFALL * guess.counts["front_operation"], "elimination, by a first estimate,")
        plan = _plan(laplacian, question)
        _require(plan.n_bytes(terms), plan.work, f"elimination, with a fill of {plan.fill:,} entries,")
        laplacian.pattern.make_room()
        nothing = question.first[:0]
        pairs = (nothing, nothing) if question.second is None else (question.first, question.second)

        def once(weight_factor: float = 1, mass_factor: float = 1, nudge: float = 1.0) -> np.ndarray:
            matrix, mass = scaled(laplacian.matrix, weight_factor), laplacian.mass * mass_factor
            factor = factorize_series(plan, matrix, mass, terms, lambda share: run.progress.advance(share / 3))
            of_pairs, of_vertices = invert(
                plan, factor, *pairs, nudge, lambda share: run.progress.advance(2 * share / 3)
            )
            found = of_vertices.take(question.first) if question.second is None else of_pairs
            return found * ((-1) ** (k - 1) * weight_factor**k / mass_factor ** (k - 1))

        is_checked = may_cancel(laplacian, k)
        run.progress.expect(2 if is_checked else 1)
        with np.errstate(invalid="ignore", over="ignore"):
            values = once()
            errors = 4 * EPSILON * np.abs(values)
            if is_checked:  # the factors change the rounding, and nothing else
                errors += 2 * np.abs(values - once(weight_factor=0.7, mass_factor=0.9, nudge=1 + EPSILON))
        errors[~(values > 0)] = np.inf
        found = Estimates(values, errors, laplacian.log_unit(k), Report(method=self.name))
        is_plain = question.second is not None or np.array_equal(question.sink(laplacian.mass), laplacian.mass)
        return found if is_plain else _with_sink(found, laplacian, question, run)


def scaled(matrix: Csr, factor: float) -> Csr:
    return matrix if factor == 1 else matrix._replace(weights=factor * matrix.all_weights())


def may_cancel(laplacian: Laplacian, k: float) -> bool:
    """At k = 2, terms exceed the result by at most n times the spread of the weights and masses."""
    return k > 2 or (k == 2 and EPSILON * laplacian.n * laplacian.spread > _SAFE_ROUNDING)


def _terms(question: Forms) -> int:
    """The series of a vertex starts one order before that of a pair."""
    return int(question.k) + 1 if question.second is None else int(question.k)


def _require(n_bytes: float, work: float, what: str) -> None:
    remedy = f"this graph has no small separators, so use {option(method='sketch')}"
    memory.require(n_bytes, what, remedy)
    if work > MAX_WORK:
        raise TooLargeError(
            f"{what} needs {memory.describe(n_bytes)} and {work:.0e} operations, past the limit of {MAX_WORK:.0e}; "
            f"{remedy}"
        )


def _adds_entries(question: Forms) -> bool:
    return question.second is not None and not isinstance(question, SomeEdges)


def _plan(laplacian: Laplacian, question: Forms) -> "Plan":
    """Pairs join the pattern as edges of no weight."""
    from fastbiharm.linalg.factor._plan import Plan

    if not _adds_entries(question):
        return laplacian.pattern.plan
    order, first = laplacian.pattern.plan.order, question.first
    if (first == first[0]).all():  # a common source adds only one row if it goes last
        order = np.append(order[order != first[0]], first[0]).astype(np.uint32)
    pairs = sp.csr_array((np.ones(len(question)), (first, question.second)), shape=(laplacian.n, laplacian.n))
    return Plan(Csr.of(laplacian.matrix.to_scipy() + pairs + pairs.T), order)


def _with_sink(diagonal: Estimates, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
    """(e - s)ᵀK(e - s) = K_ee - 2 (Ks)_e + sᵀKs, for a sink s that is not in proportion to the mass."""
    sink = question.sink(laplacian.mass)
    currents = sink / sink.sum() - laplacian.mass / laplacian.total_mass
    found = run.ask(laplacian, Potentials(currents[:, None], question.k, worst_error=np.inf))
    potentials = np.exp(found.log_scale) * found.values[:, 0]
    values = diagonal.values + np.average(potentials, weights=sink) - 2 * potentials[question.first]
    return replace(diagonal, values=values, errors=diagonal.errors + 2 * found.error * np.abs(potentials).max())
