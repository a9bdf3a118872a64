"""Generated graphs of any size, for demonstrations, tests and benchmarks."""

import numpy as np

from fastbiharm._support.checks import whole_number
from fastbiharm._support.types import Seed
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph, require_size

__all__ = ["grid", "planted_bottlenecks", "power_law"]


def grid(*shape: int) -> Graph:
    """A lattice with that many vertices along each axis, numbered in row-major order."""
    n = int(np.prod([whole_number("a side", side) for side in shape], dtype=object))
    require_size(n, n * len(shape), "the grid")
    index = np.arange(n).reshape(shape)
    sides = [np.moveaxis(index, axis, 0) for axis in range(len(shape))]
    edges = [np.stack([side[:-1].ravel(), side[1:].ravel()], axis=1) for side in sides]
    return Graph.from_edges(np.concatenate([np.empty((0, 2), int), *edges]), vertices=index.ravel())


def power_law(n_edges: int, *, mean_degree: int = 10, rng: Seed = None) -> Graph:
    """A connected graph of about `n_edges` edges, whose degrees follow a power law of exponent about 2.7."""
    n = max(2 * whole_number("n_edges", n_edges) // whole_number("mean_degree", mean_degree, 2), 2)
    require_size(n, n_edges, "the graph")
    return Graph.from_edges(_power_law_edges(n, n_edges, np.random.default_rng(rng)))


def planted_bottlenecks(
    n_edges: int = 1_000_000, n_communities: int = 10, n_links: int = 2, *, rng: Seed = None
) -> tuple[Graph, np.ndarray]:
    """Power-law communities in a ring, each joined to the next by only `n_links` edges.

    Returns
    -------
    graph : Graph
        With about `n_edges` edges, on the vertices 0..n-1.
    community : ndarray of shape (n,)
    """
    each = whole_number("n_edges", n_edges) // whole_number("n_communities", n_communities, 2)
    if (size := each // 5) < 10:
        raise InputError(f"{n_communities} communities need at least {50 * n_communities} edges, not {n_edges}")
    require_size(size * n_communities, n_edges, "the graph")
    rng = np.random.default_rng(rng)
    starts = size * np.arange(n_communities)
    inside = [start + _power_law_edges(size, each, rng) for start in starts]
    ring = np.repeat(np.stack([starts, np.roll(starts, -1)], axis=1), whole_number("n_links", n_links), axis=0)
    edges = np.concatenate([*inside, ring + rng.integers(size, size=ring.shape)])
    return Graph.from_edges(edges), np.repeat(np.arange(n_communities), size)


def _power_law_edges(n: int, m: int, rng: np.random.Generator) -> np.ndarray:
    """A random tree, and edges whose ends prefer low numbers."""
    edges = np.empty((max(m, n - 1), 2), np.int64)
    edges[: n - 1, 0] = rng.integers(np.arange(1, n))
    edges[: n - 1, 1] = np.arange(1, n)
    for side in range(2):
        edges[n - 1 :, side] = n * rng.random(len(edges) - n + 1) ** 2.5
    return edges
