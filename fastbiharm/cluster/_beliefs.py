"""Belief propagation in a degree-corrected block model (Decelle et al. 2011; Yan et al. 2014), from given labels.

The model has a density inside each cluster and one between them, fitted anew in each round. It departs from those in
1. weights, which count as so many parallel edges, on a logarithmic scale around their geometric mean;
2. a vertex's belief, which covers only a few clusters near it, so that messages do not grow with their number;
3. updating a vertex only if it has news, as in residual belief propagation (Elidan, McGraw and Koller 2006).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import kernel, lean_kernel
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm.linalg._blocks import Csr

_ROUNDS = 3
_SWEEPS = 5  # in each round
_MOST_CHOICES = 8  # clusters that a vertex considers
_LEAST_CHOICES = 2
_MESSAGE_BYTES = 2**29  # beyond this, vertices consider fewer
_LEAST_EXCESS = 0.01  # of the density between clusters, by which that inside one is taken to exceed it
_NEWS = 0.02  # the least change of a message that its receiver reacts to
_AHEAD = 24  # entries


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


def polished(adjacency: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """Labels with the same number of clusters."""
    n, count = len(labels), labels.max() + 1
    indptr, indices, _ = Csr.of(adjacency)
    weights = np.log2(1 + adjacency.data / np.exp(np.log(adjacency.data).mean()))
    degree = Csr(indptr, indices, weights).row_sums()
    total = degree.sum()
    reverse = Csr(indptr, indices, np.arange(len(indices), dtype=np.uint32)).to_scipy().T.tocsr().data
    width = int(min(count, np.clip(_MESSAGE_BYTES // (4 * len(indices)), _LEAST_CHOICES, _MOST_CHOICES)))
    for _ in range(_ROUNDS):
        volume = np.bincount(labels, degree, count)
        inside = _weight_inside(indptr, indices, weights, labels, count)
        between = max(total - inside.sum(), 1) / max(total - volume @ volume / total, 1)
        excess = np.maximum((inside + 1) * total / (volume**2 + total) - between, _LEAST_EXCESS * between)
        prior = np.log(np.bincount(labels, minlength=count) + 1.0)
        choices = np.full((n, width), -1, np.int32)
        Loop.balanced(indptr).run(
            _choose, indptr, indices, weights, labels, count, choices, scratch=Scratch((count,), float)
        )
        belief = np.zeros((n, width), np.float32)
        belief[:, 0] = 1
        messages = _Messages(choices, belief, workers.take(belief, indices), reverse, np.ones(n, bool))
        model = _Model(volume, gain=excess / between, field=excess / total, prior=prior)
        for _ in range(_SWEEPS):
            workers.checkpoint()
            _sweep(indptr, indices, weights, degree, model, messages)
        labels = _surviving(labels, choices[np.arange(n), belief.argmax(axis=1)].astype(labels.dtype), count)
    return labels


def _surviving(before: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """A cluster that died gets its members back."""
    while (is_orphan := np.bincount(labels, minlength=count)[before] == 0).any():
        labels[is_orphan] = before[is_orphan]
    return labels


@lean_kernel
def _choose(
    chunk: Chunk,
    indptr: Array,
    indices: Array,
    weights: Array,
    labels: Array,
    count: int,
    choices: Array,
    scratch: Array,
) -> None:
    """For each vertex its own cluster, and then all others if they fit, or else its neighbours' heaviest."""
    width, pull = choices.shape[1], scratch[chunk.seat]
    for i in range(*bounds(chunk)):
        for slot in range(width if width == count else 1):
            choices[i, slot] = (labels[i] + slot) % count
        if width == count:
            continue
        for p in short_range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] += weights[p]
        pull[labels[i]] = 0
        for slot in range(1, width):
            best, strongest = -1, 0.0
            for p in short_range(indptr[i], indptr[i + 1]):
                if pull[labels[indices[p]]] > strongest:
                    best, strongest = labels[indices[p]], pull[labels[indices[p]]]
            if best < 0:
                break
            choices[i, slot], pull[best] = best, 0
        for p in short_range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] = 0


@kernel
def _weight_inside(indptr: Array, indices: Array, weights: Array, labels: Array, count: int) -> Array:
    inside = np.zeros(count)
    for i in range(len(labels)):
        for p in short_range(indptr[i], indptr[i + 1]):
            inside[labels[i]] += weights[p] if labels[indices[p]] == labels[i] else 0.0
    return inside


@kernel
def _sweep(indptr: Array, indices: Array, weights: Array, degree: Array, model: _Model, messages: _Messages) -> None:
    """Update each vertex in turn."""
    volume, gain, field, prior = model
    choices, belief, incoming, reverse, has_news = messages
    width, longest = choices.shape[1], np.int64(np.diff(indptr).max())
    slot_of, factors = np.full(len(gain), -1, np.int32), np.empty((longest, width))
    logs, odds = np.empty(width), np.empty(width)
    for i in range(len(choices)):
        if not has_news[i]:
            continue
        has_news[i] = False
        first, own = indptr[i], 0
        while own < width and choices[i, own] >= 0:
            own += 1
        if own == 1:
            continue
        for slot in range(own):
            c = choices[i, slot]
            slot_of[c] = slot
            volume[c] -= degree[i] * belief[i, slot]
            logs[slot], odds[slot] = prior[c] - field[c] * degree[i] * volume[c], 1
        for p in short_range(first, indptr[i + 1]):
            ahead = min(int(p) + _AHEAD, len(indices) - 1)
            prefetch(choices, indices[ahead])
            prefetch(incoming, reverse[ahead])
            for slot in range(own):
                factors[p - first, slot] = 1
            for theirs in range(width):
                c = choices[indices[p], theirs]
                if c < 0:
                    break
                mine = slot_of[c]
                if mine < 0:
                    continue
                factor = 1.0 + gain[c] * incoming[p, theirs]
                if weights[p] != 1:
                    factor = min(factor ** weights[p], 1e100)
                factors[p - first, mine] = factor
                odds[mine] *= factor
                if odds[mine] > 1e200:
                    logs[mine] += np.log(odds[mine])
                    odds[mine] = 1
        highest, total = -np.inf, 0.0
        for slot in range(own):
            logs[slot] += np.log(odds[slot])
            highest = max(highest, logs[slot])
        for slot in range(own):
            odds[slot] = np.exp(max(logs[slot] - highest, -300))
            total += odds[slot]
        for slot in range(own):
            belief[i, slot] = odds[slot] / total
            volume[choices[i, slot]] += degree[i] * belief[i, slot]
            slot_of[choices[i, slot]] = -1
        for p in short_range(first, indptr[i + 1]):
            total = 0.0
            for slot in range(own):
                logs[slot] = odds[slot] / factors[p - first, slot]
                total += logs[slot]
            change = 0.0
            for slot in range(own):
                message = logs[slot] / total
                change = max(change, abs(message - incoming[reverse[p], slot]))
                incoming[reverse[p], slot] = message
            has_news[indices[p]] |= change > _NEWS
