"""How much the sketch must spend to keep the promise: modes to deflate, probes to start with, and when to stop."""

import math

import numpy as np
from scipy.special import erfc

from fastbiharm._support import memory
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods._seam import Query, System

_STEP = 2 * WIDTH  # rounds grow in steps that keep two threads busy
_LARGEST_START = 1024  # probes
_CORRELATED = 0.004  # from this correlation on, low modes are shared by many values, and their errors move together
_FEW = 200  # values; among fewer, a handful of collisions of colors can spoil one in twenty
# Under 5% must miss in 19 runs of 20, so aim lower if values are few (by decades), or miss together.
_MISSES_BY_COUNT = (1, 2, 3, 4, 5), (0.003, 0.009, 0.02, 0.03, 0.035)
_MISSES_BY_CORRELATION = (0.002, 0.008, 0.05, 0.2), (0.035, 0.02, 0.006, 0.002)


def rounded_up(n_probes: float) -> int:
    return _STEP * math.ceil(n_probes / _STEP)


def worthwhile_rank(system: System, k: float, query: Query, correlation: float, rtol: float) -> int:
    if correlation < _CORRELATED or k <= 1 or len(query) < 20:
        return 0
    rank = 32 if rtol > 0.04 else 64
    return rank if memory.fits(4 * 8 * rank * system.n) else 0


def first_size(system: System, k: float, rtol: float, has_shortcuts: bool, rank: int) -> int:
    """About what real graphs need. It is only a start, since rounds are added until the promise holds."""
    if k == 1 and has_shortcuts:
        usual = 32
    elif rank or k > 2:
        usual = 96 if rank else 512
    else:  # potentials reach further in a mesh than among hubs
        degrees = np.diff(system.network.matrix.indptr)
        usual = 256 if degrees.max() < 10 * degrees.mean() else 192
    return min(rounded_up(usual * 0.099 / rtol), _LARGEST_START)


def needs_replicates(n_values: int, correlation: float) -> bool:
    """Whether two large items of one color could spoil many of the values at once.

    With two probes to a color, their signs agree half the time, and the error then shows in no variance.
    """
    return n_values < _FEW or correlation >= _CORRELATED


def shrink_needed(variance: np.ndarray, fixed: np.ndarray, n_values: int, correlation: float, rtol: float) -> float:
    """The factor that a sample's relative variances must fall by, or 1 if few enough values are expected to miss.

    `fixed` is the variance that no probe removes.
    """

    def missed(shrink: float) -> float:
        return float(erfc(rtol / np.sqrt(2 * (shrink * variance + fixed) + 1e-300)).mean())

    by_count = np.interp(np.log10(n_values / 2), *_MISSES_BY_COUNT)
    allowed = min(float(min(by_count, np.interp(correlation, *_MISSES_BY_CORRELATION))) + missed(0), 0.035)
    if missed(1) <= allowed:
        return 1
    return next((s for s in 0.9 ** np.arange(1, 200) if missed(s) <= 0.95 * allowed), 1e-9)
