"""The chooser: for any question, the cheapest method that keeps the promise, and another where rounding defeats it."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from fastbiharm._support import blas, memory
from fastbiharm._support.records import changed
from fastbiharm._support.spelling import either, option
from fastbiharm.errors import ConvergenceError, InputError, TooLargeError
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods import _dense, _direct, _low_rank, _sketch, _tiny
from fastbiharm.methods._elimination import EliminationForms
from fastbiharm.methods._gram import GramForms
from fastbiharm.methods._method import Method, Options
from fastbiharm.methods._paths import PathsForms
from fastbiharm.methods._policy import Policy
from fastbiharm.methods.circuit import _methods as _circuit
from fastbiharm.methods.flow import _methods as _flow
from fastbiharm.methods.greedy import _methods as _greedy
from fastbiharm.problem._components import Components, Positions
from fastbiharm.problem._estimates import EXACT, Estimates
from fastbiharm.problem._fields import Coordinates
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._question import Answer, Question
from fastbiharm.problem._run import Run

# They are costed in this order, so those that take long to cost come last.
METHODS: list[type[Method]] = [
    *(_dense.DenseForms, _sketch.SketchForms, _direct.DirectForms, GramForms, PathsForms, EliminationForms),
    *(_dense.DenseCoordinates, _sketch.SketchCoordinates),
    *(_dense.DensePotentials, _direct.DirectPotentials, _direct.DirectSolution),
    *(_dense.DenseModes, _low_rank.FilteredModes, _low_rank.IterativeModes),
    *(_flow.ByEdges, _flow.ByTerminals, _flow.CauchySketch),
    *(_circuit.DenseBoundary, _circuit.DirectCircuit, _circuit.IterativeBiharmonic, _circuit.IterativeRegression),
    *(_greedy.DenseSearch, _greedy.SketchedSearch),
    *(_low_rank.LowRankForms, _low_rank.LowRankCoordinates, _low_rank.LowRankPotentials),
]

_WORTH_OF_EXACT = 1.3  # an exact method may take this many times as long as the sketch
_PATIENCE = 300  # seconds of one thread that are spent on a right answer, after another method has failed,
_PATIENCE_FACTOR = 3  # or this many times what that one took
_POLISH_SECONDS = 0.5  # that are spent on values which are right, but not exact
_SHARE_FOR_DOUBTS = 0.25  # of a sketch's predicted time; one that precise has needed about this share of its probes
_HIGH_POWER_MARGIN = 100  # above k = 2, rounding under rtol over this is exact enough


class Candidate(NamedTuple):
    method: Method
    reason: str
    seconds: float = 0.0


def answers(
    components: Components, mass: np.ndarray | None, question: Question[Answer], policy: Policy, run: Run
) -> Iterator[tuple[Positions, Answer]]:
    """For a question of the whole graph: each answer, and where its values or rows belong. The largest comes first."""
    groups = question.groups(components)
    counts = components.sizes if groups is None else groups.sizes
    is_wanted = question.concerns(components) if groups is None else counts > 0

    def by_itself(number: int) -> tuple[Positions, Answer]:
        positions = components.members(number) if groups is None else groups.at(number)
        # A component may lose most of its values to rounding, if they are few among all.
        own_run = run.branch(number, more_lenient=1 if len(counts) == 1 else counts.sum() / counts[number])
        own = question.within(components, number, positions)
        return positions, answer(components.laplacian(number, mass), own, policy, own_run)

    if len(counts) == 1:
        if is_wanted[0] and components.graph.n_edges:
            yield by_itself(0)
        return
    numbers = components.ranked(is_wanted)
    is_batched = _tiny.takes(components, numbers, question, policy)
    yield from map(by_itself, numbers[~is_batched].tolist())
    for batch in _tiny.batches(components, numbers[is_batched], mass):
        declined, answered = batch.answers(question, groups)
        yield from answered
        yield from map(by_itself, declined.tolist())


def answer(
    laplacian: Laplacian, question: Question[Answer], policy: Policy, run: Run, *, explains_choice: bool = True
) -> Answer:
    """For a question of one component."""
    failure: ConvergenceError | None = None
    note = ""
    for method, reason, seconds in _candidates(laplacian, question, policy, run):
        try:
            found = _asked(method, laplacian, question, run)
            if isinstance(question, Forms) and not policy.waives_promise:
                found, reason = _mended(found, laplacian, question, Candidate(method, reason, seconds), policy, run)
            reason = note + found.report.reason + (reason if explains_choice else "")
            return changed(found, report=changed(found.report, reason=reason))
        except ConvergenceError as error:
            failure = failure or error
            note = f"{method.name} lost digits; "
    raise failure or TooLargeError(
        f"no exact method fits these {question.subject} on {laplacian.n:,} vertices in "
        f"{memory.describe(memory.available())}: a dense one needs {memory.describe(_dense.n_bytes(laplacian))}; "
        f"use {option(method='sketch')}, and {either('check_accuracy', 'fastbiharm verify')} to check it"
    )


def exactly(laplacian: Laplacian, question: Question[Answer], run: Run) -> Answer:
    """For a method's own question. Its report will explain the choice of that method."""
    return answer(laplacian, question, Policy(only_exact=True), run, explains_choice=False)


