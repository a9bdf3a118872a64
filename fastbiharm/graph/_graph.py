"""The immutable, undirected graph that every function takes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastbiharm._support import memory
from fastbiharm._support.checks import one_of, optional_module, real_array, whole_number
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.types import LabelPairs, Labels
from fastbiharm.errors import InputError, TooLargeError
from fastbiharm.graph import _cleaning, _cuts, _edits, _labels, _mesh, _raster, _traversal
from fastbiharm.graph._cleaning import Edges, pair_keys
from fastbiharm.graph._raster import Grid

if TYPE_CHECKING:
    import networkx


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def require_size(n_vertices: int, n_edges: int, what: str) -> None:
    """Refuse a graph past the limits, before anything is allocated for it."""
    if n_vertices > _labels.MAX_VERTICES or n_edges > _cleaning.MAX_EDGES:
        raise TooLargeError(
            f"{what} claims {n_vertices:,} vertices and {n_edges:,} edges; "
            f"the limits are {_labels.MAX_VERTICES:,} and {_cleaning.MAX_EDGES:,}"
        )
    n_bytes = 64 * n_vertices + 48 * n_edges
    if not memory.fits(n_bytes):
        what = f"{what}, with {n_vertices:,} vertices and {n_edges:,} edges,"
        memory.require(n_bytes, what, "check those counts, or use a larger machine")


class Graph(Versioned):
    """An immutable, undirected graph whose weights are conductances.

    Make one with `read_graph`, `as_graph`, `knn_graph` or a ``from_`` method. Vertices keep the user's labels.
    Edges keep the order and orientation in which they first appear.
    """

    def __init__(
        self,
        _vertices: np.ndarray,
        _edges: Edges,
        *,
        _mass: np.ndarray | None = None,
        _points: np.ndarray | None = None,
        _reading: dict[str, str] | None = None,
        _faces: np.ndarray | None = None,
        _all_labels: np.ndarray | None = None,
        _vertex_of: np.ndarray | None = None,
        _grid: Grid | None = None,
    ) -> None:
        if not isinstance(_edges, Edges):
            raise TypeError("make a Graph with Graph.from_edges, as_graph or read_graph")
        self._vertices = _vertices
        self._edges = _edges
        self._mass = _mass
        self._points = _points
        self._faces = _faces
        self._reading = _reading or {}
        self._all_labels = _all_labels  # from before vertices were merged,
        self._vertex_of = _vertex_of  # and the vertex that each of them now finds
        self._grid = _grid

    @classmethod
    def from_edges(
        cls,
        edges: LabelPairs,
        weights: ArrayLike | None = None,
        *,
        vertices: Labels | None = None,
        weight_is: str = "conductance",
        duplicates: str = "auto",
    ) -> "Graph":
        """Make a graph from pairs of labels. Self-loops and zero weights drop out; their vertices stay.

        Parameters
        ----------
        edges : array-like of shape (m, 2)
            Any hashable labels.
        weights : array-like of shape (m,), optional
            Finite and not negative.
        vertices : array-like, optional
            Every vertex, in the order wanted. By default integers ascend, and other labels come as they first appear.
        weight_is : {"conductance", "length", "resistance"}
            Lengths and resistances are inverted.
        duplicates : {"auto", "sum", "max", "arcs", "error", "keep"}
            What to do with repeated pairs. "auto" counts an edge once if there are no weights, or if every edge is
            listed from both ends. It adds other repeats, as parallel conductances, and refuses a list in which only
            some edges are listed from both ends. For such a list, choose "sum" if those are parallel lines, or "arcs"
            if they are two-way streets. "keep" scores each parallel line on its own.
        """
        one_of("duplicates", duplicates, _cleaning.DUPLICATES)
        return Graph(
            *edges_from_labels(
                _labels.flatten_pairs(edges, "edges"), untensored(weights), vertices, weight_is, duplicates
            )
        )

    @classmethod
    def from_edge_index(
        cls, edge_index: ArrayLike, edge_weight: ArrayLike | None = None, n_vertices: int | None = None
    ) -> "Graph":
        """Make a graph on the vertices 0..n-1 from PyTorch Geometric's layout.

        Parameters
        ----------
        edge_index : array-like or tensor of shape (2, m)
            An edge may be listed in one direction or in both. If any two directions differ in weight, all add.
        edge_weight : array-like or tensor of shape (m,) or (m, 1), optional
        n_vertices : int, optional
            By default, one more than the largest index.
        """
        index, weights = untensored(edge_index), untensored(edge_weight)
        index = np.asarray(index)
        if index.dtype.kind == "f" and (whole := _labels.as_labels(index.ravel())).dtype != object:
            index = whole.reshape(index.shape)
        if index.ndim != 2 or len(index) != 2 or (index.size and index.dtype.kind not in "iu"):
            raise InputError(f"edge_index must be integers of shape (2, m), not {index.dtype} {index.shape}")
        if n_vertices is None:
            n_vertices = int(index.max()) + 1 if index.size else 0
        require_size(whole_number("n_vertices", n_vertices, 0), index.shape[1], "edge_index")
        labels = _labels.as_labels(index.T.ravel())
        return cls(*edges_from_labels(labels, weights, np.arange(n_vertices), "conductance", _cleaning.ARCS))

    @classmethod
    def from_mesh(cls, points: ArrayLike, faces: ArrayLike, *, weld: bool = True) -> "Graph":
        """Make a graph with cotangent weights, and vertex areas in `mass`, from a triangle mesh.

        The weights are those of the intrinsic Delaunay triangulation, so none is negative, and where faces are
        obtuse an edge may join two corners across a side. Open and non-manifold meshes work too. Faces without area
        are dropped, with a warning.

        Parameters
        ----------
        points : array-like of shape (n, 2) or (n, 3)
        faces : array-like of int, shape (f, 3)
        weld : bool
            Merge points at equal positions, as `merged` does. Exporters repeat a corner for each face that has a
            normal of its own, and the mesh would fall apart there.
        """
        points, triangles = _mesh.checked(points, faces)
        return with_cotangents(bare_mesh(np.arange(len(points)), points, triangles, weld=weld))

    @classmethod
    def from_raster(
        cls, cells: ArrayLike, *, weight_is: str, neighbors: int = 8, average: str = "resistance"
    ) -> "Graph":
        """Make a graph with a vertex for each open cell, labelled by its flat index: row × width + column.

        NaN, a masked cell, an infinite resistance and a zero conductance are barriers. The rules are Circuitscape's.

        Parameters
        ----------
        cells : array-like of shape (height, width)
        weight_is : {"resistance", "conductance"}
            What the cells hold.
        neighbors : {8, 4}
            With 8, cells that touch at a corner are joined too, by 1/√2 of the conductance.
        average : {"resistance", "conductance"}
            Two cells are joined by the mean of this.

        Examples
        --------
        >>> fb.Graph.from_raster([[1, 3, 5]], weight_is="resistance").weights.round(6).tolist()
        [0.5, 0.25]
        """
        values = _raster.as_cells(cells)
        require_size(values.size, 4 * values.size, "the raster")
        return cls(*_raster.lattice(values, weight_is, neighbors, average), _grid=Grid(values.shape))

    def to_raster(self, values: ArrayLike) -> np.ndarray:
        """Make an image of `VertexScores`, or of an array in the order of `vertices`. Barriers are NaN.

        Every cell of a merged region shows that region's value.
        """
        grid = self._required_grid()
        cells, vertex_of = labels_of(self)
        image = np.full(grid.shape, np.nan)
        if hasattr(values, "vertices"):
            scores, values = values, np.full(self.n_vertices, np.nan)
            values[locate(self, scores.vertices)] = scores
        values = real_array("values", values)
        if values.shape != (self.n_vertices,):
            raise InputError(f"expected a value for each of {self.n_vertices} vertices, not shape {values.shape}")
        image.flat[cells] = values[vertex_of]
        return image

    def vertices_at(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The labels of the cells at these map coordinates. If it came from an array, x is the column and y the row."""
        grid = self._required_grid()
        x, y = real_array("x", x), real_array("y", y)
        if x.shape != y.shape:
            raise InputError(f"x has the shape {x.shape}, and y has {y.shape}")
        cells = grid.cells_at(x, y)
        if len(shut := np.flatnonzero(self.vertex_ids(cells.ravel()) < 0)):
            site, cell = f"the site at ({x.flat[shut[0]]:.10g}, {y.flat[shut[0]]:.10g})", cells.flat[shut[0]]
            if cell < 0:
                raise InputError(f"{site} is outside the map, which has {grid.extent()}")
            raise InputError(f"{site} is on a barrier, {grid.name_of(cell)}")
        return cells

    def _required_grid(self) -> Grid:
        if self._grid is None:
            raise InputError("this graph was not made from a raster")
        return self._grid

    @property
    def n_vertices(self) -> int:
        """The number of vertices, isolated ones included."""
        return len(self._vertices)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return len(self._edges.ends)

    @property
    def vertices(self) -> np.ndarray:
        """The labels, shape (n,). Every per-vertex array is in this order."""
        return read_only(self._vertices)

    @property
    def edges(self) -> np.ndarray:
        """The labels of each edge's ends, shape (m, 2). Every per-edge array is in this order."""
        return read_only(self._edge_labels)

    @property
    def weights(self) -> np.ndarray:
        """The conductances, shape (m,)."""
        return read_only(self._edges.weights)

    @property
    def mass(self) -> np.ndarray | None:
        """The vertex areas of a graph from `from_mesh`, which ``mass="area"`` uses; otherwise None."""
        return None if self._mass is None else read_only(self._mass)

    @property
    def positions(self) -> np.ndarray | None:
        """The coordinates of a mesh's vertices, shape (n, 2) or (n, 3); otherwise None."""
        return None if self._points is None else read_only(self._points)

    @property
    def faces(self) -> np.ndarray | None:
        """A mesh's triangles, shape (f, 3), as rows of `positions`; otherwise None."""
        return None if self._faces is None else read_only(self._faces)

    @property
    def adjacency(self) -> sp.csr_array:
        """A new symmetric sparse matrix of the conductances, in which parallel lines add."""
        return symmetric_matrix(self._edges.ends, self._edges.weights, self.n_vertices)

    @property
    def components(self) -> np.ndarray:
        """The component of each vertex, shape (n,), numbered in order of their first vertices."""
        return read_only(self._components)

    @property
    def bridges(self) -> np.ndarray:
        """Whether removing each edge would split its component, shape (m,)."""
        return read_only(self._bridges)

    def edge_ids(self, pairs: LabelPairs) -> np.ndarray:
        """The position in `edges` of each pair of labels, in either orientation; -1 if it is not an edge."""
        ends = self._index.find(_labels.flatten_pairs(pairs)).reshape(-1, 2)
        return self._edge_index.find(pair_keys(ends)).astype(np.int64)

    def vertex_ids(self, labels: Labels) -> np.ndarray:
        """The position in `vertices` of each label, or of the vertex that it was merged into; -1 if it is unknown."""
        return self._index.find(_labels.as_labels(labels)).astype(np.int64)

    def merged(self, groups: Iterable[Labels]) -> "Graph":
        """A new graph in which each group of vertices is one vertex, as if wires of no resistance joined them.

        The new vertex has the label of the group's first member, and the other members' labels still find it. Edges
        inside a group drop out, and those that become parallel add. Groups that share a vertex become one.

        Examples
        --------
        The resistance from the middle of a path to the set of its two ends:

        >>> ring = fb.datasets.grid(5).merged([[0, 4]])
        >>> fb.distances(ring, [(2, 4)], k=1, squared=True).round(6).tolist()
        [1.0]
        """
        groups = list(groups)
        if any(isinstance(group, str) for group in groups):
            raise InputError("groups must be a list of lists of vertices, as in merged([['a', 'b']])")
        return self._merged(_edits.leaders([locate(self, group) for group in groups], self.n_vertices))

    def _merged(self, leader: np.ndarray) -> "Graph":
        """`leader` is the vertex that each one is merged into, or itself."""
        stays = leader == np.arange(self.n_vertices)
        if stays.all():
            return self
        new_position = (np.cumsum(stays, dtype=np.int32) - np.int32(1))[leader]
        labels, vertex_of = labels_of(self)
        return self._with(
            _vertices=self._vertices[stays],
            _edges=_edits.renamed(self._edges, new_position),
            _mass=None if self._mass is None else np.bincount(new_position, self._mass),
            _points=None if self._points is None else self._points[stays],
            _faces=None if self._faces is None else new_position[self._faces],
            _all_labels=labels,
            _vertex_of=new_position[vertex_of],
            _grid=self._grid and replace(self._grid, is_rewired=True),
        )

    def largest_component(self) -> "Graph":
        """The component with the most vertices. Scores on it still map to the input's rows by ``per_row``."""
        if not self.n_vertices:
            return self
        inside = self._components == np.bincount(self._components).argmax()
        edges = _edits.only(self._edges, inside[self._edges.ends[:, 0]])
        new_position = (np.cumsum(inside) - 1).astype(np.int32)
        part = self._with(
            _vertices=self._vertices[inside],
            _edges=replace(edges, ends=new_position[edges.ends]),
            _mass=None if self._mass is None else self._mass[inside],
            _points=None if self._points is None else self._points[inside],
            _faces=None if self._faces is None else new_position[self._faces[inside[self._faces].all(axis=1)]],
        )
        if self._all_labels is None or self._vertex_of is None:
            return part
        is_left = inside[self._vertex_of]
        return part._with(_all_labels=self._all_labels[is_left], _vertex_of=new_position[self._vertex_of[is_left]])  # noqa: SLF001

    def with_edges(self, pairs: LabelPairs, weights: ArrayLike | None = None) -> "Graph":
        """A new graph with these edges too. One that is there already gains the weight, or a parallel line.

        Parameters
        ----------
        pairs : array-like of shape (p, 2)
            Labels of its vertices.
        weights : float or array-like of shape (p,), optional
            Conductances, by default 1.
        """
        ends = locate_pairs(self, pairs)
        if (is_loop := ends[:, 0] == ends[:, 1]).any():
            raise InputError(f"the pair {tuple(self._vertices[ends[is_loop][0]].tolist())} is one vertex twice")
        edges = _edits.added(self._edges, ends, _edits.new_weights(weights, len(ends)))
        return self._with(_edges=edges, _grid=self._grid and replace(self._grid, is_rewired=True))

    def without_edges(self, pairs: LabelPairs) -> "Graph":
        """A new graph with the same vertices, in which no line joins these pairs of labels."""
        return self._with(_edges=_edits.only(self._edges, ~lines_between(self, pairs)))

    def _with(self, **changes: Any) -> "Graph":
        state = self.__getstate__()
        del state["_layout"]
        return Graph(**state | changes)

    def to_networkx(self, **attributes: ArrayLike) -> "networkx.Graph":
        """A networkx graph with a "weight" on each edge; a multigraph if parallel lines were kept.

        Each keyword adds an edge attribute from an array of shape (m,), as in ``to_networkx(score=scores)``.
        """
        library = optional_module("networkx", "networkx")
        columns = {name: np.asarray(values) for name, values in {"weight": self.weights, **attributes}.items()}
        for name, values in columns.items():
            if values.shape != (self.n_edges,):
                raise InputError(f"{name} has shape {values.shape}, and the graph has {self.n_edges} edges")
        graph = library.MultiGraph() if self._edges.parallel or self._edges.keys is not None else library.Graph()
        graph.add_nodes_from(self._vertices.tolist())
        names = self.edges.tolist()
        if self._edges.keys is not None:
            names = [(*pair, key) for pair, key in zip(names, self._edges.keys, strict=True)]
        rows = zip(names, *(values.tolist() for values in columns.values()), strict=True)
        graph.add_edges_from((*pair, dict(zip(columns, data, strict=True))) for pair, *data in rows)
        return graph

    def __repr__(self) -> str:
        return f"Graph({self.n_vertices:,} vertices, {self.n_edges:,} edges)"

    @cached_property
    def _index(self) -> _labels.Index:
        return _labels.Index(self._vertices if self._all_labels is None else self._all_labels, self._vertex_of)

    @cached_property
    def _edge_labels(self) -> np.ndarray:
        return self._vertices[self._edges.ends]

    @cached_property
    def _edge_index(self) -> _labels.Index:
        return _labels.Index(pair_keys(self._edges.ends))

    @cached_property
    def _components(self) -> np.ndarray:
        return _traversal.breadth_first(*_traversal.pattern(self.adjacency)).component

    @cached_property
    def _bridges(self) -> np.ndarray:
        return self._parted > 0

    @cached_property
    def _parted(self) -> np.ndarray:
        adjacency = _traversal.pattern(self.adjacency)
        order, starts, component, place = _traversal.breadth_first(*adjacency)
        place += starts.take(component)
        renumbered = _traversal.renumber(*adjacency, np.empty(0), order, place)[:2]
        support, below = _cuts.hanging_parts(*renumbered, np.ones(self.n_vertices))
        u, v = _traversal.renamed_ends(self._edges.ends, place)
        ids = np.flatnonzero((support[u] == v) | (support[v] == u))
        if self._edges.parallel:
            _, pair, lines = np.unique(pair_keys(self._edges.ends[ids]), return_inverse=True, return_counts=True)
            ids = ids[lines[pair] == 1]
        hanging = np.where(support[u[ids]] == v[ids], u[ids], v[ids])
        parted = np.zeros(self.n_edges)
        parted[ids] = below[hanging] * (np.diff(starts)[component[order[hanging]]] - below[hanging])
        return parted


