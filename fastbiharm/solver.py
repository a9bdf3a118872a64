"""`LaplacianSolver`: the public front of a `Decomposition`."""

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support import workers
from fastbiharm._support.checks import real_array, real_number, warn
from fastbiharm.errors import AccuracyWarning, InputError
from fastbiharm.graph._graph import Graph
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods._refinement import refine, solver_for
from fastbiharm.problem._decomposition import Decomposition, Part

__all__ = ["LaplacianSolver"]

_BLOCKS_PER_TASK = 8  # of float64, held at once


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
        self._decomposition = Decomposition(graph, is_kept=True)
        self._graph = self._decomposition.graph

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
            Threads, each of which takes 16 columns at a time.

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

        def solve_block(task: tuple[Part, slice]) -> float:
            part, chosen = task
            x[part.members, chosen], residual = refine(
                part.system, solvers[part.number], columns[part.members, chosen], tolerance
            )
            return residual

        parts = self._decomposition.parts
        tasks = ((part, slice(i, i + WIDTH)) for part in parts for i in range(0, x.shape[1], WIDTH))
        with workers.using(n_jobs):
            solvers = [solver_for(part.system, -(-x.shape[1] // WIDTH)) for part in parts]
            worst = max(workers.each(solve_block, tasks, _BLOCKS_PER_TASK * 8 * WIDTH * n), default=0.0)
        if worst > tolerance:
            warn(f"the residual is {worst:.0e}, the least that float64 potentials allow here", AccuracyWarning)
        return x.reshape(b.shape)

    def __repr__(self) -> str:
        return f"LaplacianSolver({self._graph!r})"


def decomposition_of(graph: GraphLike) -> Decomposition:
    """A solver's own, or else a new one."""
    return graph._decomposition if isinstance(graph, LaplacianSolver) else Decomposition(graph)  # noqa: SLF001
