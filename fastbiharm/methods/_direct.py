"""Tight solves, verified: one for each value, or for each potential."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support import workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods._dense import MAX_DENSE
from fastbiharm.methods._method import Method, Options, PlainMethod
from fastbiharm.problem._estimates import EPSILON, EXACT, Estimates
from fastbiharm.problem._exponent import half_power, is_odd, workload
from fastbiharm.problem._fields import Fields, Potentials, Solution
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._run import Run

if TYPE_CHECKING:
    from fastbiharm.methods._settling import Settler

MOST_VALUES = 4096  # past this many, solving for each is chosen only to spare a dense decomposition
_LONG = 5  # seconds of that
_HELD_BLOCKS = 4  # for each that is being solved: its currents, a trial, a correction and their sum
_WORST_RESIDUAL = 1e-2  # a residual above this is a failure, even if rounding explains it


@dataclass(frozen=True)
class Direct(Options):
    """A solve for each value, to this relative error. Users do not ask for it."""

    aim: float = EXACT / 8

    @property
    def _waives_promise(self) -> bool:
        return self.aim > EXACT


def solve_cost(laplacian: Laplacian, exponent: float, n_columns: int, aim: float = EXACT, held: float = 0) -> Cost:
    """`held` are the bytes that the answers take."""
    work = _workload(laplacian, exponent, n_columns, aim)
    return laplacian.cheapest_solver(work._replace(n_bytes=max(work.n_bytes, held))).cost


def _workload(laplacian: Laplacian, exponent: float, n_columns: int, aim: float) -> Workload:
    """Each block is solved twice, and the two solves share the digits."""
    digits = -math.log10(aim) * (0.6 if exponent == 1 else 1.3)
    work = workload(exponent, 2 * math.ceil(n_columns / WIDTH), digits)
    return work._replace(n_bytes=_HELD_BLOCKS * 8 * WIDTH * laplacian.n)


def _settler(laplacian: Laplacian, exponent: float, n_columns: int, aim: float, run: Run) -> "Settler":
    from fastbiharm.methods._settling import Settler

    return Settler(laplacian, exponent, _workload(laplacian, exponent, n_columns, aim), aim, run.progress)


class DirectForms(PlainMethod[Direct]):
    """bᵀKb as the squared norm of a potential."""

    name = "direct"
    options_type = Direct

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None:
        if len(question) > MOST_VALUES and not (laplacian.n <= MAX_DENSE and _LONG < rival < math.inf):
            return None
        return solve_cost(laplacian, half_power(question.k), len(question), self.options.aim)

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        count = len(question)
        settler = _settler(laplacian, half_power(question.k), count, self.options.aim, run)
        norms = laplacian.energies if is_odd(question.k) else laplacian.squared_norms

        def solve(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            found = settler.settled(question.currents(laplacian, start), lambda x: np.sqrt(norms(x))[None])
            squares = found.read[0] ** 2
            return squares, 2 * found.errors * squares, np.full(WIDTH, 2 * found.log_scale)

        values, errors, log_scale = (
            np.concatenate(each)[:count] for each in zip(*settler.each(solve, count), strict=True)
        )
        return Estimates(values, errors, log_scale + laplacian.log_unit(question.k), settler.report(self.name))


def potentials(laplacian: Laplacian, question: Potentials, run: Run) -> Fields:
    count = question.n_columns
    settler = _settler(laplacian, question.exponent, count, question.aim, run)
    use: Callable[[np.ndarray], np.ndarray] = question.use or (lambda x: x)

    def solve(start: int) -> tuple[np.ndarray, np.ndarray | None, float, float]:
        own = slice(min(count - start, WIDTH))

        def flows(x: np.ndarray, remainder: np.ndarray | None) -> np.ndarray:
            assert question.flows is not None
            return question.flows(x[:, own], None if remainder is None else remainder[:, own])

        found = settler.settled(
            question.block(start),
            lambda x: x,
            None if question.flows is None else flows,
            by_flows_alone=question.by_flows_alone,
        )
        remainder = None if found.remainder is None else found.remainder[:, own]
        return use(found.read[:, own]), remainder, found.log_scale, float(found.errors[own].max())

    columns, remainders, log_scales, errors = zip(*settler.each(solve, count), strict=True)
    if not max(errors) <= question.worst_error:
        what = "potentials" if question.flows is None else "flows"
        remedy = "clip the weights" if question.exponent <= 1 else "lower k, or clip the weights"
        raise ConvergenceError(f"float64 cannot resolve these {what}; {remedy}")
    top = max(log_scales)
    for own, log_scale in zip(columns, log_scales, strict=True):
        if log_scale != top:  # never for a single solve, which alone has remainders
            own *= math.exp(log_scale - top)
    remainder = None if remainders[0] is None else _joined(remainders)
    return Fields(_joined(columns), max(errors), settler.report("direct"), top, remainder)


def _joined(columns: tuple[np.ndarray, ...]) -> np.ndarray:
    if len(columns) == 1 or columns[0].ndim == 1:
        return np.concatenate(columns)
    joined = np.empty((len(columns[0]), sum(each.shape[1] for each in columns)))
    workers.by_slices(lambda rows: np.concatenate([each[rows] for each in columns], 1, joined[rows]), *joined.shape)
    return joined


class DirectPotentials(Method[Options, Potentials]):
    name = "direct"
    answers = Potentials

    def cost(self, laplacian: Laplacian, question: Potentials, rtol: float, rival: float) -> Cost | None:
        return solve_cost(laplacian, question.exponent, question.n_columns, question.aim)

    def answer(self, laplacian: Laplacian, question: Potentials, run: Run) -> Fields:
        return potentials(laplacian, question, run)


class DirectSolution(Method[Options, Solution]):
    name = "direct"
    answers = Solution

    def cost(self, laplacian: Laplacian, question: Solution, rtol: float, rival: float) -> Cost | None:
        return solve_cost(laplacian, 1, question.currents.shape[1], question.residual_tol)

    def answer(self, laplacian: Laplacian, question: Solution, run: Run) -> Fields:
        count, tolerance = question.currents.shape[1], question.residual_tol
        settler = _settler(laplacian, 1, count, tolerance, run)
        x = np.empty_like(question.currents)

        def solve(start: int) -> float:
            own = slice(start, start + WIDTH)
            unit = np.maximum(np.abs(question.currents[:, own]).max(axis=0), 1e-300)
            b = as_block(question.currents[:, own] / unit, np.float64)
            laplacian.balance(b)
            size = np.sqrt(np.maximum(laplacian.squared_norms(b), 1e-300))

            def residuals(potentials: np.ndarray) -> np.ndarray:
                return np.sqrt(laplacian.squared_norms(laplacian.residual(b, potentials))) / size

            found = settler.settled_by(b, residuals)
            # What rounding the potentials to float64 must leave.
            floor = 4 * EPSILON * np.sqrt(laplacian.squared_norms(found.read * laplacian.degree[:, None])) / size
            if not (found.errors <= np.maximum(tolerance, np.minimum(floor, _WORST_RESIDUAL))).all():
                raise ConvergenceError(
                    f"the residual stopped at {found.errors.max():.0e}, above residual_tol={tolerance:g}; "
                    "raise it, or clip the weights"
                )
            x[:, own] = found.read[:, : len(unit)] * (unit / laplacian.weight_unit)
            return float(found.errors.max())

        return Fields(x, max(settler.each(solve, count), default=0.0), settler.report(self.name))
