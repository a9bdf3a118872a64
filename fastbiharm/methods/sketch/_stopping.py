"""Stopping rules: how many more probes to draw.

A value whose relative variance is v misses by over rtol with the probability erfc(rtol / √(2v)), if its error is
normal. The rule for the promise draws probes until the mean of that, over the values, is well under 5%.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.special import erfc

from fastbiharm._support.sampling import stratified
from fastbiharm._support.spelling import option
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch._budget import MOST_PROBES, expected_probes
from fastbiharm.methods.sketch._deflation import CORRELATED
from fastbiharm.methods.sketch._moments import Moments
from fastbiharm.methods.sketch._pilot import Pilot
from fastbiharm.methods.sketch._probes import Probes
from fastbiharm.problem._forms import Forms

_LARGEST_GROWTH = 8  # of a round over all before it, since their variances are themselves uncertain
_HALVING_RATE = 0.09  # d probes halve a square with probability under exp(-d (ln 2 - 1/2) / 2); this is a little less
_PILOT_OVERSTATEMENT = 2  # of the solver's error, which averages out over more probes than its 16
_LEAST_PROBES = 64  # that a variance is trusted from, unless it is averaged over many values that err apart
_MANY_VALUES = 1000
# Under 5% must miss in 19 runs of 20. The share that misses varies more if values are few, by decades, or correlated.
# `python -m benchmarks promise` counts the runs that fail.
_MOST_MISSES = 0.035
_MISSES_BY_COUNT = (1, 2, 3, 4, 5), (0.003, 0.009, 0.02, 0.03, 0.035)
_MISSES_BY_CORRELATION = (0.002, 0.008, 0.05, 0.2), (0.035, 0.02, 0.006, 0.002)
_FIRST_ROUND = 48  # at an rtol of 0.1; few graphs need under twice as many, and it shows better what this one needs
_SIZING_SAMPLE = 5000  # values; enough to size a round by, though not to stop
_AIM = 0.98  # of the misses allowed, so that one more round is usually the last


class FixedBudget:
    counts_pilot = False

    def __init__(self, n_probes: int, probes: Probes) -> None:
        self._n_probes = n_probes
        self._probes = probes

    def still_needed(self, moments: Moments) -> int:
        """Colored probes come in two halves, so that one coloring shows up a collision in the other."""
        left = 0 if moments.is_exact else self._n_probes - moments.n_probes
        is_halved = self._probes.kind.per_color and left >= 2 * WIDTH and not self._probes.covers(left)
        return left // 2 if is_halved and moments.n_probes == 0 else left


class UntilPromised:
    counts_pilot = True

    def __init__(self, pilot: Pilot, probes: Probes, common_error: float, rtol: float, least: int) -> None:
        self._sample = pilot.sample
        self._fixed = ((pilot.errors[pilot.sample] + np.float64(common_error)) / _PILOT_OVERSTATEMENT) ** 2
        self._allowed = allowed_misses(len(pilot.errors), pilot.correlation)
        is_averaged = len(pilot.errors) >= _MANY_VALUES and pilot.correlation < CORRELATED
        self._least = least if is_averaged else max(least, _LEAST_PROBES)
        self._probes = probes
        self._rtol = rtol

    def still_needed(self, moments: Moments) -> int:
        if moments.is_exact:
            return 0
        probes, n_probes = self._probes, moments.n_probes
        shrink = shrink_needed(moments.relative_variances, self._sample, self._fixed, self._allowed, self._rtol)
        wanted = max(probes.kind.size_for(moments.weight * (1 / shrink - 1)), self._least - n_probes)
        if wanted <= 0:
            return 0
        if probes.covers(2 * (n_probes + wanted)):  # the exact answer costs at most twice as much
            return probes.n_items
        if n_probes + wanted > MOST_PROBES:
            raise ConvergenceError(
                f"{option(rtol=self._rtol)} would take about {wanted:.0e} probes; raise it, or use "
                f"{option(method='exact')}"
            )
        if n_probes == WIDTH and probes.kind.per_color:  # a second coloring will show up collisions in the first
            wanted = min(wanted / 2, _first_size(self._rtol))
        return WIDTH * math.ceil(min(wanted, max(_LARGEST_GROWTH * n_probes, self._least)) / WIDTH)


def likely_first_round(question: Forms, rtol: float) -> int | None:
    """Its size, if that will probably not depend on the pilot."""
    size = _first_size(rtol)
    return size if expected_probes(question, rtol) > WIDTH + 2 * size else None


def _first_size(rtol: float) -> int:
    """Of a colored round after the pilot, at most."""
    return WIDTH * math.ceil(min(_FIRST_ROUND * 0.099 / rtol, _LARGEST_GROWTH * WIDTH) / WIDTH)


def for_every_pair(n_pairs: float) -> int:
    """Sign probes that put all of so many squared distances within a factor of 2, for 19 seeds in 20."""
    return math.ceil(math.log(20 * n_pairs) / _HALVING_RATE)


def require_bounded(n_probes: int) -> None:
    if n_probes > MOST_PROBES:
        raise TooLargeError(
            f"a budget of {n_probes:,} probes is past the limit of {MOST_PROBES:,}; ask for fewer, or use "
            f"{option(method='exact')}"
        )


def allowed_misses(n_values: int, correlation: float) -> float:
    by_count = float(np.interp(np.log10(n_values / 2), *_MISSES_BY_COUNT))
    return min(by_count, float(np.interp(correlation, *_MISSES_BY_CORRELATION)))


def shrink_needed(
    variances: Callable[[np.ndarray], np.ndarray], sample: np.ndarray, fixed: np.ndarray, allowed: float, rtol: float
) -> float:
    """The factor that the relative variances at a sample must fall by, or 1 if few enough values are expected to miss.

    `fixed` is the sample's variance that no probe removes.
    """

    def missed(variance: np.ndarray) -> float:
        return float(erfc(rtol / np.sqrt(2 * variance + 1e-300)).mean())

    part = stratified(len(sample), _SIZING_SAMPLE)
    random, rest = variances(sample[part]), fixed[part]
    allowed = min(allowed + missed(rest), _MOST_MISSES)
    if missed(random + rest) <= 2 * allowed and missed(variances(sample) + fixed) <= allowed:
        return 1

    def is_enough(shrink: float) -> bool:
        return missed(shrink * random + rest) <= _AIM * allowed

    shrinks = 0.97 ** np.arange(1, 700)
    return shrinks[bisect_left(shrinks, True, hi=len(shrinks) - 1, key=is_enough)]
