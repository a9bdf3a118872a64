"""Nearest-neighbour graphs of feature vectors."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm._support.checks import warn, whole_number
from fastbiharm._support.types import Features
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _matrix
from fastbiharm.graph._graph import Graph

if TYPE_CHECKING:
    from sklearn.neighbors import NearestNeighbors

# A kd-tree breaks ties the way the paper's graphs do, but in many dimensions brute force is far faster.
_TREE_DIMENSIONS = 32
_SAMPLE = 64  # points
_HARMLESS = 1e-8  # rounding, relative to the squared distance of a neighbour
_DENSE_MARGIN = 4


def knn_graph(X: Features, n_neighbors: int) -> Graph:
    """The paper's k-NN graph: an unweighted edge wherever either point is among the other's nearest.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n, n_features)
        Distances are Euclidean, and features are not scaled.
    n_neighbors : int
        A point is not its own neighbour.

    Examples
    --------
    >>> fb.knn_graph([[0], [1], [3]], 1).edges.tolist()
    [[0, 1], [1, 2]]
    """
    return neighbor_graph(neighbor_index(X, n_neighbors))


def neighbor_index(X: Features, n_neighbors: int) -> "NearestNeighbors":
    from sklearn.utils import check_array

    points = check_array(X, accept_sparse="csr")
    if whole_number("n_neighbors", n_neighbors) >= points.shape[0]:
        raise InputError(f"n_neighbors={n_neighbors} needs more than n_samples={points.shape[0]} points")
    return searcher(points, n_neighbors)


def searcher(points: np.ndarray | sp.csr_array, n_neighbors: int) -> "NearestNeighbors":
    """The quickest search whose rounding does not decide the neighbours."""
    from sklearn.neighbors import NearestNeighbors

    if isinstance(points, np.ndarray) and points.shape[1] <= _TREE_DIMENSIONS:
        return NearestNeighbors(n_neighbors=n_neighbors, algorithm="kd_tree").fit(points)
    index = NearestNeighbors(n_neighbors=n_neighbors, algorithm="brute").fit(points)
    if not _cancels(index, points):
        return index
    if sp.issparse(points) and not memory.fits(_DENSE_MARGIN * 8 * points.shape[0] * points.shape[1]):
        warn("some features are so large that rounding may decide the neighbours; center or scale them", InputWarning)
        return index
    # With unit variances this is the Euclidean distance, but taken from differences.
    unit = {"V": np.ones(points.shape[1])}
    index = NearestNeighbors(n_neighbors=n_neighbors, algorithm="brute", metric="seuclidean", metric_params=unit)
    return index.fit(points if isinstance(points, np.ndarray) else points.toarray())


def _cancels(index: "NearestNeighbors", points: np.ndarray | sp.csr_array) -> bool:
    """Whether ‖x‖² - 2x·y + ‖y‖², which brute force computes, loses the distances of neighbours."""
    from sklearn.utils.extmath import row_norms

    n = points.shape[0]
    sample = points[:: max(n // _SAMPLE, 1)].astype(np.float64)
    reach = index.kneighbors(sample, min(index.n_neighbors + 1, n))[0][:, -1]
    typical = np.median(reach[reach > 0]) if reach.any() else 0
    rounding = np.finfo(float).eps * row_norms(sample, squared=True).max()
    return bool(rounding > _HARMLESS * typical**2)


def neighbor_graph(index: "NearestNeighbors") -> Graph:
    arcs = index.kneighbors_graph()
    both_ways = arcs.maximum(arcs.T)
    return _matrix.from_symmetric(_matrix.canonical_matrix(both_ways), both_ways)[0]
