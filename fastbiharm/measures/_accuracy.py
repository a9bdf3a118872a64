"""Errors of scores against exact values."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import real_array, whole_number
from fastbiharm._support.types import Seed
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import same_graph
from fastbiharm.io._convert import GraphLike, as_graph
from fastbiharm.measures import _edge_formulas, _pairs, _vertex_formulas
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import exact_seconds
from fastbiharm.methods._dense import SMALL
from fastbiharm.methods._direct import Direct, solve_cost
from fastbiharm.methods._method import Options
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.problem._exponent import half_power
from fastbiharm.problem._forms import AllEdges
from fastbiharm.results import (
    Accuracy,
    EdgeScores,
    PairScores,
    Report,
    VertexScores,
    graph_of,
    pairs_of,
    population_of,
    positions_of,
)

AnyScores: TypeAlias = EdgeScores | VertexScores | PairScores

_MOST_COSTED = 1024  # samples; beyond this the choice stays as it is
_ARGUMENTS = ("k", "kind", "mass", "log")


def check_accuracy(
    graph: GraphLike,
    scores: AnyScores | ArrayLike,
    *,
    k: float | None = None,
    n_samples: int = 256,
    reference: Choice | AnyScores | np.ndarray | None = None,
    rtol: float = 0.1,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Accuracy:
    """Compare scores with exact values, on a graph of any size.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
        The graph that was scored.
    scores : EdgeScores, VertexScores, PairScores or array-like of shape (m,)
        Scores remember their k, kind and mass. A plain array holds your own H_k² for ``graph.edges``.
    k : float, optional
        The power of a plain array.
    n_samples : int
        How many random values to solve for directly, where that is cheaper than an exact method for all of them.
        Closeness cannot be sampled, and always needs an exact method.
    reference : method, scores or array-like, optional
        A method to compute every value with, or the exact values themselves.
    rtol : float
        The relative error that ``within_rtol`` counts. For cosines, all errors are absolute.

    Examples
    --------
    >>> graph = fb.datasets.grid(4)
    >>> fb.check_accuracy(graph, fb.edge_centrality(graph)).within_rtol
    1.0
    """
    if not isinstance(scores, AnyScores):
        scores = _as_scores(graph, scores, k)
    elif k not in (None, scores.k):
        raise InputError(f"these scores have k={scores.k:g}, not k={k!r}")
    n_samples = whole_number("n_samples", n_samples)
    with Job.start(graph, scores.k, rtol, "exact", scores.mass, rng, n_jobs, progress) as job:
        if not same_graph(job.graph, graph_of(scores)):
            raise InputError("these scores were computed on another graph")
        job = replace(job, population=population_of(scores))
        chosen = np.arange(len(scores))
        if reference is None or isinstance(reference, str | Options):
            is_sampled = reference is None and _sampling_is_cheaper(job, scores, n_samples)
            if is_sampled:
                chosen = np.sort(np.random.default_rng(job.run.entropy).permutation(len(scores))[:n_samples])
            job = job.using(Policy(Direct()) if is_sampled else Policy.of(reference or "exact"))
            exact, report = _recomputed(job, scores, positions_of(scores)[chosen], is_sampled=is_sampled)
            source = report.method
        else:
            exact = _given(reference, scores)
            source = "given"
    return _compare(scores, chosen, exact, job.run.rtol, source)


def _as_scores(graph: GraphLike, values: ArrayLike, k: float | None) -> EdgeScores:
    if k is None:
        raise InputError(f"scores must be a result, or an array over the edges with its k, not {type(values).__name__}")
    whole = as_graph(graph)
    array = real_array("scores", values)
    if array.shape != (whole.n_edges,):
        raise InputError(f"expected a score for each of {whole.n_edges} edges, not shape {array.shape}")
    report = Report(method="given")
    return EdgeScores(
        values=array, stderr=np.zeros_like(array), report=report, k=k, kind="squared_distance", _graph=whole
    )


def _recomputed(job: Job, scores: AnyScores, ids: np.ndarray, *, is_sampled: bool) -> tuple[np.ndarray, Report]:
    if isinstance(scores, PairScores):
        ends, weights = pairs_of(scores)
        if weights is None and scores.kind == "addition":
            raise InputError("each of these gains depends on the edges added before it; check them with what_if")
        values, _, report = _pairs.scored(job, ends[ids], scores.kind, ids[:0] if weights is None else weights[ids])
        return values, report
    if isinstance(scores, EdgeScores):
        estimates = _edge_formulas.FORMULAS[scores.kind](job, job.edges(ids if is_sampled else None))
    else:
        estimates = _vertex_formulas.KINDS[scores.kind](job, ids if is_sampled else None)
    values, _, report = finish(job, estimates if is_sampled else estimates.at(ids), log=scores.log)
    return values, report


def _sampling_is_cheaper(job: Job, scores: AnyScores, n_samples: int) -> bool:
    if scores.kind == "closeness" or not job.graph.n_edges:
        return False
    if scores.kind == "current_flow" or isinstance(scores, PairScores):  # each value may take a solve of its own
        return len(scores) > n_samples
    laplacian = job.components.laplacian(job.components.largest, job.mass)
    if laplacian.n <= SMALL:
        return False
    rival = solve_cost(laplacian, half_power(job.k), min(n_samples, len(scores), _MOST_COSTED)).seconds
    return rival < exact_seconds(laplacian, AllEdges(job.k, laplacian.u, laplacian.v), rival)


def _given(reference: AnyScores | ArrayLike, scores: AnyScores) -> np.ndarray:
    if isinstance(reference, AnyScores):
        alike = all(np.array_equal(getattr(reference, name), getattr(scores, name)) for name in _ARGUMENTS)
        alike = alike and type(reference) is type(scores)
        if not (alike and same_graph(graph_of(reference), graph_of(scores))):
            raise InputError("the reference has another graph, k, kind, mass or log than the scores")
        if isinstance(scores, PairScores) and not (
            isinstance(reference, PairScores) and np.array_equal(pairs_of(reference)[0], pairs_of(scores)[0])
        ):
            raise InputError("the reference has other pairs than the scores")
        everywhere = np.full(max(positions_of(each).max(initial=0) for each in (reference, scores)) + 1, np.nan)
        everywhere[positions_of(reference)] = reference.values
        reference = everywhere[positions_of(scores)]
    exact = real_array("reference", reference)
    if exact.shape != scores.values.shape or np.isnan(exact).any():
        raise InputError(f"the reference must have a value for each of the {len(scores)} scores")
    return exact


def _ranks(values: np.ndarray) -> np.ndarray:
    """Ties share their mean rank. `scipy.stats` has this too, but is slow to import."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.where(np.isnan(values), np.nan, (counts.cumsum() - counts / 2)[group])


def _compare(scores: AnyScores, chosen: np.ndarray, exact: np.ndarray, rtol: float, source: str) -> Accuracy:
    estimates, log = scores.values[chosen], scores.log
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        errors = np.abs(np.expm1(estimates - exact) if log else estimates / exact - 1)
    if scores.kind == "cosine":
        errors = np.abs(estimates - exact)
    errors = np.where(estimates == exact, 0, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
    errors = errors if len(errors) else np.zeros(1)
    varies = all(len(np.unique(side)) > 1 for side in (estimates, exact))
    median, p95, largest = np.quantile(errors, [0.5, 0.95, 1], method="higher").tolist()
    return Accuracy(
        median=median,
        p95=p95,
        max=largest,
        within_rtol=float(np.mean(errors <= rtol)),
        spearman=float(np.corrcoef(_ranks(estimates), _ranks(exact))[0, 1]) if varies else np.nan,
        rtol=rtol,
        n_samples=len(exact),
        reference=source,
        estimates=estimates,
        exact=exact,
        _log=log,
    )
