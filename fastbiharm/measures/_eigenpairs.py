"""The lowest eigenpairs of a whole graph."""

import time

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import real_number, whole_number
from fastbiharm._support.types import Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._job import Job
from fastbiharm.methods._spectrum import low_spectrum, with_positive_peaks
from fastbiharm.results import Eigenpairs, Report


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
    with Job.start(graph, 1, 0.1, "auto", mass, rng, n_jobs, progress) as job:
        n = job.graph.n_vertices
        parts = job.decomposition.parts
        most = n - len(job.decomposition.sizes)
        if rank > most:
            raise InputError(f"rank={rank} is more than the {most} non-zero eigenvalues of this graph")
        memory.require(8 * n * rank, f"a rank of {rank} on {n:,} vertices", "lower the rank")
        systems = [part.with_mass(job.mass) for part in parts]
        spectra = [low_spectrum(system, rank, tolerance, job.run.progress) for system in systems]

    found = [
        (spectrum.values * (system.weight_unit / system.mass_unit)[:, None]).ravel()
        for spectrum, system in zip(spectra, systems, strict=True)
    ]
    values = np.concatenate(found)
    starts = np.cumsum([0, *map(len, found)])
    lowest = np.argsort(values, kind="stable")[:rank]
    vectors = np.zeros((n, rank))
    owner = np.searchsorted(starts, lowest, side="right") - 1
    for i in np.unique(owner):
        system = systems[i]
        columns = np.flatnonzero(owner == i)
        copies, modes = np.divmod(lowest[columns] - starts[i], spectra[i].values.shape[1])
        if len(columns) == rank and system.copies == 1:  # the usual case, in whole rows
            vectors[parts[i].members] = spectra[i].vectors[:, :rank] / np.sqrt(system.mass_unit[0])
            continue
        for column, copy, mode in zip(columns, copies, modes, strict=True):
            own = slice(copy * system.size, (copy + 1) * system.size)
            vectors[parts[i].members[own], column] = spectra[i].vectors[own, mode] / np.sqrt(system.mass_unit[copy])
    report = Report(
        method="low_rank" if spectra[0].solver else "dense",
        solver=spectra[0].solver,
        reason=spectra[0].note.removesuffix("; "),
        rank=rank,
        estimated_error=max(spectrum.residual for spectrum in spectra),
        iterations=sum(spectrum.iterations for spectrum in spectra),
        seconds=time.perf_counter() - job.run.started,
    )
    return Eigenpairs(values=values[lowest], vectors=with_positive_peaks(vectors), report=report)
