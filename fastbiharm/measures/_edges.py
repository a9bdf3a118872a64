"""Scores of edges."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastbiharm._support.checks import one_of, warn, whole_number
from fastbiharm.errors import AccuracyWarning, InputError
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import Choice
from fastbiharm.methods._direct import Direct
from fastbiharm.methods._seam import EXACT, Forms
from fastbiharm.results import EdgeScores

KINDS = ("squared_distance", "flow", "current", "deletion")
# Each kind is H_k² times n and w to these powers, and for "deletion", over 1 - wR.
_POWERS = {"squared_distance": (0, 0), "flow": (1, 1), "current": (1, 2), "deletion": (1, 1), "down_laplacian": (0, 1)}


def edge_centrality(
    graph: Any,
    k: float = 2,
    *,
    kind: str = "squared_distance",
    log: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """Score every edge by its squared k-harmonic distance, H_k² = bᵀ(L⁺)ᵏb.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
    k : float
        Any real power: 1 is effective resistance, 2 the biharmonic distance.
    kind : {"squared_distance", "flow", "current", "deletion"}
        H_k²; n·w·H_k², the paper's squared flow; n·w²·H_k² (Yi et al. 2018); or n·w·B²/(1 - wR), the rise in the
        Kirchhoff index if the edge is deleted, which needs k = 2 and is infinite on bridges. n is the size of the
        edge's component.
    log : bool
        Give natural logarithms, which do not overflow at a large k. ``stderr`` is then that of the logarithm.
    rtol : float
        The promise: for 19 seeds in 20, at least 95% of the values lie within this relative error.
    method : {"auto", "exact", "sketch", "elimination", "dense"}, Sketch, LowRank, Elimination or Dense
        "auto" is the cheapest that keeps the promise, and "exact" the cheapest exact one, for each component.
    mass : None, "degree" or array-like of shape (n,)
        A positive vertex mass M, which makes the modes those of Lφ = λMφ.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result, whatever `n_jobs`.
    n_jobs : int
        Threads; -1 is one for each core.
    progress : bool, optional
        By default a bar appears on a terminal or in a notebook once a job is long.

    Returns
    -------
    EdgeScores
        In the order of ``graph.edges``.

    Raises
    ------
    ConvergenceError
        If the promise cannot be kept.
    """
    _check_kind(kind, k, mass)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return _scores(job, edge_forms(job, kind), kind, log)


def down_laplacian_diagonal(
    graph: Any,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """The diagonal of the pseudoinverse of the down Laplacian DᵀD, with D = ∂W^(1/2). It equals w·B².

    The sketch gives it as a Hutchinson estimate of the squared row norms of D⁺, with low modes deflated.
    The arguments are those of `edge_centrality`.
    """
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        return _scores(job, edge_forms(job, "down_laplacian"), "down_laplacian", False)


def top_edges(
    graph: Any,
    n_edges: int,
    k: float = 2,
    *,
    kind: str = "squared_distance",
    log: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """The `n_edges` highest edges, best first, with exact values.

    Every edge is estimated, and then each that could be among the best is solved for directly. If hundreds tie
    within their errors, as in a lattice, it stops with an `AccuracyWarning`. The other arguments are those of
    `edge_centrality`.
    """
    _check_kind(kind, k, mass)
    n_edges = whole_number("n_edges", n_edges, 0)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        rough = edge_forms(job, kind)
        values, errors, n_edges = rough.values.copy(), rough.errors.copy(), min(n_edges, job.graph.n_edges)
        log_scale, is_open = rough.log_scale + np.zeros(len(values)), rough.relative_errors() > EXACT
        with np.errstate(divide="ignore"):
            logs = np.log(values) + log_scale
            ceiling = np.log(values * (1 + job.run.rtol) + 4 * errors) + log_scale
        contenders = np.flatnonzero(is_open)[np.argsort(-ceiling[is_open], kind="stable")]
        settled = np.sort(logs[~is_open])[::-1][:n_edges]
        solved, budget = 0, max(1024, 8 * n_edges)
        while n_edges:
            bar = settled[n_edges - 1] if len(settled) >= n_edges else -np.inf
            batch = contenders[solved : solved + max(32, n_edges - solved)]
            if not len(batch := batch[ceiling[batch] > bar]):
                break
            if solved >= budget:
                tied = int((ceiling[contenders[solved:]] > bar).sum())
                warn(
                    f"{tied:,} more edges are within their errors of the top; lower rtol to rank them", AccuracyWarning
                )
                break
            exact = edge_forms(job.but(method=Direct()), kind, batch)
            values[batch], errors[batch], log_scale[batch] = exact.values, exact.errors, exact.log_scale
            logs[batch], is_open[batch] = np.log(exact.values) + exact.log_scale, False
            settled, solved = np.sort(np.append(settled, logs[batch]))[::-1][:n_edges], solved + len(batch)
        best = np.flatnonzero(~is_open)[np.argsort(-logs[~is_open], kind="stable")[:n_edges]]
        report = replace(rough.report, reason=f"{rough.report.reason}; {solved} edges settled by direct solves")
        return _scores(job, Forms(values[best], errors[best], log_scale[best], report), kind, log, best)


def edge_forms(job: Job, kind: str, ids: np.ndarray | None = None) -> Forms:
    """The scores of all edges, or of those at `ids`."""
    chosen = slice(None) if ids is None else ids
    ends, weights = job.graph._edges.ends[chosen], job.graph.weights[chosen]
    if kind == "deletion":  # a quotient of two estimates, so each gets a part of the tolerance
        job = job.but(run=job.run.branch(0, tighter=1.5))
    forms = job.edges() if ids is None else job.pairs(*ends.T)
    size_power, weight_power = _POWERS[kind]
    if weight_power:
        factor = size_power * np.log(job.solver._component_size[ends[:, 0]]) + weight_power * np.log(weights)
        forms = replace(forms, log_scale=forms.log_scale + factor)
    if kind != "deletion":
        return forms

    on_cycle, job = ~job.graph.bridges[chosen], job.but(run=job.run.branch(1), k=1.0)
    slack = job.slack(on_cycle) if ids is None else job.pairs(*ends.T).slack(weights)
    values, errors = np.full(len(ends), np.inf), np.zeros(len(ends))
    values[on_cycle] = forms.values[on_cycle] / slack.values[on_cycle]
    errors[on_cycle] = values[on_cycle] * np.hypot(forms.relative_errors(), slack.relative_errors())[on_cycle]
    return Forms(values, errors, forms.log_scale - slack.log_scale, forms.report)


def _check_kind(kind: str, k: float, mass: Any) -> None:
    one_of("kind", kind, KINDS)
    if kind == "deletion" and k != 2:
        raise InputError(f"kind='deletion' is defined for k=2 only, not k={k!r}")
    if kind == "deletion" and mass is not None:
        raise InputError("kind='deletion' takes no mass")


def _scores(job: Job, forms: Forms, kind: str, log: bool, ids: np.ndarray | None = None) -> EdgeScores:
    values, stderr, report = job.finish(forms, log)
    arguments: dict[str, Any] = {"k": job.k, "kind": kind, "mass": job.mass_argument, "log": log}
    return EdgeScores(values=values, stderr=stderr, report=report, _graph=job.graph, _ids=ids, **arguments)
