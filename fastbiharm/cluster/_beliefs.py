"""Belief propagation in a degree-corrected block model (Decelle et al. 2011; Yan et al. 2014), from given labels.

The model has a density inside each cluster and one between them, fitted anew in each round. It departs from those in
1. weights, which count as so many parallel edges, on a logarithmic scale around their geometric mean;
2. a vertex's belief, which covers only a few clusters near it, so that messages do not grow with their number;
3. updating a vertex only if it has news, as in residual belief propagation (Elidan, McGraw and Koller 2006);
4. stages, whose chunks threads update at once. Those send each other nothing, and meet in a later sweep.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import inlined_kernel, lean_kernel
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._lanes import entries_ahead

_ROUNDS = 3
_SWEEPS = 5  # in each round
_MOST_CHOICES = 8  # clusters that a vertex considers
_LEAST_CHOICES = 2
_MESSAGE_BYTES = 2**29  # beyond this, vertices consider fewer
_LEAST_EXCESS = 0.01  # of the density between clusters, by which that inside one is taken to exceed it
_NEWS = 0.02  # the least change of a message that its receiver reacts to
_STAGES = 16  # so few vertices then react to the same volumes that they do not overshoot
_AHEAD = 24  # entries
_APART = 32  # entries between what two threads write, or they would fight over a cache line


class _Model(NamedTuple):
    """A number for each cluster."""

    volume: Array
    gain: Array  # of the density inside it over that between clusters, less 1
    field: Array  # what each unit of its volume repels by
    prior: Array


class _Messages(NamedTuple):
    choices: Array  # the clusters that each vertex considers, and then -1
    belief: Array  # in each of those
    incoming: Array  # for entry p of the matrix, over the choices of its sender indices[p]
    reverse: Array  # the entry that mirrors each
    has_news: Array  # for each vertex


class _Notes(NamedTuple):
    """A row for each thread, on the vertex that it updates."""

    slot_of: Array  # each cluster's place among the choices, or -1
    factors: Array  # that each neighbour's message multiplies the odds by
    odds: Array
    logs: Array  # of what the odds are yet to be multiplied by


def polished(adjacency: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """Labels with the same number of clusters."""
    n, count = len(labels), labels.max() + 1
    indptr, indices, _ = Csr.of(adjacency)
    weights = np.log2(1 + adjacency.data / np.exp(np.log(adjacency.data).mean()))
    matrix = Csr(indptr, indices, weights)
    degree, loop = matrix.row_sums(), matrix.loop
    total = degree.sum()
    reverse = Csr(indptr, indices, np.arange(len(indices), dtype=np.uint32)).to_scipy().T.tocsr().data
    width = int(min(count, np.clip(_MESSAGE_BYTES // (4 * len(indices)), _LEAST_CHOICES, _MOST_CHOICES)))
    incoming = np.empty((len(indices), width), np.float32)
    for _ in range(_ROUNDS):
        volume = np.bincount(labels, degree, count)
        choices, at_home = np.full((n, width), -1, np.int32), np.empty(n)
        loop.run(_choose, matrix, labels, count, choices, at_home, scratch=Scratch((count,), float))
        inside = np.bincount(labels, at_home, count)
        between = max(total - inside.sum(), 1) / max(total - volume @ volume / total, 1)
        excess = np.maximum((inside + 1) * total / (volume**2 + total) - between, _LEAST_EXCESS * between)
        prior = np.log(np.bincount(labels, minlength=count) + 1.0)
        belief = _certain(np.empty((n, width), np.float32))
        messages = _Messages(choices, belief, _certain(incoming), reverse, np.ones(n, bool))
        model = _Model(volume, gain=excess / between, field=excess / total, prior=prior)
        for sweep in range(_SWEEPS):
            _sweep(matrix, degree, loop, sweep, model, messages)
        labels = _surviving(labels, choices[np.arange(n), belief.argmax(axis=1)].astype(labels.dtype), count)
    return labels


def _certain(chances: Array) -> Array:
    """Overwrite each row with belief in its first choice."""

    def fill(rows: slice) -> None:
        chances[rows] = 0
        chances[rows, 0] = 1

    workers.by_slices(fill, len(chances))
    return chances


def _sweep(matrix: Csr, degree: Array, loop: Loop, sweep: int, model: _Model, messages: _Messages) -> None:
    """Update each vertex that has news. Two chunks never share a stage in two sweeps running."""
    numbers = np.arange(loop.n_chunks)
    stages = ((numbers + sweep * (numbers // _STAGES)) % _STAGES).astype(np.uint8)
    stage_of = np.repeat(stages, loop.ends - loop.begins)
    n_seats, width = min(workers.count(), -(-loop.n_chunks // _STAGES)), messages.choices.shape[1]
    slot_of = np.full((n_seats, len(model.volume) + _APART), -1, np.int32)
    factors = np.empty((n_seats, int(matrix.lengths.max()), width))
    notes = _Notes(slot_of, factors, *np.empty((2, n_seats, width + _APART)))
    for stage in np.unique(stages):
        workers.checkpoint()
        own = np.flatnonzero(stages == stage)
        changes = np.zeros((len(own), len(model.volume) + _APART))  # of the volumes, by each chunk
        chunks = Loop.of_stages([(loop.begins[own], loop.ends[own])])
        chunks.run(_update, matrix, degree, stage_of, model, messages, changes, notes)
        model.volume[:] += changes.sum(axis=0)[:-_APART]


def _surviving(before: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """A cluster that died gets its members back."""
    while (is_orphan := np.bincount(labels, minlength=count)[before] == 0).any():
        labels[is_orphan] = before[is_orphan]
    return labels


@lean_kernel
def _choose(chunk: Chunk, a: Csr, labels: Array, count: int, choices: Array, at_home: Array, scratch: Array) -> None:
    """For each vertex its own cluster, and then all others if they fit, or else its neighbours' heaviest.

    `at_home` is the weight of its edges inside its own.
    """
    indptr, indices, weights = a
    width, pull = choices.shape[1], scratch[chunk.seat]
    for i in range(*bounds(chunk)):
        for p in short_range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] += weights[p]
        at_home[i], pull[labels[i]] = pull[labels[i]], 0
        for slot in range(width if width == count else 1):
            choices[i, slot] = (labels[i] + slot) % count
        for slot in range(1, 1 if width == count else width):
            best, strongest = -1, 0.0
            for p in short_range(indptr[i], indptr[i + 1]):
                if pull[labels[indices[p]]] > strongest:
                    best, strongest = labels[indices[p]], pull[labels[indices[p]]]
            if best < 0:
                break
            choices[i, slot], pull[best] = best, 0
        for p in short_range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] = 0


@lean_kernel
def _update(
    chunk: Chunk,
    a: Csr,
    degree: Array,
    stage_of: Array,
    model: _Model,
    messages: _Messages,
    changes: Array,
    all_notes: _Notes,
) -> None:
    begin, end = bounds(chunk)
    choices, belief, _, _, has_news = messages
    seat, change = chunk.seat, changes[chunk.number]
    slot_of, factors = all_notes.slot_of[seat], all_notes.factors[seat]
    odds, logs = all_notes.odds[seat], all_notes.logs[seat]
    for i in range(begin, end):
        if not has_news[i]:
            continue
        has_news[i] = False
        own = 0
        while own < choices.shape[1] and choices[i, own] >= 0:
            own += 1
        if own == 1:
            continue
        for slot in short_range(0, own):
            c = choices[i, slot]
            slot_of[c] = slot
            change[c] -= degree[i] * belief[i, slot]
            logs[slot], odds[slot] = model.prior[c] - model.field[c] * degree[i] * (model.volume[c] + change[c]), 1
        _receive(a, i, own, model.gain, messages, slot_of, factors, odds, logs)
        _normalize(own, odds, logs)
        for slot in short_range(0, own):
            belief[i, slot] = odds[slot]
            change[choices[i, slot]] += degree[i] * belief[i, slot]
            slot_of[choices[i, slot]] = -1
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            j = a.indices[p]
            is_concurrent = stage_of[j] == stage_of[i] and not begin <= j < end
            message = messages.incoming[messages.reverse[p]]
            if _send(own, odds, factors[p - a.indptr[i]], message, is_concurrent) > _NEWS:
                has_news[i if is_concurrent else j] = True


@inlined_kernel
def _receive(
    a: Csr, i: int, own: int, gain: Array, messages: _Messages, slot_of: Array, factors: Array, odds: Array, logs: Array
) -> None:
    """Multiply the odds of vertex i by what each neighbour says."""
    indptr, indices, weights = a
    choices, _, incoming, reverse, _ = messages
    ahead = entries_ahead(indices, indptr[i + 1], _AHEAD)
    for p in short_range(indptr[i], indptr[i + 1]):
        prefetch(choices, indices[p + ahead])
        prefetch(incoming, reverse[p + ahead])
        factor_of = factors[p - indptr[i]]
        for slot in short_range(0, own):
            factor_of[slot] = 1
        for theirs in short_range(0, choices.shape[1]):
            c = choices[indices[p], theirs]
            if c < 0:
                break
            mine = slot_of[c]
            if mine < 0:
                continue
            factor = 1.0 + gain[c] * incoming[p, theirs]
            if weights[p] != 1:
                factor = min(factor ** weights[p], 1e100)
            factor_of[mine] = factor
            odds[mine] *= factor
            if odds[mine] > 1e200:
                logs[mine] += np.log(odds[mine])
                odds[mine] = 1


@inlined_kernel
def _normalize(own: int, odds: Array, logs: Array) -> None:
    """Turn odds × exp(logs) into chances."""
    highest, total = -np.inf, 0.0
    for slot in short_range(0, own):
        logs[slot] += np.log(odds[slot])
        highest = max(highest, logs[slot])
    for slot in short_range(0, own):
        odds[slot] = np.exp(max(logs[slot] - highest, -300))
        total += odds[slot]
    for slot in short_range(0, own):
        odds[slot] /= total


@inlined_kernel
def _send(own: int, chances: Array, factors: Array, message: Array, is_held_back: bool) -> float:
    """The chances without the receiver's own factors, which are overwritten. Returns the largest change."""
    total = change = 0.0
    for slot in short_range(0, own):
        factors[slot] = chances[slot] / factors[slot]
        total += factors[slot]
    for slot in short_range(0, own):
        new = factors[slot] / total
        change = max(change, abs(new - message[slot]))
        if not is_held_back:
            message[slot] = new
    return change
