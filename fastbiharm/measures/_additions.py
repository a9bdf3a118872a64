"""The edges whose addition lowers the Kirchhoff index most."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support import memory
from fastbiharm._support.checks import whole_number
from fastbiharm._support.types import LabelPairs, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import pair_keys
from fastbiharm.graph._edits import new_weights
from fastbiharm.graph._graph import edges_of, locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import Choice
from fastbiharm.methods._component import Component, by_component, every_component
from fastbiharm.methods.greedy import _search
from fastbiharm.methods.greedy._pool import Pool
from fastbiharm.methods.greedy._search import Candidates, Edge
from fastbiharm.methods.greedy._sketches import PROBES, Sketches
from fastbiharm.problem._decomposition import Decomposition
from fastbiharm.problem._forms import Forms
from fastbiharm.results import PairScores, Report

_DENSE_UP_TO = 1500  # vertices
_LEAST_SHARE = 1e-4  # of its first value, below which a gain has cancelled too far


def best_additions(
    graph: GraphLike,
    n_edges: int,
    *,
    weight: ArrayLike = 1,
    candidates: LabelPairs | None = None,
    rtol: float = 0.1,
    method: Choice = "auto",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> PairScores:
    """New edges that lower the Kirchhoff index most, within components, in the order of a greedy search.

    Each value is the exact drop, n·w·B²/(1 + wR), given the edges before it.

    Parameters
    ----------
    n_edges : int
    weight : float, or array-like with a value for each candidate
        The conductance of a new edge.
    candidates : array-like of shape (p, 2), optional
        The pairs of labels to choose from, by default all. Edges, repeats and pairs across components are passed over.
    method : {"auto", "exact", "dense", "sketch"}, Dense or Sketch
        An exact search tries every pair at each step, and "auto" does so up to 1,500 vertices. The sketch proposes
        some and solves for those, and usually gains over 98% as much.

    Notes
    -----
    The other arguments are those of `edge_centrality`. `rtol` has no effect, since the values are exact.

    References
    ----------
    Summers, Shames, Lygeros and Dörfler, "Topology design for optimal network coherence", ECC 2015.

    Examples
    --------
    >>> fb.best_additions(fb.datasets.grid(10), 1).pairs.tolist()
    [[1, 8]]
    """
    n_edges = whole_number("n_edges", n_edges, 0)
    with Job.start(graph, 2, rtol, method, None, rng, n_jobs, progress) as job:
        if job.policy.fixed is not None and job.policy.fixed.truncates:
            raise InputError("a search for edges takes method='auto', 'exact' or 'sketch'")
        areas, n_free = _everywhere(job, weight) if candidates is None else _among(job, candidates, weight)
        if n_edges > n_free:
            among = "within components" if candidates is None else "among the candidates"
            raise InputError(f"n_edges={n_edges} is more than the {n_free:,} edges that can be added {among}")
        searches = [_in_graph(job, *area, n_edges) for area in areas]
        job.run.progress.expect(n_edges)
        found = []
        for edge in itertools.islice(heapq.merge(*searches, key=lambda edge: -edge.gain), n_edges):
            found.append(edge)
            job.run.progress.advance()
        del searches
        ends = np.sort(np.array([(edge.first, edge.second) for edge in found], np.intp).reshape(-1, 2), axis=1)
        gains = _exact_gains(job.decomposition, ends, np.array([edge.weight for edge in found]))
        is_sketched = any(not _is_dense(job, component) for component, _, _ in areas)
        report = Report(method="sketch" if is_sketched else "dense", reason="a greedy search, with exact gains")
        values, stderr, report = finish(job, Forms(gains, np.zeros(n_edges), 0.0, report))
    return PairScores(values=values, stderr=stderr, report=report, k=2.0, kind="addition", _graph=job.graph, _ends=ends)


Area = tuple[Component, float, Candidates | None]  # where to search, and with what weights


def _everywhere(job: Job, weight: ArrayLike) -> tuple[list[Area], int]:
    if np.ndim(weight):
        raise InputError("weight must be one number, unless there are candidates")
    (common,) = new_weights(weight, 1, "weight")
    n_joined = sum(len(part.system.network.matrix.indices) // 2 for part in job.decomposition.parts)
    n_pairs = sum(size * (size - 1) // 2 for size in job.decomposition.sizes.tolist())
    areas: list[Area] = [(each, common / each.unit, None) for each in every_component(job.decomposition) if each.n > 2]
    return areas, n_pairs - n_joined


def _among(job: Job, candidates: LabelPairs, weight: ArrayLike) -> tuple[list[Area], int]:
    ends = locate_pairs(job.graph, candidates)
    weights = new_weights(weight, len(ends), "weight")
    keys = pair_keys(ends)
    component = job.decomposition.component[ends]
    is_free = (component[:, 0] == component[:, 1]) & (ends[:, 0] != ends[:, 1])
    is_free &= ~np.isin(keys, pair_keys(edges_of(job.graph).ends))
    heaviest_first = np.flatnonzero(is_free)[np.argsort(-weights[is_free], kind="stable")]
    free = np.sort(heaviest_first[np.unique(keys[heaviest_first], return_index=True)[1]])
    groups = by_component(job.decomposition, ends[free])
    return [(each, 1.0, Candidates(places, weights[free[own]] / each.unit)) for each, own, places in groups], len(free)


def _is_dense(job: Job, component: Component) -> bool:
    fixed = job.policy.fixed
    if component.part.system.minor or job.policy.only_exact:
        return True
    return component.n <= _DENSE_UP_TO if fixed is None else fixed.is_exact


def _in_graph(
    job: Job, component: Component, weight: float, candidates: Candidates | None, count: int
) -> Iterator[Edge]:
    """A component's search, in the graph's own positions and units."""
    if _is_dense(job, component):
        search = _search.dense(component, weight, candidates)
    else:
        n_probes = (job.policy.fixed and job.policy.fixed.width) or PROBES
        sketches = Sketches(component, n_probes, count, job.run.branch(component.part.number).entropy)
        search = _search.sketched(sketches, weight, candidates)
    members = component.members
    for edge in search:
        gain = component.n * edge.gain / component.unit
        yield Edge(gain, members[edge.first], members[edge.second], edge.weight * component.unit)


def _exact_gains(decomposition: Decomposition, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From a solve for each edge. Where earlier edges have taken nearly all of a gain, it is solved for again."""
    gains = np.empty(len(ends))
    n_sound = len(ends)
    for component, chosen, places in by_component(decomposition, ends):
        memory.require(8 * component.n * len(chosen), f"the potentials of {len(chosen):,} edges", "ask for fewer")
        x = component.potentials(places)
        pool = Pool(x[places[:, 0]] - x[places[:, 1]], x.T @ x)
        first_values = pool.h.diagonal().copy()
        scaled = weights[chosen] / component.unit
        for turn, position in enumerate(chosen):
            if pool.h[turn, turn] < _LEAST_SHARE * first_values[turn]:
                n_sound = min(n_sound, position)
                break
            gains[position] = component.n * pool.own_gains(scaled)[turn] / component.unit
            pool.add_edge(scaled[turn], turn)
    if n_sound < len(ends):
        graph = decomposition.graph
        changed = Decomposition(graph.with_edges(graph.vertices[ends[:n_sound]], weights[:n_sound]))
        gains[n_sound:] = _exact_gains(changed, ends[n_sound:], weights[n_sound:])
    return gains
