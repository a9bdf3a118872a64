"""Circuits and current maps, beside the grounded systems that one would write for SciPy, pyamg or CHOLMOD."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyamg
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

import fastbiharm as fb
from benchmarks.common import Row, Setup, timed

Solve = Callable[[np.ndarray], np.ndarray]
Factorize = Callable[[Any], Solve]
_TOLERANCE = 1e-7
_MOST_STEPS = 300


def by_superlu(matrix: Any) -> Solve:
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve


def by_pyamg(matrix: Any) -> Solve:
    """Plain aggregation where there are hubs, around which smoothed aggregation fills in."""
    has_hubs = np.diff(matrix.tocsr().indptr).max() > 100
    smoothing = {"smooth": None} if has_hubs else {}
    levels = pyamg.smoothed_aggregation_solver(sp.csr_matrix(matrix), max_coarse=300, **smoothing)
    solve = partial(levels.solve, tol=_TOLERANCE, accel="cg", maxiter=_MOST_STEPS)
    return lambda b: np.transpose([solve(column) for column in b.T])


def by_cholmod(matrix: Any) -> Solve:
    """Through CVXOPT, whose wheels hold it."""
    import cvxopt.cholmod

    lower = sp.tril(matrix).tocoo()
    matrix = cvxopt.spmatrix(*(cvxopt.matrix(each) for each in (lower.data, *np.array(lower.coords, int))))
    factor = cvxopt.cholmod.symbolic(matrix)
    cvxopt.cholmod.numeric(matrix, factor)

    def solve(b: np.ndarray) -> np.ndarray:
        x = cvxopt.matrix(b)
        cvxopt.cholmod.solve(factor, x)
        return np.array(x)

    return solve


def _held(factorize: Factorize, matrix: Any, fixed: np.ndarray, values: Any, currents: Any = 0) -> np.ndarray:
    """x with these values at the fixed vertices, and matrix @ x = currents at the others."""
    x = np.zeros((matrix.shape[0], 1))
    x[fixed, 0] = values
    free = np.setdiff1d(np.arange(len(x)), fixed)
    x[free] = factorize(matrix[free][:, free])((np.reshape(currents, (-1, 1)) - matrix @ x)[free])
    return x[:, 0]


def _potentials(factorize: Factorize, matrix: Any, terminals: np.ndarray) -> np.ndarray:
    """A column for the unit current from each terminal to the first."""
    n, count = matrix.shape[0], len(terminals)
    free = np.delete(np.arange(n), terminals[0])
    currents, x = np.zeros((2, n, count))
    currents[terminals, np.arange(count)] = 1
    x[free, 1:] = factorize(matrix[free][:, free])(currents[free, 1:])
    return x


def _flow_sums(x: np.ndarray, matrix: Any) -> np.ndarray:
    """For each edge, over all pairs of columns."""
    edges, count = sp.triu(matrix, 1).tocoo(), x.shape[1]
    return -edges.data * (np.sort(x[edges.row] - x[edges.col]) @ (2.0 * np.arange(count) - count + 1))


def _jobs(adjacency: Any) -> dict[str, tuple[Callable[[], np.ndarray], Callable[[Factorize], np.ndarray]]]:
    matrix = sp.csr_array(laplacian(adjacency))
    rng = np.random.default_rng(0)
    chosen, values = rng.choice(matrix.shape[0], 10, replace=False), rng.random(10)
    return {
        "circuit": (
            lambda: fb.circuit(adjacency, fixed=dict(zip(chosen.tolist(), values, strict=True))).potentials,
            lambda factorize: _held(factorize, matrix, chosen, values),
        ),
        "hitting_times": (
            lambda: fb.hitting_times(adjacency, chosen),
            lambda factorize: _held(factorize, matrix, chosen, 0, matrix.diagonal()),
        ),
        "interpolate": (
            lambda: fb.interpolate(adjacency, chosen, values),
            lambda factorize: _biharmonic(factorize, matrix, chosen, values),
        ),
        "among": (
            lambda: fb.edge_current_flow_betweenness(adjacency, among=chosen).values,
            lambda factorize: _flow_sums(_potentials(factorize, matrix, chosen), matrix),
        ),
    }


def _biharmonic(factorize: Factorize, matrix: Any, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By the kernel (L⁺)², at two solves for each known vertex. A solve with L² itself takes far longer."""
    solve = factorize(matrix[1:, 1:])
    kernel = np.zeros((matrix.shape[0], len(known)))
    kernel[known[1:], np.arange(1, len(known))], kernel[known[0], 1:] = 1, -1
    for _ in range(2):
        kernel[1:, 1:], kernel[0] = solve(kernel[1:, 1:]), 0
        kernel -= kernel.mean(axis=0)
    kernel[:, 0] = 1
    return kernel @ np.linalg.solve(kernel[known], values)


