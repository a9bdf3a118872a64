"""networkx's functions, with its signatures, conventions and errors. Its choices of solver and dtype have no effect."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import TypeVar

import networkx as nx
import numpy as np

import fastbiharm as fb
from fastbiharm._networkx._converted import Converted

_Result = TypeVar("_Result")
_Seed = int | np.random.Generator | None

_MOST_WORK = 3e10  # solves times edges; some minutes
_FIEDLER_METHODS = ("tracemin", "tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg")
_ASK_FOR_RTOL = "exact values are out of reach on this graph; pass rtol, such as rtol=0.1, to allow a sketch"


def convert_from_nx(network: nx.Graph, *_: object, **__: object) -> Converted:
    return Converted(network)


def convert_to_nx(result: object, *, name: str | None = None) -> object:
    return result.network if isinstance(result, Converted) else result


def _backend_function(function: Callable[..., _Result]) -> Callable[..., _Result]:
    @wraps(function)
    def call(G: Converted | nx.Graph, *arguments: object, **keywords: object) -> _Result:
        if not isinstance(G, Converted):  # what the cache of a pickled network holds; the next call converts anew
            G.__networkx_cache__.get("backends", {}).pop("fastbiharm", None)
            G = Converted(G)
        if len(G.network) < 2:  # networkx's answers and errors here differ by function and by version
            own = {name: value for name, value in keywords.items() if name not in ("rtol", "rng")}
            return getattr(nx, function.__name__)(G.network, *arguments, backend="networkx", **own)
        try:
            return function(G, *arguments, **keywords)
        except fb.ConvergenceError as error:
            raise NotImplementedError(str(error)) from error  # networkx then tries its next backend

    return call


@_backend_function
def resistance_distance(
    G: Converted,
    nodeA: Hashable = None,
    nodeB: Hashable = None,
    weight: Hashable = None,
    invert_weight: bool = True,
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> float | dict:
    index = G.current().index
    _require_connected(G, "Graph G must be strongly connected.")
    for letter, node in (("A", nodeA), ("B", nodeB)):
        if node is not None and node not in G.network:
            raise nx.NetworkXError(f"Node {letter} is not in graph G.")
    solver = G.solver(weight, "inverted" if invert_weight else "plain")
    if nodeA is not None and nodeB is not None:
        return fb.distances(solver, [(index[nodeA], index[nodeB])], k=1, squared=True).item()
    if nodeA is None and nodeB is None:
        method = "exact" if rtol is None else "auto"
        rows = fb.pairwise_distances(solver, k=1, squared=True, method=method, rtol=rtol or 0.1, rng=rng)
        return {node: _by_node(G, row) for node, row in zip(index, rows, strict=True)}
    source = index[nodeB if nodeA is None else nodeA]
    return _by_node(G, _run(fb.distances_from, solver, rtol, rng, source=source, k=1, squared=True))


@_backend_function
def effective_graph_resistance(
    G: Converted, weight: Hashable = None, invert_weight: bool = True, *, rtol: float | None = None, rng: _Seed = None
) -> float:
    if not G.current().is_connected:
        return float("inf")
    solver = G.solver(weight, "inverted" if invert_weight else "plain")
    return float(_run(fb.kirchhoff_index, solver, rtol, rng))


@_backend_function
def kemeny_constant(G: Converted, *, weight: Hashable = None, rtol: float | None = None, rng: _Seed = None) -> float:
    _require_connected(G.current(), "Graph G must be connected.")
    weights = np.array(G.weights(weight), float)
    if (weights < 0).any():
        raise nx.NetworkXError("The weights of graph G must be nonnegative.")
    first, second = G.ends.T
    n = len(G.index)
    degree = np.bincount(first, weights, n) + np.bincount(second, weights * (first != second), n)  # a loop counts once
    diagonal = _run(fb.vertex_centrality, G.solver(weight), rtol, rng, k=1, kind="diagonal", mass=degree)
    return float(degree @ diagonal.values)


@_backend_function
def current_flow_closeness_centrality(
    G: Converted,
    weight: Hashable = None,
    dtype: type = float,
    solver: str = "lu",
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> dict:
    _require_connected(G.current())
    return _by_node(G, _run(fb.vertex_centrality, G.solver(weight), rtol, rng, k=1).values)


@_backend_function
def current_flow_betweenness_centrality(
    G: Converted,
    normalized: bool = True,
    weight: Hashable = None,
    dtype: type = float,
    solver: str = "full",
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> dict:
    divisor = _flow_divisor(G, normalized)
    scores = _run(fb.vertex_current_flow_betweenness, G.solver(weight), rtol, rng, per_edge=True)
    between_others = np.maximum(scores.values - (len(G.index) - 1), 0)
    return _by_node(G, 2 * between_others / divisor)


@_backend_function
def edge_current_flow_betweenness_centrality(
    G: Converted,
    normalized: bool = True,
    weight: Hashable = None,
    dtype: type = float,
    solver: str = "full",
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> dict:
    divisor = _flow_divisor(G, normalized)
    scores = _run(fb.edge_current_flow_betweenness, G.solver(weight), rtol, rng, per_edge=True)
    rank = {node: i for i, node in enumerate(nx.utils.reverse_cuthill_mckee_ordering(G.network))}
    keys = ((u, v) if rank[u] < rank[v] else (v, u) for u, v in G.network.edges())
    return dict(zip(keys, (scores.per_row(0) / divisor).tolist(), strict=True))


@_backend_function
def algebraic_connectivity(
    G: Converted,
    weight: Hashable = "weight",
    normalized: bool = False,
    tol: float = 1e-8,
    method: str = "tracemin_pcg",
    seed: object = None,
) -> float:
    solver = G.current().solver(weight, "absolute")
    if solver.graph.components.any():
        return 0.0
    if method not in _FIEDLER_METHODS and len(G.index) > 2:
        raise nx.NetworkXError(f"unknown method {method!r}.")
    return fb.lowest_eigenpairs(solver, 1, mass="degree" if normalized else None).values.item()


def _run(
    measure: Callable[..., _Result],
    solver: fb.LaplacianSolver,
    rtol: float | None,
    rng: _Seed,
    *,
    per_edge: bool = False,
    **arguments: object,
) -> _Result:
    """Exactly, unless `rtol` is given. That takes a solve for each vertex or `per_edge`, or else small separators."""
    if rtol is not None:
        return measure(solver, rtol=rtol, rng=rng, **arguments)
    graph = solver.graph
    solves = np.count_nonzero(~graph.bridges) if per_edge else graph.n_vertices
    is_small = solves * graph.n_edges <= _MOST_WORK
    if per_edge and not is_small:
        raise fb.TooLargeError(_ASK_FOR_RTOL)
    try:
        return measure(solver, method="exact" if is_small else "elimination", **arguments)
    except fb.TooLargeError as error:
        raise fb.TooLargeError(_ASK_FOR_RTOL) from error


def _require_connected(G: Converted, message: str = "Graph not connected.") -> None:
    if not G.is_connected:
        raise nx.NetworkXError(message)


def _flow_divisor(G: Converted, normalized: bool) -> int:
    _require_connected(G.current())
    if G.is_multigraph() or (G.ends[:, 0] == G.ends[:, 1]).any():
        raise NotImplementedError("networkx's values with self-loops or parallel edges are not current flows")
    n = len(G.index)
    if normalized and n <= 2:
        raise ZeroDivisionError("normalizing needs three vertices")
    return (n - 1) * (n - 2) if normalized else 2


def _by_node(G: Converted, values: np.ndarray) -> dict:
    return dict(zip(G.index, values.tolist(), strict=True))
