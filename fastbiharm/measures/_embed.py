"""Coordinates whose Euclidean distances are k-harmonic distances."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastbiharm._embedding import Embedding
from fastbiharm._support import memory
from fastbiharm._support.checks import warn, whole_number
from fastbiharm._support.types import Mass, Seed
from fastbiharm.errors import AccuracyWarning, ConvergenceError
from fastbiharm.graph._graph import labels_of
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._finish import completed
from fastbiharm.measures._job import Job, leading
from fastbiharm.methods._choice import Choice, place
from fastbiharm.problem._forms import EXACT, Forms
from fastbiharm.problem._queries import Diagonal, PlainQuery, SampledPairs
from fastbiharm.problem._system import System
from fastbiharm.results import Report

_NEGLIGIBLE = 0.01  # of the vertices; rounding in so small a part brings a warning, and no refusal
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
        components=job.decomposition.component.copy(),
        k=job.k,
        report=report,
        _aliases=(labels, vertex_of) if len(labels) > graph.n_vertices else None,
    )


def coordinates(
    job: Job, n_components: int | None, judge: Callable[[System], PlainQuery], *, in_units: bool = True
) -> tuple[np.ndarray, Report]:
    """Vectors, and a report on the query from `judge`. Unless `in_units`, each component has a scale of its own."""
    n = job.graph.n_vertices
    parts = job.decomposition.parts
    width = job.policy.width(None if n_components is None else whole_number("n_components", n_components))
    memory.require(12 * n * (width or 0), f"an embedding of shape ({n:,}, {width})", "lower n_components")
    found = []
    for part in parts:
        system = part.with_mass(job.mass)
        run = job.run.branch(part.number)
        if system.n < _NEGLIGIBLE * n:
            run = replace(run, leniency=np.inf)
        found.append(place(system, job.k, judge(system), job.policy, width, run))
    width = width or max((each.vectors.width for each in found), default=0)
    memory.require(8 * n * width, f"an embedding of shape ({n:,}, {width})", "set n_components")
    if in_units and any(np.abs(each.log_scale / 2).max() > _MAX_LOG_SCALE for each in found):
        raise ConvergenceError(
            "squared distances at this k overflow or underflow float64; rescale the weights or lower k"
        )
    vectors = np.zeros((n, width), np.float64 if in_units else np.float32)
    for part, each in zip(parts, found, strict=True):
        each.vectors.write(
            vectors, part.members, np.exp(each.log_scale / 2) if in_units else np.ones(part.system.copies)
        )
    judged = leading([each.forms for each in found])
    if not job.waived and any(_has_lost_digits(each.forms, job.run.rtol) for each in found[1:]):
        warn("rounding cost digits: in a small component, some distances may be off by more than rtol", AccuracyWarning)
    relative = judged.relative_errors()
    return vectors, completed(job, judged, np.where(relative < EXACT, 0, relative))


def _has_lost_digits(forms: Forms, rtol: float) -> bool:
    return forms.n_lost > 0 or (not forms.sampled and bool((forms.relative_errors() > rtol).any()))


def rows_alone(system: System) -> PlainQuery:
    """Judges each vector against its own length, which is all that learning from the vectors needs."""
    return Diagonal(np.arange(0, system.n, max(system.n // _SAMPLE, 1), dtype=np.uint32))


def _edges_and_pairs(system: System) -> PlainQuery:
    rng = np.random.default_rng(0)
    count = min(len(system.u), _SAMPLE)
    edges = rng.choice(len(system.u), count, replace=False)
    first = rng.integers(system.n, size=count)
    second = first // system.size * system.size + (first + rng.integers(1, system.size, count)) % system.size
    return SampledPairs(
        np.r_[system.u[edges], first].astype(np.uint32), np.r_[system.v[edges], second].astype(np.uint32)
    )
