"""Weights and masses that keep a network's low modes on its communities.

Plain spectral clustering spends its modes on whatever dangles, and on single heavy edges (Zhang and Rohe 2018). The
usual cure adds a constant to every degree, which also flattens the modes of a network that is like a map. Here a vertex
has little mass unless it lies on several cycles, so a tree or a chain only follows the vertex that it hangs from.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm.graph._graph import Graph, changed_graph, edges_of

_MOST_EXCESS = 2  # of an edge's weight over the third largest at its ends
_LEAST_MASS = 1e-3  # of a vertex's degree; it decides only where a whole component is a tree or a ring


def with_capped_weights(graph: Graph) -> Graph:
    """No edge is far heavier than those around it. A heavy edge on its own would be a community of two."""
    edges = edges_of(graph)
    if not graph.n_edges or edges.weights.min() == edges.weights.max():
        return graph
    largest = _three_largest(edges.ends, edges.weights, graph.n_vertices)
    typical = np.sqrt(np.where(largest > 0, largest, np.inf).min(axis=1))
    caps = _MOST_EXCESS * typical[edges.ends].prod(axis=1)
    return changed_graph(graph, _edges=replace(edges, weights=np.minimum(edges.weights, caps)))


def masses(graph: Graph) -> Array:
    """The degree, without bridges and without the two heaviest other edges."""
    edges, n = edges_of(graph), graph.n_vertices
    on_cycles = np.where(graph.bridges, 0, edges.weights)
    degree, cyclic = (np.bincount(edges.ends.ravel(), each.repeat(2), n) for each in (edges.weights, on_cycles))
    spare = cyclic - _three_largest(edges.ends, on_cycles, n)[:, :2].sum(axis=1)
    return np.where(degree > 0, np.maximum(spare, 0) + _LEAST_MASS * degree, 1)


@kernel
def _three_largest(ends: Array, weights: Array, n: int) -> Array:
    """At each vertex, descending, and then zeros."""
    largest = np.zeros((n, 3))
    for edge in range(len(weights)):
        for side in range(2):
            vertex, weight = ends[edge, side], weights[edge]
            for place in range(3):
                if weight > largest[vertex, place]:
                    largest[vertex, place], weight = weight, largest[vertex, place]
    return largest
