"""The edges whose addition lowers the Kirchhoff index most."""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support import blas, memory
from fastbiharm._support.checks import whole_number
from fastbiharm._support.spelling import option
from fastbiharm._support.types import LabelPairs, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import pair_keys
from fastbiharm.graph._edits import new_weights
from fastbiharm.graph._graph import edges_of, locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._finish import finish
from fastbiharm.measures._job import NOTHING, Job, Piece
from fastbiharm.measures._what_if import pair_potentials
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.methods.greedy._pool import Pool
from fastbiharm.problem._additions import Additions, Candidates, Edge
from fastbiharm.problem._components import Components
from fastbiharm.problem._estimates import Estimates
from fastbiharm.results import PairScores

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
        The pairs of labels to choose from, by default all that are no edges. A candidate that is an edge already would
        add a second line. Repeats and pairs across components are passed over.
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
        areas, n_free = (
            _everywhere(job, n_edges, weight) if candidates is None else _among(job, n_edges, candidates, weight)
        )
        if n_edges > n_free:
            among = "within components" if candidates is None else "among the candidates"
            raise InputError(f"{option(n_edges=n_edges)} is more than the {n_free:,} edges that can be added {among}")
        searches = [(piece, job.ask(piece, question)) for piece, question in areas]
        report = replace(searches[0][1].report if searches else NOTHING, reason="a greedy search, with exact gains")
        streams = [_in_graph(piece, search.edges) for piece, search in searches]
        job.run.progress.expect(n_edges)
        found = []
        with blas.on_one_thread():  # the searches run only now, as their edges are taken
            for edge in itertools.islice(heapq.merge(*streams, key=lambda edge: -edge.gain), n_edges):
                found.append(edge)
                job.run.progress.advance()
        del searches, streams
        ends = np.sort(np.array([(edge.first, edge.second) for edge in found], np.intp).reshape(-1, 2), axis=1)
        gains = _exact_gains(job.using(Policy()), ends, np.array([edge.weight for edge in found]))
        values, stderr, report = finish(job, Estimates(gains, np.zeros(n_edges), 0.0, report))
    return PairScores(values=values, stderr=stderr, report=report, k=2.0, kind="addition", _graph=job.graph, _ends=ends)


Area = tuple[Piece, Additions]


def _everywhere(job: Job, count: int, weight: ArrayLike) -> tuple[list[Area], int]:
    if np.ndim(weight):
        raise InputError("weight must be one number, unless there are candidates")
    (common,) = new_weights(weight, 1, "weight")
    sizes, ends = job.components.sizes, job.edges().ends
    n_joined = len(np.unique(pair_keys(ends))) if edges_of(job.graph).parallel else len(ends)
    n_pairs = sum(size * (size - 1) // 2 for size in sizes.tolist())
    one_of_each = np.unique(job.components.labels, return_index=True)[1][sizes > 2]
    areas = [(piece, Additions(count, common / piece.laplacian.weight_unit)) for piece in job.pieces(one_of_each)]
    return areas, n_pairs - n_joined


def _among(job: Job, count: int, candidates: LabelPairs, weight: ArrayLike) -> tuple[list[Area], int]:
    ends = locate_pairs(job.graph, candidates)
    weights = new_weights(weight, len(ends), "weight")
    component = job.components.labels[ends]
    usable = np.flatnonzero((component[:, 0] == component[:, 1]) & (ends[:, 0] != ends[:, 1]))
    heaviest_first = usable[np.argsort(-weights[usable], kind="stable")]
    free = np.sort(heaviest_first[np.unique(pair_keys(ends[heaviest_first]), return_index=True)[1]])

    def area(piece: Piece) -> Area:
        own = weights[free[piece.positions]] / piece.laplacian.weight_unit
        return piece, Additions(count, candidates=Candidates(piece.places, own))

    return list(map(area, job.pieces(ends[free]))), len(free)


def _in_graph(piece: Piece, edges: Iterator[Edge]) -> Iterator[Edge]:
    """A component's edges, in the graph's own positions and units."""
    members, unit = piece.members, piece.laplacian.weight_unit
    for edge in edges:
        yield Edge(len(members) * edge.gain / unit, members[edge.first], members[edge.second], edge.weight * unit)


def _exact_gains(job: Job, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From a solve for each edge. Where earlier edges have taken nearly all of a gain, it is solved for again."""
    gains = np.empty(len(ends))
    n_sound = len(ends)
    for piece in job.pieces(ends):
        n, unit, count = piece.laplacian.n, piece.laplacian.weight_unit, len(piece.places)
        memory.require(8 * n * count, f"the potentials of {count:,} edges", "ask for fewer")
        x = pair_potentials(job, piece)
        pool = Pool(x[piece.places[:, 0]] - x[piece.places[:, 1]], x.T @ x)
        first_values = pool.h.diagonal().copy()
        scaled = weights[piece.positions] / unit
        for turn, position in enumerate(piece.positions):
            if pool.h[turn, turn] < _LEAST_SHARE * first_values[turn]:
                n_sound = min(n_sound, position)
                break
            gains[position] = n * pool.own_gains(scaled)[turn] / unit
            pool.add_edge(scaled[turn], turn)
    if n_sound < len(ends):
        changed = Components(job.graph.with_edges(job.graph.vertices[ends[:n_sound]], weights[:n_sound]))
        gains[n_sound:] = _exact_gains(replace(job, components=changed), ends[n_sound:], weights[n_sound:])
    return gains
