"""What the estimators share: making a graph of their input, and placing new points by their neighbours."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.preprocessing import normalize
from sklearn.utils import Tags, check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from fastbiharm._support.checks import one_of, whole_number
from fastbiharm._support.types import Features
from fastbiharm.errors import InputError
from fastbiharm.graph._convert import GraphLike, as_graph
from fastbiharm.graph._graph import Graph, same_graph
from fastbiharm.graph._neighbors import neighbor_graph, neighbor_index

Data: TypeAlias = Features | GraphLike
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None


class GraphEstimator(BaseEstimator):
    affinity: str
    n_neighbors: int
    random_state: RandomState

    def _fit_graph(self, X: Data) -> GraphLike:
        """Set `graph_`, and return what measures should be given: the graph, or the user's solver."""
        one_of("affinity", self.affinity, ("nearest_neighbors", "precomputed"))
        if self.affinity == "precomputed":
            self.graph_ = as_graph(X)
            self._neighbors = None
            self.n_features_in_ = self.graph_.n_vertices
            return X if hasattr(X, "solve") else self.graph_
        if isinstance(X, Graph) or hasattr(X, "is_directed"):
            raise InputError("X is a graph; set affinity='precomputed'")
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, ensure_min_samples=2)
        self._neighbors = neighbor_index(X, min(whole_number("n_neighbors", self.n_neighbors), X.shape[0] - 1))
        self.graph_ = neighbor_graph(self._neighbors)
        return self.graph_

    def _seed(self) -> int:
        """Unlike scikit-learn, None draws fresh entropy and leaves NumPy's global state alone."""
        if self.random_state is None or isinstance(self.random_state, np.random.Generator):
            return int(np.random.default_rng(self.random_state).integers(2**31 - 1))
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _shares(self, X: Data) -> sp.csr_array:
        """For each new point, weights over the fitted vertices that sum to 1."""
        check_is_fitted(self)
        n = self.graph_.n_vertices
        if self._neighbors is not None:
            X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
            if sp.issparse(X) and not sp.issparse(self._neighbors._fit_X):  # noqa: SLF001 (scikit-learn has no public way)
                X = X.toarray()
            shares = sp.csr_array(self._neighbors.kneighbors_graph(X, mode="distance"))
            shares.data = 1 / np.maximum(shares.data, 1e-150)  # a fitted point takes its own place
            return normalize(shares, "l1")
        if _is_same_graph(X, self.graph_):
            return sp.eye_array(n, format="csr")
        shares = sp.csr_array(check_array(X, accept_sparse="csr", dtype=np.float64, ensure_non_negative=True))
        if shares.shape[1] != n:
            raise InputError(f"X must hold each new vertex's weights to the {n} fitted ones, not {shares.shape[1]}")
        return normalize(shares, "l1")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.affinity == "precomputed"
        return tags


def _is_same_graph(X: Data, graph: Graph) -> bool:
    try:
        return same_graph(as_graph(X), graph)
    except InputError:
        return False


class GraphClusterer(ClusterMixin, GraphEstimator):
    n_clusters: int
    labels_: np.ndarray

    def predict(self, X: Data) -> np.ndarray:
        """The cluster of each new point, by a vote of its fitted neighbours, weighted by closeness."""
        shares = self._shares(X)
        n = len(self.labels_)
        votes = shares @ sp.csr_array((np.ones(n), (np.arange(n), self.labels_)))
        return np.asarray(votes.argmax(axis=1)).ravel().astype(self.labels_.dtype)

    def _main_components(self) -> list[np.ndarray]:
        """The vertices of each component that deserves a cluster, largest first. Sets `strays_` for the rest."""
        n_clusters = whole_number("n_clusters", self.n_clusters)
        n = self.graph_.n_vertices
        if n_clusters > n:
            raise InputError(f"n_clusters={n_clusters} is more than the n_samples={n} vertices")
        component = self.graph_.components
        sizes = np.bincount(component)
        ranked = np.argsort(-sizes, kind="stable")[:n_clusters]
        large = int((sizes[ranked] >= max(sizes.max() / (3 * n_clusters), 2)).sum())
        needed = int(np.searchsorted(np.cumsum(sizes[ranked]), n_clusters)) + 1
        chosen = ranked[: max(large, needed)]
        self.strays_ = ~np.isin(component, chosen)
        return [np.flatnonzero(component == each) for each in chosen]

    def _set_labels(self, labels: np.ndarray) -> None:
        """Number the clusters from the largest down, and let strays join the first."""
        _, first, cluster, sizes = np.unique(
            labels[~self.strays_], return_index=True, return_inverse=True, return_counts=True
        )
        self.labels_ = np.zeros(len(labels), np.int64)
        self.labels_[~self.strays_] = np.argsort(np.lexsort((first, -sizes)))[cluster]
