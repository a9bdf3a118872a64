"""Moments: the weighted sums of all rounds, and the values and standard errors that follow from them.

Probes come in pairs y₁, y₂ that differ only by chance. For each value a block gives three sums: Σ y², which estimates
it; Σ (y₁² - y₂²)², which estimates that one's variance without bias; and Σ (|y₁| - |y₂|)², which steadies that.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import half, load, magnitude, totals
from fastbiharm.methods.sketch._probes import Identity, Round
from fastbiharm.methods.sketch.controls import Known

_N_SUMS = 3
_LESSER_OF_TWO = 1 - 2 / math.pi  # E min(a², b²) for independent standard normals
_WIDENING = 3.5  # error bars grow by this over the probes, about as Student's t does
_USUAL_DISAGREEMENT = 3  # variances; chance alone passes one more than this for one value in twenty
_LEAST_LOG = -600  # of a value in the common unit
_AHEAD = 48  # values


class Block(NamedTuple):
    """y = scale (rows[first] - rows[second]), or scale rows[first] if `second` is empty."""

    rows: Array
    first: Array
    second: Array
    scale: float

    def sums(self) -> Array:
        sums = np.zeros((_N_SUMS, len(self.first)), self.rows.dtype)
        self.add_to(tuple(sums), np.ones(_N_SUMS, sums.dtype))
        return sums

    def add_to(self, totals: tuple[Array, ...], factors: Array) -> None:
        workers.by_rows(_reduce, len(self.first), len(self.first), *self, factors, totals)


class Share(NamedTuple):
    """How the blocks of one round count."""

    half: int
    factors: Array


class Moments:
    """Each round is an unbiased estimate, and they are averaged by their weights. The unit is exp(log_scale)."""

    def __init__(self, count: int, dtype: DTypeLike, known: Known, log_scale: float) -> None:
        self.n_probes = 0
        self.weight = 0.0
        self.is_exact = False
        self._lead = 0.0  # the weight of one half of the rounds, less that of the other
        self._inverse_size = 0.0  # Σ weight² / size
        self._totals = np.empty((_N_SUMS + 1, count), dtype)  # with the first sum for each half
        self._clear()
        self._known = known
        self._log_scale = log_scale
        self._part = np.zeros(1) if known.part is None else known.part  # that is not random; one stands for all
        if known.part is not None:
            workers.by_slices(
                lambda run: np.multiply(self._part[run], math.exp(-log_scale), out=self._part[run]), count
            )

    def _clear(self) -> None:
        workers.by_slices(lambda run: self._totals[:, run].fill(0), self._totals.shape[1])

    def open(self, source: Identity) -> Share:
        """Count a round, whose blocks are then to be added."""
        dtype = self._totals.dtype
        if not isinstance(source, Round):  # a probe on every item is the exact answer, so what was random is dropped
            self._clear()
            self.weight = self._lead = self._inverse_size = 1.0
            self.n_probes, self.is_exact = source.size, True
            return Share(0, np.array([1, 0, 0], dtype))
        weight = source.weight
        self.weight += weight
        self._inverse_size += weight**2 / source.size
        self.n_probes += source.size
        half = 1 if self._lead > 0 else 0
        self._lead += -weight if half else weight
        factor = weight * source.normalization
        return Share(half, np.array([factor, factor**2, weight * factor / (_LESSER_OF_TWO * source.size)], dtype))

    def add(self, block: Block | Array, share: Share) -> None:
        """A block, or its sums."""
        totals = self._totals[share.half], self._totals[2], self._totals[3]
        if isinstance(block, Block):
            block.add_to(totals, share.factors)
        else:
            workers.by_rows(_accumulate, block.shape[1], block.shape[1], block, share.factors, totals)

    def add_exactly(self, block: Block | Array) -> None:
        """The contribution of deflated modes."""
        sums = block.sums() if isinstance(block, Block) else block
        if len(self._part) != sums.shape[1]:
            self._part = np.zeros(sums.shape[1])
        workers.by_slices(lambda run: np.add(self._part[run], sums[0, run], out=self._part[run]), sums.shape[1])

    def relative_variances(self, sample: Array) -> Array:
        self._totals[2, self._known.ids] = 0
        one, other, variance = self._totals[:3].take(sample, axis=1).astype(np.float64)
        return variance / np.maximum(one + other + self.weight * self._part.take(sample, mode="clip"), 1e-150) ** 2

    @property
    def widening(self) -> float:
        """A variance from few probes is itself uncertain, so error bars grow by this."""
        return 1 + _WIDENING / max(self.n_probes, WIDTH)

    def conclude(self, solver_errors: Array, common_error: float) -> tuple[Array, Array, Array | float]:
        """Values, widened standard errors that include these relative errors of the solver, and their log_scale."""
        count = self._totals.shape[1]
        values, errors = np.empty((2, count))
        size = self.weight**2 / self._inverse_size
        imbalance = self._lead / self.weight
        arguments = self._totals, self._part, solver_errors, common_error, self.weight, size, imbalance, self.widening
        workers.by_rows(_conclude, count, count, *arguments, values, errors)
        ids, logs = self._known.ids, self._known.logs
        errors[ids] = 0
        if logs.min(initial=np.inf) > self._log_scale + _LEAST_LOG:
            values[ids] = np.exp(logs - self._log_scale)
            return values, errors, self._log_scale
        log_scale = np.full(count, self._log_scale)
        values[ids], log_scale[ids] = 1, logs
        return values, errors, log_scale


@inlined_kernel
def difference(z: Array, first: Array, second: Array, i: int) -> Any:
    """z[first[i]] - z[second[i]]. Values come in the user's order, so their rows are fetched well ahead."""
    ahead = np.uint64(min(i + _AHEAD, len(first) - 1))
    prefetch(z, first[ahead])
    if len(second) == 0:
        return load(z, first[i])
    prefetch(z, second[ahead])
    return load(z, first[i]) - load(z, second[i])


