"""Scores of edges."""

import numpy as np

from fastbiharm._support.checks import whole_number
from fastbiharm._support.types import Mass, Seed
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._edge_formulas import checked_kind, down_laplacian
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import Job
from fastbiharm.measures._top import highest
from fastbiharm.methods._policy import Choice
from fastbiharm.problem._estimates import Estimates
from fastbiharm.results import EdgeScores


def edge_centrality(
    graph: GraphLike,
    k: float = 2,
    *,
    kind: str = "squared_distance",
    log: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """Score every edge by its squared k-harmonic distance, H_k² = bᵀ(L⁺)ᵏb.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
    k : float
        Any real power: 1 is effective resistance, 2 the biharmonic distance.
    kind : {"squared_distance", "flow", "current", "deletion", "current_flow"}
        H_k²; n·w·H_k², the paper's squared flow; n·w²·H_k² (Yi et al. 2018); or n·w·B²/(1 - wR), the rise in the
        Kirchhoff index if the edge is deleted, which needs k = 2 and is infinite on bridges. n is the size of the
        edge's component. The last is `edge_current_flow_betweenness`.
    log : bool
        Give natural logarithms, which do not overflow at a large k. ``stderr`` is then that of the logarithm.
    rtol : float
        The promise: for 19 seeds in 20, at least 95% of the values lie within this relative error.
    method : {"auto", "exact", "sketch", "elimination", "dense"}, Sketch, LowRank, Elimination or Dense
        "auto" is the cheapest that keeps the promise, and "exact" the cheapest exact one, for each component.
    mass : None, "degree", "area" or array-like of shape (n,)
        A positive vertex mass M, which makes the modes those of Lφ = λMφ. "area" is for meshes.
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

    References
    ----------
    Black, Lin, Wong and Nayyeri, "Biharmonic distance of graphs and its higher-order variants", ICML 2024.

    Examples
    --------
    >>> fb.edge_centrality(fb.datasets.grid(4)).values.round(6).tolist()
    [0.75, 1.0, 0.75]
    """
    formula = checked_kind(kind, k, mass)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return edge_scores(job, formula(job, job.edges()), kind, log=log)


def down_laplacian_diagonal(
    graph: GraphLike,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """The diagonal of the pseudoinverse of the down Laplacian DᵀD, with D = ∂W^(1/2). It equals w·B².

    The sketch gives it as a Hutchinson estimate of the squared row norms of D⁺, with low modes deflated.
    The arguments are those of `edge_centrality`.

    References
    ----------
    Theorem 3.1 of Black, Lin, Wong and Nayyeri, ICML 2024.

    Examples
    --------
    >>> fb.down_laplacian_diagonal(fb.datasets.grid(4)).values.round(6).tolist()
    [0.75, 1.0, 0.75]
    """
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        return edge_scores(job, down_laplacian(job, job.edges()), "down_laplacian")


def top_edges(
    graph: GraphLike,
    n_edges: int,
    k: float = 2,
    *,
    bridges: bool = True,
    kind: str = "squared_distance",
    log: bool = False,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> EdgeScores:
    """The `n_edges` highest edges, best first, with exact values.

    Every edge is estimated, more closely if very many contend, and then each that could be among the best is solved
    for directly. If a thousand tie, as in a lattice, it stops with an `AccuracyWarning`. A `LaplacianSolver` that
    has just scored every edge with the same arguments and seed does not do so again.

    Bridges tie at k = 1 and under deletion, and those that part most pairs of vertices then come first.
    ``bridges=False`` leaves them out. The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> fb.top_edges(fb.datasets.grid(4), 1).edges.tolist()
    [[1, 2]]
    """
    formula = checked_kind(kind, k, mass)
    n_edges = whole_number("n_edges", n_edges, 0)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        best, estimates = highest(job, formula, n_edges, bridges=bridges)
        return edge_scores(job, estimates, kind, log=log, ids=best)


def edge_scores(
    job: Job, estimates: Estimates, kind: str, *, log: bool = False, ids: np.ndarray | None = None
) -> EdgeScores:
    values, stderr, report = finish(job, estimates, log=log)
    return EdgeScores(
        values=values,
        stderr=stderr,
        report=report,
        k=job.k,
        kind=kind,
        mass=job.mass_argument,
        log=log,
        _graph=job.graph,
        _population=job.population,
        _ids=ids,
    )
