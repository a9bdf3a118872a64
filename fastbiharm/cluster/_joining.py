"""Joining pieces along the graph. k-means finds only round clusters, but many small ones can trace any shape."""

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support.jit import portable
from fastbiharm.linalg._blocks import Csr


def blocks(adjacency: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """The weight between each two clusters; the diagonal counts each edge twice."""
    between = np.zeros((labels.max() + 1,) * 2)
    _add_up(*Csr.of(adjacency), labels.astype(np.uint32), between)
    return between


@portable
def _add_up(indptr: Array, indices: Array, weights: Array, labels: Array, between: Array) -> None:
    for i in range(len(labels)):
        for p in range(indptr[i], indptr[i + 1]):
            between[labels[i], labels[indices[p]]] += weights[p]


def modularity(between: np.ndarray, whole_volume: float) -> float:
    """Newman's, as a part of a graph of that volume."""
    volumes = between.sum(axis=1) / whole_volume
    return float(between.trace() / whole_volume - volumes @ volumes)


def normalized_cut(between: np.ndarray) -> float:
    """Shi and Malik's: the sum of each cluster's share of weight that leaves it."""
    leaving = (between - np.diag(between.diagonal())).sum(axis=1)
    return float((leaving / between.sum(axis=1)).sum())


def hierarchy(between: np.ndarray, whole_volume: float) -> dict[int, tuple[np.ndarray, float]]:
    """For each number of clusters, the cluster of each piece, and the modularity.

    This is average linkage: the two with most weight between them, for their volumes, join first.
    """
    between = between.copy()
    owner = np.arange(len(between))
    levels = {len(between): (owner, modularity(between, whole_volume))}
    while len(between) > 1:
        volumes = between.sum(axis=1)
        density = np.where(np.tri(len(between), dtype=bool), -1, between / np.outer(volumes, volumes))
        a, b = divmod(int(density.argmax()), len(between))
        between[a] += between[b]
        between[:, a] += between[:, b]
        between = np.delete(np.delete(between, b, axis=0), b, axis=1)
        owner = np.where(owner == b, a, np.where(owner > b, owner - 1, owner))
        levels[len(between)] = owner, modularity(between, whole_volume)
    return levels


def without_singletons(
    adjacency: sp.csr_array, labels: np.ndarray, copies: np.ndarray, *, may_merge: bool
) -> np.ndarray:
    """A vertex alone in its cluster joins its strongest neighbour's; or, to keep the count, takes a vertex to it."""
    labels = labels.copy()
    sizes = np.bincount(labels, copies)
    for vertex in np.flatnonzero(sizes[labels] == 1):
        if sizes[labels[vertex]] != 1:
            continue
        ties = adjacency[[vertex]].toarray().ravel()
        can_leave = sizes[labels] - copies >= 2
        if may_merge:
            mover, cluster = vertex, labels[ties.argmax()]
        elif can_leave.any():
            mover, cluster = np.where(can_leave, ties, -1).argmax(), labels[vertex]
        else:
            break
        sizes[labels[mover]] -= copies[mover]
        sizes[cluster] += copies[mover]
        labels[mover] = cluster
    return np.unique(labels, return_inverse=True)[1]
