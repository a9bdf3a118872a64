"""The random-projection sketch and its options."""

import math
from dataclasses import dataclass

from fastbiharm._support.checks import one_of, real_number, whole_number
from fastbiharm.methods import _costs, _solvers
from fastbiharm.methods._method import Cost, Method, Options
from fastbiharm.methods.sketch._budget import Budget
from fastbiharm.problem._forms import Coordinates, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System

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
        parts of edge scores that have closed forms, such as bridges, are exact. Embeddings and distances of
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

    def count(self, n: int) -> int:
        # Each of the n(n - 1)/2 pairs fails with probability at most 2 exp(-d (ε²/2 - ε³/3) / 2).
        rate = max(self.epsilon**2 / 2 - self.epsilon**3 / 3, _LEAST_RATE)
        return math.ceil(2 * (math.log(n * (n - 1)) - math.log(self.delta)) / rate)

    def __repr__(self) -> str:
        return f"Sketch.johnson_lindenstrauss({self.epsilon!r}, {self.delta!r})"


class SketchMethod(Method[Sketch]):
    """The steps are in `methods/sketch/`, which loads kernels and so is imported late."""

    name = "sketch"
    options_type = Sketch
    is_named = True
    is_exact = False

    @property
    def waives_promise(self) -> bool:
        return self.options.n_probes is not None or isinstance(self.options, _JohnsonLindenstrauss)

    @property
    def width(self) -> int | None:
        return self.options.n_probes and self.options.n_probes + (self.options.rank or 0)

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        return Cost(_solvers.seconds(system, _costs.sketch_solves(k, query, rtol, self.options.n_probes)))

    def forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        from fastbiharm.methods.sketch._driver import estimate

        return estimate(system, k, query, *self._budget(system, run))

    def narrowed(self, system: System, width: int) -> Method:
        rank = min(self.options.rank or 0, width - 1)
        return SketchMethod(Sketch(width - rank, self.options.probes, rank))

    def coordinates(self, system: System, k: float, query: PlainQuery, run: Run) -> Coordinates:
        from fastbiharm.methods.sketch._driver import embed

        return embed(system, k, query, *self._budget(system, run))

    def _budget(self, system: System, run: Run) -> tuple[Budget, Run]:
        options = self.options
        n_probes = options.n_probes
        if isinstance(options, _JohnsonLindenstrauss):
            n_probes = options.count(system.n)
            run = run.branch(0, tighter=max(_SOLVER_MARGIN * run.rtol / options.epsilon, 1))
        return Budget(options.probes, n_probes, options.rank), run


SKETCH = SketchMethod(Sketch())
