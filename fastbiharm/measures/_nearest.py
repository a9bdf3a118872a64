"""Each source's nearest vertices: estimate all, and solve for those that could be among the best.

Split the vector of a vertex t into its part along that of the source s, and a rest: z_t = a z_s + r. One column of K
gives a = K(s, t) / K(s, s) exactly, so a random projection has to estimate only ‖r‖². Its error is relative, and so it
tells small cosines apart as well as small distances.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import one_of, whole_number
from fastbiharm._support.types import Labels, Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph import _vertex_values
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.measures._job import Job, Piece
from fastbiharm.measures._similarity import (
    PROBES_AT_ONCE,
    Found,
    n_probes_for,
    overall_report,
    seconds_of_probes,
    vectors_of,
)
from fastbiharm.methods._choice import exact_seconds
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.problem._fields import Potentials
from fastbiharm.problem._forms import Pairs
from fastbiharm.results import PairScores

_CANDIDATES_PER_PLACE = 8
_SPARE_CANDIDATES = 16
_BYTES_PER_PAIR = 100 * _CANDIDATES_PER_PLACE
_DOUBT = 3  # standard errors, by which an estimate may be too high
_WORTH_OF_RANKING = 20  # times the sketch, which solving for the candidates may take,
_LEAST_PATIENCE = 5  # or so many seconds of one thread
_VALUES_AT_ONCE = 2**22
_LEAST_BLOCKS = 2  # of sources at once, since all vectors are read for each such step
_RESOLUTION = 1e-9  # of K(s, s); a is known to about six digits, and its error counts squared
_TINY = 1e-300


class _Split(NamedTuple):
    """With a row for each source. Squares are in the unit of the projection."""

    own: np.ndarray  # K(s, s), as a column
    along: np.ndarray  # a
    rest: np.ndarray  # ‖r‖²

    def squared_distances(self) -> np.ndarray:
        return (1 - self.along) ** 2 * self.own + self.rest

    def negated_cosines(self) -> np.ndarray:
        part = self.along * np.sqrt(self.own)
        return -part / np.sqrt(np.maximum(part**2 + self.rest, _TINY))


def nearest_vertices(
    graph: GraphLike,
    sources: Labels,
    n: int,
    k: float = 2,
    *,
    kind: str = "cosine",
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> PairScores:
    """Find the `n` vertices that are most like each source, best first.

    Solves for each source and one random projection estimate every score, and those that could be among the best are
    then solved for. If very many nearly tie, only the likeliest are, and the report says so. With very many sources
    the estimates themselves are returned, with their standard errors.

    Parameters
    ----------
    sources : array-like
        Vertex labels. A source gets fewer than `n` rows if its component has no more vertices.
    kind : {"cosine", "squared_distance"}
        The highest cosines, as in `pair_scores`, or the lowest H_k². On social networks, use the cosine with
        ``mass="degree"``. The distance there mostly says that hubs are near to everyone.

    Notes
    -----
    The other arguments are those of `edge_centrality`. An exact `method` needs a dense decomposition.

    Examples
    --------
    >>> fb.nearest_vertices(fb.datasets.grid(6), [0], 2).pairs.tolist()
    [[0, 1], [0, 2]]
    """
    one_of("kind", kind, ("cosine", "squared_distance"))
    n = whole_number("n", n)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        positions = _vertex_values.listed(job.graph, "sources", sources)
        counts = np.minimum(job.components.size_at[positions] - 1, n)
        memory.require(_BYTES_PER_PAIR * int(counts.sum()), f"{counts.sum():,} pairs", "ask for fewer")
        ends = positions.repeat(counts)[:, None].repeat(2, axis=1)
        values, stderr, reports = np.zeros(len(ends)), np.zeros(len(ends)), []
        for piece in job.pieces(positions):
            count = min(n, piece.laplacian.n - 1)
            others, found = _nearest(job, piece, count, is_cosine=kind == "cosine")
            rows = (np.cumsum(counts) - counts)[piece.positions, None] + np.arange(count)
            ends[rows, 1], values[rows], stderr[rows] = piece.members[others], found.values, found.stderr
            reports.append(found.report)
    report = overall_report(job, reports, stderr if kind == "cosine" else stderr / np.maximum(values, 1e-300))
    return PairScores(
        values=values,
        stderr=stderr,
        report=report,
        k=job.k,
        kind=kind,
        mass=job.mass_argument,
        _graph=job.graph,
        _ends=ends,
    )


def _nearest(job: Job, piece: Piece, count: int, *, is_cosine: bool) -> tuple[np.ndarray, Found]:
    """For each of the piece's places, a row of the best others and of their scores."""
    width = n_probes_for(job)
    if not job.waived and len(piece.places) * count < width:  # so few will be solved for, and need only be found
        width = min(width, PROBES_AT_ONCE)
    vectors, log_unit, report = vectors_of(job, piece, width)
    key = _Split.negated_cosines if is_cosine else _Split.squared_distances
    search = _Search(job.using(Policy(only_exact=True)), piece, count, key, log_unit)
    others, split = search.candidates(vectors, is_sampled=report.n_probes > 0)
    del vectors
    if not is_cosine:
        _sharpen(job, piece, others, split, log_unit)

    keys, errors = key(split), np.zeros(others.shape)
    if report.n_probes:
        deviation = math.sqrt(2 / report.n_probes)  # of a rest, relatively, at most
        errors = np.abs(key(split._replace(rest=(1 + deviation) * split.rest)) - keys)
        patience = max(_WORTH_OF_RANKING * seconds_of_probes(job, piece, width), _LEAST_PATIENCE)
        exact, n_in_doubt = search.solved(others, split, keys - _DOUBT * errors, patience)
        if n_solved := np.count_nonzero(np.isfinite(exact)):
            keys, errors = exact, np.zeros(others.shape)
            left = f"; for {n_in_doubt:,} sources, others nearly tie for the last place" if n_in_doubt else ""
            report = replace(report, reason=f"{n_solved:,} candidates settled by solves{left}")

    best = np.argsort(keys, axis=1, kind="stable")[:, :count]
    others, keys, errors = (np.take_along_axis(each, best, axis=1) for each in (others, keys, errors))
    if is_cosine:
        return others, Found(np.clip(-keys, -1, 1), errors, report)
    with np.errstate(over="ignore", invalid="ignore"):
        values, errors = np.exp(log_unit) * keys, np.exp(log_unit) * errors
    if not np.isfinite(values).all():
        raise InputError(f"at k={job.k:g} these distances overflow float64; use the cosine, or rescale the weights")
    return others, Found(values, errors, report)


