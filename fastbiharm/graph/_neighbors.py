"""Nearest-neighbour graphs of feature vectors."""

from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support.checks import whole_number
from fastbiharm._support.types import Features
from fastbiharm.errors import InputError
from fastbiharm.graph._convert import as_graph
from fastbiharm.graph._graph import Graph

if TYPE_CHECKING:
    from sklearn.neighbors import NearestNeighbors

# A kd-tree breaks ties the way the paper's graphs do, but in many dimensions brute force is far faster.
_TREE_DIMENSIONS = 32


def knn_graph(X: Features, n_neighbors: int) -> Graph:
    """The paper's k-NN graph: an unweighted edge wherever either point is among the other's nearest.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n, n_features)
        Distances are Euclidean, and features are not scaled.
    n_neighbors : int
        A point is not its own neighbour.
    """
    return neighbor_graph(neighbor_index(X, n_neighbors))


def neighbor_index(X: Features, n_neighbors: int) -> "NearestNeighbors":
    from sklearn.neighbors import NearestNeighbors
    from sklearn.utils import check_array

    X = check_array(X, accept_sparse="csr")
    if whole_number("n_neighbors", n_neighbors) >= X.shape[0]:
        raise InputError(f"n_neighbors={n_neighbors} needs more than n_samples={X.shape[0]} points")
    algorithm = "kd_tree" if isinstance(X, np.ndarray) and X.shape[1] <= _TREE_DIMENSIONS else "brute"
    return NearestNeighbors(n_neighbors=n_neighbors, algorithm=algorithm).fit(X)


def neighbor_graph(index: "NearestNeighbors") -> Graph:
    arcs = index.kneighbors_graph()
    return as_graph(arcs.maximum(arcs.T))
