"""The lowest eigenpairs of a whole graph."""

import time
from dataclasses import replace

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.checks import real_number, whole_number
from fastbiharm._support.types import Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._job import Job
from fastbiharm.methods._spectrum import with_positive_peaks
from fastbiharm.problem._fields import Modes
from fastbiharm.results import Eigenpairs


def lowest_eigenpairs(
    graph: GraphLike,
    rank: int,
    *,
    residual_tol: float = 1e-8,
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Eigenpairs:
    """The `rank` smallest non-zero eigenpairs of Lφ = λMφ, over all components.

    It runs shift-invert block Lanczos where a sparse factor is cheap, and otherwise LOBPCG under multigrid.
    Repeated eigenvalues come as often as they occur. The result does not depend on `rng`.

    Parameters
    ----------
    rank : int
    residual_tol : float
        The bound on ‖Lφ - λMφ‖ / √λ in the norm of L⁺. An eigenvalue's relative error is about its square.
        ``report.estimated_error`` is the residual reached, which rounding can hold above this, up to 1e-4.

    Notes
    -----
    The other arguments are those of `edge_centrality`.

    Examples
    --------
    >>> fb.lowest_eigenpairs(fb.datasets.grid(3), 2).values.round(6).tolist()
    [1.0, 3.0]
    """
    rank = whole_number("rank", rank)
    tolerance = real_number("residual_tol", residual_tol, 0, 1)
    with Job.start(graph, mass=mass, rng=rng, n_jobs=n_jobs, progress=progress) as job:
        n = job.graph.n_vertices
        most = n - len(job.components.sizes)
        if rank > most:
            raise InputError(f"rank={rank} is more than the {most} non-zero eigenvalues of this graph")
        memory.require(8 * n * rank, f"a rank of {rank} on {n:,} vertices", "lower the rank")
        found = list(job.answers(Modes(rank, tolerance)))
        values = np.concatenate([spectrum.values for _, spectrum in found])
        lowest = np.argsort(values, kind="stable")[:rank]
        owner = np.repeat(np.arange(len(found)), [len(spectrum.values) for _, spectrum in found])[lowest]
        vectors = np.zeros((n, rank))
        for number in np.unique(owner):
            members, spectrum = found[number]
            _place(spectrum.vectors, np.asarray(members), np.flatnonzero(owner == number), vectors)
    reports = [spectrum.report for _, spectrum in found]
    report = replace(
        reports[0],
        rank=rank,
        estimated_error=max(each.estimated_error for each in reports),
        iterations=sum(each.iterations for each in reports),
        seconds=time.perf_counter() - job.run.started,
    )
    return Eigenpairs(values=values[lowest], vectors=vectors, report=report)


def _place(own: np.ndarray, rows: np.ndarray, columns: np.ndarray, vectors: np.ndarray) -> None:
    """A component's first modes."""
    signed = with_positive_peaks(own[:, : len(columns)])
    if len(columns) == vectors.shape[1]:  # the usual case, in whole rows
        workers.put(vectors, rows, signed)
    else:
        vectors[np.ix_(rows, columns)] = signed
