"""The scores of vertices, each as its formula. `ids` are the vertices that are wanted, or None for all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastbiharm.measures import _current_flow
from fastbiharm.measures._job import Edges, Job
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._queries import Centered, Diagonal

_SUM_MARGIN = 1.2  # the terms of a sum may err together, and a few bad terms can spoil many sums


def closeness(job: Job, ids: np.ndarray | None) -> Forms:
    """1 / Σ_t H_k²(v, t). With c_v the form of e_v - 1/n, that sum is n c_v + Σ_t c_t, whatever the mass."""
    component = job.decomposition.component
    size = job.decomposition.component_size
    centered = job.tightened(_SUM_MARGIN).at_vertices(Centered, _chosen(job, None), job.k)
    farness = _summed(job, centered, component, lambda c: size * c + np.bincount(component, c)[component])
    return farness.reciprocal().at(_chosen(job, ids))


def diagonal(job: Job, ids: np.ndarray | None) -> Forms:
    """The diagonal of (L⁺)ᵏ."""
    return job.at_vertices(Diagonal, _chosen(job, ids), job.k)


def incident(job: Job, ids: np.ndarray | None) -> Forms:
    """The sum of H_k² over a vertex's edges."""
    edges = _edges_at(job, ids)
    return _over_ends(job, edges, job.tightened(_SUM_MARGIN).squared_distances(edges, job.k)).at(_chosen(job, ids))


def current_flow(job: Job, ids: np.ndarray | None) -> Forms:
    """The flow through a vertex, summed over all pairs: half of that on its edges, and half of its own n - 1 pairs."""
    edges = _edges_at(job, ids)
    on_edges = _over_ends(job, edges, _current_flow.current_flow(job, edges))
    values = (on_edges.values + job.decomposition.component_size - 1) / 2
    return replace(on_edges, values=values, errors=on_edges.errors / 2).at(_chosen(job, ids))


KINDS = {each.__name__: each for each in (closeness, diagonal, incident, current_flow)}


def _edges_at(job: Job, ids: np.ndarray | None) -> Edges:
    return job.edges(None if ids is None else np.flatnonzero(np.isin(job.edges().ends, ids).any(axis=1)))


def _over_ends(job: Job, edges: Edges, terms: Forms) -> Forms:
    def total(per_edge: np.ndarray) -> np.ndarray:
        return np.bincount(edges.ends.ravel(), np.repeat(per_edge, 2), job.graph.n_vertices).astype(float)

    return _summed(job, terms, job.decomposition.component[edges.ends[:, 0]], total)


def _chosen(job: Job, ids: np.ndarray | None) -> np.ndarray:
    return np.arange(job.graph.n_vertices) if ids is None else ids


def _summed(job: Job, terms: Forms, owner: np.ndarray, total: Callable[[np.ndarray], np.ndarray]) -> Forms:
    """A sum for each vertex, of terms from its own component, their `owner`. Their errors add."""
    common = np.zeros(job.graph.n_vertices)  # a scale for each component
    common[owner] = terms.log_scale
    factor = np.exp(terms.log_scale - common[owner])
    log_scale = common[job.decomposition.component]
    values = total(terms.values * factor)
    errors = total(terms.errors * factor)
    sampled = total(np.where(terms.sampled, factor, 0)) > 0
    return replace(terms, values=values, errors=errors, log_scale=log_scale, sampled=sampled)
