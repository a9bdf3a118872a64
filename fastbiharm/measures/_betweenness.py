"""Current-flow betweenness, by its own names."""

from fastbiharm._support.types import Seed
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._edges import edge_centrality
from fastbiharm.measures._vertices import vertex_centrality
from fastbiharm.methods._policy import Choice
from fastbiharm.results import EdgeScores, VertexScores


def edge_current_flow_betweenness(
    graph: GraphLike,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """For each edge, the sum of its absolute flow over the unit flows between all unordered pairs.

    It is exact where that is cheap, and otherwise sketched by Cauchy projections, under the usual promise. Bridges are
    always exact. networkx's unnormalized values are half of these. The arguments are those of `edge_centrality`.

    References
    ----------
    Brandes and Fleischer, "Centrality measures based on current flow", STACS 2005.

    Examples
    --------
    >>> fb.edge_current_flow_betweenness(fb.datasets.grid(4)).values.tolist()
    [3.0, 4.0, 3.0]
    """
    return edge_centrality(
        graph, kind="current_flow", rtol=rtol, method=method, rng=rng, n_jobs=n_jobs, progress=progress
    )


def vertex_current_flow_betweenness(
    graph: GraphLike,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> VertexScores:
    """For each vertex, the flow through it, summed over all pairs. Its own n - 1 pairs count 1 each.

    The arguments are those of `edge_current_flow_betweenness`. An error bar is the sum of those of the edges, and so
    on the safe side.

    References
    ----------
    Newman, "A measure of betweenness centrality based on random walks", Social Networks 27, 2005.

    Examples
    --------
    >>> fb.vertex_current_flow_betweenness(fb.datasets.grid(4)).values.tolist()
    [3.0, 5.0, 5.0, 3.0]
    """
    return vertex_centrality(
        graph, kind="current_flow", rtol=rtol, method=method, rng=rng, n_jobs=n_jobs, progress=progress
    )
