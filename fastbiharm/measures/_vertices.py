"""Scores of vertices, and of the whole graph."""

import numpy as np

from fastbiharm._support.checks import one_of
from fastbiharm._support.spelling import option
from fastbiharm._support.types import Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import NOTHING, Job
from fastbiharm.measures._vertex_formulas import KINDS
from fastbiharm.methods._policy import Choice
from fastbiharm.problem._forms import Trace
from fastbiharm.results import Estimate, VertexScores


def vertex_centrality(
    graph: GraphLike,
    k: float = 2,
    *,
    kind: str = "closeness",
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> VertexScores:
    """Score every vertex. An isolated vertex scores 0.

    Parameters
    ----------
    kind : {"closeness", "diagonal", "incident", "current_flow"}
        1 / Σ_t H_k²(v, t) over its component; the diagonal of (L⁺)ᵏ; the sum of H_k² over its edges; or
        `vertex_current_flow_betweenness`.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> (1 / fb.vertex_centrality(fb.datasets.grid(4), k=1).values).round(6).tolist()
    [6.0, 4.0, 4.0, 6.0]
    """
    one_of("kind", kind, KINDS)
    if kind == "current_flow" and (k != 2 or mass is not None):
        raise InputError(f"{option(kind='current_flow')} takes no k and no mass")
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return vertex_scores(job, kind)


def vertex_scores(job: Job, kind: str) -> VertexScores:
    values, stderr, report = finish(job, KINDS[kind](job, None))
    return VertexScores(
        values=values,
        stderr=stderr,
        report=report,
        k=job.k,
        kind=kind,
        mass=job.mass_argument,
        _graph=job.graph,
        _population=job.population,
    )


def kirchhoff_index(
    graph: GraphLike,
    k: float = 1,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Estimate:
    """The sum of H_k² over all unordered pairs, n·tr (L⁺)ᵏ. It is infinite on a disconnected graph.

    The arguments are those of `edge_centrality`.

    References
    ----------
    Klein and Randić, "Resistance distance", Journal of Mathematical Chemistry 12, 1993.

    Examples
    --------
    >>> round(fb.kirchhoff_index(fb.datasets.grid(4)).value, 6)
    10.0
    """
    with Job.start(graph, k, rtol, method, None, rng, n_jobs, progress) as job:
        if len(job.components.sizes) > 1:
            return Estimate(value=np.inf, stderr=0.0, report=NOTHING)
        if job.graph.n_vertices < 2:
            return Estimate(value=0.0, stderr=0.0, report=NOTHING)
        values, stderr, report = finish(job, job.estimates(Trace.of(job.graph, job.k), 1) * job.graph.n_vertices)
    return Estimate(value=float(values[0]), stderr=float(stderr[0]), report=report)
