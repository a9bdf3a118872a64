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
from fastbiharm._support.hints import Chunk, bounds, prefetch
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm.linalg._blocks import WIDTH, zero_block
from fastbiharm.linalg._lanes import entries_ahead, load, magnitude, store, unzipped
from fastbiharm.methods.sketch._probes import Identity, Round
from fastbiharm.methods.sketch.controls import Known

_N_SUMS = 3
_LESSER_OF_TWO = 1 - 2 / math.pi  # E min(a², b²) for independent standard normals
_WIDENING = 3.5  # error bars grow by this over the probes, about as Student's t does
_USUAL_DISAGREEMENT = 3  # variances; chance alone passes one more than this for one value in twenty
_LEAST_LOG = -600  # of a value in the common unit
AHEAD = 128  # values


class Block(NamedTuple):
    """y = scale (rows[first] - rows[second]), or scale rows[first] if `second` is empty."""

    rows: Array
    first: Array
    second: Array
    scale: float

    def sums(self) -> Array:
        sums = _zeros(_N_SUMS, len(self.first), self.rows.dtype)
        self.add_to(tuple(sums), np.ones(_N_SUMS, sums.dtype))
        return sums

    def add_to(self, totals: tuple[Array, ...], factors: Array) -> None:
        n_full, n_left = divmod(len(self.first), WIDTH)
        Loop.even(n_full, row_size=4 * WIDTH).run(_reduce, *self, factors, totals)
        if n_left:
            first, second = (ends[n_full * WIDTH :] for ends in (self.first, self.second))
            padded = self._replace(first=np.resize(first, WIDTH), second=np.resize(second, WIDTH * bool(len(second))))
            padded.add_to(tuple(each[n_full:] for each in totals), factors)


def _zeros(n_sums: int, count: int, dtype: DTypeLike) -> Array:
    """For each sum a block, whose lanes hold so many values in turn."""
    n_rows = -(-count // WIDTH)
    return zero_block(n_sums * n_rows, dtype).reshape(n_sums, n_rows, WIDTH)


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
        self._count = count
        self._blocks = _zeros(_N_SUMS + 1, count, dtype)  # with the first sum for each half
        self._totals = self._blocks.reshape(_N_SUMS + 1, -1)
        self._known = known
        self._log_scale = log_scale
        self._part = np.zeros(1) if known.part is None else known.part  # that is not random; one stands for all
        if known.part is not None:
            workers.by_slices(
                lambda run: np.multiply(self._part[run], math.exp(-log_scale), out=self._part[run]), count
            )

    def open(self, source: Identity) -> Share:
        """Count a round, whose blocks are then to be added."""
        dtype = self._totals.dtype
        if not isinstance(source, Round):  # a probe on every item is the exact answer, so what was random is dropped
            self._totals.fill(0)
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
        totals = self._blocks[share.half], self._blocks[2], self._blocks[3]
        if isinstance(block, Block):
            block.add_to(totals, share.factors)
        else:
            Loop.even(block.shape[1], row_size=WIDTH).run(_accumulate, block, share.factors, totals)

    def add_exactly(self, block: Block | Array) -> None:
        """The contribution of deflated modes."""
        squares = (block.sums() if isinstance(block, Block) else block)[0].ravel()[: self._count]
        if len(self._part) != self._count:
            self._part = np.zeros(self._count)
        workers.by_slices(lambda run: np.add(self._part[run], squares[run], out=self._part[run]), self._count)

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
        count = self._count
        values, errors = np.empty((2, count))
        size = self.weight**2 / self._inverse_size
        imbalance = self._lead / self.weight
        arguments = self._totals, self._part, solver_errors, common_error, self.weight, size, imbalance, self.widening
        Loop.even(count, row_size=4).run(_conclude, *arguments, values, errors)
        ids, logs = self._known.ids, self._known.logs
        errors[ids] = 0
        if logs.min(initial=np.inf) > self._log_scale + _LEAST_LOG:
            values[ids] = np.exp(logs - self._log_scale)
            return values, errors, self._log_scale
        log_scale = np.full(count, self._log_scale)
        values[ids], log_scale[ids] = 1, logs
        return values, errors, log_scale


@inlined_kernel
def difference(z: Array, first: Array, second: Array, i: int, ahead: np.uint64) -> Any:
    """z[first[i]] - z[second[i]]. Values come in the user's order, so the rows of a later one are fetched now."""
    later = np.uint64(i) + ahead
    prefetch(z, first[later])
    if len(second) == 0:
        return load(z, first[i])
    prefetch(z, second[later])
    return load(z, first[i]) - load(z, second[i])


@inlined_kernel
def _terms(y: Any, next_y: Any) -> tuple:
    """Of the three sums, for two values."""
    one, other = unzipped(magnitude(y), magnitude(next_y))
    gap = one - other
    change = gap * (one + other)
    return one * one + other * other, change * change, gap * gap


@inlined_kernel
def _merged(left: tuple, right: tuple) -> tuple:
    """Half as many terms for each of twice as many values."""
    a, b, c = unzipped(left[0], right[0]), unzipped(left[1], right[1]), unzipped(left[2], right[2])
    return a[0] + a[1], b[0] + b[1], c[0] + c[1]


@inlined_kernel
def _of_four(z: Array, first: Array, second: Array, scale: float, i: int, ahead: np.uint64) -> tuple:
    a, b = difference(z, first, second, i, ahead), difference(z, first, second, i + 1, ahead)
    c, d = difference(z, first, second, i + 2, ahead), difference(z, first, second, i + 3, ahead)
    return _merged(_terms(scale * a, scale * b), _terms(scale * c, scale * d))


@lean_kernel
def _reduce(chunk: Chunk, z: Array, first: Array, second: Array, scale: float, factors: Array, out: tuple) -> None:
    """Sixteen values at a time, so that their sums over the lanes share their shuffles, and stay in registers."""
    for row in range(*bounds(chunk)):
        i = WIDTH * row
        ahead = entries_ahead(first, i + WIDTH, AHEAD)
        a, b = _of_four(z, first, second, scale, i, ahead), _of_four(z, first, second, scale, i + 4, ahead)
        c, d = _of_four(z, first, second, scale, i + 8, ahead), _of_four(z, first, second, scale, i + 12, ahead)
        sums = _merged(_merged(a, b), _merged(c, d))
        for number in range(_N_SUMS):
            prefetch(out[number], row + AHEAD // WIDTH)
            store(out[number], row, load(out[number], row) + factors[number] * sums[number])


@lean_kernel
def _accumulate(chunk: Chunk, sums: Array, factors: Array, out: tuple) -> None:
    """The last step of `_reduce`, to the same bits."""
    for row in range(*bounds(chunk)):
        for i in range(_N_SUMS):
            store(out[i], row, load(out[i], row) + factors[i] * load(sums[i], row))


@lean_kernel
def _conclude(
    chunk: Chunk,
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
    for i in range(*bounds(chunk)):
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