def circuits(setup: Setup) -> Iterator[Row]:
    """Each call with ten chosen vertices, beside SuperLU where the graph is flat, and otherwise pyamg."""
    for name, matrix in setup.graphs("road-ny", "mesh-wave", "com-dblp"):
        adjacency = fb.as_graph(matrix).largest_component().adjacency
        is_flat = adjacency.nnz < 6.1 * adjacency.shape[0] and np.diff(adjacency.indptr).max() < 100
        peer, factorize = ("splu", by_superlu) if is_flat else ("pyamg", by_pyamg)
        for job, (ours, theirs) in _jobs(adjacency).items():
            found, seconds = timed(ours, repeat=2)
            wanted, their_seconds = timed(theirs, factorize, repeat=1)
            yield {
                "graph": name,
                "call": job,
                "seconds": seconds,
                "peer": peer,
                "its seconds": their_seconds,
                "ratio": their_seconds / seconds,
                "difference": f"{np.abs(found - wanted).max() / np.abs(wanted).max():.0e}",
            }


def landscape(side: int) -> np.ndarray:
    """Resistances over three decades, in patches of many sizes."""
    from scipy.ndimage import zoom

    rng = np.random.default_rng(0)
    height = sum(
        zoom(rng.standard_normal((count, count)), side / count, order=1) / count**0.5 for count in (5, 20, 100)
    )
    kind = np.digitize(height, np.quantile(height, [0.2, 0.4, 0.6, 0.8]))
    return 10 ** np.array([1.5, 0, 0.75, 3, 2.25])[kind]


def maps(setup: Setup) -> Iterator[Row]:
    """From a million cells to the resistances among ten sites and the map of their current."""
    cells = landscape(1000)
    sites = np.random.default_rng(0).choice(cells.size, 10, replace=False)
    pairs = np.transpose(np.triu_indices(len(sites), 1))

    def ours() -> np.ndarray:
        solver = fb.LaplacianSolver(fb.Graph.from_raster(cells, weight_is="resistance"))
        solver.graph.to_raster(fb.vertex_current_flow_betweenness(solver, among=sites))
        return fb.distances(solver, sites[pairs], 1, squared=True)

    matrix = sp.csr_array(laplacian(fb.Graph.from_raster(cells, weight_is="resistance").adjacency))

    def theirs(factorize: Factorize) -> np.ndarray:
        """It is handed the matrix, and stops at the sums on the edges."""
        x = _potentials(factorize, matrix, sites)
        _flow_sums(x, matrix)
        gram, (s, t) = x[sites], pairs.T
        return gram[s, s] + gram[t, t] - 2 * gram[s, t]

    found, seconds = timed(ours, repeat=2)
    yield {"solver": "fastbiharm", "seconds": seconds, "ratio": 1.0}
    peers = {"SuperLU": by_superlu, "pyamg": by_pyamg}
    for name, factorize in (peers | ({"CHOLMOD": by_cholmod} if importlib.util.find_spec("cvxopt") else {})).items():
        wanted, their_seconds = timed(theirs, factorize, repeat=1)
        np.testing.assert_allclose(found, wanted, rtol=1e-3)
        yield {"solver": name, "seconds": their_seconds, "ratio": their_seconds / seconds}
