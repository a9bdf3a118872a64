"""Stopping: how many probes to start with, and how many more the promise needs."""

import math
from bisect import bisect_left

import numpy as np
from scipy.special import erfc

from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._calibration import Calibration
from fastbiharm.methods.sketch._closed_forms import ClosedForms
from fastbiharm.methods.sketch._moments import N_SUMS, Moments
from fastbiharm.methods.sketch._probes import Probes
from fastbiharm.methods.sketch._projection import Projection
from fastbiharm.problem._system import System


def rounded_up(n_probes: float) -> int:
    return tuning.STEP * math.ceil(n_probes / tuning.STEP)


def first_size(system: System, k: float, rtol: float, rank: int, *, has_local_part: bool) -> int:
    """About what real graphs need. It is only a start, since rounds are added until the promise holds."""
    if has_local_part and k == 1:
        usual = tuning.RESISTANCE_PROBES
    elif rank:
        usual = tuning.DEFLATED_PROBES if k <= tuning.STEEP_POWER else tuning.STEEP_DEFLATED_PROBES
    elif k > 2:
        usual = tuning.HIGH_POWER_PROBES
    else:
        degrees = np.diff(system.network.matrix.indptr)
        usual = tuning.MESH_PROBES if degrees.max() < tuning.HUB * degrees.mean() else tuning.NETWORK_PROBES
    return min(rounded_up(usual * tuning.USUAL_RTOL / rtol), tuning.LARGEST_START)


def size_from_pilot(
    projection: Projection, rows: np.ndarray, closed: ClosedForms, calibration: Calibration, rtol: float
) -> tuple[int, float]:
    """Colored probes for B² beside its local part, and the pilot's weight beside theirs, or 0 if it spares none."""
    sample = calibration.sample[:: max(len(calibration.sample) // tuning.PILOT_SAMPLE, 1)]
    pilot = Moments(len(sample), rows.dtype, closed.at(sample))
    pilot.add(projection.sums(rows, 1.0, N_SUMS, sample), pilot.open_round(WIDTH, WIDTH, 1 / WIDTH))
    variance = pilot.relative_variances(np.arange(len(sample)))
    signs = WIDTH / shrink_needed(variance, np.zeros(1), len(calibration.errors), 0, tuning.USUAL_RTOL)
    usual = tuning.LOCAL_PROBES + tuning.LOCAL_SHARE * signs
    usual_weight = 2 * (usual / 2) ** tuning.COLORING_GAIN  # of two rounds
    pilot_weight = usual_weight * min(tuning.PILOT_WORTH * WIDTH / signs, tuning.MOST_PILOT_SHARE)

    def size_beside(weight: float) -> int:
        missing = max(usual_weight * (tuning.USUAL_RTOL / rtol) ** 2 - weight, 1)
        return rounded_up(min(2 * (missing / 2) ** (1 / tuning.COLORING_GAIN), 4 * tuning.MOST_COLORS))

    size = size_beside(pilot_weight)
    return size, pilot_weight if size < size_beside(0) else 0


def for_every_pair(n_pairs: float) -> int:
    """Sign probes that put all of so many squared distances within a factor of 2, for 19 seeds in 20."""
    return rounded_up(math.log(20 * n_pairs) / tuning.HALVING_RATE)


def require_bounded(n_probes: int | None, probes: Probes) -> None:
    count = probes.n_items if n_probes and probes.covers(n_probes) else n_probes or 0
    if count > tuning.MOST_PROBES:
        raise TooLargeError(
            f"a budget of {count:,} probes is past the limit of {tuning.MOST_PROBES:,}; "
            "ask for fewer, or use method='exact'"
        )


def next_size(moments: Moments, calibration: Calibration, probes: Probes, common_error: float, rtol: float) -> int:
    """Probes for another round, or 0 if few enough values are expected to miss."""
    variance = moments.relative_variances(calibration.sample)
    solver_errors = calibration.errors[calibration.sample] + np.float64(common_error)
    fixed = (solver_errors / tuning.PILOT_OVERSTATEMENT) ** 2
    shrink = shrink_needed(variance, fixed, len(calibration.errors), calibration.correlation, rtol)
    if shrink == 1:
        return 0
    wanted = probes.kind.size_for(moments.weight * (1 / shrink - 1))
    total = moments.n_probes + wanted
    if total > tuning.MOST_PROBES and not probes.covers(tuning.MOST_PROBES):
        raise ConvergenceError(f"rtol={rtol:g} would take about {wanted:.0e} probes; raise rtol, or use method='exact'")
    if probes.covers(2 * total):  # the exact answer costs at most twice as much
        return probes.n_items
    return rounded_up(min(wanted, tuning.LARGEST_GROWTH * moments.n_probes))


def shrink_needed(variance: np.ndarray, fixed: np.ndarray, n_values: int, correlation: float, rtol: float) -> float:
    """The factor that a sample's relative variances must fall by, or 1 if few enough values are expected to miss.

    `fixed` is the variance that no probe removes.
    """

    def missed(shrink: float) -> float:
        return float(erfc(rtol / np.sqrt(2 * (shrink * variance + fixed) + 1e-300)).mean())

    by_count = float(np.interp(np.log10(n_values / 2), *tuning.MISSES_BY_COUNT))
    by_correlation = float(np.interp(correlation, *tuning.MISSES_BY_CORRELATION))
    allowed = min(min(by_count, by_correlation) + missed(0), tuning.MOST_MISSES)
    if missed(1) <= allowed:
        return 1
    shrinks = 0.9 ** np.arange(1, 200)
    first_enough = bisect_left(
        shrinks, True, hi=len(shrinks) - 1, key=lambda each: missed(each) <= tuning.AIM * allowed
    )
    return shrinks[first_enough]
