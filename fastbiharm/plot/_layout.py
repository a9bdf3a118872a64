"""Positions for a graph that has none."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from fastbiharm.graph._graph import Graph

_PIVOTS = 24
_STRESS_UP_TO = 600  # vertices
_CIRCLE_UP_TO = 4


def compute(graph: Graph) -> np.ndarray:
    """Lay out each component so that distances follow hop counts, and pack them in rows, largest first."""
    positions = np.zeros((graph.n_vertices, 2))
    sizes = np.bincount(graph.components)
    order = np.argsort(graph.components, kind="stable")
    starts = np.cumsum(sizes) - sizes
    matrix = graph.adjacency
    matrix.data[:] = 1
    width = max(1.1 * np.sqrt((np.sqrt(sizes) + 1) @ (np.sqrt(sizes) + 1)), 1)
    x = y = row_height = 0.0
    for component in np.argsort(-sizes, kind="stable"):
        members = order[starts[component] : starts[component] + sizes[component]]
        if len(members) <= _CIRCLE_UP_TO:
            angles = 2 * np.pi * np.arange(len(members)) / len(members)
            local = np.stack([np.cos(angles), np.sin(angles)], axis=1)
        else:
            local = _scaling(matrix if len(sizes) == 1 else matrix[members][:, members])
        local -= local.min(axis=0)
        local *= np.sqrt(len(members)) / max(local.max(), 1e-9)
        if x and x + local[:, 0].max() > width:
            x = 0.0
            y = y - row_height - 1
            row_height = 0.0
        positions[members] = local + np.array([x, y - local[:, 1].max()])
        x = x + local[:, 0].max() + 1
        row_height = max(row_height, local[:, 1].max())
    return positions


def _scaling(matrix: sp.csr_array) -> np.ndarray:
    """Pivot MDS (Brandes and Pich), refined by stress majorization if the graph is small."""
    n = matrix.shape[0]
    rng = np.random.default_rng(0)
    hops = dijkstra(matrix, indices=np.arange(n) if n <= _STRESS_UP_TO else rng.choice(n, _PIVOTS, replace=False))
    squares = hops.T**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(squares.T @ squares)
    points = squares @ (vectors[:, :-3:-1] / np.maximum(values[:-3:-1], 1e-9 * values[-1]) ** 0.25)
    points *= hops.max() / np.ptp(points)
    points += rng.normal(0, 0.05, points.shape)  # parts vertices with the same distances to all pivots
    if n <= _STRESS_UP_TO:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        spring = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
        for _ in range(60):
            pull = weights * hops / np.maximum(np.hypot(*(axis[:, None] - axis for axis in points.T)), 1e-9)
            points = spring @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
