"""Current-flow betweenness, by its own names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fastbiharm._support.spelling import argument
from fastbiharm._support.types import Label, Labels, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph import _vertex_values
from fastbiharm.graph._labels import as_labels, factorize
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._current_flow import current_flow
from fastbiharm.measures._edges import edge_scores
from fastbiharm.measures._job import Job
from fastbiharm.measures._vertices import vertex_scores
from fastbiharm.methods._policy import Choice
from fastbiharm.results import EdgeScores, VertexScores

Terminals: TypeAlias = Labels | Mapping[Label, float]


def edge_current_flow_betweenness(
    graph: GraphLike,
    *,
    among: Terminals | None = None,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """For each edge, the sum of its absolute flow over the unit flows between all unordered pairs.

    It is exact where that is cheap, and otherwise sketched by Cauchy projections, under the usual promise. Bridges are
    always exact. networkx's unnormalized values are half of these.

    Parameters
    ----------
    among : list of labels, or mapping from labels to weights, optional
        Count only the pairs of these terminals. With weights, such as populations, a pair counts as the product of
        its two. A few terminals are exact, at one solve each. Pairs that no path joins add nothing.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    References
    ----------
    Brandes and Fleischer, "Centrality measures based on current flow", STACS 2005.

    Examples
    --------
    >>> fb.edge_current_flow_betweenness(fb.datasets.grid(4)).values.tolist()
    [3.0, 4.0, 3.0]
    """
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        job = _among(job, among)
        return edge_scores(job, current_flow(job, job.edges()), "current_flow")


def vertex_current_flow_betweenness(
    graph: GraphLike,
    *,
    among: Terminals | None = None,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> VertexScores:
    """For each vertex, the flow through it, summed over all pairs. A pair that it belongs to counts 1.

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
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        return vertex_scores(_among(job, among), "current_flow")


def _among(job: Job, terminals: Terminals | None) -> Job:
    if terminals is None:
        return job
    if hasattr(terminals, "items"):
        population = _vertex_values.summed(job.graph, "among", terminals, may_be_negative=False)  # type: ignore[arg-type]
    else:
        distinct = terminals if isinstance(terminals, str) else factorize(as_labels(terminals))[0]
        positions = _vertex_values.listed(job.graph, "among", distinct)
        population = np.bincount(positions, minlength=job.graph.n_vertices).astype(float)
    if (count := np.count_nonzero(population)) < 2:
        raise InputError(f"{argument('among')} needs at least two terminals, and has {count}")
    return replace(job, population=population)
