"""The paper's truncation to the lowest modes."""

from dataclasses import dataclass

import numpy as np

from fastbiharm._support.checks import whole_number
from fastbiharm.methods._method import Method, Options, PlainMethod
from fastbiharm.methods._spectrum import Spectrum, low_spectrum
from fastbiharm.problem._forms import EPSILON, Coordinates, Forms
from fastbiharm.problem._queries import PlainQuery
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report

_RESIDUAL = 1e-7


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

    def __post_init__(self) -> None:
        whole_number("rank", self.rank)


class LowRankMethod(PlainMethod[LowRank]):
    name = "low_rank"
    options_type = LowRank
    is_exact = False
    truncates = True
    has_modes = True

    @property
    def waives_promise(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return self.options.rank

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        return self._truncated(self._spectrum(system, run), system, k, query)

    def narrowed(self, system: System, width: int) -> Method:
        return LowRankMethod(LowRank(width))

    def coordinates(self, system: System, k: float, query: PlainQuery, run: Run) -> Coordinates:
        spectrum = self._spectrum(system, run)
        vectors, log_scale = spectrum.lowest(self.width).coordinates(system, k)
        return Coordinates(vectors, log_scale, self._truncated(spectrum, system, k, query))

    def _spectrum(self, system: System, run: Run) -> Spectrum:
        """With one more mode than is kept, whose eigenvalue bounds what is cut."""
        return low_spectrum(system, self.width + 1, _RESIDUAL, run.progress)

    def _truncated(self, spectrum: Spectrum, system: System, k: float, query: PlainQuery) -> Forms:
        kept = spectrum.lowest(self.width)
        weights, top = kept.powers(k)
        values, plain, resistance = kept.sums(system, query, weights, np.ones_like(weights), 1 / kept.values)
        cut = np.zeros(len(values))
        if spectrum.values.shape[1] > self.width:
            # What was cut is at most the part of b that the kept modes miss, times the largest weight left out.
            edge = spectrum.values[:, self.width]
            if k < 0:
                edge = np.full(system.copies, system.network.largest_eigenvalue_bound(system.mass))
            with np.errstate(over="ignore"):
                weight = np.exp(-k * np.log(edge) - top)
            cut = system.at_vertices(weight, query.first) * np.maximum(query.squared_norms(system) - plain, EPSILON)
            if query.is_every_edge and k >= 1:  # the same in the norm of L⁺, where an edge has R ≤ 1/w
                missed = np.maximum(1 / system.w - resistance, EPSILON)
                cut = np.minimum(cut, system.at_vertices(weight * edge, query.first) * missed)
        report = Report(
            method=self.name,
            solver=spectrum.solver,
            reason=spectrum.note,
            rank=kept.values.shape[1],
            iterations=spectrum.iterations,
        )
        log_scale = system.at_vertices(top + system.log_unit(k), query.first)
        return Forms(values, cut, log_scale, report, truncated=True)
