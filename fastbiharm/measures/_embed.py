"""Coordinates whose Euclidean distances are k-harmonic distances."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastbiharm._embedding import Embedding
from fastbiharm._support import memory
from fastbiharm._support.checks import warn, whole_number
from fastbiharm._support.sampling import stratified
from fastbiharm._support.spelling import argument
from fastbiharm._support.types import Mass, Seed
from fastbiharm.errors import AccuracyWarning, ConvergenceError
from fastbiharm.graph._graph import labels_of
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.measures._finish import completed
from fastbiharm.measures._job import Job, leading
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.problem._estimates import EXACT
from fastbiharm.problem._fields import Coordinates
from fastbiharm.problem._forms import Diagonal, Forms, SampledPairs
from fastbiharm.results import Report

_SAMPLE = 20_000
_GROUP_MARGIN = 1.12  # edges and far pairs are judged together, and each group must keep the promise on its own
_MAX_LOG_SCALE = 330  # the squares of larger coordinates come close to overflow


def embed(
    graph: GraphLike,
    k: float = 2,
    *,
    n_components: int | None = None,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Embedding:
    """Give each vertex a vector, so that Euclidean distances are the k-harmonic ones.

    Parameters
    ----------
    n_components : int, optional
        The number of dimensions, which waives the promise; a graph too small for it is padded with zeros. By
        default there are as many as keep the promise on the squared distances of edges and of random pairs,
        and put that of every pair within a factor of 2.
    method : {"auto", "exact", "sketch", "dense"}, Sketch, LowRank or Dense
        "auto" is dense on small graphs and the sketch otherwise. `Dense` with `n_components` keeps the lowest modes.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> fb.embed(fb.datasets.grid(4)).distances([(1, 2)]).round(6).tolist()
    [1.0]
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        job = job.tightened(_GROUP_MARGIN)
        if n_components is not None:
            job = job.without_promise()
        vectors, report = coordinates(job, n_components, _edges_and_pairs)
    graph = job.graph
    labels, vertex_of = labels_of(graph)
    return Embedding(
        vectors=vectors,
        vertices=graph.vertices,
        components=job.components.labels.copy(),
        k=job.k,
        report=report,
        _aliases=(labels, vertex_of) if len(labels) > graph.n_vertices else None,
    )


def coordinates(
    job: Job, n_components: int | None, judge: Callable[[Laplacian, float], Forms], *, in_units: bool = True
) -> tuple[np.ndarray, Report]:
    """Vectors, and a report on the values from `judge`. Unless `in_units`, each component has a scale of its own."""
    n = job.graph.n_vertices
    width = job.policy.width(None if n_components is None else whole_number("n_components", n_components))
    memory.require(
        12 * n * (width or 0), f"an embedding of shape ({n:,}, {width})", f"lower {argument('n_components')}"
    )
    is_exact = job.policy.only_exact or isinstance(job.policy.options, Dense)
    if is_exact and width is not None and width < job.components.sizes.max(initial=0) - 1:
        job = job.using(Policy(LowRank(width)))
    found = list(job.answers(Coordinates(job.k, width, judge)))
    width = width or max((each.columns.width for _, each in found), default=0)
    memory.require(8 * n * width, f"an embedding of shape ({n:,}, {width})", f"set {argument('n_components')}")
    if in_units and any(np.abs(each.log_scale / 2).max() > _MAX_LOG_SCALE for _, each in found):
        raise ConvergenceError(
            "squared distances at this k overflow or underflow float64; rescale the weights or lower k"
        )
    vectors = np.zeros((n, width), np.float64 if in_units else np.float32)
    for members, each in found:
        each.columns.write(vectors, np.asarray(members), np.exp(each.log_scale / 2) if in_units else np.ones(()))
    if not job.waived and any(len(each.judged.lost(10 * job.run.rtol)) for _, each in found[1:]):
        warn("rounding cost digits: in a small component, some distances may be off by more than rtol", AccuracyWarning)
    judged = leading([replace(each.judged, report=each.report) for _, each in found])
    relative = judged.relative_errors()
    return vectors, completed(job, judged, np.where(relative < EXACT, 0, relative))


def rows_alone(laplacian: Laplacian, k: float) -> Forms:
    """Judges each vector against its own length, which is all that learning from the vectors needs."""
    return Diagonal(k, stratified(laplacian.n, _SAMPLE).astype(np.uint32))


def _edges_and_pairs(laplacian: Laplacian, k: float) -> Forms:
    rng = np.random.default_rng(0)
    count = min(laplacian.m, _SAMPLE)
    edges = rng.choice(laplacian.m, count, replace=False)
    first = rng.integers(laplacian.n, size=count)
    second = (first + rng.integers(1, laplacian.n, count)) % laplacian.n
    return SampledPairs(
        k, *(np.r_[ends[edges], far].astype(np.uint32) for ends, far in ((laplacian.u, first), (laplacian.v, second)))
    )
