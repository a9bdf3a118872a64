"""Coordinates whose Euclidean distances are k-harmonic distances."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastbiharm._embedding import Embedding
from fastbiharm._support import memory
from fastbiharm._support.checks import whole_number
from fastbiharm.errors import ConvergenceError
from fastbiharm.measures._job import Job, merged
from fastbiharm.methods._choice import Choice, fixed_width, place
from fastbiharm.methods._seam import EXACT, Query, System
from fastbiharm.results import Report

_SAMPLE = 20_000


def embed(
    graph: Any,
    k: float = 2,
    *,
    n_components: int | None = None,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Embedding:
    """Give each vertex a vector, so that Euclidean distances are the k-harmonic ones.

    Parameters
    ----------
    n_components : int, optional
        The number of dimensions, which waives the promise; a graph too small for it is padded with zeros. By
        default there are as many as keep the promise on the squared distances of edges and of random pairs.
    method : {"auto", "exact", "sketch", "dense"}, Sketch, LowRank or Dense
        "auto" is dense on small graphs and the sketch otherwise. `Dense` with `n_components` keeps the lowest modes.

    The other arguments are those of `edge_centrality`.
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        # Edges and far pairs are judged together, and each group must keep the promise on its own.
        job = job.but(run=job.run.branch(0, tighter=1.25), waived=job.waived or n_components is not None)
        vectors, log_scale, report = coordinates(job, n_components, _edges_and_pairs)
    graph = job.graph
    vectors = in_user_units(vectors, log_scale)
    return Embedding(vectors=vectors, vertices=graph.vertices, components=job.solver._component, k=job.k, report=report)


def coordinates(
    job: Job, n_components: int | None, judge: Callable[[System], Query], dtype: Any = np.float64
) -> tuple[np.ndarray, np.ndarray, Report]:
    """Vectors of moderate size, the logarithm of each row's true scale, and a report on the query from `judge`."""
    n, parts = job.graph.n_vertices, job.solver._parts
    width = fixed_width(job.method, None if n_components is None else whole_number("n_components", n_components))
    memory.require(12 * n * (width or 0), f"an embedding of shape ({n:,}, {width})", "lower n_components")
    found = []
    for number, part in enumerate(parts):
        system = part.with_mass(job.mass)
        found.append(place(system, job.k, judge(system), job.method, width, job.run.branch(number), part.minor))
    width = width or max((each.vectors.shape[1] for each in found), default=0)
    memory.require(8 * n * width, f"an embedding of shape ({n:,}, {width})", "set n_components")
    vectors, log_scale = np.zeros((n, width), dtype), np.zeros(n)
    for part, each in zip(parts, found, strict=True):
        vectors[part.members, : each.vectors.shape[1]] = each.vectors
        log_scale[part.members] = np.repeat(each.log_scale / 2, part.system.size)
    relative = found[0].forms.relative_errors() if found else np.zeros(0)
    report = job.report(merged([each.forms.report for each in found]), np.where(relative < EXACT, 0, relative))
    return vectors, log_scale, report


def in_user_units(vectors: np.ndarray, log_scale: np.ndarray) -> np.ndarray:
    if np.abs(log_scale).max(initial=0) > 330:
        raise ConvergenceError(
            "squared distances at this k overflow or underflow float64; rescale the weights or lower k"
        )
    vectors *= np.exp(log_scale)[:, None]
    return vectors


def rows_alone(system: System) -> Query:
    """Judges each vector against its own length, which is all that learning from the vectors needs."""
    return Query("diagonal", np.arange(0, system.n, max(system.n // _SAMPLE, 1), dtype=np.uint32))


def _edges_and_pairs(system: System) -> Query:
    rng, count = np.random.default_rng(0), min(len(system.u), _SAMPLE)
    edges, first = rng.choice(len(system.u), count, replace=False), rng.integers(system.n, size=count)
    second = first // system.size * system.size + (first + rng.integers(1, system.size, count)) % system.size
    return Query("pairs", *(np.r_[a[edges], b].astype(np.uint32) for a, b in ((system.u, first), (system.v, second))))
