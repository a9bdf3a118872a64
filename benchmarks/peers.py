"""Speed beside other libraries."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyamg
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import LinearOperator, cg, splu
from scipy.stats import norm
from threadpoolctl import threadpool_limits

import fastbiharm as fb
from benchmarks.common import LARGE, Row, Setup, timed

_SYMMETRIC = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}


def stock(setup: Setup) -> Iterator[Row]:
    """The default call beside a sign sketch on approx-chol, apxchol, pyamg or SuperLU.

    The peer's time is projected from a few solves, and flatters it: the fewest probes that put 95% of the edges
    within 10%, a residual of 1e-2, free scoring, and perfect scaling over the cores.
    """
    times = {}
    for name, matrix in setup.graphs(*LARGE):
        scores, ours = timed(fb.edge_centrality, matrix, rng=0)
        connected = fb.as_graph(matrix).largest_component()
        probes = _sign_probes_needed(connected)
        theirs, peer = min((_projected(make, connected, probes), peer) for peer, make in _solvers(connected).items())
        times[name] = ours, theirs
        yield {
            "graph": name,
            "edges": len(scores),
            "method": scores.report.method,
            "within 10%": f"{fb.check_accuracy(matrix, scores, n_samples=512, rng=1).within_rtol:.1%}",
            "seconds": ours,
            "best peer": f"{peer}, {probes} probes",
            "its seconds": theirs,
            "ratio": theirs / ours,
        }
    with setup.figure("stock") as (ax,):
        for side, label in enumerate(("fastbiharm", "best stock pipeline (projected)")):
            bars = ax.barh(
                np.arange(len(times)) + 0.4 * side, [pair[side] for pair in times.values()], 0.4, label=label
            )
            ax.bar_label(bars, fmt="%.2g", padding=2)
        ax.set_yticks(np.arange(len(times)) + 0.2, times)
        ax.set(xlabel="seconds to score every edge")
        ax.invert_yaxis()
        ax.legend()


def _sign_probes_needed(graph: fb.Graph) -> int:
    """One sign probe estimates ‖x‖² with relative variance 2 - 2 Σx⁴ / ‖x‖⁴."""
    rng, solver, variances = np.random.default_rng(0), fb.LaplacianSolver(graph), []
    for _ in range(8):
        ends, currents = np.searchsorted(graph.vertices, rng.choice(graph.edges, 32)), np.zeros((graph.n_vertices, 32))
        currents[ends.T, np.arange(32)] = [[1], [-1]]
        energy = solver.solve(currents, residual_tol=1e-4) ** 2
        variances += list(2 - 2 * (energy**2).sum(axis=0) / energy.sum(axis=0) ** 2)
    counts = np.arange(1, 2000)
    return int(counts[(2 * norm.sf(0.1 * np.sqrt(counts[:, None] / variances))).mean(axis=1) <= 0.05][0])


def _solvers(graph: fb.Graph) -> dict[str, Callable[[Any], Callable[[np.ndarray], Any]]]:
    def cholesky(matrix: Any) -> Callable[[np.ndarray], Any]:
        import apxchol

        factor = apxchol.factorize(matrix.tocsc())
        return lambda b: factor.solve(b, 1e-2)

    def preconditioned(matrix: Any) -> Callable[[np.ndarray], Any]:
        import approx_chol

        inverse = LinearOperator(matrix.shape, approx_chol.factorize(matrix).solve, dtype=float)
        return lambda b: cg(matrix, b, rtol=1e-2, M=inverse)

    def multigrid(matrix: Any) -> Callable[[np.ndarray], Any]:
        levels = pyamg.smoothed_aggregation_solver(matrix, max_coarse=300)
        return lambda b: levels.solve(b, tol=1e-2, accel="cg")

    def direct(matrix: Any) -> Callable[[np.ndarray], Any]:
        factor = splu(matrix[1:, 1:].tocsc(), "MMD_AT_PLUS_A", **_SYMMETRIC)
        return lambda b: factor.solve(b[1:])

    degrees = np.diff(graph.adjacency.indptr)
    anywhere = {"apxchol": cholesky, "approx-chol": preconditioned}
    if degrees.max() > 100:  # the other two fill in around hubs, and can exhaust memory
        return anywhere
    return anywhere | {"pyamg": multigrid} | ({"SuperLU": direct} if degrees.mean() < 3 else {})


def _projected(make: Callable[[Any], Any], graph: fb.Graph, probes: int) -> float:
    signs = np.random.default_rng(0).choice([-1.0, 1.0], graph.n_vertices)
    with threadpool_limits(1):
        solve, set_up = timed(make, sp.csr_matrix(laplacian(graph.adjacency)), repeat=2)
        return set_up + timed(solve, signs - signs.mean())[1] * probes / len(os.sched_getaffinity(0))


def networkit(setup: Setup) -> Iterator[Row]:
    """k = 1 beside NetworKit's approximate spanning edge centrality, at equal measured error.

    Errors are 95th percentiles of the relative error on 512 edges. NetworKit runs at its default epsilon of 0.1, and
    again at the epsilon that brings its error down to ours, or to 5% if ours is lower. Its time grows as 1/epsilon²,
    so a second run that would take over half a minute is projected.
    """
    for name, matrix in setup.graphs("pgp", "facebook-pages", "mesh-4elt", "ego-twitter", "com-dblp"):
        graph = fb.as_graph(fb.as_graph(matrix, weight=None).largest_component().adjacency)
        sample = np.random.default_rng(0).choice(graph.n_edges, min(512, graph.n_edges), replace=False)
        exact = fb.distances(graph, graph.edges[sample], 1, squared=True, method="exact")
        scores, ours = timed(fb.edge_centrality, graph.adjacency, 1, rng=0)
        error = _p95(scores.values[sample], exact)

        estimates, default_seconds = _spanning_edges(graph, sample, 0.1)
        default_error = _p95(estimates, exact)
        shrink = min(max(error, 0.05) / default_error, 1)
        theirs, their_error = default_seconds / shrink**2, "projected"
        if theirs < 30:
            estimates, theirs = _spanning_edges(graph, sample, 0.1 * shrink)
            their_error = f"{_p95(estimates, exact):.3f}"
        yield {
            "graph": name,
            "error": error,
            "seconds": ours,
            "NetworKit's default error": default_error,
            "its seconds": default_seconds,
            "its matched error": their_error,
            "its seconds then": theirs,
            "ratio": theirs / ours,
        }


def _p95(estimates: np.ndarray, exact: np.ndarray) -> float:
    return float(np.quantile(np.abs(estimates / exact - 1), 0.95))


def _spanning_edges(graph: fb.Graph, sample: np.ndarray, epsilon: float) -> tuple[np.ndarray, float]:
    import networkit as nk

    peer = nk.Graph(graph.n_vertices)
    peer.addEdges(tuple(np.ascontiguousarray(graph.edges.T, np.uint64)))
    peer.indexEdges()
    algorithm = nk.centrality.ApproxSpanningEdge(peer, epsilon)
    seconds = timed(algorithm.run, repeat=1)[1]
    return np.array(algorithm.scores())[[peer.edgeId(*pair) for pair in graph.edges[sample].tolist()]], seconds


def dense(setup: Setup) -> Iterator[Row]:
    """The default call beside a dense pseudoinverse, and networkx's current-flow betweenness."""
    import networkx as nx

    def by_pseudoinverse(graph: fb.Graph) -> np.ndarray:
        inverse, (u, v) = np.linalg.pinv(laplacian(graph.adjacency).toarray(), hermitian=True), graph.edges.T
        square = inverse @ inverse
        return square[u, u] + square[v, v] - 2 * square[u, v]

    for n_edges in (2500, 10_000):
        graph = fb.datasets.power_law(n_edges, rng=0)
        yield {
            "vertices": graph.n_vertices,
            "edges": graph.n_edges,
            "seconds": timed(fb.edge_centrality, graph, rng=0)[1],
            "pseudoinverse": timed(by_pseudoinverse, graph, repeat=1)[1],
            "networkx": timed(nx.edge_current_flow_betweenness_centrality, graph.to_networkx(), repeat=1)[1],
        }


def exact(setup: Setup) -> Iterator[Row]:
    """Exact B² on a 708 × 708 grid beside SciPy's splu of the grounded Laplacian, with its best ordering."""
    matrix = fb.datasets.grid(708, 708).adjacency
    grounded = laplacian(matrix).tocsc()[1:, 1:]
    ours = timed(fb.edge_centrality, matrix, method="elimination")[1]
    orderings = ("MMD_AT_PLUS_A", "COLAMD", "MMD_ATA")
    theirs, best = min((timed(splu, grounded, each, repeat=2, **_SYMMETRIC)[1], each) for each in orderings)
    yield {"seconds": ours, "splu": theirs, "its ordering": best, "time over splu's": ours / theirs}
