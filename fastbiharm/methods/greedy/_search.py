"""Greedy searches in one component. Each yields its edges, best first, with about what each gains.

The dense search tries every pair. The sketched one lets sketches of R and B² propose, solves for what they propose,
and chooses among all that it has solved for so far. A rank-one update keeps the sketches and the pool current.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.spelling import option
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.greedy._pool import Pool, gain
from fastbiharm.problem._additions import Additions, Candidates, Edge
from fastbiharm.problem._fields import Potentials
from fastbiharm.problem._run import Run

if TYPE_CHECKING:
    from fastbiharm.methods.greedy._sketches import Sketches

_LEAST_LEFT = 1e-4  # of the first tr (L⁺)²; the rounding of the rest would soon decide a dense search
_BYTES_PER_PAIR = 64  # of a dense search
_STRIP = 256  # rows of gains at once
_NEW_PER_STEP = 32  # currents that are solved for
_NEW_AT_FIRST = 128  # one first edge in ten then gains under 98% of the best; with 32, one in four does
_LARGEST_POOL = 1024
_SOURCES = 16
_PARTNERS = 4  # of each source
_HOPS = 3  # the best partners of the sources become the next sources


def dense(laplacian: Laplacian, question: Additions, run: Run) -> Iterator[Edge]:
    n, weight = laplacian.n, question.weight
    memory.require(
        _BYTES_PER_PAIR * n**2, f"a search over all pairs of {n:,} vertices", f"use {option(method='sketch')}"
    )
    hub = np.full(n, laplacian.degree.argmax())
    potentials = run.ask(laplacian, Potentials.of_pairs(n, np.c_[np.arange(n), hub], worst_error=1e-3)).values
    pool = Pool(potentials - potentials[hub[0]], potentials.T @ potentials)
    del potentials
    least = _LEAST_LEFT * pool.h.trace()
    if question.candidates is None:
        is_taken = laplacian.matrix.to_scipy().toarray() > 0
        while pool.h.trace() > least and (edge := _best_pair(pool, is_taken, weight)):
            yield edge
            is_taken[edge.first, edge.second] = is_taken[edge.second, edge.first] = True
            pool.add_edge(weight, edge.first, edge.second)
        return
    ends, weights = question.candidates
    while pool.h.trace() > least and len(ends):
        gains = pool.gains_between(ends[:, 0], ends[:, 1], weights)
        best = int(gains.argmax())
        first, second = ends[best]
        yield Edge(gains[best], first, second, weights[best])
        pool.add_edge(weights[best], first, second)
        ends, weights = np.delete(ends, best, axis=0), np.delete(weights, best)


def sketched(sketches: "Sketches", question: Additions) -> Iterator[Edge]:
    candidates = question.candidates
    return _among_all(sketches, question.weight) if candidates is None else _among_candidates(sketches, candidates)


def _among_all(sketches: "Sketches", weight: float) -> Iterator[Edge]:
    """The pool's currents run from some vertices to one ground, so that their differences are all their pairs."""
    ground = int(np.diff(sketches.adjacency.indptr).argmax())
    pool = Pool(np.zeros((0, 0)), np.zeros((0, 0)))
    vertices = np.arange(0)
    while sketches.are_sound() and len(proposed := _proposals(sketches, weight)):
        new = np.array(
            [vertex for vertex in dict.fromkeys(proposed.ravel().tolist()) if vertex not in vertices], np.intp
        )
        new = new[: _NEW_PER_STEP if len(vertices) else _NEW_AT_FIRST]
        vertices = np.r_[vertices, new]
        is_dropped = ~np.isin(vertices, proposed[0]) & (np.arange(len(vertices)) < len(vertices) - _LARGEST_POOL)
        ends = np.c_[vertices, np.full(len(vertices), ground)]
        pool.grow(*sketches.blocks(ends, len(new)), kept=~is_dropped)
        vertices = vertices[~is_dropped]
        best = _best_pair(pool, sketches.adjacency[vertices][:, vertices].toarray() > 0, weight)
        assert best is not None
        edge = best._replace(first=vertices[best.first], second=vertices[best.second])
        yield edge
        pool.add_edge(weight, best.first, best.second)
        sketches.add_edge(edge.first, edge.second, weight)


def _among_candidates(sketches: "Sketches", candidates: Candidates) -> Iterator[Edge]:
    """The pool's currents are candidates themselves, since the differences of near vertices would cancel."""
    ends, weights = candidates
    pool = Pool(np.zeros((0, 0)), np.zeros((0, 0)))
    pooled = np.arange(0)
    is_left = np.ones(len(ends), bool)
    while sketches.are_sound() and is_left.any():
        waiting = np.setdiff1d(np.flatnonzero(is_left), pooled)
        estimates = gain(*sketches.between(ends[waiting]), weights[waiting])
        new = waiting[np.argsort(-estimates, kind="stable")[: _NEW_PER_STEP if len(pooled) else _NEW_AT_FIRST]]
        pooled = np.r_[pooled, new]
        is_kept = is_left[pooled] & (np.arange(len(pooled)) >= len(pooled) - _LARGEST_POOL)
        pool.grow(*sketches.blocks(ends[pooled], len(new)), kept=is_kept)
        pooled = pooled[is_kept]
        gains = pool.own_gains(weights[pooled])
        place = int(gains.argmax())
        best = pooled[place]
        first, second = ends[best]
        yield Edge(gains[place], first, second, weights[best])
        is_left[best] = False
        pool.add_edge(weights[best], place)
        sketches.add_edge(first, second, weights[best])


def _best_pair(pool: Pool, is_taken: np.ndarray, weight: float) -> Edge | None:
    best = None
    for start in range(0, len(is_taken), _STRIP):
        rows = np.arange(start, min(start + _STRIP, len(is_taken)))[:, None]
        columns = np.arange(start, len(is_taken))
        gains = pool.gains_between(rows, columns, weight)
        gains[is_taken[rows, columns] | (columns <= rows)] = -np.inf
        i, j = np.unravel_index(gains.argmax(), gains.shape)
        if gains[i, j] > (best.gain if best else -np.inf):
            best = Edge(gains[i, j], start + int(i), start + int(j), weight)
    return best


def _proposals(sketches: "Sketches", weight: float) -> np.ndarray:
    """Pairs that are no edges, the most promising first. The search starts from remote vertices."""
    n = sketches.adjacency.shape[0]
    odds = gain(*sketches.norms(), weight).astype(np.float64) ** 2 + 1e-300
    sources = sketches.rng.choice(n, min(_SOURCES, n), p=odds / odds.sum())
    sources[0] = np.diff(sketches.adjacency.indptr).argmin()  # if any pair is free, one of its is
    pairs, promise = [], []
    for _ in range(_HOPS):
        gains = sketches.gains_from(sources, weight)
        gains[sketches.adjacency[sources].nonzero()] = gains[np.arange(len(sources)), sources] = -np.inf
        partners = np.empty((_PARTNERS, len(sources)), np.intp)
        for rank, row in np.ndindex(partners.shape):
            partner = partners[rank, row] = gains[row].argmax()
            pairs.append((sources[row], partner))
            promise.append(gains[row, partner])
            gains[:, partner] = -np.inf  # or all sources would choose the few that the sketch overrates
        sources = partners[0]
    promised = np.array(promise)
    return np.array(pairs)[np.argsort(-promised, kind="stable")[: np.count_nonzero(promised > -np.inf)]]
