"""What the estimators share: making a graph of their input, and placing new points by their neighbours."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.preprocessing import normalize
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import threadpool_limits

from fastbiharm._support import workers
from fastbiharm._support.checks import one_of, warn, whole_number
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.spelling import either, option
from fastbiharm._support.types import Features
from fastbiharm.cluster import _features, _precomputed
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _neighbors
from fastbiharm.graph._cleaning import Edges
from fastbiharm.graph._graph import Graph, edges_of, same_graph
from fastbiharm.graph._neighbors import Metric, Points
from fastbiharm.graph._weak_links import firm_parts
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.io._rows import Options
from fastbiharm.io.table._frames import Frame
from fastbiharm.io.table._matrix import square
from fastbiharm.io.table._names import known_ends
from fastbiharm.solver import LaplacianSolver

Data: TypeAlias = Features | GraphLike
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None


_FRAGMENT = 3  # a component is one if the largest has over this many times n_clusters its vertices
_MANY_STRAYS = 0.1  # of the vertices


class GraphEstimator(Versioned, BaseEstimator):
    affinity: str
    n_neighbors: int
    metric: Metric
    random_state: RandomState
    n_jobs: int | None

    # Copies of a row share one vertex. Both are None if there are none.
    _first_rows: np.ndarray | None  # of each vertex
    _vertex_of: np.ndarray | None  # each row's
    _row_hashes: np.ndarray | None  # of a precomputed matrix
    _offset: sp.csr_array | None  # that was taken off sparse rows

    @contextmanager
    def _threads(self) -> Iterator[None]:
        """Hold scikit-learn's own loops to `n_jobs` too. OpenMP keeps that limit for this thread alone."""
        with workers.using(self.n_jobs), ExitStack() as stack:
            if self.n_jobs != -1:
                stack.enter_context(threadpool_limits(workers.count(), "openmp"))
            yield

    @property
    def _metric(self) -> Metric:
        return "precomputed" if self.affinity == "precomputed_nearest_neighbors" else self.metric

    def _fit_graph(self, X: Data, n_groups: int | None, *, is_scaled: bool) -> GraphLike:
        """Set `graph_`, and return what measures should be given: the graph, or the user's solver.

        The graph of feature vectors is left in one piece if it is scaled, and otherwise in at most `n_groups`.
        """
        one_of("affinity", self.affinity, ("nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"))
        self._first_rows = self._vertex_of = self._row_hashes = self._offset = self._neighbors = None
        if self.affinity == "precomputed":
            self.graph_ = self._given_graph(X)
            self.n_features_in_ = self.graph_.n_vertices
            return X if isinstance(X, LaplacianSolver) else self.graph_
        if isinstance(X, Graph) or hasattr(X, "is_directed"):
            raise InputError("X is a graph; set affinity='precomputed'")
        points, arcs = self._nearest_points(X, n_groups or 1)
        edges = _features.edges(points, self._metric, arcs, n_groups, is_scaled=is_scaled)
        vertices = np.arange(arcs.shape[0]) if self._first_rows is None else self._first_rows
        self.graph_ = Graph(vertices, edges, _reading={"rows": str(len(self._per_row(vertices)))})
        return self.graph_

    def _given_graph(self, X: Data) -> Graph:
        if not is_matrix(X):
            self.__dict__.pop("feature_names_in_", None)
            return as_graph(X)
        matrix = self._checked(X, reset=True)
        graph = _precomputed.graph_of_matrix(matrix)
        self._row_hashes = _precomputed.row_hashes(matrix)
        return _with_names(graph, X) if hasattr(X, "columns") else graph

    def _nearest_points(self, X: Data, n_groups: int) -> tuple[Points, sp.csr_array]:
        """The distinct points, and the distances from each to its neighbours."""
        wanted = whole_number("n_neighbors", self.n_neighbors)
        if self._metric == "precomputed":
            distances = self._checked(X, reset=True)
            count = _features.usable_neighbors(wanted, distances.shape[0], n_groups)
            arcs = _neighbors.nearest_listed(distances, count, is_among_themselves=True)
            self._row_hashes = _precomputed.row_hashes(distances)
            return distances, arcs
        points = validate_data(self, X, accept_sparse="csr", dtype=np.float64, ensure_min_samples=2)
        self._offset = _neighbors.offset_of(points, self.metric)
        points = _neighbors.placed(points, self.metric, self._offset)
        first_rows, vertex_of = _features.distinct_rows(points)
        if len(first_rows) < len(vertex_of):
            self._first_rows, self._vertex_of = first_rows, vertex_of
            points = points[first_rows]
        count = _features.usable_neighbors(wanted, len(first_rows), n_groups)
        self._neighbors = _neighbors.searcher(points, count, self.metric)
        return points, _neighbors.nearest(self._neighbors) if len(first_rows) > 1 else sp.csr_array((1, 1))

    def _per_row(self, per_vertex: np.ndarray) -> np.ndarray:
        return per_vertex if self._vertex_of is None else per_vertex[self._vertex_of]

    def _per_vertex(self, per_row: np.ndarray) -> np.ndarray:
        return per_row if self._first_rows is None else per_row[self._first_rows]

    def _copies(self) -> np.ndarray | None:
        """How many rows each vertex stands for."""
        return None if self._vertex_of is None else np.bincount(self._vertex_of)

    def _volume_of_copies(self) -> np.ndarray | None:
        """What edges among its copies would add to each degree. Without that, a remote crowd is one outlier."""
        copies, graph = self._copies(), self.graph_
        if copies is None:
            return None
        mean_degree = 2 * graph.weights.sum() / graph.n_vertices
        return (copies - 1) * mean_degree

    def _seed(self) -> int:
        """Unlike scikit-learn, None draws fresh entropy and leaves NumPy's global state alone."""
        if self.random_state is None or isinstance(self.random_state, np.random.Generator):
            return int(np.random.default_rng(self.random_state).integers(2**31 - 1))
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _shares(self, X: Data) -> sp.csr_array:
        """For each new point, weights over the fitted vertices that sum to 1."""
        check_is_fitted(self)
        n = self.graph_.n_vertices
        if self.affinity != "precomputed":
            shares = self._distances_to_fitted(X)
            shares.data = 1 / np.maximum(shares.data, 1e-150)  # a fitted point takes its own place
            return normalize(shares, "l1")
        if not is_matrix(X, n):
            if not same_graph(as_graph(X), self.graph_):
                raise InputError(
                    f"X must be the fitted graph, or hold each new vertex's weights to the {n} fitted ones"
                )
            return sp.eye_array(n, format="csr")
        rows = sp.csr_array(self._checked(X, reset=False), dtype=np.float64)
        vertex = _precomputed.recognized(rows, self._row_hashes, self.graph_)
        known = np.flatnonzero(vertex >= 0)
        own_places = sp.csr_array((np.ones(len(known)), (known, vertex[known])), shape=rows.shape)
        return own_places + sp.diags_array(np.where(vertex < 0, 1.0, 0.0)) @ normalize(rows, "l1")

    def _distances_to_fitted(self, X: Data) -> sp.csr_array:
        if self._neighbors is not None:
            points = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
            with self._threads():
                return _neighbors.nearest(self._neighbors, _neighbors.placed(points, self.metric, self._offset))
        distances = self._checked(X, reset=False)
        if np.array_equal(_precomputed.row_hashes(distances), self._row_hashes):  # type: ignore[arg-type]
            return sp.eye_array(distances.shape[0], format="csr")
        return _neighbors.nearest_listed(distances, self.n_neighbors, is_among_themselves=False)

    def _checked(self, X: Data, *, reset: bool) -> np.ndarray | sp.csr_array:
        try:
            return validate_data(
                self, X, reset=reset, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_non_negative=True
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = "precomputed" in (self.affinity, self._metric)
        return tags


def is_matrix(X: Data, n_fitted: int | None = None) -> bool:
    """As against a graph, or a frame that lists edges."""
    if isinstance(X, Graph | LaplacianSolver) or hasattr(X, "is_directed"):
        return False
    if not hasattr(X, "columns"):
        return getattr(getattr(X, "index", None), "nlevels", 1) == 1
    frame = Frame(X, Options())
    if known_ends(frame.names) and square(frame) is None:
        return False
    if n_fitted is not None:
        return len(frame.beside_index) == n_fitted
    matrix = square(frame)
    return matrix is not None and np.array_equal(matrix.entries, np.asarray(X))


def _with_names(graph: Graph, frame: Data) -> Graph:
    matrix = square(Frame(frame, Options()))
    assert matrix is not None
    return Graph(matrix.vertices, edges_of(graph))


class GraphClusterer(ClusterMixin, GraphEstimator):
    labels_: np.ndarray

    def predict(self, X: Data) -> np.ndarray:
        """The cluster of each new point, by a vote of its fitted neighbours. A fitted one keeps its own."""
        shares = self._shares(X)
        labels = self._per_vertex(self.labels_)
        votes = shares @ sp.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
        return np.asarray(votes.argmax(axis=1)).ravel().astype(labels.dtype)

    def _fit_pieces(self, X: Data, n_clusters: int | None, *, is_scaled: bool) -> "Pieces":
        """Set `graph_`, and find what there is to cluster."""
        source = self._fit_graph(X, n_clusters, is_scaled=is_scaled)
        graph = self.graph_
        n_rows = len(self._per_row(graph.vertices))
        if (n_clusters or 1) > n_rows:
            raise InputError(
                f"{option(n_clusters=n_clusters)} is more than the {either('n_samples=', '')}{n_rows} vertices"
            )
        if n_clusters and n_clusters > graph.n_vertices:
            warn(f"there are only {graph.n_vertices} distinct points for {option(n_clusters=n_clusters)}", InputWarning)
            n_clusters = graph.n_vertices
        edges = edges_of(graph)
        kept = np.arange(graph.n_edges)
        if self.affinity == "precomputed" and (part := firm_parts(graph)) is not None:
            kept = np.flatnonzero(part[edges.ends[:, 0]] == part[edges.ends[:, 1]])
        if len(kept) < graph.n_edges:
            source = graph = Graph(
                graph.vertices, Edges(edges.ends[kept], edges.weights[kept], parallel=edges.parallel)
            )
        components = _main_components(graph.components, n_clusters, keep_small=self.affinity != "precomputed")
        return Pieces(source, graph, components, n_clusters)

    def _set_labels(self, labels: np.ndarray, pieces: "Pieces") -> None:
        """Number the clusters from the largest down, and let strays join the first."""
        self.strays_ = self._per_row(~pieces.is_inside())
        labels = self._per_row(labels)[~self.strays_]
        _, first, cluster, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
        self.labels_ = np.zeros(len(self.strays_), np.int64)
        self.labels_[~self.strays_] = np.argsort(np.lexsort((first, -sizes)))[cluster]
        warn_of_strays(self.strays_, "lie in fragments that got no cluster, and carry the label 0")


def warn_of_strays(is_stray: np.ndarray, fate: str) -> None:
    if is_stray.mean() > _MANY_STRAYS:
        warn(f"{is_stray.sum():,} of {len(is_stray):,} vertices {fate}; strays_ marks them", InputWarning)


class Pieces(NamedTuple):
    """The graph that is clustered, which lacks the edges of negligible weight that alone join two parts."""

    source: GraphLike  # the graph, or the user's solver on it
    graph: Graph
    components: list[np.ndarray]  # the vertices of each that deserves a cluster, largest first
    n_clusters: int | None  # None if it is to be found

    def is_inside(self) -> np.ndarray:
        inside = np.zeros(self.graph.n_vertices, bool)
        inside[np.concatenate(self.components)] = True
        return inside


def _main_components(component: np.ndarray, n_clusters: int | None, *, keep_small: bool) -> list[np.ndarray]:
    """In a network a small component is a fragment, but among feature vectors it is a well-separated cluster."""
    sizes = np.bincount(component)
    ranked = np.argsort(-sizes, kind="stable")[:n_clusters]
    if n_clusters is None:
        ranked = ranked[: max(np.count_nonzero(sizes > (0 if keep_small else 1)), 1)]
    elif not keep_small:
        large = np.count_nonzero(sizes[ranked] >= max(sizes.max() / (_FRAGMENT * n_clusters), 2))
        needed = np.searchsorted(np.cumsum(sizes[ranked]), n_clusters) + 1
        ranked = ranked[: max(large, needed)]
    members = np.split(np.argsort(component, kind="stable"), np.cumsum(sizes)[:-1])
    return [members[each] for each in ranked]
