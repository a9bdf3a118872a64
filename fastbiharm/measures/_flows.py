"""Potentials and flows between two vertices, and the cuts that they reveal."""

from typing import Any

import numpy as np

from fastbiharm.errors import ConvergenceError, InputError
from fastbiharm.graph._convert import as_graph
from fastbiharm.measures._job import Job
from fastbiharm.methods import _direct
from fastbiharm.methods._choice import Choice
from fastbiharm.methods._dense import Dense, spectral_forms
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._seam import EXACT, Query, System
from fastbiharm.methods._spectrum import SMALL, dense_spectrum
from fastbiharm.results import Cut


def potential(
    graph: Any,
    s: Any,
    t: Any,
    k: float = 2,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """(L⁺)^(k/2) (e_s - e_t) at each vertex, shape (n,). Its norm under the mass is H_k(s, t).

    At k = 2 it is the electrical potential of a unit current from `s` to `t`, which must be in one component.
    Nothing is sketched: `Dense` and `LowRank` use their modes, and every other method solves directly, usually to
    a millionth of the largest entry. The other arguments are those of `edge_centrality`.
    """
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return _potential(job, s, t)


def electrical_flow(
    graph: Any,
    s: Any,
    t: Any,
    k: float = 2,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Any = None,
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """w times the drop of `potential` along each edge, shape (m,): positive from an edge's first end to its second."""
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        return _potential(job, s, t, as_flows=True)


def sparse_cut(
    graph: Any,
    s: Any,
    t: Any,
    *,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Any = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Cut:
    """The sparsest cut between `s` and `t` among the level sets of their `potential`. Its vertices include `s`."""
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        graph, heights = job.graph, _potential(job, s, t)
        source, sink = graph._locate([s, t])
        if source == sink:
            raise InputError(f"a cut needs two different vertices, and both are {s!r}")
        members = np.flatnonzero(job.solver._component == job.solver._component[source])
    heights[source], heights[sink] = np.inf, -np.inf  # other vertices can tie with them
    order, n = members[np.argsort(-heights[members], kind="stable")], len(members)
    place = np.full(graph.n_vertices, n)
    place[order] = np.arange(n)
    ends = np.sort(place[graph._edges.ends], axis=1)
    crossing = np.cumsum(np.bincount(ends[:, 0], graph.weights, n + 1) - np.bincount(ends[:, 1], graph.weights, n + 1))
    sizes = np.arange(1, n)
    side = graph.vertices[np.sort(order[: np.argmin(crossing[: n - 1] / (sizes * (n - sizes))) + 1])]
    return Cut(vertices=side, isoperimetric_ratio=isoperimetric_ratio(graph, side))


def isoperimetric_ratio(graph: Any, vertices: Any) -> float:
    """Θ(S) = n·w(S, T) / (|S|·|T|), where T is the rest, and n the size, of the components that S meets."""
    graph = as_graph(graph)
    inside = np.zeros(graph.n_vertices, bool)
    inside[graph._locate(vertices)] = True
    size, n = int(inside.sum()), int(np.isin(graph.components, graph.components[inside]).sum())
    if size in (0, graph.n_vertices):
        raise InputError(f"a cut needs vertices on both sides, and this has {size} of {graph.n_vertices}")
    if size == n:
        return 0.0
    sides = inside[graph._edges.ends]
    return n * float(graph.weights[sides[:, 0] != sides[:, 1]].sum()) / (size * (n - size))


def _potential(job: Job, s: Any, t: Any, as_flows: bool = False) -> np.ndarray:
    """Flows are judged on their own, since beyond a faint link they are small differences of large potentials."""
    solver, ends = job.solver, job.graph._locate([s, t])
    name = "flow" if as_flows else "potential"
    result = np.zeros(job.graph.n_edges if as_flows else job.graph.n_vertices)
    if ends[0] == ends[1]:
        return result
    if solver._component[ends[0]] != solver._component[ends[1]]:
        raise InputError(f"{s!r} and {t!r} are in different components, so no current flows between them")
    part = solver._parts[solver._part_of[ends[0]]]
    system, (first, second) = part.with_mass(job.mass), solver._place[ends]
    values, log_scale, error = np.zeros(0), 0.0, np.inf
    by_modes = isinstance(job.method, Dense | LowRank) or system.copies > 1
    if by_modes or system.size <= SMALL:
        values, log_scale, error = _from_modes(job, system, first, second)
        if as_flows:
            values, loss = system.flows(values)
            error *= loss
    if error > EXACT and not by_modes:
        currents = np.zeros(system.n)
        currents[[first, second]] = 1, -1
        found = _direct.potentials(system, job.k / 2, currents, as_flows)
        values, log_scale = found.values, float(found.log_scale + system.log_unit(job.k / 2)[0])
        error = found.errors.max() / np.abs(values).max() if values.any() else np.inf
    if not error <= job.run.rtol / 10:
        raise ConvergenceError(f"float64 cannot resolve this {name} at k={job.k:g}; lower k, or clip the weights")
    if as_flows:
        log_scale += np.log(system.weight_unit[first // system.size])
    if abs(log_scale) > 650:
        raise ConvergenceError(f"at k={job.k:g} the {name} overflows or underflows float64; rescale the weights")
    result[part.edges if as_flows else part.members] = values * np.exp(log_scale)
    return result


def _from_modes(job: Job, system: System, first: int, second: int) -> tuple[np.ndarray, float, float]:
    """The potential is Z Zᵀb, for coordinates Z of half the power. Its norm is the form at k, which shows its error."""
    query = Query("pairs", np.array([first]), np.array([second]))
    if isinstance(job.method, LowRank):
        found = job.method._coordinates(system, job.k / 2, query, job.run)
        vectors, log_scale, error = found.vectors, found.log_scale, 0.0
    else:
        spectrum = dense_spectrum(system)
        vectors, log_scale = spectrum.coordinates(system, job.k / 2)
        error = spectral_forms(spectrum, system, job.k, query).relative_errors()[0]
    values, own = vectors @ (vectors[first] - vectors[second]), first // system.size
    values[np.arange(system.n) // system.size != own] = 0  # the components of a batch share their columns
    return values, log_scale[own], error
