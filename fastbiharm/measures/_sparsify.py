"""Spectral sparsification by effective resistances (Spielman and Srivastava 2008).

It departs from their independent draws in three ways, each of which matters when few edges are kept.
1. A spanning forest of the edges of highest leverage wR is always kept.
2. The draws are systematic, along the edges sorted by vertex, so that each vertex keeps close to its expected number.
   A vertex's own edges are shuffled, or every third edge of a regular graph would fall in a pattern.
3. The weights are then scaled to give the vertices their old degrees.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.checks import whole_number
from fastbiharm._support.jit import kernel
from fastbiharm._support.spelling import option
from fastbiharm._support.types import Seed
from fastbiharm.errors import InputError
from fastbiharm.graph import _edits
from fastbiharm.graph._graph import Graph, changed_graph, edges_of
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._job import Job

_RTOL = 0.4  # the theorem needs the resistances only within a constant factor
_SCALINGS = 5


def sparsify(
    graph: GraphLike, n_edges: int, *, rng: Seed = None, n_jobs: int | None = -1, progress: bool | None = None
) -> Graph:
    """Keep at most `n_edges` edges, with new weights, so that cuts, resistances and the spectrum change little.

    The result has the same vertices and the same components. A graph that has no more edges is returned as it is.

    Parameters
    ----------
    n_edges : int
        At least as many as a spanning forest has. The approximation is close from about ten edges for each vertex.

    References
    ----------
    Spielman and Srivastava, "Graph sparsification by effective resistances", STOC 2008.

    Examples
    --------
    >>> fb.sparsify(fb.datasets.grid(10, 10), 120, rng=0)
    Graph(100 vertices, 120 edges)
    """
    n_edges = whole_number("n_edges", n_edges, 0)
    with Job.start(graph, 1, _RTOL, "auto", None, rng, n_jobs, progress) as job:
        graph, n = job.graph, job.graph.n_vertices
        if n_edges >= graph.n_edges:
            return graph
        if n_edges < (least := n - len(job.components.sizes)):
            raise InputError(f"{option(n_edges=n_edges)} would split the graph: a spanning forest has {least:,} edges")
        edges = edges_of(graph)
        leverage = np.exp(np.minimum(job.lenient().squared_distances(job.edges(), 1).logs() + np.log(edges.weights), 0))
    is_kept = _forest(edges.ends, np.argsort(-leverage.astype(np.float32)), n)
    random = np.random.default_rng(job.run.entropy)
    others = _by_weaker_end(edges.ends, random.permutation(np.flatnonzero(~is_kept)), n)
    chance = np.ones(graph.n_edges)
    chance[others] = _chances(leverage[others], n_edges - least)
    start = random.random()
    is_drawn = np.diff(np.floor(start + np.cumsum(chance[others])), prepend=0) > 0
    is_kept[others[is_drawn][: n_edges - least]] = True
    kept = _edits.only(edges, is_kept)
    weights = _with_degrees(kept.ends, kept.weights / chance[is_kept], _degrees(edges.ends, edges.weights, n))
    return changed_graph(graph, _edges=replace(kept, weights=weights))


def _by_weaker_end(ends: Array, ids: Array, n: int) -> Array:
    """These edges, sorted by the end that has fewer of them, where a missing edge is felt most."""
    u, v = ends[ids].T
    count = np.bincount(u, minlength=n) + np.bincount(v, minlength=n)
    return ids[np.argsort(np.where(count[u] <= count[v], u, v), kind="stable")]


def _chances(leverage: Array, total: int) -> Array:
    """min(1, c leverage), with the c at which they sum to the total."""
    leverage = np.maximum(leverage, 1e-300)
    ascending = np.sort(leverage)
    n_certain = np.arange(len(leverage))[::-1]
    scales = (total - n_certain) / np.cumsum(ascending)
    return np.minimum(1, scales[np.flatnonzero(scales * ascending <= 1)[-1]] * leverage)


def _degrees(ends: Array, weights: Array, n: int) -> Array:
    return np.bincount(ends.ravel(), weights.repeat(2), n)


def _with_degrees(ends: Array, weights: Array, wanted: Array) -> Array:
    """Some steps of Sinkhorn's symmetric scaling. A tree may have no such weights, so it does not run to the end."""
    u, v = ends.T.astype(np.intp)
    for _ in range(_SCALINGS):
        factors = np.sqrt(wanted / np.maximum(_degrees(ends, weights, len(wanted)), 1e-300))
        weights = weights * factors[u] * factors[v]
    return weights


@kernel
def _forest(ends: Array, order: Array, n: int) -> Array:
    """A mask of the edges that Kruskal's algorithm takes, in this order."""
    parent, is_taken = np.arange(n), np.zeros(len(order), np.bool_)
    for edge in order:
        a, b = ends[edge, 0], ends[edge, 1]
        while parent[a] != a:
            parent[a] = parent[parent[a]]
            a = parent[a]
        while parent[b] != b:
            parent[b] = parent[parent[b]]
            b = parent[b]
        is_taken[edge] = a != b
        parent[max(a, b)] = min(a, b)
    return is_taken
