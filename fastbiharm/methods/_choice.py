"""Picking a method for a system, and falling back to another when rounding defeats it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import one_of
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._direct import Direct
from fastbiharm.methods._elimination import Elimination
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._seam import EXACT, Coordinates, Forms, Method, Query, Run, System, is_natural
from fastbiharm.methods._sketch import Sketch
from fastbiharm.methods._spectrum import SMALL

Choice = Method | str
_NAMED = {"sketch": Sketch(), "elimination": Elimination(), "dense": Dense()}
_WORTH_OF_EXACT = 1.3  # an exact method may take this many times as long as the sketch
_FALLBACK_SECONDS = 120
_LAST_RESORT_SECONDS = 600
_RELIABLE_POWER = 4  # above this, elimination usually cancels


def checked_method(method: Choice) -> Choice:
    if isinstance(method, Method):
        return method
    one_of("method", method, ("auto", "exact", *_NAMED))
    return _NAMED.get(method, method)


def answer(system: System, k: float, query: Query, method: Choice, run: Run, minor: bool) -> Forms:
    """Forms that keep the promise. A `minor` system is a batch of tiny components beside a larger one."""
    best, failure, note = None, None, ""
    for candidate, reason in _candidates(system, k, query, method, run, minor):
        if best is not None and isinstance(candidate, Sketch):
            break
        try:
            forms = candidate._forms(system, k, query, run)
        except ConvergenceError as error:
            failure = failure or error
        else:
            forms = replace(forms, report=replace(forms.report, reason=note + reason))
            if isinstance(candidate, Sketch | LowRank):
                return forms
            errors = forms.relative_errors()
            if errors.max() <= (EXACT if k <= 2 else run.rtol / 100):
                return forms
            if (problem := _broken_promise(candidate, k, errors, run)) is not None:
                failure = failure or problem
            elif best is None or errors.max() < best.relative_errors().max():
                best = forms
        note = f"{candidate._name} lost digits; "
    if best is not None:
        return best
    raise failure or TooLargeError(
        f"no exact method fits k={k:g} on {system.size:,} vertices in {memory.describe(memory.available())}: a dense "
        f"one needs {memory.describe(40 * system.size**2)}; use method='sketch', and check_accuracy to verify it"
    )


def fixed_width(method: Choice, n_components: int | None) -> int | None:
    """The columns of an embedding, if the caller fixed them: the lesser of n_components and the method's budget."""
    budget = method.rank if isinstance(method, LowRank) else None
    if isinstance(method, Sketch) and method.n_probes:
        budget = method.n_probes + (method.rank or 0)
    return min(filter(None, (budget, n_components)), default=None)


def place(
    system: System, k: float, query: Query, method: Choice, width: int | None, run: Run, minor: bool
) -> Coordinates:
    """Coordinates for an embedding, with at most `width` columns if that is given."""
    all_fit = width is None or system.size - 1 <= width
    if method == "auto":
        method = Dense() if system.size <= SMALL and all_fit else Sketch()
    chosen = Dense() if isinstance(method, str) or (minor and isinstance(method, Sketch)) else method
    if width is not None and (isinstance(chosen, LowRank) or (isinstance(chosen, Dense) and not all_fit)):
        chosen = LowRank(width)
    elif width is not None and isinstance(chosen, Sketch):
        rank = min(chosen.rank or 0, width - 1)
        chosen = Sketch(width - rank, chosen.probes, rank)
    found = chosen._coordinates(system, k, query, run)
    if isinstance(chosen, Dense) and (problem := _broken_promise(chosen, k, found.forms.relative_errors(), run)):
        raise problem
    return found


def exact_seconds(system: System, k: float, query: Query, rival: float) -> float:
    """The predicted time of the cheapest method that answers a whole query exactly."""
    if system.size <= SMALL:
        return 0.0
    methods = [Dense(), Elimination()] if k <= _RELIABLE_POWER else [Dense()]
    return min(method._cost(system, k, query, 0, rival) for method in methods)


def _broken_promise(method: Method, k: float, errors: np.ndarray, run: Run) -> ConvergenceError | None:
    lost = np.mean(errors > run.rtol / 2)
    if lost <= 0.025:
        return None
    remedy = "try method='auto', or clip the weights" if k <= 2 else "lower k, or use LowRank(rank) for the low modes"
    return ConvergenceError(
        f"float64 cannot resolve k={k:g} on this graph by the {method._name} method: {lost:.0%} of the values are "
        f"lost to rounding; {remedy}"
    )


def _candidates(
    system: System, k: float, query: Query, method: Choice, run: Run, minor: bool
) -> Iterator[tuple[Method, str]]:
    """Methods to try, in order. Later ones are costed only if they are reached."""
    if minor and not isinstance(method, LowRank):
        yield Dense(), "tiny components go to dense in batches"
        if is_natural(k) and k <= _RELIABLE_POWER:
            yield Elimination(), "tiny components"
        return
    if isinstance(method, Method):
        yield method, "asked for"
        if isinstance(method, Sketch) and not method._waives_promise:
            yield from _last_resort(system, k, query, run)
        return

    costs: dict[Method, float] = {}
    if system.size <= SMALL:
        yield Dense(), f"{system.size} vertices are few"
    else:
        costs[Dense()] = Dense()._cost(system, k, query, run.rtol, 0)
    if method == "auto":
        costs[Sketch()] = _WORTH_OF_EXACT * Sketch()._cost(system, k, query, run.rtol, 0)
    costs[Direct()] = Direct()._cost(system, k, query, run.rtol, 0)
    if method == "exact" or k <= _RELIABLE_POWER:
        costs[Elimination()] = Elimination()._cost(system, k, query, run.rtol, min(costs.values()))
    ranked = sorted((each for each in costs if costs[each] < np.inf), key=costs.__getitem__)
    for candidate in ranked:
        if costs[candidate] <= max(_FALLBACK_SECONDS, 3 * costs[ranked[0]]):
            rivals = ", ".join(
                f"{each._name} {costs[each] / costs[candidate]:.2g}×" for each in ranked if each != candidate
            )
            wanted = "that keeps the promise" if method == "auto" else "that is exact"
            yield candidate, f"the cheapest {wanted}" + (f" (predicted: {rivals})" if rivals else "")
    if costs.get(Elimination()) == np.inf:
        yield from _last_resort(system, k, query, run)


def _last_resort(system: System, k: float, query: Query, run: Run) -> Iterator[tuple[Method, str]]:
    """Weights of very wide spread can put an edge below the rounding of any potential; elimination has none."""
    if k in (1, 2) and Elimination()._cost(system, k, query, run.rtol, _LAST_RESORT_SECONDS) < _LAST_RESORT_SECONDS:
        yield Elimination(), "the only way to keep the promise"
