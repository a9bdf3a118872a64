"""Quadratic forms bᵀKb with their errors, and arithmetic on them that cannot overflow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from fastbiharm._support.records import changed
from fastbiharm.results import Report

EPSILON = float(np.finfo(np.float64).eps)
EXACT = 1e-6  # a relative error below this counts as none


@dataclass(frozen=True, eq=False)
class Forms:
    """The true forms are values × exp(log_scale), which may be beyond float64.

    An error is a standard error where `sampled`, a bound on what was left out if `truncated`, and otherwise an
    estimate of what float64 lost.
    """

    values: np.ndarray
    errors: np.ndarray
    log_scale: np.ndarray | float
    report: Report
    sampled: np.ndarray | bool = False
    truncated: bool = False
    widening: float = 1.0  # the errors are this many times their best estimate, for fear of too few samples
    n_lost: int = 0  # values that rounding put outside the promise

    __array_ufunc__ = None  # makes an array leave `array * forms` to __rmul__

    def __len__(self) -> int:
        return len(self.values)

    def __mul__(self, factor: np.ndarray | float) -> "Forms":
        """Times positive numbers that have no error."""
        return replace(self, log_scale=self.log_scale + np.log(factor))

    __rmul__ = __mul__

    def __truediv__(self, other: "Forms") -> "Forms":
        """The quotient of independent estimates; exactly infinite where the divisor is zero."""
        finite = (other.values > 0) & (self.values < np.inf)
        values = np.full(len(self), np.inf)
        values[finite] = self.values[finite] / other.values[finite]
        errors = np.zeros(len(self))
        errors[finite] = values[finite] * np.hypot(self.relative_errors(), other.relative_errors())[finite]
        log_scale = self.log_scale - other.log_scale
        return replace(self, values=values, errors=errors, log_scale=log_scale, sampled=self.sampled | other.sampled)

    def reciprocal(self) -> "Forms":
        """One over each form, and zero for a zero."""
        values = np.divide(1, self.values, out=np.zeros(len(self)), where=self.values > 0)
        return replace(self, values=values, errors=self.errors * values**2, log_scale=-self.log_scale)

    def sqrt(self) -> "Forms":
        roots = np.sqrt(self.values)
        errors = np.divide(self.errors, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
        return replace(self, values=roots, errors=errors, log_scale=self.log_scale / 2)

    def slack(self, weights: np.ndarray) -> "Forms":
        """1 - wR, if these are resistances. One that cancels entirely gets an error larger than itself."""
        scale = weights * np.exp(self.log_scale)
        values = np.maximum(1 - scale * self.values, EPSILON)
        return replace(self, values=values, errors=scale * self.errors + 2 * EPSILON, log_scale=0.0)

    def plus_one(self) -> "Forms":
        """Of forms that float64 holds."""
        scale = np.exp(self.log_scale)
        return replace(self, values=1 + scale * self.values, errors=scale * self.errors, log_scale=0.0)

    def at(self, ids: np.ndarray | slice) -> "Forms":
        log_scale = self.log_scale
        if isinstance(log_scale, np.ndarray) and log_scale.ndim:
            log_scale = log_scale[ids]
        sampled = self.sampled[ids] if isinstance(self.sampled, np.ndarray) else self.sampled
        return replace(self, values=self.values[ids], errors=self.errors[ids], log_scale=log_scale, sampled=sampled)

    def copy(self) -> "Forms":
        return replace(self, values=self.values.copy(), errors=self.errors.copy())

    def with_reason(self, reason: str) -> "Forms":
        return changed(self, report=changed(self.report, reason=reason))

    def logs(self) -> np.ndarray:
        """The logarithms of the true forms."""
        with np.errstate(divide="ignore"):
            return np.log(self.values) + self.log_scale

    def are_exact(self) -> bool:
        """Whether all are positive, and have errors that count as none."""
        return np.count_nonzero(self.errors < EXACT * self.values) == len(self.values)

    def relative_errors(self) -> np.ndarray:
        """Zero where the error is, and infinite where nothing is known."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = self.errors / self.values
        if ratio.min(initial=0) >= 0:
            return ratio
        odd = np.flatnonzero(~(ratio >= 0))
        ratio[odd] = np.where(self.errors[odd] == 0, 0, np.inf)
        return ratio

    def settled(self) -> "Forms":
        """A value that cancellation left negative or undefined becomes a tiny one with an infinite error."""
        if self.values.min(initial=1) > 0:
            return self
        lost = ~(self.values >= 0)
        if not self.truncated:  # a few modes may well give zero
            lost |= (self.values == 0) & (self.errors > 0)
        least = self.values[~lost].min(initial=1.0)
        return replace(self, values=np.where(lost, least, self.values), errors=np.where(lost, np.inf, self.errors))


class Columns(ABC):
    """The vectors of a system's vertices."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def write(self, out: np.ndarray, rows: np.ndarray, scale: np.ndarray) -> None:
        """Into the first columns of out[rows], each component's times its scale."""


@dataclass(frozen=True, eq=False)
class DenseColumns(Columns):
    array: np.ndarray

    @property
    def width(self) -> int:
        return self.array.shape[1]

    def write(self, out: np.ndarray, rows: np.ndarray, scale: np.ndarray) -> None:
        out[rows, : self.width] = self.array * np.repeat(scale, len(rows) // len(scale))[:, None]


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Rows Z with K ≈ Z Zᵀ exp(log_scale), where log_scale has an entry for each component."""

    vectors: Columns
    log_scale: np.ndarray
    forms: Forms  # of the query that their accuracy was judged on
