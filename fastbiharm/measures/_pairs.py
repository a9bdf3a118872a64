"""Scores of pairs of vertices, whether edges or not."""

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import one_of
from fastbiharm._support.types import LabelPairs, Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph._edits import new_weights
from fastbiharm.graph._graph import locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._edge_formulas import QUOTIENT_MARGIN
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import Job
from fastbiharm.measures._similarity import cosines
from fastbiharm.methods._policy import Choice
from fastbiharm.problem._estimates import Estimates
from fastbiharm.results import PairScores, Report


def pair_scores(
    graph: GraphLike,
    pairs: LabelPairs,
    k: float = 2,
    *,
    kind: str = "squared_distance",
    weight: ArrayLike = 1,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> PairScores:
    """Score pairs of vertices. Across components a cosine is 0, and other scores are infinite.

    Parameters
    ----------
    pairs : array-like of shape (p, 2)
        Vertex labels.
    kind : {"squared_distance", "cosine", "addition"}
        "squared_distance" is H_k². "cosine" is that of the angle between the two vertices' vectors, as `embed` gives
        them; it predicts links well with ``mass="degree"``, and its `rtol` is an absolute error. "addition" is
        n·w·B²/(1 + wR), the drop in the Kirchhoff index if an edge joined the pair, and needs k = 2.
    weight : float or array-like of shape (p,)
        The conductance w of that edge.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> fb.pair_scores(fb.datasets.grid(4), [(0, 3), (0, 2)], kind="addition").values.round(3).tolist()
    [5.0, 3.667]
    """
    one_of("kind", kind, ("squared_distance", "cosine", "addition"))
    if kind == "addition" and (k != 2 or mass is not None):
        raise InputError("kind='addition' is defined for k=2 only, and takes no mass")
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        ends = locate_pairs(job.graph, pairs)
        weights = new_weights(weight, len(ends), "weight")
        values, stderr, report = scored(job.exact_if_few(len(ends)), ends, kind, weights)
    return PairScores(
        values=values,
        stderr=stderr,
        report=report,
        k=job.k,
        kind=kind,
        mass=job.mass_argument,
        _graph=job.graph,
        _ends=ends,
        _weights=weights if kind == "addition" else None,
    )


def scored(job: Job, ends: np.ndarray, kind: str, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, Report]:
    if kind == "cosine":
        return cosines(job, ends)
    return finish(
        job, addition(job, ends, weights) if kind == "addition" else job.between(ends[:, 0], ends[:, 1], job.k)
    )


def addition(job: Job, ends: np.ndarray, weights: np.ndarray) -> Estimates:
    """The drop in the Kirchhoff index if an edge is added: n w B² / (1 + wR)."""
    job = job.tightened(QUOTIENT_MARGIN)
    first, second = ends.T
    biharmonic = job.between(first, second, k=2)
    resistance = job.independent().between(first, second, k=1)
    resistance.values[np.isinf(resistance.values)] = 0  # so that across components, the quotient is infinite
    return biharmonic * job.components.size_at[first] * weights / (resistance * weights).plus_one()
