"""The dense oracle."""

from dataclasses import dataclass

import numpy as np

from fastbiharm._support import memory
from fastbiharm.methods._seam import EPSILON, Coordinates, Forms, Method, Query, Run, System
from fastbiharm.methods._spectrum import Spectrum, dense_bytes, dense_spectrum
from fastbiharm.results import Report


@dataclass(frozen=True)
class Dense(Method):
    """Exact values for any real k, from every eigenpair. Takes n³ time and 40 n² bytes, up to 30,000 vertices.

    It estimates the rounding error of each value, and raises `ConvergenceError` where that breaks the promise.
    """

    _name = "dense"

    def _cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> float:
        seconds = 1.2e-10 * system.n * system.size**2 + 3e-9 * len(query) * system.size
        return seconds if memory.fits(dense_bytes(system)) else np.inf

    def _plain_forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        return spectral_forms(dense_spectrum(system), system, k, query)

    def _coordinates(self, system: System, k: float, query: Query, run: Run) -> Coordinates:
        spectrum = dense_spectrum(system)
        return Coordinates(*spectrum.coordinates(system, k), spectral_forms(spectrum, system, k, query))


def spectral_forms(spectrum: Spectrum, system: System, k: float, query: Query) -> Forms:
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
        errors = np.where(system.per_value(lowest_is_lost, query), np.inf, errors)
    return Forms(values, errors, system.per_value(top + system.log_unit(k), query), Report(method="dense"))
