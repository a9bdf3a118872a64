"""The one loop that solves and verifies: it tightens the tolerance, and then the precision, until two answers agree.

A residual says little of a small difference between large potentials, and nothing of rounding. So what is compared is
the answer itself, from a looser and a tighter solve that round differently.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.workers import Task
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._solver import CONTRACTION

TIGHTEST = {np.float32: 2e-5, np.float64: 1e-14}  # tolerances that CG still reaches
_GAP = 1 / 30  # between the tolerances of a trial and its reference: two iterations or more, as a rule
_NEAR_MISS = 4  # an excess that one more iteration will probably mend
_TIGHTENING = 0.45  # of a tolerance; about one slow iteration more, which the same reference can still judge
_LOOSENING = 3  # about one iteration fewer,
_AMPLE = 0.25  # which an excess below this will probably bear,
_MANY_BLOCKS = 16  # and which is worth the risk of a solve if so many follow

Answer = TypeVar("Answer")


class Attempt(NamedTuple):
    dtype: type[np.floating]
    tolerance: float
    number: int = 0

    @property
    def factor(self) -> float:
        """Multiplying the currents by this, and dividing it out again, changes the rounding and nothing else."""
        return 1 + self.number / 7 if self.number % 7 else 1 + self.number / 77


class Verdict(NamedTuple, Generic[Answer]):
    trial: Answer
    reference: Answer
    errors: np.ndarray
    excess: float  # the errors over what is allowed; above 1 if float64 could do no better


def verified(
    power: Power,
    first: Attempt,
    solve: Callable[[Attempt, Task[Answer] | None], Answer],
    judge: Callable[[Answer, Answer], tuple[np.ndarray, float]],
    *,
    gap: float = _GAP,
    n_blocks: float = 1,
    refines: bool = False,
) -> Verdict[Answer]:
    """The first trial that agrees with a reference whose tolerance is `gap` times its own.

    `judge` gives their errors and the excess. `solve` is also handed the trial that its answer will check. If it
    `refines` that, float32 solves can reach any tolerance. A failed trial's reference is the next trial. But if
    `n_blocks` are to be solved at the tolerance that is found, it pays to look for the loosest.
    """
    attempt, trial, last_excess = first, None, np.inf
    while True:
        power.prepare(attempt.dtype)
        if trial is None:
            trial = Task(solve, attempt, None, size=power.laplacian.m)
        tighter = Attempt(attempt.dtype, attempt.tolerance * gap, attempt.number + 1)
        reference = Task(solve, tighter, trial, size=0)
        try:
            verdict = _judged(reference.result(), trial.result(), judge)
        except ConvergenceError:
            if attempt.dtype == np.float64:
                raise
            attempt, trial = Attempt(np.float64, attempt.tolerance, tighter.number + 1), None
            continue
        if n_blocks > 1 and not power.is_direct and (step := _step_worth_trying(attempt, verdict.excess, n_blocks)):
            other = Attempt(attempt.dtype, step * attempt.tolerance, tighter.number + 1)
            second = _judged(verdict.reference, solve(other, None), judge)
            if second.excess <= 1:
                return second
            del second
        is_spent = power.is_direct or tighter.tolerance < TIGHTEST[np.float64 if refines else attempt.dtype]
        if verdict.excess <= 1 or (is_spent and attempt.dtype == np.float64):
            return verdict
        if attempt.dtype == np.float32 and (is_spent or verdict.excess > last_excess / 2):  # rounding is the cause
            attempt, trial = Attempt(np.float64, attempt.tolerance, tighter.number + 1), None
        elif n_blocks > 1 and verdict.excess < _NEAR_MISS:
            attempt, trial = Attempt(attempt.dtype, attempt.tolerance * gap**0.5, tighter.number + 1), None
        else:
            attempt, trial = tighter, reference
        last_excess = verdict.excess
        del verdict, reference
        workers.checkpoint()


def _step_worth_trying(attempt: Attempt, excess: float, n_blocks: float) -> float | None:
    """A factor on the tolerance, for a second trial against the same reference."""
    if 1 < excess < _NEAR_MISS:
        return _TIGHTENING
    takes_several_iterations = attempt.tolerance < CONTRACTION
    return _LOOSENING if excess < _AMPLE and takes_several_iterations and n_blocks >= _MANY_BLOCKS else None


def _judged(
    reference: Answer, trial: Answer, judge: Callable[[Answer, Answer], tuple[np.ndarray, float]]
) -> Verdict[Answer]:
    return Verdict(trial, reference, *judge(trial, reference))
