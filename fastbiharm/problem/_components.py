"""A graph split into components, each of which is ordered and scaled into a `Laplacian` when it is first wanted."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory, workers
from fastbiharm._support.checks import one_of, real_array
from fastbiharm._support.spelling import either, option
from fastbiharm._support.types import Mass
from fastbiharm.errors import InputError
from fastbiharm.graph import _matrix, _traversal
from fastbiharm.graph._cleaning import are_ones, unit_weights
from fastbiharm.graph._graph import Graph, edges_of, lattice_of, symmetric_matrix
from fastbiharm.graph._mesh import vertex_areas
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._pattern import Pattern
from fastbiharm.problem._estimates import Estimates

_MAX_SPREAD = 1e60  # the squares of potentials then stay far from overflow
_HARMLESS = 1e-12
_BYTES_PER_EDGE = 70
_BYTES_PER_VERTEX = 50

Positions = np.ndarray | slice


class Groups:
    """The positions in a list, by the component that each belongs to."""

    def __init__(self, components: "Components", vertices: np.ndarray) -> None:
        """Position i belongs where vertices[i] is."""
        self.count = len(vertices)
        self._largest = components.largest
        self._in_largest: Positions = slice(None)
        self._others = np.arange(0)
        self.sizes = np.array([self.count])  # for each component
        if len(components.sizes) != 1:
            self._split(components, vertices)

    def _split(self, components: "Components", vertices: np.ndarray) -> None:
        """Nearly all are in the largest, as a rule, so only the others are sorted."""
        is_in_largest = components.labels == self._largest

        def split(run: slice) -> tuple[np.ndarray, np.ndarray]:
            mask = is_in_largest.take(vertices[run])
            return np.flatnonzero(mask) + run.start, np.flatnonzero(~mask) + run.start

        inside, outside = zip(*workers.by_slices(split, self.count), strict=True)
        others = np.concatenate(outside)
        owners = components.labels.take(vertices[others])
        self._others = others[np.argsort(owners, kind="stable")]
        self.sizes = np.bincount(owners, minlength=len(components.sizes))
        self._starts = running_total(self.sizes, np.intp)  # among the others
        self.sizes[self._largest : self._largest + 1] = self.count - len(others)
        if len(others):
            self._in_largest = workers.concatenate(inside)

    def at(self, number: int) -> Positions:
        """Ascending."""
        if number == self._largest:
            return self._in_largest
        return self._others[self._starts[number] : self._starts[number + 1]]

    def at_all(self, numbers: np.ndarray) -> np.ndarray:
        """Of several components, one after another. The largest must not be among them."""
        sizes = self.sizes[numbers]
        before = np.cumsum(sizes) - sizes
        return self._others[np.repeat(self._starts[numbers] - before, sizes) + np.arange(sizes.sum())]


class Components:
    """They keep the set-up of every solver. `n_calls` is how many calls are expected to share it."""

    def __init__(self, obj: GraphLike, *, n_calls: int = 1) -> None:
        self.n_calls = n_calls
        self.latest: tuple[object, Estimates] | None = None  # the arguments and result of the last call on all edges
        self.graph, adjacency, search = _searched(obj)
        self._order, self._starts, self.labels, self.place = search  # a vertex's place is within its component
        self.sizes = (self._starts[1:] - self._starts[:-1]).astype(np.intp)
        self.largest = int(self.sizes.argmax()) if len(self.sizes) else 0
        self._laplacians: dict[int, Laplacian] = {}
        if self.graph.n_edges:  # now, since the matrix may be the caller's own
            self._laplacians[self.largest] = self._made(self.largest, adjacency)

    @cached_property
    def edge_groups(self) -> Groups:
        return Groups(self, edges_of(self.graph).ends[:, 0])

    @cached_property
    def size_at(self) -> np.ndarray:
        """For each vertex, that of its component."""
        return self.sizes[self.labels]

    @cached_property
    def _lattice(self) -> np.ndarray | None:
        return lattice_of(self.graph)

    def ranked(self, is_wanted: np.ndarray) -> np.ndarray:
        """The wanted components that have an edge, the largest first."""
        numbers = np.flatnonzero(is_wanted & (self.sizes > 1))
        return numbers[np.argsort(-self.sizes[numbers], kind="stable")] if len(numbers) > 1 else numbers

    def members(self, number: int) -> np.ndarray:
        """Its vertices, in the order of its Laplacian."""
        return self._order[self._starts[number] : self._starts[number + 1]]

    def members_of_all(self, numbers: np.ndarray) -> np.ndarray:
        """A row for each of some components of one size."""
        return self._order[self._starts[numbers, None] + np.arange(self.sizes[numbers[0]])]

    def laplacian(self, number: int, mass: np.ndarray | None = None) -> Laplacian:
        if number not in self._laplacians:
            self._laplacians[number] = self._made(number, None)
        if mass is None:
            return self._laplacians[number]
        own = mass[self.members(number)]
        unit = float(own.max())
        if not own.min() / unit >= 1 / _MAX_SPREAD:
            raise InputError(f"the masses of one component span more than a factor of {_MAX_SPREAD:g}; clip them")
        return self._laplacians[number].with_mass(own / unit, unit)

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
        bad = ~np.isfinite(mass) | (mass < 0) | ((mass == 0) & (self.size_at > 1))
        mass.flags.writeable = False  # results share it
        if bad.any():
            vertex = graph.vertices[bad][:1].tolist()[0]
            raise InputError(f"mass must be positive and finite, but is {mass[bad][0]:g} at the vertex {vertex!r}")
        return mass

    def _made(self, number: int, adjacency: Csr | None) -> Laplacian:
        """From the whole graph's adjacency matrix, or else from its edges."""
        edges, members = edges_of(self.graph), self.members(number)
        is_unweighted = are_ones(edges.weights) and not edges.parallel
        ids = self.edge_groups.at(number)
        u, v = _traversal.renamed_ends(
            edges.ends if isinstance(ids, slice) else workers.take(edges.ends, ids), self.place
        )
        weights = unit_weights(len(u)) if is_unweighted else edges.weights[ids]
        if adjacency is None:
            matrix = Csr.of(symmetric_matrix(np.c_[u, v], weights, len(members)))
        else:
            data = adjacency.weights[:0] if is_unweighted else adjacency.weights
            matrix = Csr(*_traversal.renumber(adjacency.indptr, adjacency.indices, data, members, self.place))
        unit = 1.0
        if not is_unweighted:
            unit = float(matrix.weights.max())
            weights = _scaled(matrix, weights, unit)
        return Laplacian(
            matrix,
            Pattern(matrix, None if self._lattice is None else self._lattice.take(members, axis=0)),
            u,
            v,
            weights,
            mass=np.ones(len(members)),
            has_even_mass=True,
            weight_unit=unit,
            has_parallel_lines=edges.parallel,
            n_calls=self.n_calls,
        )


