"""Edges of far smaller weight than those around them, such as the tails of a Gaussian kernel."""

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from fastbiharm.graph._graph import Graph

_EVEN = 1e-6  # of the largest weight; no edge above this is negligible
_NEGLIGIBLE = 1e-8  # of a part's volume; the mode across such a link swamps all others
_LEAST_LINK = 1e-12  # of the largest weight; float64 still resolves the potentials behind it
_ABSENT = 1e-30  # of the largest weight


def strongest_forest(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends and weights of a maximum spanning forest. No path avoids an edge of it by stronger ones."""
    lengths = matrix.copy()
    lengths.data = 1 + np.log(matrix.data.max()) - np.log(matrix.data)
    forest = minimum_spanning_tree(lengths).tocoo()
    return forest.row, forest.col, matrix.sorted_indices()[forest.row, forest.col]


def with_firm_links(graph: Graph) -> Graph:
    """Where parts hang together only by negligible edges, the strongest of those is raised to a floor."""
    least = _LEAST_LINK * graph.weights.max(initial=0)
    if graph.weights.min(initial=np.inf) >= least:
        return graph
    u, v, weights = strongest_forest(graph.adjacency)
    return graph.with_edges(graph.vertices[np.c_[u, v][weights < least]], least)


def firm_parts(graph: Graph) -> np.ndarray | None:
    """A label for each vertex, such that only negligible edges join different labels; None if there are none."""
    largest = graph.weights.max(initial=0)
    if graph.weights.min(initial=np.inf) >= _EVEN * largest:
        return None
    adjacency = graph.adjacency
    u, v, weights = strongest_forest(adjacency)
    is_firm = weights >= _EVEN * largest
    firm = sp.coo_array((weights[is_firm], (u[is_firm], v[is_firm])), shape=adjacency.shape)
    count, part = connected_components(firm, directed=False)
    volume = np.bincount(part, adjacency.sum(axis=1))
    joined = DisjointSet(range(count))
    doubtful = np.flatnonzero(~is_firm & (weights >= _ABSENT * largest))
    for edge in doubtful[np.argsort(-weights[doubtful], kind="stable")]:
        a, b = joined[part[u[edge]]], joined[part[v[edge]]]
        if weights[edge] >= _NEGLIGIBLE * min(volume[a], volume[b]):
            joined.merge(a, b)
            volume[joined[a]] = volume[a] + volume[b]
    return np.array([joined[each] for each in range(count)])[part]
