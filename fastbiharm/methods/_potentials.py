"""The potential (L⁺)^(k/2) (e_first - e_second), from modes or from a direct solve. Nothing here is sketched."""

from typing import NamedTuple

import numpy as np

from fastbiharm.methods import _direct
from fastbiharm.methods._choice import Policy
from fastbiharm.methods._dense import spectral_forms
from fastbiharm.methods._spectrum import SMALL, dense_spectrum
from fastbiharm.problem._forms import EXACT
from fastbiharm.problem._queries import Pairs
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System


class Field(NamedTuple):
    """Values in units of exp(log_scale), and their error relative to the largest."""

    values: np.ndarray
    log_scale: float
    error: float


def potential_between(
    system: System, k: float, first: int, second: int, policy: Policy, run: Run, *, as_flows: bool
) -> Field:
    must_use_modes = (policy.fixed is not None and policy.fixed.has_modes) or system.copies > 1
    if must_use_modes or system.size <= SMALL:
        field = _from_modes(system, k, first, second, policy, run)
        if as_flows:
            flows, loss = system.flows(field.values)
            field = Field(flows, field.log_scale, field.error * loss)
        if must_use_modes or not field.error > EXACT:
            return field
    currents = np.zeros(system.n)
    currents[[first, second]] = 1, -1
    found = _direct.potentials(system, k / 2, currents, as_flows=as_flows)
    error = found.errors.max() / np.abs(found.values).max() if found.values.any() else np.inf
    return Field(found.values, float(found.log_scale + system.log_unit(k / 2)[0]), error)


def _from_modes(system: System, k: float, first: int, second: int, policy: Policy, run: Run) -> Field:
    """The potential is Z Zᵀb, for coordinates Z of half the power. Its norm is the form at k, which shows its error."""
    query = Pairs(np.array([first]), np.array([second]))
    if policy.fixed is not None and policy.fixed.truncates:
        found = policy.fixed.coordinates(system, k / 2, query, run)
        columns = found.vectors
        log_scale = found.log_scale
        error = 0.0
    else:
        spectrum = dense_spectrum(system)
        columns, log_scale = spectrum.coordinates(system, k / 2)
        error = spectral_forms(spectrum, system, k, query).relative_errors()[0]
    vectors = np.empty((system.n, columns.width))
    columns.write(vectors, np.arange(system.n), np.ones(system.copies))
    values = vectors @ (vectors[first] - vectors[second])
    own = first // system.size
    values[np.arange(system.n) // system.size != own] = 0  # the components of a batch share their columns
    return Field(values, log_scale[own], error)
