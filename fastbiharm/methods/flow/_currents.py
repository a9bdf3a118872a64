"""Right-hand sides of the Cauchy sketch: independent Cauchy currents between random pairs of terminals.

Each terminal s has tickets, c_s ≥ 1 of them, in proportion to its population p_s. Each ticket gets a partner, drawn in
proportion to the population too. A pair is then drawn (c_s p_t + c_t p_s) / P times on average, and its current is
p_s p_t over that. So even the least of terminals takes its part in every block, which a geometric mean needs.
"""

import numpy as np

from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._blocks import WIDTH, zero_block
from fastbiharm.methods.sketch._probes import Drawn, add_currents

_LEAST_TICKETS = 2048  # fewer pairs would stand poorly for all
_UNEVEN_TICKETS = 3  # for each terminal; the few whose share is under one ticket are drawn least evenly
_STRIP = 4096  # rows of a block that stay in the cache between passes
# tan(πx) (1/4 - x²) / x as a polynomial in x², to seven digits
_SMOOTH_PART = tuple(np.array([0.78539815, -0.55773238, -0.13490155, -0.05109773, -0.02955597], np.float32))


class RandomCurrents:
    """The drop along an edge is then a Cauchy variable, whose scale is about Σ p_s p_t |x_s - x_t| over `unit`."""

    def __init__(self, population: np.ndarray) -> None:
        self._n = len(population)
        self._terminals = np.flatnonzero(population).astype(np.uint32)
        people = population[self._terminals]
        self._is_even = people.min() == people.max()
        wanted = max(len(people) * (1 if self._is_even else _UNEVEN_TICKETS), _LEAST_TICKETS)
        counts = np.ceil(np.round(people / people.sum() * wanted, 6)).clip(1).astype(np.intp)
        self._holders = self._terminals.repeat(counts)
        self._shares = np.cumsum(people) / people.sum()
        self._tickets_per_share = np.zeros(self._n)
        self._tickets_per_share[self._terminals] = counts * people.sum() / (people * counts.sum())
        self.unit = float(people.sum() ** 2 / counts.sum())
        self.total = float(counts.sum() / 2)  # the current of all pairs, over the unit

    def draw(self, entropy: tuple[int, ...], dtype: type[np.floating]) -> np.ndarray:
        """A block, each column of which sums to zero."""
        rng = np.random.Generator(np.random.SFC64(entropy))  # twice as quick as the default
        holders = partners = self._holders
        if not self._is_even:  # systematic sampling gives each terminal its share, to within one
            drawn = np.floor(self._shares * len(holders) + rng.random()).clip(0, len(holders)).astype(np.intp)
            drawn[-1] = len(holders)
            partners = self._terminals.repeat(np.diff(drawn, prepend=0))
        partners = rng.permutation(partners)
        currents = zero_block(self._n, dtype)
        for start in range(0, len(holders), _STRIP):
            u, v = holders[start : start + _STRIP], partners[start : start + _STRIP]
            amplitudes = (u != v) / (self._tickets_per_share.take(u) + self._tickets_per_share.take(v))
            add_currents(Drawn.of(np.arange(len(u)), cauchy_rows(rng, len(u), dtype)), u, v, amplitudes, currents)
        return currents


def cauchy_rows(rng: np.random.Generator, count: int, dtype: type[np.floating]) -> np.ndarray:
    if dtype == np.float64:
        return np.tan(np.pi * rng.random((count, WIDTH)))
    values = np.empty(count * WIDTH, np.float32)
    _to_cauchy(rng.bit_generator.random_raw(len(values) // 2).view(np.int32), values)
    return values.reshape(count, WIDTH)


@lean_kernel
def _to_cauchy(bits: np.ndarray, values: np.ndarray) -> None:
    """Random bits to tan(πx), x uniform on (-1/2, 1/2). NumPy's tangent would take longer than the solve."""
    half = np.float32(0.5)
    c0, c1, c2, c3, c4 = _SMOOTH_PART
    for i in range(len(values)):
        x = (np.float32(bits[i] >> 8) + half) * np.float32(2.0**-24)
        s = x * x
        smooth = c0 + s * (c1 + s * (c2 + s * (c3 + s * c4)))
        values[i] = x * smooth / ((half - x) * (half + x))  # 1/4 - s would lose its digits in the tails
