"""Moments: the weighted sums of all rounds, and the values and standard errors that follow from them."""

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch import _kernels
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._closed_forms import ClosedForms

N_SUMS = 3  # of `_kernels.reduce`: a value, its variance, and the energy of a probe's background


class Moments:
    """Each round is an unbiased estimate, and they are averaged with weights that follow their precision."""

    def __init__(self, count: int, dtype: DTypeLike, closed: ClosedForms) -> None:
        self.n_probes = 0
        self.weight = 0.0
        self._lead = 0.0  # the weight of one half of the rounds, less that of the other
        self._inverse_size = 0.0  # Σ weight² / size
        self._totals = np.full((N_SUMS + 1, count), 0, dtype)  # pages from np.zeros would each fault twice
        self._closed = closed
        self._known = np.zeros(1) if closed.local is None else closed.local  # what is not random; one stands for all

    @property
    def widening(self) -> float:
        """A variance from few probes is itself uncertain, so error bars grow by this."""
        return 1 + tuning.WIDENING / max(self.n_probes, WIDTH)

    def open_round(self, size: int, weight: float, normalization: float) -> np.ndarray:
        """Count a round, and return the factors with which to `add` the sums of its blocks."""
        self.weight += weight
        self._inverse_size += weight**2 / size
        self.n_probes += size
        side = -1 if self._lead > 0 else 1
        self._lead += side * weight
        factor = weight * normalization
        return np.array([factor, factor**2, weight * factor / (tuning.LESSER_OF_TWO * size), side * factor])

    def open_exact_round(self, size: int) -> np.ndarray:
        """As `open_round`, for a probe on every item. That is the exact answer, so what was random is dropped."""
        self._totals[:] = 0
        self.weight = self._lead = self._inverse_size = 1.0
        self.n_probes = size
        return np.ones(1)

    def add(self, sums: np.ndarray, factors: np.ndarray) -> None:
        _kernels.accumulate(sums, factors, self._totals)

    def add_known(self, part: np.ndarray) -> None:
        self._known = self._known + part

    def relative_variances(self, sample: np.ndarray) -> np.ndarray:
        self._totals[1, self._closed.exact] = 0
        sums, variance = self._totals[:2].take(sample, axis=1).astype(np.float64)
        sums += self.weight * self._known.take(sample, mode="clip")
        return variance / np.maximum(sums, 1e-150) ** 2

    def conclude(self, solver_errors: np.ndarray, common_error: float) -> tuple[np.ndarray, np.ndarray]:
        """Values and widened standard errors, which include these relative errors of the solver."""
        count = self._totals.shape[1]
        values, errors = np.empty((2, count))
        size = self.weight**2 / self._inverse_size
        imbalance = self._lead / self.weight
        arguments = self._totals, self._known, solver_errors, common_error, self.weight, size, imbalance, self.widening
        workers.by_rows(_kernels.conclude, count, count, *arguments, values, errors)
        values[self._closed.bridges] = self._closed.bridge_values
        values[self._closed.twins] = 1
        errors[self._closed.exact] = 0
        return values, errors
