"""The random-projection sketch and its options."""

import math
from dataclasses import dataclass

from fastbiharm._support.checks import one_of, real_number, whole_number
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods._method import Method, Options
from fastbiharm.methods.sketch._budget import Budget, expected_probes, first_tolerance
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._exponent import half_power, workload
from fastbiharm.problem._fields import Coordinates, Vectors
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._run import Run

_PILOT_BLOCKS = 3  # a trial, and a reference that takes twice as long
_DEFLATION_BLOCKS = 5  # two to find the modes that the values of a flat graph share, two to add them, and a new pilot
_LEAST_RATE = 1e-30  # keeps an absurd count finite, so that it can be refused
_SOLVER_MARGIN = 100  # a worst-case guarantee holds the solver's error to epsilon over this


@dataclass(frozen=True)
class Sketch(Options):
    """Estimates from random projections, for any real k and graphs of any shape.

    Parameters
    ----------
    n_probes : int, optional
        A fixed budget, which waives the promise. By default probes are added until it holds.
    probes : {"colored", "rademacher", "gaussian"}
        Colored probes keep near vertices in different probes, which removes most of the variance. With them, the
        parts of edge scores that are known, such as those of bridges, are exact. Embeddings and distances of
        pairs take signs in their place, since two vertices of one color could come out as the same point.
    rank : int, optional
        How many low modes to deflate, at two solves each. By default, as many as pay; none with a fixed budget.
    """

    n_probes: int | None = None
    probes: str = "colored"
    rank: int | None = None

    def __post_init__(self) -> None:
        one_of("probes", self.probes, ("colored", "rademacher", "gaussian"))
        if self.n_probes is not None:
            whole_number("n_probes", self.n_probes)
        if self.rank is not None:
            whole_number("rank", self.rank, 0)

    @property
    def _width(self) -> int | None:
        return self.n_probes and self.n_probes + (self.rank or 0)

    @property
    def _waives_promise(self) -> bool:
        return self.n_probes is not None

    @staticmethod
    def johnson_lindenstrauss(epsilon: float, delta: float) -> "Sketch":
        """A sketch in which, with probability 1 - `delta`, every squared distance is within a factor 1 ± `epsilon`.

        It takes ⌈2 ln(n(n - 1)/δ) / (ε²/2 - ε³/3)⌉ sign probes (Achlioptas 2003), far more than the promise needs.
        The solver's error is held to a small part of `epsilon`.
        """
        epsilon = real_number("epsilon", epsilon, 0, 1)
        delta = real_number("delta", delta, 0, 1)
        return _JohnsonLindenstrauss(None, "rademacher", 0, epsilon, delta)


@dataclass(frozen=True, repr=False)
class _JohnsonLindenstrauss(Sketch):
    epsilon: float = 0.1
    delta: float = 0.05

    @property
    def _waives_promise(self) -> bool:
        return True

    def count(self, n: int) -> int:
        # Each of the n(n - 1)/2 pairs fails with probability at most 2 exp(-d (ε²/2 - ε³/3) / 2).
        rate = max(self.epsilon**2 / 2 - self.epsilon**3 / 3, _LEAST_RATE)
        return math.ceil(2 * (math.log(n * (n - 1)) - math.log(self.delta)) / rate)

    def __repr__(self) -> str:
        return f"Sketch.johnson_lindenstrauss({self.epsilon!r}, {self.delta!r})"


class SketchForms(Method[Sketch, Forms]):
    """The steps are in `methods/sketch/`, which loads kernels and so is imported late."""

    name = "sketch"
    answers = Forms
    options_type = Sketch
    is_exact = False

    def cost(self, laplacian: Laplacian, question: Forms, rtol: float, rival: float) -> Cost:
        return _cost(laplacian, question, self.options.n_probes, rtol)

    def answer(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        from fastbiharm.methods.sketch._estimator import estimate

        return estimate(laplacian, question, *_budget(self.options, laplacian, question, run))


class SketchCoordinates(Method[Sketch, Coordinates]):
    name = "sketch"
    answers = Coordinates
    options_type = Sketch
    is_exact = False

    def cost(self, laplacian: Laplacian, question: Coordinates, rtol: float, rival: float) -> Cost:
        return _cost(laplacian, question.judge(laplacian, question.k), question.width, rtol)

    def answer(self, laplacian: Laplacian, question: Coordinates, run: Run) -> Vectors:
        from fastbiharm.methods.sketch._estimator import embed

        options, judged = self.options, question.judge(laplacian, question.k)
        if question.width is not None:
            rank = min(options.rank or 0, question.width - 1)
            options = Sketch(question.width - rank, options.probes, rank)
        return embed(laplacian, judged, *_budget(options, laplacian, judged, run), question.rows)


def _n_blocks(laplacian: Laplacian, question: Forms, n_probes: int | None, rtol: float) -> float:
    if n_probes is not None:
        return _PILOT_BLOCKS + n_probes / WIDTH
    is_deflated = question.k > 1 and laplacian.pattern.shape.is_flat
    return _PILOT_BLOCKS + (_DEFLATION_BLOCKS if is_deflated else 0) + expected_probes(question, rtol) / WIDTH


def _workload(laplacian: Laplacian, question: Forms, n_probes: int | None, rtol: float) -> Workload:
    n_blocks = _n_blocks(laplacian, question, n_probes, rtol)
    return workload(half_power(question.k), n_blocks, -math.log10(first_tolerance(question.k, rtol)))


def _cost(laplacian: Laplacian, question: Forms, n_probes: int | None, rtol: float) -> Cost:
    solves = laplacian.cheapest_solver(_workload(laplacian, question, n_probes, rtol)).cost
    drawing_and_reading = Cost.of(block_vertex=laplacian.n, block_value=len(question))
    return solves + drawing_and_reading * _n_blocks(laplacian, question, n_probes, rtol)


def _budget(options: Sketch, laplacian: Laplacian, question: Forms, run: Run) -> tuple[Budget, Run]:
    n_probes = options.n_probes
    if isinstance(options, _JohnsonLindenstrauss):
        n_probes = options.count(laplacian.n)
        run = run.branch(0, tighter=max(_SOLVER_MARGIN * run.rtol / options.epsilon, 1))
    solver = laplacian.cheapest_solver(_workload(laplacian, question, n_probes, run.rtol))
    return Budget(options.probes, n_probes, options.rank, solver.kind, solver.note), run
