"""A graph split into components, each ordered and scaled into a `System`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory, workers
from fastbiharm._support.checks import one_of, real_array
from fastbiharm._support.types import Mass
from fastbiharm.errors import InputError
from fastbiharm.graph import _matrix, _traversal
from fastbiharm.graph._cleaning import are_ones, unit_weights
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.graph._mesh import vertex_areas
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._network import Network
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._system import System

_TINY = 128  # vertices
_BATCH = 2**21  # entries in a batch of dense matrices
_MAX_SPREAD = 1e60
_HARMLESS = 1e-12
_BYTES_PER_EDGE = 70
_BYTES_PER_VERTEX = 50


@dataclass(frozen=True, eq=False)
class Part:
    """A component, or a batch of tiny ones, as a system without a mass."""

    number: int
    system: System
    members: np.ndarray  # its vertices, in the system's order
    edges: np.ndarray | slice  # its edges' positions in the graph

    def with_mass(self, mass: np.ndarray | None) -> System:
        if mass is None:
            return self.system
        own = mass[self.members].reshape(self.system.copies, -1)
        unit = own.max(axis=1)
        return replace(self.system, mass=_scaled(own, unit[:, None], "masses").ravel(), mass_unit=unit)


class _Group(NamedTuple):
    members: np.ndarray
    copies: int
    minor: bool


class Decomposition:
    """The parts of a graph, the largest component first. Their networks keep the set-up of every solver."""

    def __init__(self, obj: GraphLike, *, is_kept: bool = False) -> None:
        self.is_kept = is_kept
        self.latest: tuple[object, Forms] | None = None  # the arguments and forms of the last call on all edges
        graph, matrix, order, component = _searched(obj)
        edges = edges_of(graph)
        if are_ones(edges.weights) and not edges.parallel:
            matrix = Csr(matrix.indptr, matrix.indices, matrix.weights[:0])
        self.graph = graph
        self.component = component  # of each vertex
        self.sizes = np.bincount(component)
        if len(self.sizes) == 1 and 1 < len(order) <= _TINY:  # no order would repay the renumbering
            self.part_of = component
            self.place = np.arange(len(order), dtype=np.uint32)
            own = Csr(matrix.indptr.copy(), matrix.indices.copy(), matrix.weights.copy())
            ends = edges.ends.T.astype(np.uint32, order="C")
            system = self._system(own, ends, _Group(self.place, copies=1, minor=False), slice(None))
            self.parts = [Part(0, system, self.place, slice(None))]
            return
        self.part_of = np.full(graph.n_vertices, -1, np.int32)  # -1 for an isolated vertex
        self.place = np.zeros(graph.n_vertices, np.uint32)  # within its part
        groups = list(_groups(order, self.sizes))
        for number, group in enumerate(groups):
            members = group.members.astype(np.intp)
            self.part_of[members if len(members) < graph.n_vertices else slice(None)] = number
            self.place[members] = np.arange(len(group.members), dtype=np.uint32)
        owned = [slice(None)] if len(groups) == 1 else _split(self.part_of[edges.ends[:, 0]], len(groups))
        self.parts = [
            Part(number, self._renumbered(matrix, group, owned[number]), group.members, owned[number])
            for number, group in enumerate(groups)
        ]

    @cached_property
    def component_size(self) -> np.ndarray:
        """For each vertex."""
        return self.sizes[self.component]

    def masses(self, mass: Mass) -> np.ndarray | None:
        """The argument `mass`, checked, as an array."""
        graph = self.graph
        if mass is None:
            return None
        if isinstance(mass, str):
            one_of("mass", mass, ("degree", "area"))
            if mass == "area":
                return self.masses(_areas(graph))
            return np.bincount(edges_of(graph).ends.ravel(), np.repeat(graph.weights, 2), graph.n_vertices)
        mass = real_array("mass", mass)
        if mass.shape != (graph.n_vertices,):
            raise InputError(f"mass must have a value for each of {graph.n_vertices} vertices, not shape {mass.shape}")
        bad = ~np.isfinite(mass) | (mass < 0) | ((mass == 0) & (self.part_of >= 0))
        mass.flags.writeable = False  # results share it
        if bad.any():
            vertex = graph.vertices[bad][:1].tolist()[0]
            raise InputError(f"mass must be positive and finite, but is {mass[bad][0]:g} at the vertex {vertex!r}")
        return mass

    def by_part(self, vertices: np.ndarray) -> Iterator[tuple[Part, np.ndarray]]:
        """Each part that holds some of these vertices, and their positions in the list."""
        if len(self.sizes) == 1 and self.parts and len(vertices):
            yield self.parts[0], np.arange(len(vertices))
            return
        for part, chosen in zip(self.parts, _split(self.part_of[vertices], len(self.parts)), strict=True):
            if len(chosen):
                yield part, chosen

    def _renumbered(self, whole: Csr, group: _Group, edges: np.ndarray | slice) -> System:
        matrix = Csr(*_traversal.renumber(*whole, group.members, self.place))
        ends = edges_of(self.graph).ends[edges]
        renamed = np.empty((2, len(ends)), np.uint32)
        workers.by_rows(_traversal.rename_ends, len(ends), ends.size, ends, self.place, *renamed)
        return self._system(matrix, renamed, group, edges)

    def _system(self, matrix: Csr, ends: np.ndarray, group: _Group, edges: np.ndarray | slice) -> System:
        """The matrix is scaled in place."""
        members, copies, minor = group
        size = len(members) // copies
        u, v = ends[0], ends[1]
        ones = np.ones(len(members))
        if not len(matrix.weights):
            unit = ones[:copies]
            weights = unit_weights(len(u))
        else:
            starts = matrix.indptr[::size].astype(np.intp)
            unit = np.maximum.reduceat(matrix.weights, starts[:-1])
            matrix.weights[:] /= unit[0] if copies == 1 else np.repeat(unit, np.diff(starts))
            weights = self.graph.weights[edges] / (unit[0] if copies == 1 else unit[u // size])
            if not weights.min() >= 1 / _MAX_SPREAD:
                floor = _harmless_weight(matrix)
                np.maximum(matrix.weights, floor, out=matrix.weights)
                np.maximum(weights, floor, out=weights)
        return System(
            Network(matrix, connected=copies == 1, is_kept=self.is_kept),
            u,
            v,
            weights,
            mass=ones,
            weight_unit=unit,
            mass_unit=ones[:copies],
            parallel=edges_of(self.graph).parallel,
            minor=minor,
        )


def _searched(obj: GraphLike) -> tuple[Graph, Csr, np.ndarray, np.ndarray]:
    """A graph, its adjacency matrix (perhaps the caller's own), a breadth-first order, and each vertex's component."""
    if not sp.issparse(obj):
        graph = as_graph(obj)
        _require_room(graph.n_vertices, graph.n_edges)
        matrix = Csr.of(graph.adjacency)
        order, component = _traversal.breadth_first(matrix.indptr, matrix.indices)
        return graph, matrix, order, component
    given = _matrix.canonical_matrix(obj)
    n_entries = len(given.indices)
    _require_room(given.shape[0], n_entries // 2)
    search = workers.Task(_traversal.breadth_first, *_traversal.pattern(given), size=n_entries)
    graph, is_exact = _matrix.from_symmetric(given, obj)
    order, component = search.result()
    return graph, Csr.of(given if is_exact else graph.adjacency), order, component


def _areas(graph: Graph) -> np.ndarray:
    if graph.mass is not None:
        return graph.mass
    if graph.faces is None or graph.positions is None:
        raise InputError("mass='area' needs a mesh, from a mesh file or Graph.from_mesh")
    return vertex_areas(graph.positions, graph.faces)


def _require_room(n: int, m: int) -> None:
    n_bytes = _BYTES_PER_EDGE * m + _BYTES_PER_VERTEX * n
    if not memory.fits(n_bytes):
        memory.require(n_bytes, f"ordering {n:,} vertices and {m:,} edges", "use a machine with more")


def _harmless_weight(matrix: Csr) -> float:
    """A weight that fainter edges can be raised to without changing any digit that counts.

    An edge changes L by at most wR, relatively, and no R exceeds n over the weakest edge of the strongest tree.
    """
    from fastbiharm.graph._faint import strongest_forest

    np.maximum(matrix.weights, np.finfo(float).tiny, out=matrix.weights)
    weakest = strongest_forest(matrix.to_scipy())[2].min()
    floor = _HARMLESS * weakest / (matrix.n_rows * len(matrix.indices))
    if floor < 1 / _MAX_SPREAD:
        raise InputError(
            f"the weights of one component span more than a factor of {_MAX_SPREAD:g}, and it hangs together only by "
            f"an edge {weakest:.0e} times the strongest; clip the weights, or drop the faint ones to part it"
        )
    return floor


def _scaled(values: np.ndarray, unit: np.ndarray, name: str) -> np.ndarray:
    scaled = values / unit
    if not scaled.min() >= 1 / _MAX_SPREAD:
        raise InputError(f"the {name} of one component span more than a factor of {_MAX_SPREAD:g}; clip them")
    return scaled


def _groups(order: np.ndarray, sizes: np.ndarray) -> Iterator[_Group]:
    """Large components one by one, the largest first, and then batches of tiny ones of equal size."""
    if len(sizes) == 1 < sizes[0]:
        yield _Group(order, copies=1, minor=False)
        return
    starts = np.cumsum(sizes) - sizes
    ranked = np.argsort(-sizes, kind="stable")[: (sizes > 1).sum()]
    n_major = max(int((sizes > _TINY).sum()), 1)
    for component in ranked[:n_major]:
        yield _Group(order[starts[component] : starts[component] + sizes[component]], copies=1, minor=False)
    tiny = ranked[n_major:]
    for size in np.unique(sizes[tiny]):
        alike = starts[tiny[sizes[tiny] == size]]
        for batch in np.array_split(alike, -(-len(alike) * size**2 // _BATCH)):
            yield _Group(order[(batch[:, None] + np.arange(size)).ravel()], copies=len(batch), minor=True)


def _split(part_of: np.ndarray, n_parts: int) -> list[np.ndarray]:
    """For each part, the positions that belong to it, ascending."""
    order = np.argsort(part_of.astype(np.int16 if n_parts < 2**15 else np.int32), kind="stable")
    return np.split(order, np.cumsum(np.bincount(part_of + 1, minlength=n_parts + 1)))[1:-1]