def exact_seconds(laplacian: Laplacian, question: Question, rival: float = math.inf) -> float:
    """The predicted time of the cheapest exact method, if it beats the rival."""
    found = _cheapest(_automatic(question, only_exact=True), laplacian, question, 0.0, rival)
    return found.seconds if found else math.inf


def sketch_seconds(laplacian: Laplacian, question: Coordinates, rtol: float) -> float:
    return _sketch.SketchCoordinates(_sketch.Sketch()).cost(laplacian, question, rtol, math.inf).seconds


def _asked(method: Method, laplacian: Laplacian, question: Question, run: Run) -> Any:
    """A dense decomposition runs on BLAS's threads, and all else on ours."""
    with nullcontext() if method.options_type is _dense.Dense or laplacian.n <= _dense.SMALL else blas.on_one_thread():
        return method.answer(laplacian, question, run)


def _automatic(question: Question, *, only_exact: bool) -> Sequence[Method]:
    """The methods that may be picked, with their default options."""
    asked: type = type(question)
    return _instances(tuple(METHODS), asked, only_exact=only_exact)


@functools.cache
def _instances(kinds: tuple[type[Method], ...], asked: type[Question], *, only_exact: bool) -> Sequence[Method]:
    fitting = (kind for kind in kinds if issubclass(asked, kind.answers) and (kind.is_exact or not only_exact))
    return tuple(kind(kind.options_type()) for kind in fitting if kind.options_type is not _low_rank.LowRank)


def _candidates(laplacian: Laplacian, question: Question, policy: Policy, run: Run) -> Iterator[Candidate]:
    """Methods to try, in order. Later ones are costed only if they are reached."""
    options = policy.options
    asked = [] if options is None else [kind(options) for kind in METHODS if _takes(kind, question, options)]
    if policy.changes_the_question and not asked:
        raise InputError(f"{type(options).__name__} gives no {question.subject}; use 'auto', 'exact' or 'sketch'")
    is_auto = options is None and not policy.only_exact
    automatic = _automatic(question, only_exact=not is_auto)
    methods = [method for method in automatic if not is_auto or method.suits(laplacian, question)]
    found = Candidate(asked[0], "asked for") if asked else _cheapest(methods, laplacian, question, run.rtol)
    patience = max(_PATIENCE, _PATIENCE_FACTOR * found.seconds) if found else 0.0
    while found is not None:
        yield found
        methods = [method for method in methods if type(method) is not type(found.method)]
        found = None if policy.waives_promise else _cheapest(methods, laplacian, question, run.rtol, patience)


def _takes(kind: type[Method], question: Question, options: Options) -> bool:
    is_named = kind.options_type is not Options and isinstance(options, kind.options_type)
    return is_named and isinstance(question, kind.answers)


