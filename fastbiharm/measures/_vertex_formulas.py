"""The scores of vertices, each as its formula. `ids` are the vertices that are wanted, or None for all."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastbiharm._support import workers
from fastbiharm.measures import _current_flow
from fastbiharm.measures._job import Edges, Job
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._forms import Centered, Diagonal

_SUM_MARGIN = 1.2  # the terms of a sum may err together, and a few bad terms can spoil many sums


def closeness(job: Job, ids: np.ndarray | None) -> Estimates:
    """1 / Σ_t H_k²(v, t). With c_v the form of e_v - 1/n, that sum is n c_v + Σ_t c_t, whatever the mass."""
    component = job.components.labels
    size = job.components.size_at
    centered = job.tightened(_SUM_MARGIN).estimates(Centered(job.k, _chosen(job, None)), len(size))
    farness = _summed(job, centered, component, lambda c: size * c + np.bincount(component, c)[component])
    return farness.reciprocal().at(_chosen(job, ids))


def diagonal(job: Job, ids: np.ndarray | None) -> Estimates:
    """The diagonal of (L⁺)ᵏ."""
    chosen = _chosen(job, ids)
    return job.estimates(Diagonal(job.k, chosen), len(chosen))


def incident(job: Job, ids: np.ndarray | None) -> Estimates:
    """The sum of H_k² over a vertex's edges."""
    edges = _edges_at(job, ids)
    return _over_ends(job, edges, job.tightened(_SUM_MARGIN).squared_distances(edges, job.k)).at(_chosen(job, ids))


def current_flow(job: Job, ids: np.ndarray | None) -> Estimates:
    """The flow through a vertex, summed over all pairs: half of that on its edges, and half of its own pairs."""
    edges = _edges_at(job, ids)
    on_edges = _over_ends(job, edges, _current_flow.current_flow(job, edges))
    labels = job.components.labels
    people = np.ones(len(labels)) if job.population is None else job.population
    values = (on_edges.values + people * (np.bincount(labels, people)[labels] - people)) / 2
    return replace(on_edges, values=values, errors=on_edges.errors / 2).at(_chosen(job, ids))


KINDS = {each.__name__: each for each in (closeness, diagonal, incident, current_flow)}


def _edges_at(job: Job, ids: np.ndarray | None) -> Edges:
    return job.edges(None if ids is None else np.flatnonzero(np.isin(job.edges().ends, ids).any(axis=1)))


def _over_ends(job: Job, edges: Edges, terms: Estimates) -> Estimates:
    def total(per_edge: np.ndarray) -> np.ndarray:
        return np.add(
            *workers.each(lambda end: np.bincount(end, per_edge, job.graph.n_vertices).astype(float), edges.ends.T)
        )

    if np.ndim(terms.log_scale) == 0:
        errors = total(terms.errors) if terms.errors.any() else np.zeros(job.graph.n_vertices)
        return replace(terms, values=total(terms.values), errors=errors, sampled=np.any(terms.sampled) & (errors > 0))
    return _summed(job, terms, job.components.labels[edges.ends[:, 0]], total)


def _chosen(job: Job, ids: np.ndarray | None) -> np.ndarray:
    return np.arange(job.graph.n_vertices) if ids is None else ids


def _summed(job: Job, terms: Estimates, owner: np.ndarray, total: Callable[[np.ndarray], np.ndarray]) -> Estimates:
    """A sum for each vertex, of terms from its own component, their `owner`. Their errors add."""
    common = np.full(job.graph.n_vertices, -np.inf)  # a scale for each component
    np.maximum.at(common, owner, terms.log_scale)
    common[np.isinf(common)] = 0
    factor = np.exp(terms.log_scale - common[owner])
    log_scale = common[job.components.labels]
    values = total(terms.values * factor)
    errors = total(terms.errors * factor)
    sampled = total(np.where(terms.sampled, factor, 0)) > 0
    return replace(terms, values=values, errors=errors, log_scale=log_scale, sampled=sampled)
