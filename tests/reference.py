"""Graphs for the tests, and reference values that owe nothing to the package's methods."""

import subprocess
import sys
import textwrap

import mpmath
import numpy as np
import scipy.linalg
from hypothesis import strategies as st

import fastbiharm as fb
from fastbiharm.problem._components import Components


def path(n, weights=None):
    return fb.Graph.from_edges(np.c_[np.arange(n - 1), np.arange(1, n)], weights)


def cycle(n, weights=None):
    return fb.Graph.from_edges(np.c_[np.arange(n), (np.arange(n) + 1) % n], weights)


def clique_edges(n, first=0):
    return first + np.transpose(np.triu_indices(n, 1))


def twinless_clique_edges(n):
    """Less a perfect matching, since edges between twins have a closed form."""
    return np.array([(u, v) for u, v in clique_edges(n) if u + v != n - 1])


def hypercube(dimension):
    u, bit = np.nonzero(np.arange(2**dimension)[:, None] >> np.arange(dimension) & 1 == 0)
    return fb.Graph.from_edges(np.c_[u, u + 2**bit])


def weighted(graph, decades, seed=0):
    return fb.Graph.from_edges(graph.edges, 10 ** np.random.default_rng(seed).uniform(-decades, decades, graph.n_edges))


def random_graph(n, extra, seed=0, decades=0.0):
    """A random tree and some more edges."""
    rng = np.random.default_rng(seed)
    edges = np.r_[np.c_[rng.integers(np.arange(1, n)), np.arange(1, n)], rng.integers(n, size=(extra, 2))]
    graph = fb.Graph.from_edges(edges)
    return weighted(graph, decades, seed) if decades else graph


def union(*graphs, isolated=0):
    starts = np.cumsum([0, *(graph.n_vertices for graph in graphs)])
    edges = np.concatenate([graph.edges + start for graph, start in zip(graphs, starts, strict=False)])
    weights = np.concatenate([graph.weights for graph in graphs])
    return fb.Graph.from_edges(edges, weights, vertices=np.arange(starts[-1] + isolated))


def weakly_linked(half, weight):
    """Two copies of a graph, and as the last two edges, links between their vertices 0 and their vertices 1."""
    n, weights = half.n_vertices, np.r_[half.weights, half.weights, weight, weight]
    return fb.Graph.from_edges([*half.edges, *(half.edges + n), (0, n), (1, n + 1)], weights)


def graphs(decades=1.0, most=25):
    seeds = st.integers(0, 10**6)
    return st.builds(random_graph, st.integers(3, most), st.integers(0, 2 * most), seeds, st.just(decades))


def laplacian(graph):
    matrix = graph.adjacency.toarray()
    return np.diag(matrix.sum(axis=1)) - matrix


def operator(graph, mass=None):
    """The package's `Laplacian` of a connected graph, and the same as a dense matrix."""
    own = Components(graph).laplacian(0, mass)
    return own, np.diag(own.degree) - own.matrix.to_scipy().toarray() if own.n <= 5000 else None


def modes(graph, mass=None):
    if isinstance(mass, str):
        mass = np.maximum(laplacian(graph).diagonal(), 1e-9)
    values, vectors = scipy.linalg.eigh(laplacian(graph), None if mass is None else np.diag(mass))
    n_components = graph.components.max() + 1
    return values[n_components:], vectors[:, n_components:]


def coordinates(graph, k, mass=None, rank=None):
    values, vectors = modes(graph, mass)
    return (vectors * values ** (-k / 2))[:, :rank]


def squared_distances(graph, k, pairs=None, mass=None, rank=None):
    """For a graph on the vertices 0..n-1."""
    u, v = (graph.edges if pairs is None else np.asarray(pairs)).T
    z = coordinates(graph, k, mass, rank)
    return np.where(graph.components[u] == graph.components[v], ((z[u] - z[v]) ** 2).sum(axis=1), np.inf)


def precise_log_distances(graph, k, digits=80):
    """Of the edges of a small connected graph, for integer k."""
    with mpmath.workdps(digits):
        n = graph.n_vertices
        matrix = mpmath.ones(n, n)
        for (u, v), w in zip(graph.edges.tolist(), graph.weights.tolist(), strict=True):
            for i, j, sign in ((u, u, 1), (v, v, 1), (u, v, -1), (v, u, -1)):
                matrix[i, j] += sign * mpmath.mpf(w)
        form = (matrix**-1) ** k
        return np.array([float(mpmath.log(form[u, u] + form[v, v] - 2 * form[u, v])) for u, v in graph.edges.tolist()])


def share_within(found, exact, rtol=0.1):
    return np.isclose(np.asarray(found), exact, rtol=rtol, atol=0).mean()


def run_python(code, *arguments, **options):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done
