"""Solving a block until what is read from it stands still.

A single solve is corrected by its float64 residual (iterative refinement), so on a graph of even weights float32 solves
reach any accuracy. Any other power is solved anew.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.progress import Progress
from fastbiharm._support.workers import Task
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import ONES, WIDTH, as_block, new_block
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.linalg._verified import Attempt, verified
from fastbiharm.problem._estimates import EPSILON
from fastbiharm.results import Report

_SET_UP_STEPS = 2  # solves that take about as long
_LOOSEST_CORRECTION = 0.3  # what one iteration reaches, on a mesh too
_SAFETY = 4  # on an error that is extrapolated from the last correction

Reader = Callable[[np.ndarray], np.ndarray]
FlowReader = Callable[[np.ndarray, np.ndarray | None], np.ndarray]
Result = TypeVar("Result")


class Settled(NamedTuple):
    potentials: np.ndarray
    read: np.ndarray  # of the potentials, with a column for each of theirs
    remainder: np.ndarray | None  # what rounding took off them, if flows are judged
    flows: np.ndarray | None
    log_scale: float
    tolerance: float
    errors: np.ndarray  # of each column, relative to its largest entry


class Settler:
    """Aims at that relative error in (L⁺M)^exponent M⁻¹ times blocks of currents."""

    def __init__(self, laplacian: Laplacian, exponent: float, work: Workload, aim: float, progress: Progress) -> None:
        self.kind, _, self._note = laplacian.cheapest_solver(work)
        self._laplacian = laplacian
        self._block_bytes = work.n_bytes
        self._aim = aim
        self._progress = progress
        self._power = Power(laplacian, exponent, self.kind, aim / 4)
        self._refines = exponent == 1
        self._iterations: list[int] = []
        self._steps_per_solve = 0  # of the progress bar, which only `each` moves
        # A correction then gains as many digits as its tolerance, and no link is weak enough to enlarge its rounding.
        self._is_even = self._refines and not self.kind.is_direct and laplacian.spread < FLOAT32_SPREAD / 10
        self._is_wild = laplacian.spread > 1 / EPSILON  # the rounding of a rounding error may then matter
        if self._is_even:
            self._first = Attempt(np.float32, max(0.4 * aim**0.5, 1e-4))
            self._gap = min(max(aim / self._first.tolerance, 1e-4), _LOOSEST_CORRECTION)
        else:
            self._first = Attempt(np.float64, aim / 2)
            self._gap = 1e-2

    def each(self, solve: Callable[[int], Result], n_columns: int) -> list[Result]:
        """`solve` on the first column of each block."""
        starts = range(0, n_columns, WIDTH)
        self._progress.expect(_SET_UP_STEPS + 2 * len(starts))  # each block takes two solves, as a rule
        self._power.prepare(self._first.dtype)
        self._progress.advance(_SET_UP_STEPS)
        self._steps_per_solve = 1
        return workers.each(solve, starts, self._power.blocks_at_once(self._first.dtype, self._block_bytes))

    def report(self, method: str) -> Report:
        return Report(method=method, solver=self.kind.name, reason=self._note, iterations=sum(self._iterations))

    def settled(
        self, currents: np.ndarray, read: Reader, flows: FlowReader | None = None, *, by_flows_alone: bool = False
    ) -> Settled:
        """Judged by the change in what is `read`, and in the `flows` of the first columns."""

        def judge(trial: Settled, reference: Settled) -> tuple[np.ndarray, float]:
            scale = np.exp(min(trial.log_scale - reference.log_scale, 700))
            errors = np.zeros(WIDTH) if by_flows_alone else relative_change(trial.read, scale, reference.read)
            if trial.flows is not None and reference.flows is not None:
                width = reference.flows.shape[1]
                errors[:width] = np.maximum(errors[:width], relative_change(trial.flows, scale, reference.flows))
                if self._is_wild:
                    largest = np.abs(reference.flows).max(axis=0, initial=1e-300)
                    errors[:width] += self._hidden_flows(trial, reference, width) / largest
            if self._is_even:
                errors = extrapolated(errors, trial.tolerance, self._gap)
            if self._aim > 1e-3:  # one loose correction can leave a value unchanged by chance
                errors = np.maximum(errors, max(float(np.median(errors)), self._aim / 40))
            errors += self._power.approximation_error + EPSILON
            return errors, float(errors.max()) / self._aim

        return self._verified(currents, read, flows, judge)

    def settled_by(self, currents: np.ndarray, errors_of: Reader) -> Settled:
        """Judged by errors that the potentials themselves show."""

        def judge(_: Settled, reference: Settled) -> tuple[np.ndarray, float]:
            errors = errors_of(reference.potentials)
            return errors, float(errors.max()) / self._aim

        return self._verified(currents, lambda x: x, None, judge)

    def _hidden_flows(self, trial: Settled, reference: Settled, width: int) -> np.ndarray:
        """The drops that the rounding of a correction takes away, and would take from any other too."""
        before, after = trial.potentials[:, :width], reference.potentials[:, :width]
        correction = np.abs(after - before) + EPSILON * np.abs(after)
        return EPSILON * (correction * self._laplacian.degree[:, None]).max(axis=0)

    def _verified(self, currents: np.ndarray, read: Reader, flows: FlowReader | None, judge: Callable) -> Settled:
        def solve(attempt: Attempt, trial: Task[Settled] | None) -> Settled:
            remainder, log_scale = None, 0.0
            if self._refines and trial is not None:
                earlier = trial.result()
                step = self._correction(currents, attempt, earlier)
                x = as_block(earlier.potentials, np.float64)
                _passes.add_scaled(earlier.tolerance, step, x)
                if flows is not None:
                    remainder = _rounded_off(earlier, step, x)
            else:
                x, log_scale = self._solved(currents, attempt)
            if attempt.number < 2:
                self._progress.advance(self._steps_per_solve)
            own_flows = None if flows is None else flows(x, remainder)
            return Settled(x, read(x), remainder, own_flows, log_scale, attempt.tolerance, _UNKNOWN)

        verdict = verified(self._power, self._first, solve, judge, gap=self._gap, refines=self._refines)
        return verdict.reference._replace(errors=verdict.errors)

    def _solved(self, currents: np.ndarray, attempt: Attempt) -> tuple[np.ndarray, float]:
        block = as_block(currents, attempt.dtype)
        if not self._refines:
            _passes.rescale(block, ONES, factor=attempt.factor)
        if _has_strays(attempt):
            self._add_stray_currents(block, currents, 1.0)
        applied = self._power(
            block, self._power.precision(attempt.dtype, attempt.tolerance), is_centered=not self._refines
        )
        self._iterations.append(applied.iterations)
        if not self._refines:
            return block, applied.log_scale - float(np.log(attempt.factor))
        x = block if block.dtype == np.float64 else as_block(block, np.float64)
        self._laplacian.center(x)
        return x, 0.0

    def _add_stray_currents(self, block: np.ndarray, currents: np.ndarray, factor: float) -> None:
        """As large as rounding makes them. Behind a weak link they raise large potentials."""
        stray = new_block(len(block), np.float64)
        workers.by_slices(lambda rows: np.abs(currents[rows], out=stray[rows]), len(block), WIDTH)
        self._laplacian.balance(stray)
        _passes.add_scaled(2 * EPSILON * factor, stray, block)

    def _correction(self, currents: np.ndarray, attempt: Attempt, earlier: Settled) -> np.ndarray:
        """In units of the earlier tolerance, or it would soon be below the range of float32."""
        step = self._laplacian.residual(currents, earlier.potentials, factor=1 / earlier.tolerance, dtype=attempt.dtype)
        self._laplacian.balance(step)
        if _has_strays(attempt):
            self._add_stray_currents(step, currents, 1 / earlier.tolerance)
        if self._is_wild:  # the residual sums the flows that the rounding of the potentials drives
            driven = EPSILON * self._laplacian.degree[:, None] * earlier.potentials
            self._add_stray_currents(step, driven, (-1) ** attempt.number / earlier.tolerance)
        applied = self._power(step, self._power.precision(attempt.dtype, self._gap), is_centered=False)
        self._iterations.append(applied.iterations)
        self._laplacian.center(step)
        return step


_UNKNOWN = np.full(WIDTH, np.inf)


def _has_strays(attempt: Attempt) -> bool:
    """Every other one, since the stray currents of a solver's set-up are the same in every solve."""
    return attempt.dtype == np.float64 and attempt.number % 2 == 0


