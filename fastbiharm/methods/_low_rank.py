"""The lowest modes, found iteratively, and the paper's truncation to them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import whole_number
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods import _dense, _spectrum
from fastbiharm.methods._method import Method, Options, PlainMethod
from fastbiharm.problem._estimates import EPSILON, Estimates
from fastbiharm.problem._fields import Coordinates, Fields, Modes, Potentials, RoughModes, Spectrum, Vectors
from fastbiharm.problem._forms import AllEdges, Forms
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_RESIDUAL = 1e-7
_BASIS_PER_MODE = 6  # an iterative basis must be well short of the whole space
_BASIS_MARGIN = 100
_SOLVES_PER_BLOCK = 12  # of modes, and the digits that would stand for them in multigrid
_DIGITS = 6
_ROUGH = 1.0  # the error that is reported for modes which promise nothing


@dataclass(frozen=True)
class LowRank(Options):
    """The rank-r k-harmonic distance: the sum over the `rank` lowest modes of each component (Black et al. 2024).

    A fixed rank waives the promise. Values fall short of the full ones by at most their ``stderr``, which here is a
    bound on what was cut. If the cut falls among equal eigenvalues, which of them are kept is arbitrary.

    Parameters
    ----------
    rank : int
    """

    rank: int

    _changes_the_question = True

    def __post_init__(self) -> None:
        whole_number("rank", self.rank)

    @property
    def _width(self) -> int:
        return self.rank

    @property
    def _waives_promise(self) -> bool:
        return True


def _has_room(laplacian: Laplacian, rank: int) -> bool:
    return laplacian.n > max(_dense.SMALL, _BASIS_PER_MODE * rank + _BASIS_MARGIN)


def _workload(rank: int) -> Workload:
    return Workload(_SOLVES_PER_BLOCK * math.ceil(rank / WIDTH), _DIGITS)


def lowest_modes(laplacian: Laplacian, rank: int, tolerance: float, run: Run) -> Spectrum:
    """In the Laplacian's own units."""
    if not _has_room(laplacian, rank):
        return _dense.lowest_modes(laplacian, rank)
    from fastbiharm.linalg.eigen import _lanczos, _lobpcg

    kind, _, note = laplacian.cheapest_solver(_workload(rank))
    arguments = laplacian, kind, rank, tolerance, run.progress
    modes = None
    if kind.is_direct and memory.fits(_lanczos.n_bytes(laplacian.n, rank)):
        modes = _lanczos.lowest_modes(*arguments)
    elif kind.is_direct:
        note = "Lanczos would not fit in memory; "
    values, vectors, residual, iterations = modes or _lobpcg.lowest_modes(*arguments)
    report = Report(method="low_rank", solver=kind.name, reason=note, estimated_error=residual, iterations=iterations)
    return Spectrum(values, vectors, report)


class IterativeModes(Method[Options, Modes]):
    name = "low_rank"
    answers = Modes

    def cost(self, laplacian: Laplacian, question: Modes, rtol: float, rival: float) -> Cost | None:
        if not _has_room(laplacian, question.rank):
            return None
        return laplacian.cheapest_solver(_workload(question.rank)).cost

    def answer(self, laplacian: Laplacian, question: Modes, run: Run) -> Spectrum:
        return _dense.in_user_units(lowest_modes(laplacian, question.rank, question.residual_tol, run), laplacian)


class FilteredModes(Method[Options, RoughModes]):
    name = "low_rank"
    answers = RoughModes

    def cost(self, laplacian: Laplacian, question: RoughModes, rtol: float, rival: float) -> Cost | None:
        has_room = laplacian.n > max(_dense.SMALL, 2 * question.rank)
        return laplacian.cheapest_solver(self._workload(question)).cost if has_room else None

    def answer(self, laplacian: Laplacian, question: RoughModes, run: Run) -> Spectrum:
        from fastbiharm.linalg.eigen._subspace import lowest_modes

        memory.require(16 * laplacian.n * question.rank, f"{question.rank:,} modes", "ask for fewer clusters")
        kind, _, note = laplacian.cheapest_solver(self._workload(question))
        rng = np.random.default_rng(run.entropy)
        values, vectors, iterations = lowest_modes(laplacian, kind, math.ceil(question.rank / WIDTH), rng)
        report = Report(method=self.name, solver=kind.name, reason=note, rank=len(values), iterations=iterations)
        return _dense.in_user_units(Spectrum(values, vectors, replace(report, estimated_error=_ROUGH)), laplacian)

    @staticmethod
    def _workload(question: RoughModes) -> Workload:
        from fastbiharm.linalg.eigen._subspace import N_SOLVES, TOLERANCE

        return Workload(N_SOLVES * math.ceil(question.rank / WIDTH), -math.log10(TOLERANCE))


class LowRankForms(PlainMethod[LowRank]):
    name = "low_rank"
    options_type = LowRank
    is_exact = False

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> None:
        return None

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        rank = self.options.rank
        return _truncated(lowest_modes(laplacian, rank + 1, _RESIDUAL, run), rank, laplacian, question)


class LowRankCoordinates(Method[LowRank, Coordinates]):
    name = "low_rank"
    answers = Coordinates
    options_type = LowRank
    is_exact = False

    def cost(self, laplacian: Laplacian, question: Coordinates, rtol: float, rival: float) -> None:
        return None

    def answer(self, laplacian: Laplacian, question: Coordinates, run: Run) -> Vectors:
        rank = min(self.options.rank, question.width or self.options.rank)
        found = lowest_modes(laplacian, rank + 1, _RESIDUAL, run)
        judged = _truncated(found, rank, laplacian, question.judge(laplacian, question.k))
        return _dense.scaled_modes(found.lowest(rank), laplacian, question.k, judged)


class LowRankPotentials(Method[LowRank, Potentials]):
    name = "low_rank"
    answers = Potentials
    options_type = LowRank
    is_exact = False

    def cost(self, laplacian: Laplacian, question: Potentials, rtol: float, rival: float) -> None:
        return None

    def answer(self, laplacian: Laplacian, question: Potentials, run: Run) -> Fields:
        rank = self.options.rank
        found = lowest_modes(laplacian, rank + 1, _RESIDUAL, run).lowest(rank)
        return _dense.potentials_from(found, laplacian, question)


def _truncated(found: Spectrum, rank: int, laplacian: Laplacian, question: Forms) -> Estimates:
    """From one more mode than is kept, if there is one. Its eigenvalue bounds what is cut."""
    k, kept = question.k, found.lowest(rank)
    weights, top = _spectrum.powers(kept.values, k)
    three = np.c_[weights, np.ones_like(weights), 1 / kept.values]
    values, plain, resistance = _spectrum.summed_squares(kept.vectors, question, three).T.copy()
    cut = np.zeros(len(values))
    if len(found.values) > rank:
        # What was cut is at most the part of b that the kept modes miss, times the largest weight left out.
        edge = found.values[rank] if k >= 0 else laplacian.largest_eigenvalue_bound()
        with np.errstate(over="ignore"):
            weight = np.exp(-k * np.log(edge) - top)
        cut = weight * np.maximum(question.squared_norms(laplacian.mass) - plain, EPSILON)
        if isinstance(question, AllEdges) and k >= 1:  # the same in the norm of L⁺, where an edge has R ≤ 1/w
            cut = np.minimum(cut, weight * edge * np.maximum(1 / laplacian.w - resistance, EPSILON))
    report = replace(found.report, method="low_rank", rank=len(kept.values), estimated_error=0.0)
    return Estimates(values, cut, top + laplacian.log_unit(k), report, truncated=True)
