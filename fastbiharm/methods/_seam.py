"""The one seam between measures and methods: a measure asks for quadratic forms bᵀKb, and a method answers."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from fastbiharm._support.checks import real_number
from fastbiharm._support.progress import Progress
from fastbiharm.errors import InputError
from fastbiharm.linalg._network import Network
from fastbiharm.results import Report

EPSILON = float(np.finfo(np.float64).eps)
EXACT = 1e-6  # a relative error below this counts as none
MAX_POWER = 1000

Kind = Literal["edges", "pairs", "slack", "diagonal", "centered", "trace"]


@dataclass(frozen=True, eq=False)
class System:
    """A component, or several of one size end to end, with weights and masses divided by their largest."""

    network: Network
    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    mass: np.ndarray
    weight_unit: np.ndarray  # one for each component
    mass_unit: np.ndarray
    parallel: bool = False

    @property
    def n(self) -> int:
        return self.network.n

    @property
    def copies(self) -> int:
        return len(self.weight_unit)

    @property
    def size(self) -> int:
        return self.n // self.copies

    @property
    def spread(self) -> float:
        """The largest weight over the smallest, times the same for the masses."""
        return self.network.spread / self.mass.min()

    def log_unit(self, k: float) -> np.ndarray:
        """For each component, the logarithm of what a form of 1 is worth in the user's units."""
        return (k - 1) * np.log(self.mass_unit) - k * np.log(self.weight_unit)

    def flows(self, potentials: np.ndarray) -> tuple[np.ndarray, float]:
        """w times each edge's drop, and the factor by which that can enlarge an error relative to the largest entry."""
        at_u = potentials[self.u]
        flows = self.w * (at_u - potentials[self.v])
        return flows, float((self.w * np.abs(at_u)).max() / max(np.abs(flows).max(), 1e-200)) + 1

    def per_value(self, per_component: np.ndarray, query: "Query") -> Any:
        return per_component[0] if self.copies == 1 else per_component[query.first // self.size]


@dataclass(frozen=True, eq=False)
class Query:
    """Which forms are wanted.

    edges, pairs: b = e_first - e_second, for all of a system's edges in order, or for any distinct vertices.
    diagonal: b = e_first.  centered: b = e_first - 1/n.  trace: the sum of the diagonal, as one value.
    slack: 1 - wR, at k = 1, for the edges `ids`, none of them a bridge.
    """

    kind: Kind
    first: np.ndarray
    second: np.ndarray | None = None
    ids: np.ndarray | None = None

    def __len__(self) -> int:
        return 1 if self.kind == "trace" else len(self.first)


@dataclass(frozen=True, eq=False)
class Forms:
    """The true forms are values × exp(log_scale), which may be beyond float64."""

    values: np.ndarray
    errors: np.ndarray
    log_scale: Any
    report: Report

    def at(self, ids: np.ndarray | slice) -> "Forms":
        log_scale = self.log_scale[ids] if np.ndim(self.log_scale) else self.log_scale
        return Forms(self.values[ids], self.errors[ids], log_scale, self.report)

    def slack(self, weights: np.ndarray) -> "Forms":
        """1 - wR, if these are resistances. One that cancels entirely gets an error larger than itself."""
        scale = weights * np.exp(self.log_scale)
        return Forms(np.maximum(1 - scale * self.values, EPSILON), scale * self.errors + 2 * EPSILON, 0.0, self.report)

    def relative_errors(self) -> np.ndarray:
        """Zero where the error is, and infinite where nothing is known."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = self.errors / self.values
        odd = np.flatnonzero(~(ratio >= 0))
        ratio[odd] = np.where(self.errors[odd] == 0, 0, np.inf)
        return ratio


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Rows Z with K ≈ Z Zᵀ exp(log_scale), where log_scale has an entry for each component."""

    vectors: np.ndarray
    log_scale: np.ndarray
    forms: Forms  # of the query that their accuracy was judged on


@dataclass(frozen=True)
class Run:
    """The caller's settings for one job."""

    rtol: float
    entropy: tuple[int, ...]
    progress: Progress
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def start(cls, rtol: float, rng: Any, progress: bool | None) -> Self:
        try:
            entropy = int(np.random.default_rng(rng).integers(2**63))
        except (TypeError, ValueError):
            raise InputError(f"rng must be a seed of 0 or more, a NumPy Generator or None, not {rng!r}") from None
        return cls(real_number("rtol", rtol, 0, 1), (entropy,), Progress(progress))

    def branch(self, number: int, tighter: float = 1) -> Self:
        """A run with independent random numbers."""
        return replace(self, entropy=(*self.entropy, number + 1), rtol=self.rtol / tighter)


def checked_power(k: float) -> float:
    if abs(real_number("k", k)) > MAX_POWER:
        raise InputError(f"k must lie between -{MAX_POWER} and {MAX_POWER}, not {k!r}")
    return float(k)


def is_odd(k: float) -> bool:
    return k % 2 == 1


def is_natural(k: float) -> bool:
    return k >= 1 and k == math.floor(k)


def widening(n_probes: int) -> float:
    """A variance from few probes is itself uncertain, so error bars grow by this, about as Student's t does."""
    return 1 + 3.5 / max(n_probes, 16)


class Method:
    """The base of `Sketch`, `LowRank`, `Elimination` and `Dense`. It is for type hints, not for subclassing."""

    _name: ClassVar[str]

    @property
    def _waives_promise(self) -> bool:
        return False

    def _cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> float:
        """Rough seconds, or infinity if it cannot be done. Finding out may take a small part of `rival` seconds."""
        raise NotImplementedError

    def _forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        """Slack and trace follow from plain forms, unless a method has a better way."""
        if query.kind == "trace":
            forms = self._plain_forms(system, k, Query("diagonal", query.first), run)
            return replace(forms, values=forms.values.sum(keepdims=True), errors=forms.errors.sum(keepdims=True))
        if query.kind == "slack":
            assert query.ids is not None
            edges = Query("edges", system.u, system.v)
            forms = self._plain_forms(system, 1, edges, run)
            forms = replace(forms, log_scale=forms.log_scale - system.per_value(system.log_unit(1), edges))
            return forms.slack(system.w).at(query.ids)
        return self._plain_forms(system, k, query, run)

    def _plain_forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        raise NotImplementedError

    def _coordinates(self, system: System, k: float, query: Query, run: Run) -> Coordinates:
        raise InputError(f"method {self._name!r} gives no vectors; use 'sketch', 'dense' or LowRank(rank)")
