"""Picking a method for a system, and falling back to another when rounding defeats it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import one_of
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.methods import _costs
from fastbiharm.methods._dense import DENSE, DenseMethod
from fastbiharm.methods._direct import DirectMethod
from fastbiharm.methods._elimination import EliminationMethod
from fastbiharm.methods._low_rank import LowRankMethod
from fastbiharm.methods._method import Method, Options
from fastbiharm.methods._paths import PathsMethod
from fastbiharm.methods._sketch import SKETCH, SketchMethod
from fastbiharm.methods._spectrum import SMALL, dense_bytes
from fastbiharm.problem._exponent import is_natural
from fastbiharm.problem._forms import EXACT, Coordinates, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System

# They are costed in this order, so those that take long to cost come last.
METHODS: list[type[Method]] = [DenseMethod, SketchMethod, DirectMethod, PathsMethod, EliminationMethod, LowRankMethod]

Choice: TypeAlias = Options | str

_LOST_SHARE = 0.025  # of the values; half of those that the promise lets miss
_HIGH_POWER_MARGIN = 100  # above k = 2, rounding under rtol over this is good enough

Candidates = Iterator[tuple[Method, str]]


@dataclass(frozen=True)
class Policy:
    """What the argument `method` leaves open: a `fixed` method, or the cheapest, perhaps of the exact ones."""

    fixed: Method | None = None
    only_exact: bool = False

    @classmethod
    def of(cls, choice: Choice) -> "Policy":
        if isinstance(choice, Options):
            kind = next(kind for kind in _askable() if isinstance(choice, kind.options_type))
            return cls(kind(choice))
        if isinstance(choice, str) and choice == "auto":
            return cls()
        named = {kind.name: kind for kind in METHODS if kind.is_named}
        one_of("method", choice, ("auto", "exact", *named))
        if choice in named:
            return cls(named[choice](named[choice].options_type()))
        return cls(only_exact=choice == "exact")

    @property
    def waives_promise(self) -> bool:
        return self.fixed is not None and self.fixed.waives_promise

    def width(self, n_components: int | None) -> int | None:
        """The columns of an embedding, if the caller fixed them: the lesser of n_components and the method's own."""
        own = None if self.fixed is None else self.fixed.width
        return min(filter(None, (own, n_components)), default=None)


def answer(system: System, k: float, query: Query, policy: Policy, run: Run) -> Forms:
    """Forms that keep the promise, but for the values that `run.leniency` lets rounding take."""
    best: Forms | None = None
    failure: ConvergenceError | None = None
    note = ""
    for method, reason in _candidates(system, k, query, policy, run):
        if best is not None and not method.is_exact and best.n_lost <= _LOST_SHARE * len(best):
            break
        try:
            forms = method.forms(system, k, query, run)
            forms = forms.with_reason(note + forms.report.reason + reason)
        except ConvergenceError as error:
            failure = failure or error
        else:
            if not method.is_exact or (k <= 2 and forms.are_exact()):
                return forms
            errors = forms.relative_errors()
            if errors.max() <= (EXACT if k <= 2 else run.rtol / _HIGH_POWER_MARGIN):
                return forms
            forms = replace(forms, n_lost=_count_lost(errors, run))
            if problem := broken_promise(k, forms.n_lost / len(forms), run.leniency, method):
                failure = failure or problem
            elif best is None or (forms.n_lost, errors.max()) < (best.n_lost, best.relative_errors().max()):
                best = forms
        note = f"{method.name} lost digits; "
    if best is not None:
        return best
    raise failure or TooLargeError(
        f"no exact method fits k={k:g} on {system.size:,} vertices in {memory.describe(memory.available())}: a dense "
        f"one needs {memory.describe(dense_bytes(system))}; use method='sketch', and check_accuracy to verify it"
    )


def place(system: System, k: float, query: PlainQuery, policy: Policy, width: int | None, run: Run) -> Coordinates:
    """Coordinates for an embedding, with at most `width` columns if that is given."""
    method = policy.fixed
    if method is None:
        all_fit = width is None or system.size - 1 <= width
        method = DENSE if policy.only_exact or (system.size <= SMALL and all_fit) else SKETCH
    if system.minor and not (method.is_exact or method.truncates):
        method = DENSE
    if width is not None:
        method = method.narrowed(system, width)
    found = method.coordinates(system, k, query, run)
    if method.is_exact:
        lost = _count_lost(found.forms.relative_errors(), run) / len(query)
        if problem := broken_promise(k, lost, run.leniency, method):
            raise problem
    return found