def _rounded_off(earlier: Settled, step: np.ndarray, total: np.ndarray) -> np.ndarray:
    """What rounding took off the sum of some potentials and their correction. It overwrites the correction."""

    def subtract(rows: slice) -> None:
        step[rows] = (earlier.potentials[rows] - total[rows]) + earlier.tolerance * step[rows].astype(np.float64)

    workers.by_slices(subtract, len(step), WIDTH)
    return step


def extrapolated(change: np.ndarray, tolerance: float, gap: float) -> np.ndarray:
    """The error that is left once a trial of that tolerance has been corrected by this change, to `gap` times it."""
    enlargement = np.maximum(change / tolerance, 1)  # of an error in the energy, in what is read
    return change * np.minimum(_SAFETY * enlargement * gap, 1)


def relative_change(trial: np.ndarray, scale: float, reference: np.ndarray) -> np.ndarray:
    """The largest in each column, over the column's largest entry."""

    def largest(rows: slice) -> np.ndarray:
        columns = np.abs([scale * trial[rows].T - reference[rows].T, reference[rows].T])
        return np.ascontiguousarray(columns).max(axis=2)

    change, size = np.max(workers.by_slices(largest, len(trial), 4 * WIDTH), axis=0)
    return np.where(change == 0, 0, change / np.maximum(size, 1e-300))
