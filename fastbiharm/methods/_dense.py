"""The dense oracle: H_k² = Σ (bᵀφ)² / λᵏ over every eigenpair."""

from dataclasses import dataclass

import numpy as np

from fastbiharm.methods import _costs
from fastbiharm.methods._inverse import by_inverse
from fastbiharm.methods._low_rank import LowRank, LowRankMethod
from fastbiharm.methods._method import Cost, Method, Options, PlainMethod
from fastbiharm.methods._spectrum import MAX_DENSE, Spectrum, dense_bytes, dense_spectrum
from fastbiharm.problem._forms import EPSILON, Coordinates, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report


@dataclass(frozen=True)
class Dense(Options):
    """Exact values for any real k, from every eigenpair. Takes n³ time and 40 n² bytes, up to 30,000 vertices.

    It estimates the rounding error of each value, and raises `ConvergenceError` where that breaks the promise.
    On a small, well-conditioned graph, distances at k = 1 and 2 come from one inverse instead.
    """


class DenseMethod(PlainMethod[Dense]):
    name = "dense"
    options_type = Dense
    is_named = True
    has_modes = True

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        return Cost(_costs.dense(system, query), dense_bytes(system)) if system.size <= MAX_DENSE else Cost()

    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms:
        found = by_inverse(system, k, query)
        if found is None:
            return spectral_forms(dense_spectrum(system), system, k, query)
        values, error = found
        return Forms(values, error * values, system.log_unit(k)[0], Report(method=self.name))

    def narrowed(self, system: System, width: int) -> Method:
        return self if system.size - 1 <= width else LowRankMethod(LowRank(width))

    def coordinates(self, system: System, k: float, query: PlainQuery, run: Run) -> Coordinates:
        spectrum = dense_spectrum(system)
        return Coordinates(*spectrum.coordinates(system, k), spectral_forms(spectrum, system, k, query))


DENSE = DenseMethod(Dense())


def spectral_forms(spectrum: Spectrum, system: System, k: float, query: PlainQuery) -> Forms:
    """From every eigenpair, with the error that rounding may have left."""
    weights, top = spectrum.powers(k)
    highest = spectrum.values[:, -1:]
    values, doubled, biharmonic = spectrum.sums(system, query, weights, weights**2, (highest / spectrum.values) ** 2)
    # The eigenpairs are exact for a matrix that is off by E, about eps λ_max. To first order, that changes a form
    # by at most |k| ‖E‖ H_2k H_2. The rounding of the vectors themselves hides anything below eps².
    floor = EPSILON**2 / system.mass[query.first]
    errors = EPSILON * max(abs(k), 1) * np.sqrt((doubled + floor) * biharmonic) + floor
    if k > 0:
        lowest_is_lost = spectrum.values[:, 0] <= 4 * EPSILON * highest[:, 0]
        errors = np.where(system.at_vertices(lowest_is_lost, query.first), np.inf, errors)
    log_scale = system.at_vertices(top + system.log_unit(k), query.first)
    return Forms(values, errors, log_scale, Report(method=DenseMethod.name))