def _sharpen(job: Job, piece: Piece, others: np.ndarray, split: _Split, log_unit: float) -> None:
    """Pick candidates anew, by distances to all, where strong edges bring the nearest within the vectors' rounding."""
    least = split.squared_distances()[:, 0]
    for row in np.flatnonzero(least < _RESOLUTION * split.own[:, 0]):
        source = np.uint32(piece.places[row])
        targets = np.delete(np.arange(piece.laplacian.n, dtype=np.uint32), source)
        logs = job.ask(piece, Pairs(job.k, np.full(len(targets), source), targets)).settled().logs()
        nearest = np.argsort(logs, kind="stable")[: others.shape[1]]
        others[row], split.along[row], split.rest[row] = targets[nearest], 1, np.exp(logs[nearest] - log_unit)


@dataclass(frozen=True)
class _Search:
    """For so many vertices with the lowest keys. Its job is exact."""

    job: Job
    piece: Piece
    count: int
    key: Callable[[_Split], np.ndarray]
    log_unit: float

    def candidates(self, vectors: np.ndarray, *, is_sampled: bool) -> tuple[np.ndarray, _Split]:
        """The likeliest first."""
        n, places = len(vectors), self.piece.places
        n_candidates = min(_CANDIDATES_PER_PLACE * self.count + _SPARE_CANDIDATES, n - 1)
        squares = np.einsum("ij,ij->i", vectors, vectors)
        step = WIDTH * max(_VALUES_AT_ONCE // (WIDTH * n), _LEAST_BLOCKS)
        found = []
        for sources in np.split(places, range(step, len(places), step)):
            products, own_squares = vectors[sources] @ vectors.T, squares[sources, None]
            if is_sampled:
                own, along = self._columns(sources)
            else:
                own, along = own_squares, products / np.maximum(own_squares, _TINY)
            rest = np.maximum(squares - 2 * along * products + along**2 * own_squares, 0)
            keys = self.key(_Split(own, along, rest))
            keys[np.arange(len(sources)), sources] = np.inf
            others = np.sort(np.argpartition(keys, n_candidates - 1, axis=1)[:, :n_candidates], axis=1)
            along = np.take_along_axis(along, others, axis=1)
            rest = np.empty(others.shape)
            for row, source in enumerate(sources):  # from differences, which keep the digits of near vertices
                rest[row] = np.square(vectors[others[row]] - along[row, :, None] * vectors[source]).sum(axis=1)
            order = np.argsort(self.key(_Split(own, along, rest)), axis=1, kind="stable")
            found.append([own, *(np.take_along_axis(each, order, axis=1) for each in (along, rest, others))])
        own, along, rest, others = map(np.concatenate, zip(*found, strict=True))
        return others, _Split(own, along, rest)

    def solved(self, others: np.ndarray, split: _Split, floors: np.ndarray, patience: float) -> tuple[np.ndarray, int]:
        """Exact keys of ever more candidates, and infinity for the others; and for how many sources more contend."""
        job, piece = self.job, self.piece
        keys = np.full(others.shape, np.inf)
        depth = self.count
        while depth < 2 * others.shape[1]:
            rows, columns = np.nonzero((np.isinf(keys) & (floors < self._last(keys)))[:, :depth])
            depth *= 2
            if not len(rows):
                continue
            pairs = Pairs(job.k, piece.places[rows].astype(np.uint32), others[rows, columns].astype(np.uint32))
            patience -= exact_seconds(piece.laplacian, pairs, patience)
            if patience < 0:
                break
            apart = np.exp(job.ask(piece, pairs).logs() - self.log_unit)
            own, along = split.own[rows, 0], split.along[rows, columns]
            keys[rows, columns] = self.key(_Split(own, along, apart - (1 - along) ** 2 * own))
        is_open = np.isinf(keys)
        is_open[:, -1] |= others.shape[1] < piece.laplacian.n - 1  # it stands for those that are no candidates
        return keys, int(np.count_nonzero((is_open & (floors < self._last(keys))).any(axis=1)))

    def _last(self, keys: np.ndarray) -> np.ndarray:
        """The key in each source's last place, as a column."""
        return np.partition(keys, self.count - 1, axis=1)[:, self.count - 1, None]

    def _columns(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K(s, s), and K(s, ·) over it."""
        laplacian, columns = self.piece.laplacian, np.arange(len(sources))
        currents = np.outer(laplacian.mass, laplacian.outflow(np.ones(len(sources))))
        currents[sources, columns] += 1
        kernel = self.job.ask(self.piece, Potentials(currents, self.job.k))
        own = kernel.values[sources, columns][:, None]
        unit = math.exp(kernel.log_scale + laplacian.log_unit(self.job.k) - self.log_unit)
        return unit * own, np.ascontiguousarray(kernel.values.T) / own
