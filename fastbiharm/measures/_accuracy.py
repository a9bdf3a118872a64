"""Errors of scores against exact values."""

from typing import Any

import numpy as np

from fastbiharm._support.checks import real_array, whole_number
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import same_graph
from fastbiharm.measures._edges import edge_forms
from fastbiharm.measures._job import Job
from fastbiharm.measures._vertices import vertex_forms
from fastbiharm.methods._choice import Choice, checked_method, exact_seconds
from fastbiharm.methods._direct import Direct
from fastbiharm.methods._seam import Method, Query
from fastbiharm.results import Accuracy, EdgeScores, VertexScores

_ARGUMENTS = ("k", "kind", "mass", "log")


def check_accuracy(
    graph: Any,
    scores: EdgeScores | VertexScores,
    *,
    n_samples: int = 256,
    reference: Choice | EdgeScores | VertexScores | np.ndarray | None = None,
    rtol: float = 0.1,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Accuracy:
    """Compare scores with exact values, on a graph of any size.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
        The graph that was scored.
    scores : EdgeScores or VertexScores
        They remember their k, kind and mass. To check values of your own, use ``dataclasses.replace(scores,
        values=...)``.
    n_samples : int
        How many random values to solve for directly, where that is cheaper than an exact method for all of them.
        Closeness cannot be sampled, and always needs an exact method.
    reference : method, scores or array-like, optional
        A method to compute every value with, or the exact values themselves.
    rtol : float
        The relative error that ``within_rtol`` counts.
    """
    if not isinstance(scores, EdgeScores | VertexScores):
        raise InputError(f"scores must be EdgeScores or VertexScores, not {type(scores).__name__}")
    n_samples = whole_number("n_samples", n_samples)
    with Job.start(graph, scores.k, rtol, "exact", scores.mass, rng, n_jobs, progress) as job:
        if not same_graph(job.graph, scores._graph):
            raise InputError("these scores were computed on another graph")
        chosen, positions = np.arange(len(scores)), scores._positions()
        forms_of = edge_forms if isinstance(scores, EdgeScores) else vertex_forms
        if reference is None or isinstance(reference, str | Method):
            if reference is None and _sampling_is_cheaper(job, scores, n_samples):
                chosen = np.sort(np.random.default_rng(job.run.entropy).permutation(len(scores))[:n_samples])
                forms = forms_of(job.but(method=Direct()), scores.kind, positions[chosen])
            else:
                forms = forms_of(job.but(method=checked_method(reference or "exact")), scores.kind).at(positions)
            exact, _, report = job.finish(forms, scores.log)
            source = report.method
        else:
            exact, source = _given(reference, scores), "given"
    return _compare(scores.values[chosen], exact, scores.log, job.run.rtol, source)


def _sampling_is_cheaper(job: Job, scores: EdgeScores | VertexScores, n_samples: int) -> bool:
    if scores.kind == "closeness" or not job.solver._parts:
        return False
    system = job.solver._parts[0].with_mass(job.mass)
    everything = Query("edges", system.u, system.v)
    sample = Query("pairs", system.u[: min(n_samples, len(scores), 1024)], system.v)
    rival = Direct()._cost(system, job.k, sample, job.run.rtol, 0)
    return rival < exact_seconds(system, job.k, everything, rival)


def _given(reference: Any, scores: EdgeScores | VertexScores) -> np.ndarray:
    if isinstance(reference, EdgeScores | VertexScores):
        alike = all(np.array_equal(getattr(reference, name), getattr(scores, name)) for name in _ARGUMENTS)
        if not (alike and same_graph(reference._graph, scores._graph)):
            raise InputError("the reference has another graph, k, kind, mass or log than the scores")
        graph = scores._graph
        reference = reference._spread(max(graph.n_edges, graph.n_vertices))[scores._positions()]
    exact = real_array("reference", reference)
    if exact.shape != scores.values.shape or np.isnan(exact).any():
        raise InputError(f"the reference must have a value for each of the {len(scores)} scores")
    return exact


def _compare(estimates: np.ndarray, exact: np.ndarray, log: bool, rtol: float, source: str) -> Accuracy:
    from scipy.stats import spearmanr

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        errors = np.abs(np.expm1(estimates - exact) if log else estimates / exact - 1)
    errors = np.where(estimates == exact, 0, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
    errors = errors if len(errors) else np.zeros(1)
    varies = all(len(np.unique(side)) > 1 for side in (estimates, exact))
    median, p95, largest = np.quantile(errors, [0.5, 0.95, 1], method="higher").tolist()
    return Accuracy(
        median=median,
        p95=p95,
        max=largest,
        within_rtol=float(np.mean(errors <= rtol)),
        spearman=float(spearmanr(estimates, exact).statistic) if varies else np.nan,
        rtol=rtol,
        n_samples=len(exact),
        reference=source,
        estimates=estimates,
        exact=exact,
        _log=log,
    )
