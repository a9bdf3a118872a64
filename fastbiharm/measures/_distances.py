"""Distances between given vertices."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastbiharm._support import memory
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import Choice

_BYTES_PER_PAIR = 150


def distances(
    graph: Any,
    pairs: Any,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """The k-harmonic distance H_k of each pair, infinite across components.

    "auto" solves directly for a few pairs, which is exact, and sketches for many.

    Parameters
    ----------
    pairs : array-like of shape (p, 2)
        Vertex labels.
    squared : bool
        Give H_k². At k = 1 that is the effective resistance.

    The other arguments are those of `edge_centrality`.
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        first, second = job.graph._locate_pairs(pairs).T
        return _between(job, first, second, squared)


def distances_from(
    graph: Any,
    source: Any,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """H_k from the vertex `source` to every vertex, shape (n,). The other arguments are those of `distances`."""
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        n = job.graph.n_vertices
        return _between(job, job.graph._locate([source]).repeat(n), np.arange(n), squared)


def pairwise_distances(
    graph: Any,
    vertices: Any = None,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """The symmetric matrix of H_k among `vertices`, by default all. The other arguments are those of `distances`.

    Raises
    ------
    TooLargeError
        If the matrix would not fit in memory. `embed` answers for any pair without it.
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        chosen = np.arange(job.graph.n_vertices) if vertices is None else job.graph._locate(vertices)
        count = len(chosen)
        what = f"a {count:,} × {count:,} matrix of distances, itself {memory.describe(8 * count**2)},"
        memory.require(_BYTES_PER_PAIR * count**2 / 2, what, "pass fewer vertices, or use embed() and ask it for pairs")
        rows, columns = np.triu_indices(count, 1)
        matrix = np.zeros((count, count))
        matrix[rows, columns] = matrix[columns, rows] = _between(job, chosen[rows], chosen[columns], squared)
        return matrix


def _between(job: Job, first: np.ndarray, second: np.ndarray, squared: bool) -> np.ndarray:
    forms = job.pairs(first, second)
    if not squared:
        roots = np.sqrt(forms.values)
        errors = np.divide(forms.errors, 2 * roots, out=np.zeros_like(roots), where=roots > 0)
        forms = replace(forms, values=roots, errors=errors, log_scale=forms.log_scale / 2)
    return job.finish(forms)[0]
