"""Values with their errors, and arithmetic on them that cannot overflow."""

from dataclasses import dataclass, replace

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.sampling import stratified
from fastbiharm.results import Report

EPSILON = float(np.finfo(np.float64).eps)
EXACT = 1e-6  # a relative error below this counts as none
_NOISE = 1.5  # sampling alone cannot make a standard error this many times its value
USUAL_OUTLIERS = 5000  # a loose solve leaves one value in so many that far off, within the promise and its error bar,
_NO_DIGIT = 9  # but none this far
_PRECISE_MARGIN = 10  # rtol over this is far better than was asked for
_SAMPLE = 2000  # values
ROUNDING_MARGIN = 10  # an exact method's error, which is only an estimate, must stay under rtol over this


@dataclass(frozen=True, eq=False)
class Estimates:
    """The true values are values × exp(log_scale), which may be beyond float64.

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

    __array_ufunc__ = None  # makes an array leave `array * estimates` to __rmul__

    @classmethod
    def zeros(cls, count: int, report: Report) -> "Estimates":
        """With a scale and a flag for each value."""
        return cls(np.zeros(count), np.zeros(count), np.zeros(count), report, np.zeros(count, bool))

    def __len__(self) -> int:
        return len(self.values)

    def __mul__(self, factor: np.ndarray | float) -> "Estimates":
        """Times positive numbers that have no error."""
        return replace(self, log_scale=self.log_scale + np.log(factor))

    __rmul__ = __mul__

    def __truediv__(self, other: "Estimates") -> "Estimates":
        """The quotient of independent estimates; exactly infinite where the divisor is zero."""
        finite = (other.values > 0) & (self.values < np.inf)
        values = np.full(len(self), np.inf)
        values[finite] = self.values[finite] / other.values[finite]
        errors = np.zeros(len(self))
        from_divisor = np.multiply(values, other.errors, out=np.zeros(len(self)), where=finite & (values > 0))
        errors[finite] = np.hypot(self.errors, from_divisor)[finite] / other.values[finite]
        log_scale = self.log_scale - other.log_scale
        return replace(self, values=values, errors=errors, log_scale=log_scale, sampled=self.sampled | other.sampled)

    def reciprocal(self) -> "Estimates":
        """One over each value, and zero for a zero."""
        values = np.divide(1, self.values, out=np.zeros(len(self)), where=self.values > 0)
        return replace(self, values=values, errors=self.errors * values**2, log_scale=-self.log_scale)

    def sqrt(self) -> "Estimates":
        roots = np.sqrt(self.values)
        errors = np.divide(self.errors, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
        return replace(self, values=roots, errors=errors, log_scale=self.log_scale / 2)

    def slack(self, weights: np.ndarray) -> "Estimates":
        """1 - wR, if these are resistances. One that cancels entirely gets an error larger than itself."""
        scale = weights * np.exp(self.log_scale)
        values = np.maximum(1 - scale * self.values, EPSILON)
        return replace(self, values=values, errors=scale * self.errors + 2 * EPSILON, log_scale=0.0)

    def plus_one(self) -> "Estimates":
        """Of values that float64 holds."""
        scale = np.exp(self.log_scale)
        return replace(self, values=1 + scale * self.values, errors=scale * self.errors, log_scale=0.0)

    def at(self, ids: np.ndarray | slice) -> "Estimates":
        log_scale = self.log_scale
        if isinstance(log_scale, np.ndarray) and log_scale.ndim:
            log_scale = log_scale[ids]
        sampled = self.sampled[ids] if isinstance(self.sampled, np.ndarray) else self.sampled
        return replace(self, values=self.values[ids], errors=self.errors[ids], log_scale=log_scale, sampled=sampled)

    def copy(self) -> "Estimates":
        return replace(self, values=self.values.copy(), errors=self.errors.copy())

    def with_better(self, ids: np.ndarray, other: "Estimates") -> "Estimates":
        """With the other's values at these positions, wherever their errors are smaller."""
        is_better = other.relative_errors() < self.at(ids).relative_errors()
        merged = replace(
            self.copy(), log_scale=np.full(len(self), self.log_scale), sampled=np.full(len(self), self.sampled)
        )
        merged.put(ids[is_better], other.at(np.flatnonzero(is_better)))
        return merged

    def put(self, ids: np.ndarray, other: "Estimates") -> None:
        """In place, for estimates that have a scale and a flag for each value."""

        def copy(run: slice) -> None:
            own, places = other.at(run), ids[run]
            for name in ("values", "errors", "log_scale", "sampled"):
                getattr(self, name)[places] = getattr(own, name)

        workers.by_slices(copy, len(ids), row_size=2)

    def spread(self, ids: np.ndarray, count: int) -> "Estimates":
        """At these ascending positions among so many, with zeros between."""
        if len(ids) == count:
            return self
        whole = replace(Estimates.zeros(count, self.report), truncated=self.truncated, widening=self.widening)
        whole.put(ids, self)
        return whole

    def logs(self) -> np.ndarray:
        """The logarithms of the true values."""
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

    def lost(self, rtol: float) -> np.ndarray:
        """The positions of the values whose digits rounding has taken."""

        def among(run: slice) -> np.ndarray:
            own = self.at(run)
            limit = np.where(own.sampled, _NOISE, rtol / ROUNDING_MARGIN)
            return np.flatnonzero(~(own.errors <= limit * own.values)) + run.start

        ids = np.concatenate(workers.by_slices(among, len(self)))
        own = self.at(ids)
        if np.all(own.sampled) and len(ids) <= len(self) // USUAL_OUTLIERS:
            return ids[~(own.errors < _NO_DIGIT * own.values)]
        return ids

    def stragglers(self, rtol: float) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the values that may miss, and of those among them that probably do.

        There are none unless nearly all are so precise that no report would show it.
        """
        typical = self.at(stratified(len(self), _SAMPLE)).relative_errors()
        if np.quantile(typical, 0.99, method="higher") > rtol / _PRECISE_MARGIN:
            return np.arange(0), np.arange(0)
        errors = self.relative_errors()
        return np.flatnonzero(errors > rtol / 2), np.flatnonzero(errors > 1.5 * rtol)

    def settled(self) -> "Estimates":
        """A value that cancellation left negative or undefined becomes a tiny one with an infinite error."""
        if self.values.min(initial=1) > 0:
            return self
        lost = ~(self.values >= 0)
        if not self.truncated:  # a few modes may well give zero
            lost |= (self.values == 0) & (self.errors > 0)
        least = self.values[~lost].min(initial=1.0)
        return replace(self, values=np.where(lost, least, self.values), errors=np.where(lost, np.inf, self.errors))
