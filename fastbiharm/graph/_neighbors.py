"""Nearest-neighbour graphs of feature vectors."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory
from fastbiharm._support.checks import whole_number
from fastbiharm._support.sampling import stratified
from fastbiharm._support.spelling import option
from fastbiharm._support.types import Features
from fastbiharm.errors import InputError
from fastbiharm.graph import _matrix
from fastbiharm.graph._graph import Graph

if TYPE_CHECKING:
    from sklearn.neighbors import NearestNeighbors

Points: TypeAlias = np.ndarray | sp.csr_array
Metric: TypeAlias = str | Callable[[np.ndarray, np.ndarray], float]

_EUCLIDEAN = ("euclidean", "l2", "minkowski", "cosine")  # `placed` turns cosines into distances on a sphere
_FOR_SPARSE = (*_EUCLIDEAN, "manhattan", "cityblock", "l1")
# A kd-tree breaks ties the way the paper's graphs do, but in many dimensions brute force is far faster.
_TREE_DIMENSIONS = 32
_PAPER_LEAF = 30  # points; it decides those ties too
_QUICK_LEAF = 15  # a fifth faster in the plane
_SAMPLE = 64  # points
_HARMLESS = 1e-8  # rounding, relative to the squared distance of a neighbour
_DENSE_MARGIN = 4


def knn_graph(X: Features, n_neighbors: int, *, metric: Metric = "euclidean") -> Graph:
    """Make the paper's k-NN graph, with an unweighted edge wherever either point is among the other's nearest.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n, n_features)
        Features are not scaled.
    n_neighbors : int
        A point is not its own neighbour.
    metric : str or callable
        Any that scikit-learn's `NearestNeighbors` takes. With "precomputed", X holds distances.

    Examples
    --------
    >>> fb.knn_graph([[0], [1], [3]], 1).edges.tolist()
    [[0, 1], [1, 2]]
    """
    from sklearn.utils import check_array

    points = check_array(X, accept_sparse="csr", ensure_non_negative=metric == "precomputed")
    if whole_number("n_neighbors", n_neighbors) >= points.shape[0]:
        raise InputError(f"n_neighbors={n_neighbors} needs more than n_samples={points.shape[0]} points")
    if metric == "precomputed":
        return unweighted(nearest_listed(points, n_neighbors, is_among_themselves=True))
    points = placed(points, metric, offset_of(points, metric))
    return unweighted(nearest(searcher(points, n_neighbors, metric, leaf_size=_PAPER_LEAF)))


def offset_of(points: Points, metric: Metric) -> sp.csr_array | None:
    """What to subtract from sparse rows, so that a large feature such as a time stamp does not cancel all others."""
    if isinstance(points, np.ndarray) or metric == "cosine" or metric not in _EUCLIDEAN:
        return None
    is_full = np.bincount(points.indices, minlength=points.shape[1]) >= points.shape[0]
    return sp.csr_array(points[[0]].toarray() * is_full) if is_full.any() else None


def placed(points: Points, metric: Metric, offset: sp.csr_array | None) -> Points:
    """The rows that a `searcher` is fitted on, or asked about."""
    from sklearn.preprocessing import normalize

    if metric == "cosine":
        if len(empty := np.flatnonzero(np.asarray(abs(points).sum(axis=1)) == 0)):
            raise InputError(f"row {empty[0]} is all zeros, so it has no cosine; drop it, or use another metric")
        return normalize(points)
    if offset is not None:
        return points - sp.csr_array(np.ones((points.shape[0], 1))) @ offset
    if metric not in _FOR_SPARSE and not isinstance(points, np.ndarray):
        return _dense(points, f"{option(metric=metric)} takes no sparse rows")
    return points


def searcher(
    points: Points, n_neighbors: int, metric: Metric, rows: np.ndarray | None = None, leaf_size: int = _QUICK_LEAF
) -> "NearestNeighbors":
    """The quickest search whose rounding does not decide the neighbours; among some `rows`, or all."""
    from sklearn.neighbors import NearestNeighbors

    from fastbiharm._support import workers

    parameters = _parameters(points, metric)
    points = points if rows is None else points[rows]
    # scikit-learn's threads would share one buffer for this metric, and get wrong distances.
    index = NearestNeighbors(n_neighbors=n_neighbors, n_jobs=1 if metric == "mahalanobis" else workers.count())
    if metric not in _EUCLIDEAN:
        return index.set_params(metric=metric, metric_params=parameters).fit(points)
    if isinstance(points, np.ndarray) and points.shape[1] <= _TREE_DIMENSIONS:
        return index.set_params(algorithm="kd_tree", leaf_size=leaf_size).fit(points)
    if not _cancels(index.set_params(algorithm="brute").fit(points), points):
        return index
    # With unit variances this is the Euclidean distance, but taken from differences.
    index.set_params(metric="seuclidean", metric_params={"V": np.ones(points.shape[1])})
    return index.fit(_dense(points, "some features are so large that rounding would decide the neighbours"))


def nearest(index: "NearestNeighbors", points: Points | None = None) -> sp.csr_array:
    """The distances to the nearest fitted points, ascending in each row. By default, from each of those to others."""
    if points is not None and not sp.issparse(index._fit_X):  # noqa: SLF001 (scikit-learn has no public way)
        points = _dense(points, "the fitted rows were dense")
    distances, neighbors = index.kneighbors(points)
    if not np.isfinite(distances).all():
        row = np.argwhere(~np.isfinite(distances))[0, 0]
        raise InputError(f"{option(metric=index.metric)} is not defined between row {row} and its neighbours")
    starts = np.arange(0, distances.size + 1, distances.shape[1])
    parts = distances.ravel().astype(float), neighbors.ravel(), starts
    return sp.csr_array(parts, shape=(len(distances), index.n_samples_fit_))


def nearest_listed(distances: Points, n_neighbors: int, *, is_among_themselves: bool) -> sp.csr_array:
    """As `nearest`, from a matrix of distances. A sparse one lists only some, and may list fewer than are wanted."""
    n_rows, n = distances.shape
    if is_among_themselves and n_rows != n:
        raise InputError(f"a matrix of distances must be square, not of shape {distances.shape}")
    if isinstance(distances, np.ndarray):
        count = min(n_neighbors + 1, n)
        rows = np.arange(n_rows).repeat(count)
        columns = np.concatenate([np.argsort(row, kind="stable")[:count].copy() for row in distances])
        values = distances[rows, columns]
    else:
        rows, columns, values = np.arange(n_rows).repeat(np.diff(distances.indptr)), distances.indices, distances.data
    order = np.lexsort((columns, values, rows))
    if is_among_themselves:
        order = order[rows[order] != columns[order]]
    order = order[np.arange(len(order)) - rows[order].searchsorted(rows[order]) < n_neighbors]
    starts = rows[order].searchsorted(np.arange(n_rows + 1))
    return sp.csr_array((values[order].astype(float), columns[order], starts), shape=distances.shape)


def unweighted(*arcs: sp.csr_array) -> Graph:
    """An edge wherever any of these has an arc, even one of length zero."""
    ones = (sp.csr_array((np.ones(each.nnz), each.indices.copy(), each.indptr), each.shape) for each in arcs)
    joined = reduce(sp.csr_array.maximum, ones)
    return graph_of_symmetric(joined.maximum(joined.T))


def graph_of_symmetric(matrix: sp.csr_array) -> Graph:
    return _matrix.from_symmetric(_matrix.canonical_matrix(matrix), matrix)[0]


def _parameters(points: Points, metric: Metric) -> dict[str, np.ndarray] | None:
    """Two metrics need statistics of the data, which scikit-learn leaves to its caller."""
    if metric == "seuclidean":
        variances = np.var(np.asarray(points), axis=0, ddof=1)
        return {"V": np.where(variances > 0, variances, 1)}
    return {"VI": np.linalg.pinv(np.atleast_2d(np.cov(np.asarray(points).T)))} if metric == "mahalanobis" else None


def _dense(points: Points, cause: str) -> np.ndarray:
    if isinstance(points, np.ndarray):
        return points
    n_bytes = _DENSE_MARGIN * 8 * points.shape[0] * points.shape[1]
    memory.require(n_bytes, f"{cause}, and a dense copy", "scale the features, and use 'euclidean' or 'cosine'")
    return points.toarray()


def _cancels(index: "NearestNeighbors", points: Points) -> bool:
    """Whether ‖x‖² - 2x·y + ‖y‖², which brute force computes, loses the distances of neighbours."""
    from sklearn.utils.extmath import row_norms

    n = points.shape[0]
    sample = points[stratified(n, _SAMPLE)].astype(np.float64)
    radii = index.kneighbors(sample, min(index.n_neighbors + 1, n))[0][:, -1]
    typical = np.median(radii[radii > 0]) if radii.any() else 0
    rounding = np.finfo(float).eps * row_norms(sample, squared=True).max()
    return bool(rounding > _HARMLESS * typical**2)
