"""The power k."""

import math

from fastbiharm._support.checks import real_number
from fastbiharm.errors import InputError
from fastbiharm.linalg._solver import Workload

MAX_POWER = 1000
_SOLVES_PER_FRACTION = 6  # shifted ones, most of which are quick
_SOLVES_PER_PRODUCT = 0.2  # a power below 1 needs only products with L


def checked_power(k: float) -> float:
    if abs(real_number("k", k)) > MAX_POWER:
        raise InputError(f"k must lie between -{MAX_POWER} and {MAX_POWER}, not {k!r}")
    return float(k)


def is_odd(k: float) -> bool:
    return k % 2 == 1


def is_natural(k: float) -> bool:
    return k >= 1 and k == math.floor(k)


def half_power(k: float) -> float:
    """The power of L⁺ whose potentials give H_k²: as their squared norm, or for odd k as their energy."""
    return (k + 1) / 2 if is_odd(k) else k / 2


def workload(exponent: float, n_blocks: float, digits: float) -> Workload:
    """Of applying that power of L⁺ to so many blocks."""
    solves = max(math.floor(exponent), _SOLVES_PER_PRODUCT)
    return Workload(n_blocks * (solves if exponent == int(exponent) else solves + _SOLVES_PER_FRACTION), digits)
