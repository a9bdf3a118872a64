"""Girvan-Newman clustering by k-harmonic distance."""

from typing import Self

import numpy as np

from fastbiharm._support.checks import one_of, warn, whole_number
from fastbiharm.cluster._base import Data, GraphClusterer, RandomState
from fastbiharm.cluster._removal import remove_exactly, remove_in_batches
from fastbiharm.errors import AccuracyWarning
from fastbiharm.graph._graph import edges_of
from fastbiharm.graph._neighbors import Metric
from fastbiharm.problem._exponent import checked_power

_DENSE_LIMIT = 2000  # vertices
_SPARSE_CUT = 0.3  # of the weight that would leave a random set of the same volume


class KHarmonicGirvanNewman(GraphClusterer):
    """Remove the edge of highest k-harmonic distance, and score again, until the graph has `n_clusters` components.

    Of equal edges the first is removed. Stray fragments that the graph starts with do not count as clusters.

    Parameters
    ----------
    n_clusters : int
    k : float
        Integers from 1 to 50 allow rank-one updates; any other k takes a decomposition for each edge.
    affinity : {"nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"}
        X is feature vectors, anything that `as_graph` takes, or a matrix of distances.
    n_neighbors : int
    metric : str or callable
        Between feature vectors, as in `knn_graph`.
    method : {"auto", "exact", "sketch"}
        "exact" is the paper's algorithm. "sketch" removes 0.4% of the edges at a time, by estimated scores, and
        keeps what a batch cuts off from counting as a cluster. "auto" is exact up to 2,000 vertices in a component,
        and warns when it is not. Batches also warn if the cuts that they end with are not sparse.
    random_state : int, RandomState or None
        For the sketch.
    n_jobs : int

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Numbered from the largest cluster down.
    removed_edges_ : ndarray of shape (r, 2)
        The labels of the removed edges, in order.
    exact_ : bool
    strays_ : ndarray of bool, shape (n,)
        As in `KHarmonicKMeans`.
    graph_ : Graph

    References
    ----------
    Black, Lin, Wong and Nayyeri, "Biharmonic distance of graphs and its higher-order variants", ICML 2024.

    Examples
    --------
    >>> fb.KHarmonicGirvanNewman(2, affinity="precomputed").fit_predict(fb.datasets.grid(4)).tolist()
    [0, 0, 1, 1]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        k: float = 2,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        metric: Metric = "euclidean",
        method: str = "auto",
        random_state: RandomState = None,
        n_jobs: int | None = -1,
    ) -> None:
        self.n_clusters = n_clusters
        self.k = k
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: object = None) -> Self:
        """Cluster the graph of X."""
        one_of("method", self.method, ("auto", "exact", "sketch"))
        k = checked_power(self.k)
        with self._threads():
            pieces = self._fit_pieces(X, whole_number("n_clusters", self.n_clusters), is_scaled=False)
        n_clusters = pieces.n_clusters or 1
        graph = pieces.graph
        components = pieces.components
        inside = pieces.is_inside()
        ids = np.flatnonzero(inside[edges_of(graph).ends[:, 0]])
        ends = (np.cumsum(inside) - 1).astype(np.int32)[edges_of(graph).ends[ids]]
        network = ends, graph.weights[ids], int(inside.sum())
        self.exact_ = self.method == "exact" or (self.method == "auto" and len(components[0]) <= _DENSE_LIMIT)
        if self.exact_:
            removed, found = remove_exactly(*network, k, n_clusters - len(components))
        else:
            if self.method == "auto":
                warn(
                    f"{len(components[0]):,} vertices are past the dense limit of {_DENSE_LIMIT:,}, so edges are "
                    "removed in batches scored by the sketch; set method to 'sketch' or 'exact' to choose",
                    AccuracyWarning,
                )
            removed, found = remove_in_batches(*network, k, n_clusters, self._seed(), self.n_jobs)
            _warn_unless_sparse(*network[:2], found)
        labels = np.zeros(graph.n_vertices, np.int64)
        labels[inside] = found
        self._set_labels(labels, pieces)
        self.removed_edges_ = graph.edges[ids[removed]]
        return self


def _warn_unless_sparse(ends: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> None:
    """Where no edge stands out, batches only wear the graph down, and what falls off last is no cluster."""
    sides = labels[ends]
    volume = np.bincount(sides.ravel(), np.repeat(weights, 2))
    leaving = np.bincount(sides.ravel(), np.repeat(np.where(sides[:, 0] != sides[:, 1], weights, 0), 2))
    by_chance = volume * (1 - volume / volume.sum())
    if n_dense := np.count_nonzero(leaving > _SPARSE_CUT * by_chance):
        warn(
            f"no sparse cut was found around {n_dense} of the {len(volume)} clusters, so they may mean nothing; "
            "KHarmonicKMeans needs none",
            AccuracyWarning,
        )
