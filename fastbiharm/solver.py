"""`LaplacianSolver`: a graph split into components, ordered, with the set-up that solving on them needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory, workers
from fastbiharm._support.checks import one_of, real_array, real_number, warn
from fastbiharm.errors import AccuracyWarning, ConvergenceError, InputError
from fastbiharm.graph import _matrix, _traversal
from fastbiharm.graph._cleaning import unit_weights
from fastbiharm.graph._convert import as_graph
from fastbiharm.graph._graph import Graph
from fastbiharm.linalg._blocks import WIDTH, Csr, as_block
from fastbiharm.linalg._network import Network
from fastbiharm.methods._seam import EPSILON, System
from fastbiharm.methods._spectrum import dense_spectrum

__all__ = ["LaplacianSolver"]

_TINY = 128  # vertices
_BATCH = 2**21  # entries in a batch of dense matrices
_MAX_SPREAD = 1e60
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class _Part:
    """A component, or a batch of tiny ones, as a system without a mass."""

    system: System
    members: np.ndarray  # its vertices, in the system's order
    edges: Any  # its edges' positions in the graph
    minor: bool

    def with_mass(self, mass: np.ndarray | None) -> System:
        if mass is None:
            return self.system
        own = mass[self.members].reshape(self.system.copies, -1)
        unit = own.max(axis=1)
        return replace(self.system, mass=_scaled(own, unit[:, None], "masses").ravel(), mass_unit=unit)


class LaplacianSolver:
    """Solves Lx = b on a graph, keeping the set-up between calls.

    Every function that takes a graph takes a solver too, and then shares its set-up. One solver may be used from
    several threads.

    Parameters
    ----------
    graph : Graph, or anything that `as_graph` takes
    """

    def __init__(self, graph: Any) -> None:
        graph, matrix, order, self._component = _searched(graph)
        self._graph = graph
        if (graph.weights == 1).all() and not graph._edges.parallel:
            matrix = matrix._replace(weights=matrix.weights[:0])
        self._sizes = np.bincount(self._component)
        self._part_of = np.full(graph.n_vertices, -1, np.int32)  # -1 for an isolated vertex
        self._place = np.zeros(graph.n_vertices, np.uint32)  # within its part
        groups = list(_group(order, self._sizes))
        for number, (members, _, _) in enumerate(groups):
            self._part_of[members], self._place[members] = number, np.arange(len(members))
        edges = [_ALL] if len(groups) == 1 else _split(self._part_of[graph._edges.ends[:, 0]], len(groups))
        self._parts = [self._new_part(matrix, *group, own) for group, own in zip(groups, edges, strict=True)]

    @property
    def graph(self) -> Graph:
        """The graph that it solves on."""
        return self._graph

    def solve(self, b: Any, *, residual_tol: float = 1e-8, n_jobs: int | None = -1) -> np.ndarray:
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
        b, n = real_array("b", b), self._graph.n_vertices
        if b.ndim not in (1, 2) or len(b) != n:
            raise InputError(f"b must have shape ({n},) or ({n}, d), not {b.shape}")
        if not np.isfinite(b).all():
            raise InputError("b has an entry that is not finite (NaN or infinite)")
        tolerance = real_number("residual_tol", residual_tol, 0, 1)
        columns = b[:, None] if b.ndim == 1 else b
        x = np.zeros_like(columns)

        def solve_block(task: tuple[_Part, slice]) -> float:
            part, chosen = task
            x[part.members, chosen], residual = _refine(part, columns[part.members, chosen], tolerance)
            return residual

        tasks = ((part, slice(i, i + WIDTH)) for part in self._parts for i in range(0, x.shape[1], WIDTH))
        with workers.using(n_jobs):
            for part in self._parts:
                if part.system.copies == 1:
                    part.system.network.solver.hierarchy(np.float64)
            worst = max(workers.each(solve_block, tasks, 8 * 8 * WIDTH * n), default=0.0)
        if worst > tolerance:
            warn(f"the residual is {worst:.0e}, the least that float64 potentials allow here", AccuracyWarning)
        return x.reshape(b.shape)

    def __repr__(self) -> str:
        return f"LaplacianSolver({self._graph!r})"

    @cached_property
    def _component_size(self) -> np.ndarray:
        """For each vertex."""
        return self._sizes[self._component]

    def _mass(self, mass: Any) -> np.ndarray | None:
        graph = self._graph
        if mass is None:
            return None
        if isinstance(mass, str):
            one_of("mass", mass, ("degree",))
            return np.bincount(graph._edges.ends.ravel(), np.repeat(graph.weights, 2), graph.n_vertices)
        mass = real_array("mass", mass)
        if mass.shape != (graph.n_vertices,):
            raise InputError(f"mass must have a value for each of {graph.n_vertices} vertices, not shape {mass.shape}")
        if (bad := ~np.isfinite(mass) | (mass < 0) | ((mass == 0) & (self._part_of >= 0))).any():
            vertex = graph.vertices[bad][:1].tolist()[0]
            raise InputError(f"mass must be positive and finite, but is {mass[bad][0]:g} at the vertex {vertex!r}")
        return mass

    def _by_part(self, vertices: np.ndarray) -> Iterator[tuple[int, _Part, np.ndarray]]:
        """Each part that holds some of these vertices: its number, itself, and their positions in the list."""
        for number, chosen in enumerate(_split(self._part_of[vertices], len(self._parts))):
            if len(chosen):
                yield number, self._parts[number], chosen

    def _new_part(self, whole: Csr, members: np.ndarray, copies: int, minor: bool, edges: Any) -> _Part:
        matrix = Csr(*_traversal.renumber(*whole, members, self._place))
        ends, weights = self._graph._edges.ends[edges], self._graph.weights[edges]
        u, v = np.empty((2, len(ends)), np.uint32)
        workers.by_rows(_traversal.rename_ends, len(ends), ends.size, ends, self._place, u, v)
        starts, unit = matrix.indptr[:: len(members) // copies].astype(np.intp), np.ones(copies)
        if unweighted := not len(whole.weights):
            weights = unit_weights(len(u))
        else:
            unit = np.maximum.reduceat(matrix.weights, starts[:-1])
            matrix.weights[:] /= unit[0] if copies == 1 else np.repeat(unit, np.diff(starts))
            weights = _scaled(weights, unit[0 if copies == 1 else u // (len(members) // copies)], "weights")
        network, ones = Network(matrix, copies == 1, unweighted), np.ones(len(members))
        system = System(network, u, v, weights, ones, unit, np.ones(copies), self._graph._edges.parallel)
        return _Part(system, members, edges, minor)


def _searched(obj: Any) -> tuple[Graph, Csr, np.ndarray, np.ndarray]:
    """A graph, its adjacency matrix (perhaps the caller's own), a breadth-first order, and each vertex's component."""
    if not sp.issparse(obj):
        graph = as_graph(obj)
        _require_room(graph.n_vertices, graph.n_edges)
        matrix = Csr.of(graph.adjacency)
        order, component = _traversal.breadth_first(matrix.indptr, matrix.indices)
        return graph, matrix, order, component
    given = _matrix.canonical_matrix(obj)
    _require_room(given.shape[0], given.nnz // 2)
    search = workers.Task(_traversal.breadth_first, *_traversal.pattern(given), size=given.nnz)
    graph, is_exact = _matrix.from_symmetric(given)
    order, component = search.result()
    return graph, Csr.of(given if is_exact else graph.adjacency), order, component


def _require_room(n: int, m: int) -> None:
    memory.require(70 * m + 50 * n, f"ordering {n:,} vertices and {m:,} edges", "use a machine with more")


def _scaled(values: np.ndarray, unit: Any, name: str) -> np.ndarray:
    scaled = values / unit
    if not scaled.min() >= 1 / _MAX_SPREAD:
        raise InputError(f"the {name} of one component span more than a factor of {_MAX_SPREAD:g}; clip them")
    return scaled


def _group(order: np.ndarray, sizes: np.ndarray) -> Iterator[tuple[np.ndarray, int, bool]]:
    """The members, number of components and minority of each part, the largest component first."""
    starts = np.cumsum(sizes) - sizes
    ranked = np.argsort(-sizes, kind="stable")[: (sizes > 1).sum()]
    n_major = max(int((sizes > _TINY).sum()), 1)
    for component in ranked[:n_major]:
        yield order[starts[component] : starts[component] + sizes[component]], 1, False
    tiny = ranked[n_major:]
    for size in np.unique(sizes[tiny]):
        alike = starts[tiny[sizes[tiny] == size]]
        for batch in np.array_split(alike, -(-len(alike) * size**2 // _BATCH)):
            yield order[(batch[:, None] + np.arange(size)).ravel()], len(batch), True


def _split(part_of: np.ndarray, n_parts: int) -> list[np.ndarray]:
    """For each part, the positions that belong to it, ascending."""
    order = np.argsort(part_of.astype(np.int16 if n_parts < 2**15 else np.int32), kind="stable")
    return np.split(order, np.cumsum(np.bincount(part_of + 1, minlength=n_parts + 1)))[1:-1]


def _refine(part: _Part, b: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """Solve, and solve again for the true residual until that is small; return x and the relative residual."""
    from fastbiharm.linalg import _powers

    system, width = part.system, b.shape[1]

    def grouped(block: np.ndarray) -> np.ndarray:
        return block.reshape(system.copies, system.size, -1)

    def centered(block: np.ndarray) -> np.ndarray:
        return (grouped(block) - grouped(block).mean(axis=1, keepdims=True)).reshape(block.shape)

    def norms(block: np.ndarray) -> np.ndarray:
        return np.linalg.norm(grouped(block), axis=1)

    unit = np.repeat(np.maximum(np.abs(grouped(b)).max(axis=1), 1e-300), system.size, axis=0)
    b = centered(as_block(b / unit, np.float64))
    x, residual, size = np.zeros_like(b), b.copy(), np.maximum(norms(b), 1e-300)
    spectrum = dense_spectrum(system) if system.copies > 1 else None
    for _ in range(8):
        if spectrum is None:
            system.network.solver.solve(residual, max(tolerance / 4, 1e-13))
        else:
            vectors = grouped(spectrum.vectors)
            weights = vectors.transpose(0, 2, 1) @ grouped(residual) / spectrum.values[:, :, None]
            residual = (vectors @ weights).reshape(b.shape)
        x += centered(residual)
        residual = centered(b - _powers.multiply(system.network.matrix, x))
        reached = norms(residual) / size
        if reached.max() <= tolerance:
            break
    floor = 4 * EPSILON * norms(x * system.network.degree[:, None]) / size
    if not (reached <= np.maximum(tolerance, np.minimum(floor, 1e-2))).all():
        raise ConvergenceError(
            f"the residual stopped at {reached.max():.0e}, above residual_tol={tolerance:g}; "
            "raise it, or clip the weights"
        )
    return x[:, :width] * unit / np.repeat(system.weight_unit, system.size)[:, None], float(reached.max())
