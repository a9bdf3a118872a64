"""What users do after the first call, beside what they would write with SciPy and networkx."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator, eigsh

import fastbiharm as fb
from benchmarks.circuits import by_superlu
from benchmarks.common import Row, Setup, timed

_SAMPLE = 64  # solves, from which the time of many is projected


def _inverse(matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
    """L⁺ by SuperLU, with the first vertex grounded."""
    solve_grounded = by_superlu(laplacian(matrix).tocsc()[1:, 1:])

    def solve(b: np.ndarray) -> np.ndarray:
        x = np.r_[0, solve_grounded((b - b.mean())[1:])]
        return x - x.mean()

    return solve


def _by_solves(solve: Callable[[np.ndarray], np.ndarray], n: int, pairs: np.ndarray) -> list[float]:
    squares = []
    for pair in pairs:
        b = np.zeros(n)
        b[pair] = 1, -1
        squares.append(np.square(solve(b)).sum())
    return squares


def _loop(matrix: Any, pairs: np.ndarray) -> list[np.ndarray]:
    solver = fb.LaplacianSolver(matrix)
    return [fb.distances(solver, [pair], squared=True) for pair in pairs]


def jobs(setup: Setup) -> Iterator[Row]:
    """Pairs, a field, eigenpairs and the top edges, beside splu and eigsh. Both sides include their set-up."""
    for name, matrix in setup.graphs("road-ny"):
        matrix = fb.as_graph(matrix).largest_component().adjacency
        n = matrix.shape[0]
        pairs = np.random.default_rng(0).choice(n, (10_000, 2), replace=False)
        solve, set_up = timed(_inverse, matrix)
        exact, sample = timed(_by_solves, solve, n, pairs[:_SAMPLE], repeat=2)
        np.testing.assert_allclose(np.ravel(_loop(matrix, pairs[:_SAMPLE])), exact, rtol=1e-5)
        inverse = LinearOperator((n, n), solve, dtype=float)
        calls = {
            "one pair": (partial(fb.distances, matrix, pairs[:1]), 1),
            f"a loop over {_SAMPLE} pairs": (partial(_loop, matrix, pairs[:_SAMPLE]), _SAMPLE),
            "10,000 pairs": (partial(fb.distances, matrix, pairs, method="exact"), len(pairs)),
            "from one vertex to all": (partial(fb.distances_from, matrix, 0, method="exact"), n),
            "top 100 edges": (partial(fb.top_edges, matrix, 100, rng=0), matrix.nnz // 2),
            "32 eigenpairs": (partial(fb.lowest_eigenpairs, matrix, 32), 0),
        }
        for job, (call, solves) in calls.items():
            ours = timed(call)[1]
            theirs = set_up + (sample * solves / _SAMPLE if solves else timed(eigsh, inverse, 32, tol=1e-8)[1])
            peer = "eigsh on splu" if not solves else "splu, projected" if solves > _SAMPLE else "splu"
            yield {
                "graph": name,
                "job": job,
                "seconds": ours,
                "peer": peer,
                "its seconds": theirs,
                "ratio": theirs / ours,
            }


def _dense_greedy(matrix: Any, count: int) -> float:
    """The drop in the Kirchhoff index, with rank-one updates of L⁺ and its square."""
    n = matrix.shape[0]
    inverse = np.linalg.inv(laplacian(matrix).toarray() + 1 / n) - 1 / n
    square = inverse @ inverse
    is_free, drop = matrix.toarray() == 0, 0.0
    for _ in range(count):
        resistance, biharmonic = (each.diagonal() + each.diagonal()[:, None] - 2 * each for each in (inverse, square))
        gains = is_free * n * biharmonic / (1 + resistance)
        s, t = np.unravel_index(gains.argmax(), gains.shape)
        drop += gains[s, t]
        is_free[s, t] = is_free[t, s] = False
        x, y, scale = inverse[s] - inverse[t], square[s] - square[t], 1 + resistance[s, t]
        inverse -= np.outer(x / scale, x)
        square -= np.outer(x / scale, y - x * (x @ x) / scale) + np.outer(y, x / scale)
    return drop


def additions(setup: Setup) -> Iterator[Row]:
    """Ten new edges by the sketch, beside a dense greedy search over all pairs up to 6,000 vertices."""
    for name, matrix in setup.graphs("cora", "power-us-west", "com-dblp"):
        matrix = fb.as_graph(matrix, weight=None).largest_component().adjacency
        found, ours = timed(fb.best_additions, matrix, 10, method="sketch", rng=0, repeat=2)
        drop, theirs = timed(_dense_greedy, matrix, 10, repeat=1) if matrix.shape[0] <= 6000 else (np.nan, np.nan)
        share = "" if np.isnan(drop) else f"{found.values.sum() / drop:.1%}"
        yield {"graph": name, "seconds": ours, "dense search": theirs, "share of its gain": share}


def current_flow(setup: Setup) -> Iterator[Row]:
    """Current-flow betweenness of vertices beside networkx's, with the share of values within 10% of exact."""
    for name, matrix in setup.graphs("cora"):
        network = nx.from_scipy_sparse_array(fb.as_graph(matrix).largest_component().adjacency)
        exactly = partial(nx.current_flow_betweenness_centrality, network, weight="weight")
        roughly = partial(nx.approximate_current_flow_betweenness_centrality, network, weight="weight", seed=0)
        calls = {
            "networkx, exact": exactly,
            "networkx, approximate": roughly,
            "networkx, approximate, epsilon=0.1": partial(roughly, epsilon=0.1),
            "fastbiharm, exact": partial(exactly, backend="fastbiharm"),
        }
        found = {method: timed(call, repeat=2 if "fast" in method else 1) for method, call in calls.items()}
        scores, seconds = timed(fb.vertex_current_flow_betweenness, network, method="sketch", rng=0)
        n = len(network)
        found["fastbiharm, sketch"] = 2 * (scores.values - (n - 1)) / ((n - 1) * (n - 2)), seconds
        exact = np.array([found["networkx, exact"][0][node] for node in network])
        for method, (values, seconds) in found.items():
            close = np.isclose([values[node] for node in network], exact, rtol=0.1, atol=1e-12).mean()
            yield {"graph": name, "method": method, "seconds": seconds, "within 10%": f"{close:.1%}"}
