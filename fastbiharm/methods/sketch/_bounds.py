"""Moving estimates into the bounds of theory, which can only bring them closer."""

import math

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.problem._forms import Forms

_AHEAD = 24  # values


def confine(laplacian: Laplacian, question: Forms, values: Array, errors: Array, log_scale: float) -> None:
    """In place, in units of exp(log_scale). An error rises with its value, or a lost one would seem exact."""
    if question.ceiling < math.inf:
        np.minimum(values, question.ceiling * math.exp(-log_scale), out=values)
    if question.k in (1, 2) and (conductances := question.conductances(laplacian)) is not None:
        mass = laplacian.mass[:0] if laplacian.has_even_mass else laplacian.mass
        network = laplacian.degree, mass, laplacian.total_mass

        def clip(run: slice) -> None:
            pairs = question.first[run], question.second[run], np.ascontiguousarray(conductances[run])  # type: ignore[index]
            _confine(*pairs, *network, question.k == 2, math.exp(-log_scale), values[run], errors[run])

        workers.by_slices(clip, len(values))


@lean_kernel
def _confine(
    first: Array,
    second: Array,
    conductances: Array,
    degree: Array,
    mass: Array,
    total_mass: float,
    is_biharmonic: bool,
    scale: float,
    values: Array,
    errors: Array,
) -> None:
    """Clip each R or B², times `scale`. Empty masses stand for ones.

    R is at most that of the edge alone, and at least what it would be with all other vertices shorted (Rayleigh).
    B² is the mass times the variance of a potential whose range is R, between its two ends.
    """
    for i in range(len(values)):
        prefetch(degree, second[np.uint64(min(i + _AHEAD, len(first) - 1))])
        s, t, w = first[i], second[i], conductances[i]
        rest_s, rest_t = max(degree[s] - w, 1e-150), max(degree[t] - w, 1e-150)
        low, high = (rest_s + rest_t) / (w * (rest_s + rest_t) + rest_s * rest_t), 1 / w
        if is_biharmonic:
            ends = mass[s] * mass[t] / (mass[s] + mass[t]) if len(mass) else 0.5
            low, high = low * low * ends, high * high * total_mass / 4
        raised = max(values[i], scale * low)
        errors[i] *= raised / values[i]
        values[i] = min(raised, scale * high)