def _cheapest(
    methods: Sequence[Method], laplacian: Laplacian, question: Question, rtol: float, patience: float = math.inf
) -> Candidate | None:
    """Of those that fit in memory, and take at most so many seconds."""
    seconds: dict[Method, float] = {}
    too_large: dict[Method, float] = {}
    for method in methods:
        cost = method.cost(laplacian, question, rtol, rival=min([patience, *seconds.values()]))
        if cost is not None and not cost.counts:
            return Candidate(method, f"{laplacian.n} vertices are few")
        if cost is None or cost.seconds > patience:
            continue
        weighted = cost.seconds if method.is_exact else _WORTH_OF_EXACT * cost.seconds
        (seconds if memory.fits(cost.n_bytes) else too_large)[method] = weighted
    if not seconds:
        return None
    best, *others = sorted(seconds, key=seconds.__getitem__)
    own = max(seconds[best], 1e-9)
    reason = "".join(f"{each.name} would not fit in memory; " for each in too_large if too_large[each] <= own)
    reason += "the cheapest that is exact" if all(each.is_exact for each in methods) else "the cheapest method"
    if others:
        reason += f" (predicted: {', '.join(f'{each.name} {seconds[each] / own:,.1f}×' for each in others)})"
    return Candidate(best, reason, seconds[best])


def _mended(
    found: Estimates, laplacian: Laplacian, question: Forms, first: Candidate, policy: Policy, run: Run
) -> tuple[Estimates, str]:
    """With the values that lost digits computed again by exact methods; and the reason, which tells of those."""
    reason = first.reason
    if first.method.is_exact and found.are_exact():
        return found, reason
    others = [each for each in _automatic(question, only_exact=True) if type(each) is not type(first.method)]
    inexact = EXACT if question.k <= 2 else run.rtol / _HIGH_POWER_MARGIN

    def compute_again(ids: np.ndarray, patience: float, *, is_last: bool = True) -> bool:
        """Unless this `is_last`, the method that is taken may be tried again on other values."""
        nonlocal found, reason
        cheapest = _cheapest(others, laplacian, question.at(ids), run.rtol, patience) if len(ids) else None
        if cheapest is None:
            return False
        method = cheapest.method
        if is_last:
            others.remove(method)
        try:
            found = found.with_better(ids, _asked(method, laplacian, question.at(ids), run))
            reason += f"; {len(ids):,} values were in doubt, and {method.name} computed them again"
        except ConvergenceError:
            pass
        return True

    polish_seconds = max(_POLISH_SECONDS, _PATIENCE_FACTOR * first.seconds)
    if first.method.is_exact and policy.options is None:
        while compute_again(np.flatnonzero(found.relative_errors() > inexact), polish_seconds):
            pass
    rough = _direct.Direct(aim=min(run.rtol, 0.1) / _HIGH_POWER_MARGIN)
    others = [type(each)(rough) if each.options_type is _direct.Direct else each for each in others]
    if not first.method.is_exact:
        may_miss, will_miss = found.stragglers(run.rtol)
        if not compute_again(may_miss, max(_POLISH_SECONDS, _SHARE_FOR_DOUBTS * first.seconds), is_last=False):
            compute_again(will_miss, polish_seconds, is_last=False)
    while compute_again(lost := found.lost(run.rtol), max(_PATIENCE, _PATIENCE_FACTOR * first.seconds)):
        pass
    if not run.allows_losing(len(lost) / len(found)):
        raise lost_to_rounding(question.k, len(lost) / len(found), first.method)
    return found, reason


def lost_to_rounding(k: float, share: float, method: Method | None = None) -> ConvergenceError:
    by_method = "" if method is None else f" by the {method.name} method"
    remedy = "clip the weights" if k <= 2 else f"lower k, or use {either('LowRank(rank)', '--rank')} for the low modes"
    return ConvergenceError(
        f"float64 cannot resolve k={k:g} on this graph{by_method}: {share:.0%} of the values are lost to rounding; "
        f"{remedy}"
    )
