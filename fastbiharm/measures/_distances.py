"""Distances between given vertices."""

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.types import Label, LabelPairs, Labels, Mass, Seed
from fastbiharm.graph._graph import locate, locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import Job
from fastbiharm.methods._policy import Choice

_BYTES_PER_PAIR = 150


def distances(
    graph: GraphLike,
    pairs: LabelPairs,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """The k-harmonic distance H_k of each pair, infinite across components.

    "auto" is exact for up to 32 pairs, and may sketch more. Even then, every squared distance is within a factor
    of 2, so none is falsely near zero.

    Parameters
    ----------
    pairs : array-like of shape (p, 2)
        Vertex labels.
    squared : bool
        Give H_k². At k = 1 that is the effective resistance.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    References
    ----------
    Lipman, Rustamov and Funkhouser, "Biharmonic distance", ACM Transactions on Graphics 29, 2010.

    Examples
    --------
    >>> fb.distances(fb.datasets.grid(4), [(0, 3)], k=1, squared=True).round(6).tolist()
    [3.0]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        first, second = locate_pairs(job.graph, pairs).T
        return _between(job, first, second, squared=squared)


def distances_from(
    graph: GraphLike,
    source: Label,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """H_k from the vertex `source` to every vertex, shape (n,). The other arguments are those of `distances`.

    Examples
    --------
    >>> fb.distances_from(fb.datasets.grid(4), 0, k=1, squared=True).round(6).tolist()
    [0.0, 1.0, 2.0, 3.0]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        n = job.graph.n_vertices
        return _between(job, locate(job.graph, [source]).repeat(n), np.arange(n), squared=squared)


def pairwise_distances(
    graph: GraphLike,
    vertices: Labels | None = None,
    k: float = 2,
    *,
    squared: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """The symmetric matrix of H_k among `vertices`, by default all. The other arguments are those of `distances`.

    Raises
    ------
    TooLargeError
        If the matrix would not fit in memory. `embed` answers for any pair without it.

    Examples
    --------
    >>> fb.pairwise_distances(fb.datasets.grid(4), [0, 2], k=1, squared=True).round(6).tolist()
    [[0.0, 2.0], [2.0, 0.0]]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        chosen = np.arange(job.graph.n_vertices) if vertices is None else locate(job.graph, vertices)
        count = len(chosen)
        what = f"a {count:,} × {count:,} matrix of distances, itself {memory.describe(8 * count**2)},"
        memory.require(_BYTES_PER_PAIR * count**2 / 2, what, "pass fewer vertices, or use embed() and ask it for pairs")
        rows, columns = np.triu_indices(count, 1)
        matrix = np.zeros((count, count))
        matrix[rows, columns] = matrix[columns, rows] = _between(job, chosen[rows], chosen[columns], squared=squared)
        return matrix


def _between(job: Job, first: np.ndarray, second: np.ndarray, *, squared: bool) -> np.ndarray:
    job = job.exact_if_few(len(first))
    estimates = job.between(first, second, job.k)
    return finish(job, estimates if squared else estimates.sqrt())[0]
