"""Circuits with fixed potentials and grounds, and what follows from them."""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support import memory
from fastbiharm._support.checks import real_array
from fastbiharm._support.spelling import argument
from fastbiharm._support.types import Labels, Mass
from fastbiharm.errors import InputError
from fastbiharm.graph import _vertex_values
from fastbiharm.graph._graph import edges_of
from fastbiharm.graph._vertex_values import VertexValues, label_at
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._job import NOTHING, Job
from fastbiharm.problem import _circuits
from fastbiharm.problem._estimates import EXACT
from fastbiharm.problem._fields import Fields
from fastbiharm.results import Circuit

_BALANCED = 1e-7  # of the currents of a piece, which their sum may be; float32 input rounds so
_BYTES_PER_VALUE = 48


def circuit(
    graph: GraphLike,
    *,
    currents: VertexValues | None = None,
    fixed: VertexValues | None = None,
    ground: VertexValues | None = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Circuit:
    """Solve the electrical circuit in which each edge's weight is its conductance.

    `currents`, `fixed` and `ground` each map labels to numbers, or are arrays in the order of ``graph.vertices``.
    The results are exact to about a millionth of their largest entry.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
    currents : mapping or array-like, optional
        The current that is fed in at each vertex. A negative one is drawn off. In a component with no fixed vertex and
        no ground, the currents must sum to zero, and the potentials then have the mean zero.
    fixed : mapping or array-like, optional
        Potentials that are held. In an array, NaN marks a vertex that is free.
    ground : mapping or array-like, optional
        Conductances to a potential of 0.

    Returns
    -------
    Circuit
        The potentials, the flows along the edges, and the current through each vertex.

    Examples
    --------
    >>> result = fb.circuit(fb.datasets.grid(4), fixed={0: 3, 3: 0})
    >>> result.potentials.round(6).tolist(), result.flows.round(6).tolist()
    ([3.0, 2.0, 1.0, 0.0], [1.0, 1.0, 1.0])
    """
    with Job.start(graph, rng=0, n_jobs=n_jobs, progress=progress) as job:
        graph = job.graph
        fed = _vertex_values.summed(graph, "currents", currents)
        leak = _vertex_values.summed(graph, "ground", ground, may_be_negative=False)
        is_fixed, held = _vertex_values.fixed_values(graph, "fixed", fixed)
        _require_a_way_out(job, fed, is_fixed | (leak > 0))
        level = _level(job, is_fixed, held, leak > 0)
        values = np.where(is_fixed[:, None], held - level, 0)
        found = solved(job, _circuits.Circuit(is_fixed, values, fed[:, None], leak, judges_flows=True))
        is_lone = (job.components.size_at == 1) & (leak > 0) & ~is_fixed
        x = found.values[:, 0]
        x[is_lone] = fed[is_lone] / leak[is_lone]
        u, v = edges_of(graph).ends.T
        drops = x[u] - x[v]
        if found.remainder is not None:
            drops += found.remainder[u, 0] - found.remainder[v, 0]
        flows = graph.weights * drops
    potentials = np.where(is_fixed, held[:, 0], x + level[:, 0])
    forward, backward, n = np.maximum(flows, 0), np.maximum(-flows, 0), graph.n_vertices
    leaving = np.bincount(u, forward, n) + np.bincount(v, backward, n) + np.maximum(leak * potentials, 0)
    entering = np.bincount(v, forward, n) + np.bincount(u, backward, n) + np.maximum(-leak * potentials, 0)
    through = np.maximum(leaving, entering)
    return Circuit(potentials=potentials, flows=flows, through=through, report=found.report, _graph=graph)


def hitting_times(
    graph: GraphLike, targets: Labels, *, n_jobs: int | None = -1, progress: bool | None = None
) -> np.ndarray:
    """For each vertex, the expected number of steps until a random walk from it first reaches one of the `targets`.

    The walk takes each edge in proportion to its weight. The time is infinite where no target can be reached.

    Examples
    --------
    >>> fb.hitting_times(fb.datasets.grid(5), [0, 4]).round(6).tolist()
    [0.0, 3.0, 4.0, 3.0, 0.0]
    """
    with Job.start(graph, mass="degree", rng=0, n_jobs=n_jobs, progress=progress) as job:
        assert job.mass is not None
        positions = _vertex_values.listed(job.graph, "targets", targets)
        if not len(positions):
            raise InputError("targets is empty")
        is_target, zeros = _vertex_values.held(job.graph, "targets", positions, np.zeros((len(positions), 1)))
        can_reach = _is_joined_to(job, is_target)
        currents = np.where(can_reach, job.mass, 0)[:, None]
        found = solved(replace(job, mass=None), _circuits.Circuit(is_target, zeros, currents, zeros[:, 0]))
    return np.where(can_reach, found.values[:, 0], np.inf)


def interpolate(
    graph: GraphLike,
    known: Labels,
    values: ArrayLike,
    k: int = 2,
    *,
    mass: Mass = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> np.ndarray:
    """The smoothest values at all vertices that agree with the known ones: those with the least x·Lᵏx.

    A component that has no known vertex gets zeros.

    Parameters
    ----------
    graph : Graph, LaplacianSolver, or anything that `as_graph` takes
    known : array-like of shape (p,)
        Vertex labels.
    values : array-like of shape (p,) or (p, d)
    k : {1, 2}
        1 is harmonic. It stays within the range of the values, but has a spike at each known vertex. 2 is biharmonic,
        which bends smoothly through them, like a thin plate, and may overshoot.
    mass : None, "degree", "area" or array-like of shape (n,)
        With a mass M, k = 2 minimizes x·LM⁻¹Lx. "area" makes the result independent of how a surface is meshed.

    Returns
    -------
    ndarray of shape (n,) or (n, d)

    References
    ----------
    Jacobson, Tosun, Sorkine and Zorin, "Mixed finite elements for variational surface modeling", 2010.

    Examples
    --------
    >>> fb.interpolate(fb.datasets.grid(5), [0, 4], [0, 8], k=1).round(6).tolist()
    [0.0, 2.0, 4.0, 6.0, 8.0]
    """
    if k not in (1, 2):
        raise InputError(f"k must be 1 or 2, not {k!r}")
    given = real_array("values", values)
    with Job.start(graph, mass=mass if k == 2 else None, rng=0, n_jobs=n_jobs, progress=progress) as job:
        positions, n = _vertex_values.listed(job.graph, "known", known), job.graph.n_vertices
        if given.ndim not in (1, 2) or len(given) != len(positions) or not given.size:
            raise InputError(
                f"values must have a row for each of {len(positions)} known vertices, not shape {given.shape}"
            )
        rows = given.reshape(len(given), -1)
        memory.require(_BYTES_PER_VALUE * n * rows.shape[1], f"{rows.shape[1]:,} columns", "pass fewer at once")
        is_fixed, held = _vertex_values.held(job.graph, "values", positions, rows)
        level = _level(job, is_fixed, held, np.zeros(n, bool))
        offsets = np.where(is_fixed[:, None], held - level, 0)
        if k == 1:
            found = solved(job, _circuits.Circuit(is_fixed, offsets, np.zeros_like(held), np.zeros(n)))
        else:
            found = solved(job, _circuits.Biharmonic(is_fixed, offsets))
    return np.where(is_fixed[:, None], held, found.values + level).reshape(n, *given.shape[1:])


def solved(job: Job, question: _circuits.Boundary) -> Fields:
    """On the whole graph. Components that the question does not concern keep its values."""
    x, remainder = question.values.copy(), None
    answers = list(job.answers(question))
    for members, found in answers:
        x[members] = found.values
        if found.remainder is not None:
            remainder = np.zeros_like(x) if remainder is None else remainder
            remainder[members] = found.remainder
    error = max((found.error for _, found in answers), default=0.0)
    report = answers[0][1].report if answers else NOTHING
    seconds = time.perf_counter() - job.run.started
    report = replace(report, estimated_error=error if error > EXACT else 0.0, seconds=seconds)
    return Fields(x, error, report, remainder=remainder)


def _is_joined_to(job: Job, is_listed: np.ndarray) -> np.ndarray:
    component = job.components.labels
    return np.bincount(component, is_listed)[component] > 0


def _level(job: Job, is_fixed: np.ndarray, values: np.ndarray, is_grounded: np.ndarray) -> np.ndarray:
    """For each vertex, a potential to measure from: the fixed one nearest to zero, unless its component has a ground.

    The drops between potentials such as 1e9 and 1e9 + 1 then keep their digits.
    """
    component, count = job.components.labels[is_fixed], len(job.components.sizes)
    low, high = np.full((2, count, values.shape[1]), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, component, values[is_fixed])
    np.maximum.at(high, component, values[is_fixed])
    level = np.where(np.isfinite(low), np.clip(0, low, high), 0)
    level[job.components.labels[is_grounded]] = 0
    return level[job.components.labels]


def _require_a_way_out(job: Job, currents: np.ndarray, is_way_out: np.ndarray) -> None:
    component = job.components.labels
    net, gross = np.bincount(component, currents), np.bincount(component, np.abs(currents))
    is_trapped = (np.abs(net) > _BALANCED * gross)[component] & ~_is_joined_to(job, is_way_out)
    if is_trapped.any():
        vertex = np.where(is_trapped, np.abs(currents), 0).argmax()
        raise InputError(
            f"the current at the vertex {label_at(job.graph, vertex)!r} has no way out: those of its component sum to "
            f"{net[component[vertex]]:g}; make them sum to 0, or name a vertex of that component in "
            f"{argument('fixed')} or {argument('ground')}"
        )