@lean_kernel
def _reduce(
    begin: int, end: int, z: Array, first: Array, second: Array, scale: float, factors: Array, out: tuple
) -> None:
    for i in range(max(begin, 0), end):
        y = magnitude(scale * difference(z, first, second, i))
        one, other = half(y, 0), half(y, 1)
        gap = one - other
        change = gap * (one + other)
        sums = totals(one * one + other * other, change * change, gap * gap)
        out[0][i] += factors[0] * sums[0]
        out[1][i] += factors[1] * sums[1]
        out[2][i] += factors[2] * sums[2]


@lean_kernel
def _accumulate(begin: int, end: int, sums: Array, factors: Array, out: tuple) -> None:
    """The last step of `_reduce`, to the same bits."""
    for row in range(_N_SUMS):
        for i in range(max(begin, 0), end):
            out[row][i] += factors[row] * sums[row, i]


@lean_kernel
def _conclude(
    begin: int,
    end: int,
    totals: Array,
    known: Array,
    solver_errors: Array,
    common_error: float,
    weight: float,
    n_probes: float,
    imbalance: float,
    widening: float,
    values: Array,
    errors: Array,
) -> None:
    """Values and standard errors from the weighted totals. `known` adds to each value, or to all alike.

    The rounds form two halves. `imbalance` is the share of the weight by which the first exceeds the second.
    """
    share, each = 1 / weight, 1 / n_probes
    contrast = 1 / (1 - imbalance**2) if abs(imbalance) < 1 else 0.0
    for i in range(max(begin, 0), end):
        one, other = share * totals[0, i], share * totals[1, i]
        random, variance = one + other, share**2 * totals[2, i]
        # A value that few probes dominate has a noisy variance. A model of one large entry per probe over an even
        # background steadies it.
        background = min(share**2 * totals[3, i], each * random)
        variance = max(variance, 4 * background * random - 2 * n_probes * background**2)
        # Two large entries of one color hide from that half the time, but the halves then disagree.
        disagreement = contrast * (one - other - imbalance * random) ** 2
        variance = max(variance, disagreement - _USUAL_DISAGREEMENT * variance)
        values[i] = max(random + known[min(i, len(known) - 1)], 1e-150)
        errors[i] = widening * np.sqrt(variance + ((solver_errors[i] + common_error) * values[i]) ** 2)
