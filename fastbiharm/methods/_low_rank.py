"""The paper's truncation to the lowest modes."""

from dataclasses import dataclass

import numpy as np

from fastbiharm._support.checks import whole_number
from fastbiharm.methods._seam import EPSILON, Coordinates, Forms, Method, Query, Run, System
from fastbiharm.methods._spectrum import Spectrum, low_spectrum
from fastbiharm.results import Report

_RESIDUAL = 1e-7


@dataclass(frozen=True)
class LowRank(Method):
    """The rank-r k-harmonic distance: the sum over the `rank` lowest modes of each component (Black et al. 2024).

    A fixed rank waives the promise. Values fall short of the full ones by at most their ``stderr``, which here is a
    bound on what was cut. If the cut falls among equal eigenvalues, which of them are kept is arbitrary.

    Parameters
    ----------
    rank : int
    """

    rank: int
    _name = "low_rank"

    def __post_init__(self) -> None:
        whole_number("rank", self.rank)

    @property
    def _waives_promise(self) -> bool:
        return True

    def _plain_forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        return self._truncated(low_spectrum(system, self.rank + 1, _RESIDUAL, run), system, k, query)

    def _coordinates(self, system: System, k: float, query: Query, run: Run) -> Coordinates:
        spectrum = low_spectrum(system, self.rank + 1, _RESIDUAL, run)
        vectors, log_scale = spectrum.lowest(self.rank).coordinates(system, k)
        return Coordinates(vectors, log_scale, self._truncated(spectrum, system, k, query))

    def _truncated(self, spectrum: Spectrum, system: System, k: float, query: Query) -> Forms:
        kept = spectrum.lowest(self.rank)
        weights, top = kept.powers(k)
        values, plain, resistance = kept.sums(system, query, weights, np.ones_like(weights), 1 / kept.values)
        cut = np.zeros(len(values))
        if spectrum.values.shape[1] > self.rank:
            # What was cut is at most the part of b that the kept modes miss, times the largest weight left out.
            edge = spectrum.values[:, self.rank]
            if k < 0:
                edge = np.full(system.copies, system.network.largest_eigenvalue_bound(system.mass))
            with np.errstate(over="ignore"):
                weight = np.exp(-k * np.log(edge) - top)
            cut = system.per_value(weight, query) * np.maximum(_squared_norms(system, query) - plain, EPSILON)
            if query.kind == "edges" and k >= 1:  # the same in the norm of L⁺, where an edge has R ≤ 1/w
                missed = np.maximum(1 / system.w - resistance, EPSILON)
                cut = np.minimum(cut, system.per_value(weight * edge, query) * missed)
        report = Report(method=self._name, rank=kept.values.shape[1], iterations=spectrum.iterations)
        return Forms(values, cut, system.per_value(top + system.log_unit(k), query), report)


def _squared_norms(system: System, query: Query) -> np.ndarray:
    """An upper bound on the form at k = 0."""
    inverse = 1 / system.mass
    if query.second is not None:
        return inverse[query.first] + inverse[query.second]
    return inverse[query.first] + (inverse.max() / system.size if query.kind == "centered" else 0)
