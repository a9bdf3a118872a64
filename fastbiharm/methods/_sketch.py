"""The random-projection sketch and its options."""

import math
from dataclasses import dataclass

import numpy as np

from fastbiharm._support.checks import one_of, real_number, whole_number
from fastbiharm.methods._direct import solver_seconds
from fastbiharm.methods._seam import Coordinates, Forms, Method, Query, Run, System


@dataclass(frozen=True)
class Sketch(Method):
    """Estimates from random projections, for any real k and graphs of any shape.

    Parameters
    ----------
    n_probes : int, optional
        A fixed budget, which waives the promise. By default probes are added until it holds.
    probes : {"colored", "rademacher", "gaussian"}
        Colored probes keep near vertices in different probes, which removes most of the variance. With them, the
        parts of edge scores that have closed forms, such as bridges, are exact.
    rank : int, optional
        How many low modes to deflate, at two solves each. By default, as many as pay; none with a fixed budget.
    """

    n_probes: int | None = None
    probes: str = "colored"
    rank: int | None = None
    _name = "sketch"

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
        epsilon, delta = real_number("epsilon", epsilon, 0, 1), real_number("delta", delta, 0, 1)
        return _JohnsonLindenstrauss(None, "rademacher", 0, epsilon, delta)

    @property
    def _waives_promise(self) -> bool:
        return self.n_probes is not None

    def _budget(self, system: System, run: Run) -> tuple[int | None, Run]:
        return self.n_probes, run

    def _cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> float:
        blocks = 2 if k == 1 and query.kind == "edges" else 14 if k <= 2 else 40
        return solver_seconds(system, k, 3 + blocks * (0.1 / rtol) ** 1.5)

    def _forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        return self._estimate(system, k, query, run, keep=False)[0]

    def _coordinates(self, system: System, k: float, query: Query, run: Run) -> Coordinates:
        forms, vectors = self._estimate(system, k, query, run, keep=True)
        return Coordinates(vectors, np.array([forms.log_scale]), forms)

    def _estimate(self, system: System, k: float, query: Query, run: Run, keep: bool) -> tuple[Forms, np.ndarray]:
        from fastbiharm.methods._estimator import Estimator

        n_probes, run = self._budget(system, run)
        estimator = Estimator(system, k, query, self.probes, keep, run)
        forms = estimator.estimate(n_probes, self.rank)
        return forms, estimator.vectors() if keep else np.empty((system.n, 0))


@dataclass(frozen=True, repr=False)
class _JohnsonLindenstrauss(Sketch):
    epsilon: float = 0.1
    delta: float = 0.05

    @property
    def _waives_promise(self) -> bool:
        return True

    def _budget(self, system: System, run: Run) -> tuple[int | None, Run]:
        # Each of the n(n - 1)/2 pairs fails with probability at most 2 exp(-d (ε²/2 - ε³/3) / 2).
        count = 2 * math.log(system.n * (system.n - 1) / self.delta) / (self.epsilon**2 / 2 - self.epsilon**3 / 3)
        return math.ceil(count), run.branch(0, tighter=max(100 * run.rtol / self.epsilon, 1))

    def __repr__(self) -> str:
        return f"Sketch.johnson_lindenstrauss({self.epsilon!r}, {self.delta!r})"
