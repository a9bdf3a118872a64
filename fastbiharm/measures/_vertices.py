"""Scores of vertices, and of the whole graph."""

from typing import Any

import numpy as np

from fastbiharm._support.checks import one_of
from fastbiharm.measures._job import Job, merged
from fastbiharm.methods._choice import Choice
from fastbiharm.methods._seam import Forms
from fastbiharm.results import Estimate, VertexScores

KINDS = ("closeness", "diagonal", "incident")


def vertex_centrality(
    graph: Any,
    k: float = 2,
    *,
    kind: str = "closeness",
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> VertexScores:
    """Score every vertex. An isolated vertex scores 0.

    Parameters
    ----------
    kind : {"closeness", "diagonal", "incident"}
        1 / Σ_t H_k²(v, t) over its component; the diagonal of (L⁺)ᵏ; or the sum of H_k² over its edges.

    The other arguments are those of `edge_centrality`.
    """
    one_of("kind", kind, KINDS)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        values, stderr, report = job.finish(vertex_forms(job, kind))
    return VertexScores(
        values=values, stderr=stderr, report=report, k=job.k, kind=kind, mass=job.mass_argument, _graph=job.graph
    )


def vertex_forms(job: Job, kind: str, ids: np.ndarray | None = None) -> Forms:
    """The scores of all vertices, or of those at `ids`."""
    n, component = job.graph.n_vertices, job.solver._component
    chosen = np.arange(n) if ids is None else ids
    if kind == "diagonal":
        return job.vertices("diagonal", chosen)
    # The terms of these sums may err together, so their errors add, and a few bad terms can spoil many sums.
    job = job.but(run=job.run.branch(0, tighter=1.2))
    if kind == "incident":
        ends = job.graph._edges.ends
        ends = ends if ids is None else ends[np.isin(ends, ids).any(axis=1)]
        forms = job.edges() if ids is None else job.pairs(*ends.T)
        forms, log_scale = _on_common_scale(forms, component[ends[:, 0]], n)
        values, errors = (np.bincount(ends.ravel(), np.repeat(x, 2), n) for x in (forms.values, forms.errors))
        return Forms(values.astype(float), errors.astype(float), log_scale[component], forms.report).at(chosen)

    # With c_v the form of e_v - 1/n, Σ_t H²(v, t) = n c_v + Σ_t c_t, whatever the mass.
    forms, log_scale = _on_common_scale(job.vertices("centered", np.arange(n)), component, n)
    size = job.solver._component_size
    farness, errors = (size * x + np.bincount(component, x)[component] for x in (forms.values, forms.errors))
    closeness = np.divide(1, farness, out=np.zeros(n), where=size > 1)
    return Forms(closeness, errors * closeness**2, -log_scale[component], forms.report).at(chosen)


def _on_common_scale(forms: Forms, component: np.ndarray, n: int) -> tuple[Forms, np.ndarray]:
    """Forms that can be added within a component, and the scale of each component."""
    common = np.zeros(n)
    common[component] = forms.log_scale
    factor = np.exp(forms.log_scale - common[component])
    return Forms(forms.values * factor, forms.errors * factor, common[component], forms.report), common


def kirchhoff_index(
    graph: Any,
    k: float = 1,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Estimate:
    """The sum of H_k² over all unordered pairs, n·tr (L⁺)ᵏ. It is infinite on a disconnected graph.

    The arguments are those of `edge_centrality`.
    """
    with Job.start(graph, k, rtol, method, None, rng, n_jobs, progress) as job:
        if len(job.solver._sizes) > 1:
            return Estimate(value=np.inf, stderr=0.0, report=merged([]))
        trace, n = job.trace(), job.graph.n_vertices
        values, stderr, report = job.finish(Forms(n * trace.values, n * trace.errors, trace.log_scale, trace.report))
    return Estimate(value=float(values[0]), stderr=float(stderr[0]), report=report)
