"""`LaplacianSolver`: the public front of a graph's `Components`."""

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support import workers
from fastbiharm._support.checks import real_array, real_number, warn
from fastbiharm.errors import AccuracyWarning, InputError
from fastbiharm.graph._graph import Graph
from fastbiharm.io._convert import GraphLike
from fastbiharm.methods import _choice
from fastbiharm.methods._policy import Policy
from fastbiharm.problem._components import Components
from fastbiharm.problem._fields import Solution
from fastbiharm.problem._run import Run

__all__ = ["LaplacianSolver"]

_EXPECTED_CALLS = 8  # that share its set-up. Whether that is done yet is never asked, so no choice depends on the past


class LaplacianSolver:
    """Solves Lx = b on a graph, keeping the set-up between calls.

    Every function that takes a graph takes a solver too, and then shares its set-up: a sparse factor where separators
    are small, and otherwise a multigrid hierarchy. One solver may be used from several threads. A pickled solver
    serves to reach other processes; unlike a graph, it may not load in a later release.

    Parameters
    ----------
    graph : Graph, or anything that `as_graph` takes

    Examples
    --------
    >>> fb.LaplacianSolver(fb.datasets.grid(2)).solve([1, -1]).round(6).tolist()
    [0.5, -0.5]
    """

    def __init__(self, graph: GraphLike) -> None:
        with workers.inherited():
            self._components = Components(graph, n_calls=_EXPECTED_CALLS)
        self._graph = self._components.graph

    @property
    def graph(self) -> Graph:
        """The graph that it solves on."""
        return self._graph

    def solve(self, b: ArrayLike, *, residual_tol: float = 1e-8, n_jobs: int | None = -1) -> np.ndarray:
        """Return L⁺b, whose mean on each component is zero.

        Parameters
        ----------
        b : array-like of shape (n,) or (n, d)
            In the order of ``graph.vertices``. Its mean on each component is ignored, as L⁺ ignores it.
        residual_tol : float
            The bound on ‖Lx - b‖ / ‖b‖ for each column and component. If rounding x to float64 alone leaves more,
            an `AccuracyWarning` says so.
        n_jobs : int
            Threads; -1 is one for each core.

        Raises
        ------
        ConvergenceError
        """
        b = real_array("b", b)
        n = self._graph.n_vertices
        if b.ndim not in (1, 2) or len(b) != n:
            raise InputError(f"b must have shape ({n},) or ({n}, d), not {b.shape}")
        if not np.isfinite(b).all():
            raise InputError("b has an entry that is not finite (NaN or infinite)")
        tolerance = real_number("residual_tol", residual_tol, 0, 1)
        columns = b[:, None] if b.ndim == 1 else b
        x = np.zeros_like(columns)
        worst = 0.0
        if x.size:
            run = Run.start(0.1, 0, False, _choice.exactly)
            with workers.using(n_jobs):
                for members, found in _choice.answers(
                    self._components, None, Solution(columns, tolerance), Policy(), run
                ):
                    x[members] = found.values
                    worst = max(worst, found.error)
        if worst > tolerance:
            warn(f"the residual is {worst:.0e}, the least that float64 potentials allow here", AccuracyWarning)
        return x.reshape(b.shape)

    def __repr__(self) -> str:
        return f"LaplacianSolver({self._graph!r})"


def components_of(graph: GraphLike) -> Components:
    """A solver's own, or else new ones."""
    return graph._components if isinstance(graph, LaplacianSolver) else Components(graph)  # noqa: SLF001