def _searched(obj: GraphLike) -> tuple[Graph, Csr, _traversal.Search]:
    """A graph, its adjacency matrix (perhaps the caller's own), and a search of that."""
    if not sp.issparse(obj):
        graph = as_graph(obj)
        _require_room(graph.n_vertices, graph.n_edges)
        matrix = Csr.of(graph.adjacency)
        return graph, matrix, _traversal.breadth_first(matrix.indptr, matrix.indices)
    given = _matrix.canonical_matrix(obj)
    n_entries = len(given.indices)
    _require_room(given.n, n_entries // 2)
    search = workers.Task(_traversal.breadth_first, given.indptr, given.indices, size=n_entries)
    graph, is_exact = _matrix.from_symmetric(given, obj)
    return graph, Csr(*given[:3]) if is_exact else Csr.of(graph.adjacency), search.result()


def _areas(graph: Graph) -> np.ndarray:
    if graph.mass is not None:
        return graph.mass
    if graph.faces is None or graph.positions is None:
        raise InputError(f"{option(mass='area')} needs a mesh, from a mesh file{either(' or Graph.from_mesh', '')}")
    return vertex_areas(graph.positions, graph.faces)


def _require_room(n: int, m: int) -> None:
    n_bytes = _BYTES_PER_EDGE * m + _BYTES_PER_VERTEX * n
    if not memory.fits(n_bytes):
        memory.require(n_bytes, f"ordering {n:,} vertices and {m:,} edges", "use a machine with more")


def _scaled(matrix: Csr, weights: np.ndarray, unit: float) -> np.ndarray:
    """Divide the matrix by the unit in place, and return the edges' weights likewise."""
    workers.by_slices(lambda run: np.divide(matrix.weights[run], unit, out=matrix.weights[run]), matrix.n_entries)
    weights = weights / unit
    if weights.min() >= 1 / _MAX_SPREAD:
        return weights
    floor = _harmless_weight(matrix)
    np.maximum(matrix.weights, floor, out=matrix.weights)
    return np.maximum(weights, floor)


def _harmless_weight(matrix: Csr) -> float:
    """A weight that smaller ones can be raised to without changing any digit that counts.

    An edge changes L by at most wR, relatively, and no R exceeds n over the weakest edge of the strongest tree.
    """
    from fastbiharm.graph._weak_links import strongest_forest

    np.maximum(matrix.weights, np.finfo(float).tiny, out=matrix.weights)
    weakest = strongest_forest(matrix.to_scipy())[2].min()
    floor = _HARMLESS * weakest / (matrix.n_rows * len(matrix.indices))
    if floor < 1 / _MAX_SPREAD:
        raise InputError(
            f"the weights of one component span more than a factor of {_MAX_SPREAD:g}, and it hangs together only by "
            f"an edge {weakest:.0e} times the strongest; clip the weights, or drop the weakest edges to part it"
        )
    return floor
