"""Potentials and flows between two vertices, and the cuts that they reveal."""

import numpy as np

from fastbiharm._support.jit import portable
from fastbiharm._support.types import Label, Labels, Mass, Seed
from fastbiharm.errors import ConvergenceError, InputError
from fastbiharm.graph._graph import edges_of, locate
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.measures._job import Job
from fastbiharm.methods._policy import Choice
from fastbiharm.problem._fields import Potentials
from fastbiharm.results import Cut

_MARGIN = 10  # the error of a potential, relative to its largest entry, must stay under rtol over this
_MAX_LOG_SCALE = 650


def potential(
    graph: GraphLike,
    s: Label,
    t: Label,
    k: float = 2,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """(L⁺)^(k/2) (e_s - e_t) at each vertex, shape (n,). Its norm under the mass is H_k(s, t).

    At k = 2 it is the electrical potential of a unit current from `s` to `t`, which must be in one component.
    Nothing is sketched: `Dense` and `LowRank` use their modes, and every other method solves directly, usually to
    a millionth of the largest entry. The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> fb.potential(fb.datasets.grid(4), 0, 3).round(6).tolist()
    [1.5, 0.5, -0.5, -1.5]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return _potential(job, s, t)


def electrical_flow(
    graph: GraphLike,
    s: Label,
    t: Label,
    k: float = 2,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """w times the drop of `potential` along each edge, shape (m,): positive from an edge's first end to its second.

    Examples
    --------
    >>> fb.electrical_flow(fb.datasets.grid(4), 0, 3).round(6).tolist()
    [1.0, 1.0, 1.0]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return _potential(job, s, t, as_flows=True)


def sparse_cut(
    graph: GraphLike,
    s: Label,
    t: Label,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Cut:
    """The sparsest cut between `s` and `t` among the level sets of their `potential`. Its vertices include `s`.

    References
    ----------
    Theorem 5.4 of Black, Lin, Wong and Nayyeri, ICML 2024.

    Examples
    --------
    >>> sorted(fb.sparse_cut(fb.datasets.grid(4), 0, 3).vertices.tolist())
    [0, 1]
    """
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        graph = job.graph
        heights = _potential(job, s, t)
        source, sink = locate(graph, [s, t])
        if source == sink:
            raise InputError(f"a cut needs two different vertices, and both are {s!r}")
        members = np.flatnonzero(job.components.labels == job.components.labels[source])
    heights[[source, sink]] = np.inf, -np.inf  # other vertices can tie with them
    order = members[np.argsort(-heights[members], kind="stable")]
    n = len(members)
    place = np.full(graph.n_vertices, n)
    place[order] = np.arange(n)
    ends = np.sort(place[edges_of(graph).ends], axis=1)
    tree = np.zeros(2 * n)
    _add_to_ranges(ends, graph.weights, tree)
    crossing = tree[n:]
    sizes = np.arange(1, n)
    side = graph.vertices[np.sort(order[: np.argmin(crossing[: n - 1] / (sizes * (n - sizes))) + 1])]
    return Cut(vertices=side, isoperimetric_ratio=isoperimetric_ratio(graph, side))


@portable
def _add_to_ranges(ranges: np.ndarray, weights: np.ndarray, tree: np.ndarray) -> None:
    """Add each weight to a range of the leaves of a segment tree. A running sum would subtract, and lose weak cuts."""
    n_leaves = len(tree) // 2
    for i in range(len(weights)):
        start, stop = n_leaves + ranges[i, 0], n_leaves + ranges[i, 1]
        while start < stop:
            tree[start] += start % 2 * weights[i]
            tree[stop - 1] += stop % 2 * weights[i]
            start, stop = (start + 1) // 2, stop // 2
    for node in range(2, len(tree)):
        tree[node] += tree[node // 2]


def isoperimetric_ratio(graph: GraphLike, vertices: Labels) -> float:
    """Θ(S) = n·w(S, T) / (|S|·|T|), where T is the rest, and n the size, of the components that S meets.

    Examples
    --------
    >>> fb.isoperimetric_ratio(fb.datasets.grid(4), [0, 1])
    1.0
    """
    graph = as_graph(graph)
    inside = np.zeros(graph.n_vertices, bool)
    inside[locate(graph, vertices)] = True
    size = int(inside.sum())
    n = int(np.isin(graph.components, graph.components[inside]).sum())
    if size in (0, graph.n_vertices):
        raise InputError(f"a cut needs vertices on both sides, and this has {size} of {graph.n_vertices}")
    if size == n:
        return 0.0
    sides = inside[edges_of(graph).ends]
    return n * float(graph.weights[sides[:, 0] != sides[:, 1]].sum()) / (size * (n - size))


def _potential(job: Job, s: Label, t: Label, *, as_flows: bool = False) -> np.ndarray:
    components = job.components
    ends = locate(job.graph, [s, t])
    name = "flow" if as_flows else "potential"
    result = np.zeros(job.graph.n_edges if as_flows else job.graph.n_vertices)
    if ends[0] == ends[1]:
        return result
    if components.labels[ends[0]] != components.labels[ends[1]]:
        raise InputError(f"{s!r} and {t!r} are in different components, so no current flows between them")
    (piece,) = job.pieces(ends[None])
    laplacian = piece.laplacian
    flows = laplacian.flows if as_flows else None
    found = job.ask(
        piece,
        Potentials.of_pairs(
            laplacian.n,
            piece.places,
            exponent=job.k / 2,
            flows=flows,
            by_flows_alone=as_flows,
            worst_error=job.run.rtol / _MARGIN,
        ),
    )
    values, log_scale = found.values, found.log_scale + laplacian.log_unit(job.k / 2)
    if as_flows:
        values, log_scale = laplacian.flows(values, found.remainder), log_scale + np.log(laplacian.weight_unit)
    if abs(log_scale) > _MAX_LOG_SCALE:
        raise ConvergenceError(f"at k={job.k:g} the {name} overflows or underflows float64; rescale the weights")
    result[components.edge_groups.at(piece.number) if as_flows else piece.members] = values[:, 0] * np.exp(log_scale)
    return result
