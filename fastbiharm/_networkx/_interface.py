"""networkx's functions, with its signatures, conventions and errors. Its choices of solver and dtype have no effect."""

from collections.abc import Callable, Hashable, Iterable
from functools import wraps
from typing import TypeVar

import networkx as nx
import numpy as np

import fastbiharm as fb
from fastbiharm._networkx._converted import Converted

_Result = TypeVar("_Result")
_Seed = int | np.random.Generator | None

_MOST_WORK = 3e10  # solves times edges; some minutes
_SUBTRACTION_MARGIN = 2.2  # errors of 2, 1/2 and 1/2 times the result add in squares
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
    scores = _run(fb.vertex_current_flow_betweenness, G.solver(weight), rtol, rng, n_solves=_on_cycles(G, weight))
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
    scores = _run(fb.edge_current_flow_betweenness, G.solver(weight), rtol, rng, n_solves=_on_cycles(G, weight))
    return _by_edge(G, scores.per_row(0) / divisor)


@_backend_function
def current_flow_betweenness_centrality_subset(
    G: Converted,
    sources: Iterable[Hashable],
    targets: Iterable[Hashable],
    normalized: bool = True,
    weight: Hashable = None,
    dtype: type = float,
    solver: str = "lu",
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> dict:
    divisor = _flow_divisor(G, normalized)
    flows = _flows_between(G, sources, targets, weight, rtol, rng)
    through = np.bincount(G.ends.ravel(), flows.repeat(2), len(G.index)) / 2
    return _by_node(G, through / divisor + 1 / (2 - len(G.index)))


@_backend_function
def edge_current_flow_betweenness_centrality_subset(
    G: Converted,
    sources: Iterable[Hashable],
    targets: Iterable[Hashable],
    normalized: bool = True,
    weight: Hashable = None,
    dtype: type = float,
    solver: str = "lu",
    *,
    rtol: float | None = None,
    rng: _Seed = None,
) -> dict:
    divisor = _flow_divisor(G, normalized)
    return _by_edge(G, _flows_between(G, sources, targets, weight, rtol, rng) / (2 * divisor))


def _flows_between(
    G: Converted, sources: Iterable, targets: Iterable, weight: Hashable, rtol: float | None, rng: _Seed
) -> np.ndarray:
    """Each edge's absolute flows from every source to every target: those among both sets, less those within each.

    With both sets of one total weight, what is subtracted is at most half, so little cancels.
    """
    solver, n = G.solver(weight), len(G.index)
    counts = [np.bincount([G.index[node] for node in nodes], minlength=n) for nodes in (sources, targets)]
    first, second = (each / max(each.sum(), 1) for each in counts)

    def among(weights: np.ndarray) -> np.ndarray:
        terminals = {vertex: weights[vertex] for vertex in np.flatnonzero(weights).tolist()}
        if len(terminals) < 2:
            return np.zeros(len(G.ends))
        measure, tighter = fb.edge_current_flow_betweenness, rtol and rtol / _SUBTRACTION_MARGIN
        return _run(measure, solver, tighter, rng, n_solves=len(terminals), among=terminals).per_row(0)

    return np.maximum(among(first + second) - among(first) - among(second), 0) * counts[0].sum() * counts[1].sum()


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
    n_solves: int | None = None,
    **arguments: object,
) -> _Result:
    """Exactly, unless `rtol` is given. That takes `n_solves`; by default, one for each vertex or small separators."""
    if rtol is not None:
        return measure(solver, rtol=rtol, rng=rng, **arguments)
    graph = solver.graph
    is_small = (graph.n_vertices if n_solves is None else n_solves) * graph.n_edges <= _MOST_WORK
    if n_solves is not None and not is_small:
        raise fb.TooLargeError(_ASK_FOR_RTOL)
    try:
        return measure(solver, method="exact" if is_small else "elimination", **arguments)
    except fb.TooLargeError as error:
        raise fb.TooLargeError(_ASK_FOR_RTOL) from error


def _on_cycles(G: Converted, weight: Hashable) -> int:
    return int(np.count_nonzero(~G.solver(weight).graph.bridges))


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


def _by_edge(G: Converted, values: np.ndarray) -> dict:
    """With the ends of each edge in the order that networkx gives them."""
    rank = {node: i for i, node in enumerate(nx.utils.reverse_cuthill_mckee_ordering(G.network))}
    keys = ((u, v) if rank[u] < rank[v] else (v, u) for u, v in G.network.edges())
    return dict(zip(keys, values.tolist(), strict=True))