# A public member is kept for good, so the rest of the package reaches a graph's insides through these.


def edges_of(graph: Graph) -> Edges:
    return graph._edges  # noqa: SLF001


def reading_of(graph: Graph) -> dict[str, str]:
    """How its file was understood."""
    return graph._reading  # noqa: SLF001


def changed_graph(graph: Graph, **changes: Any) -> Graph:
    """A copy with other arguments of its constructor."""
    return graph._with(**changes)  # noqa: SLF001


def labels_of(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Every label that finds a vertex, merged ones too, and the position of that vertex."""
    labels, vertex_of = graph._all_labels, graph._vertex_of  # noqa: SLF001
    return (graph.vertices, np.arange(graph.n_vertices)) if labels is None or vertex_of is None else (labels, vertex_of)


def bare_mesh(labels: np.ndarray, points: np.ndarray, faces: np.ndarray, *, weld: bool) -> Graph:
    """A mesh's vertices and faces, as yet without edges."""
    mesh = Graph(labels, Edges(np.empty((0, 2), np.int32), np.empty(0)), _points=points, _faces=faces)
    return mesh._merged(_mesh.first_at_each_position(points)) if weld else mesh  # noqa: SLF001


def with_cotangents(mesh: Graph) -> Graph:
    assert mesh.positions is not None and mesh.faces is not None
    surface = _mesh.surface(mesh.positions, mesh.faces)
    return changed_graph(mesh, _edges=surface.edges, _mass=surface.areas, _faces=surface.faces)


def grid_of(graph: Graph) -> Grid | None:
    return graph._grid  # noqa: SLF001


def lattice_of(graph: Graph) -> np.ndarray | None:
    """Whole coordinates that change by at most 1 along any edge, if the graph has such. -1 marks an exception."""
    grid, edges = grid_of(graph), edges_of(graph)
    return None if grid is None else _raster.coordinates(grid, graph.vertices, edges if grid.is_rewired else None)


def pairs_parted(graph: Graph) -> np.ndarray:
    """For each edge, the pairs of vertices that only it joins; zero unless it is a bridge."""
    return graph._parted  # noqa: SLF001


def locate(graph: Graph, vertices: Labels) -> np.ndarray:
    """The positions of labels."""
    return graph._index.locate(_labels.as_labels(vertices))  # noqa: SLF001


def locate_pairs(graph: Graph, pairs: LabelPairs) -> np.ndarray:
    return locate(graph, _labels.flatten_pairs(pairs)).reshape(-1, 2)


def lines_between(graph: Graph, pairs: LabelPairs) -> np.ndarray:
    """A mask of the edges that join these pairs of labels, each of which must have one."""
    ends = locate_pairs(graph, pairs)
    keys = pair_keys(edges_of(graph).ends)
    is_listed = np.isin(keys, pair_keys(ends))
    if (is_absent := ~np.isin(pair_keys(ends), keys[is_listed])).any():
        raise InputError(f"there is no edge {tuple(graph.vertices[ends[is_absent][0]].tolist())}")
    return is_listed


def untensored(values: Any) -> ArrayLike:
    if not hasattr(values, "detach"):
        return values
    is_narrow = values.is_floating_point() and values.element_size() < 4  # NumPy has no bfloat16
    return (values.float() if is_narrow else values).detach().cpu().numpy()


def same_graph(one: Graph, other: Graph) -> bool:
    parts = ((graph.vertices, edges_of(graph).ends, graph.weights) for graph in (one, other))
    return one is other or all(np.array_equal(a, b) for a, b in zip(*parts, strict=True))


def symmetric_matrix(ends: np.ndarray, weights: np.ndarray, n: int) -> sp.csr_array:
    one_way = sp.csr_array((weights, (ends[:, 0], ends[:, 1])), shape=(n, n))
    return one_way + one_way.T


def edges_from_labels(
    labels: np.ndarray,
    weights: ArrayLike | None,
    vertices: Labels | None,
    weight_is: str,
    duplicates: str,
    where: _cleaning.Where | None = None,
    is_arc: np.ndarray | None = None,
) -> tuple[np.ndarray, Edges]:
    """The vertices and edges of a graph, from the flat labels of its rows. `where` names a row in messages."""

    def row_and_labels(row: int) -> str:
        return f"edge {row} {tuple(labels[2 * row : 2 * row + 2].tolist())}"

    where = where or row_and_labels
    require_size(0, len(labels) // 2, "the edge list")
    rounding = _cleaning.rounding_of(weights)
    if weights is not None:
        weights = real_array("weights", weights)
        if weights.ndim == 2 and weights.shape[1] == 1:
            weights = weights.ravel()
        if weights.shape != (len(labels) // 2,):
            raise InputError(f"there are {len(labels) // 2} edges, but the weights have shape {weights.shape}")
    if vertices is None:
        vertices, codes = _labels.factorize(labels)
    else:
        vertices = _labels.as_labels(vertices).copy()
        index = _labels.Index(vertices)
        if (twice := index.find(vertices) != np.arange(len(vertices))).any():
            raise InputError(f"the vertex {vertices[twice].tolist()[0]!r} is listed twice")
        codes = index.find(labels)
        if (codes < 0).any():
            entry = int((codes < 0).argmax())
            raise InputError(f"{where(entry // 2)}: unknown vertex {labels[entry : entry + 1].tolist()[0]!r}")
    if vertices.dtype == object and (missing := np.fromiter(map(_labels.is_missing, vertices), bool)[codes]).any():
        raise InputError(f"{where(int(missing.argmax()) // 2)}: a vertex is missing (None or NaN)")
    return vertices, _cleaning.clean(codes.reshape(-1, 2), weights, weight_is, duplicates, where, rounding, is_arc)