def exact_seconds(system: System, k: float, query: Query, rival: float) -> float:
    """The predicted time of the cheapest method that answers a whole query exactly."""
    if system.size <= SMALL:
        return 0.0
    methods = (method for method in _automatic() if method.is_exact and k <= method.reliable_power)
    costs = (method.cost(system, k, query, 0, rival) for method in methods)
    return min((cost.seconds for cost in costs if memory.fits(cost.n_bytes)), default=math.inf)


def _askable() -> Iterator[type[Method]]:
    return (kind for kind in METHODS if kind.options_type is not Options)


def _automatic() -> Iterator[Method]:
    """The methods that may be picked, with their default options."""
    return (kind(kind.options_type()) for kind in METHODS if not kind.truncates)


def broken_promise(k: float, lost: float, leniency: float, method: Method | None = None) -> ConvergenceError | None:
    """The error to raise if rounding has taken too large a share of the values."""
    if lost <= _LOST_SHARE * leniency:
        return None
    by_method = "" if method is None else f" by the {method.name} method"
    remedy = "try method='auto', or clip the weights" if k <= 2 else "lower k, or use LowRank(rank) for the low modes"
    return ConvergenceError(
        f"float64 cannot resolve k={k:g} on this graph{by_method}: {lost:.0%} of the values are lost to rounding; "
        + remedy
    )


def _count_lost(errors: np.ndarray, run: Run) -> int:
    return int(np.count_nonzero(errors > run.rtol / 2))


def _candidates(system: System, k: float, query: Query, policy: Policy, run: Run) -> Candidates:
    """Methods to try, in order, each with its reason. Later ones are costed only if they are reached."""
    fixed = policy.fixed
    if system.minor and not (fixed and fixed.truncates):
        yield DENSE, "tiny components go to dense in batches"
        for method in _automatic():
            if method.is_last_resort and is_natural(k) and k <= method.reliable_power:
                yield method, "tiny components"
    elif fixed is not None:
        yield fixed, "asked for"
        if not (fixed.is_exact or fixed.waives_promise):
            yield from _last_resorts(list(_automatic()), system, k, query, run)
    else:
        yield from _cheapest_first(system, k, query, policy, run)


def _cheapest_first(system: System, k: float, query: Query, policy: Policy, run: Run) -> Candidates:
    is_small = system.size <= SMALL
    if is_small:
        yield DENSE, f"{system.size} vertices are few"
    methods = [method for method in _automatic() if not (is_small and method == DENSE)]
    seconds: dict[Method, float] = {}
    too_large = []
    for method in methods:
        if method.is_exact if policy.only_exact else k <= method.reliable_power:
            cost = method.cost(system, k, query, run.rtol, min(seconds.values(), default=math.inf))
            seconds[method] = cost.seconds if method.is_exact else _costs.WORTH_OF_EXACT * cost.seconds
            if not memory.fits(cost.n_bytes):
                too_large.append(method)
    passed_over = [method for method in seconds if seconds[method] == math.inf]
    ranked = sorted((method for method in seconds if method not in passed_over + too_large), key=seconds.__getitem__)
    wanted = "that is exact" if policy.only_exact else "that keeps the promise"
    for method in ranked:
        own = seconds[method]
        if own <= max(_costs.FALLBACK_SECONDS, _costs.FALLBACK_FACTOR * seconds[ranked[0]]):
            ruled_out = "".join(f"{each.name} would not fit in memory; " for each in too_large if seconds[each] <= own)
            rivals = ", ".join(f"{each.name} {seconds[each] / own:.2g}×" for each in ranked if each != method)
            yield method, f"{ruled_out}the cheapest {wanted}" + (f" (predicted: {rivals})" if rivals else "")
    yield from _last_resorts(passed_over, system, k, query, run)


def _last_resorts(methods: list[Method], system: System, k: float, query: Query, run: Run) -> Candidates:
    """Weights of very wide spread can put an edge below the rounding of any potential."""
    for method in methods:
        if method.is_last_resort and k in (1, 2):
            cost = method.cost(system, k, query, run.rtol, _costs.LAST_RESORT_SECONDS)
            if cost.seconds < _costs.LAST_RESORT_SECONDS and memory.fits(cost.n_bytes):
                yield method, "the only way to keep the promise"
