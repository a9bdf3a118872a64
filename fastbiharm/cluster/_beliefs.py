"""Belief propagation in a degree-corrected block model (Decelle et al. 2011; Yan et al. 2014), from given labels.

The model has a density inside each cluster and one between them, fitted anew in each round. It departs from those in
1. weights, which count as so many parallel edges, on a logarithmic scale around their geometric mean;
2. a vertex's belief, which covers only a few clusters near it, so that messages do not grow with their number.
"""

import numpy as np
import scipy.sparse as sp
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.jit import kernel

_ROUNDS = 3
_SWEEPS = 5  # in each round
_MOST_CHOICES = 8  # clusters that a vertex considers
_LEAST_CHOICES = 2
_MESSAGE_BYTES = 2**29  # beyond this, vertices consider fewer
_LEAST_EXCESS = 0.01  # of the density between clusters, by which that inside one is taken to exceed it


def polished(adjacency: sp.csr_array, labels: np.ndarray) -> np.ndarray:
    """Labels with the same number of clusters."""
    n, count = len(labels), labels.max() + 1
    indptr, indices = adjacency.indptr, adjacency.indices
    weights = np.log2(1 + adjacency.data / np.exp(np.log(adjacency.data).mean()))
    owner = np.repeat(np.arange(n, dtype=np.int32), np.diff(indptr))
    degree = np.bincount(owner, weights, n)
    total = degree.sum()
    reverse = sp.csr_array((np.arange(len(indices), dtype=np.int32), indices, indptr), shape=(n, n)).T.tocsr().data
    width = int(min(count, np.clip(_MESSAGE_BYTES // (4 * len(indices)), _LEAST_CHOICES, _MOST_CHOICES)))
    for _ in range(_ROUNDS):
        volume = np.bincount(labels, degree, count)
        inside = np.bincount(labels[owner], np.where(labels[owner] == labels[indices], weights, 0), count)
        between = max(total - inside.sum(), 1) / max(total - volume @ volume / total, 1)
        excess = np.maximum((inside + 1) * total / (volume**2 + total) - between, _LEAST_EXCESS * between)
        prior = np.log(np.bincount(labels, minlength=count) + 1.0)
        choices = _choices(indptr, indices, weights, labels, count, width)
        belief = np.zeros((n, width), np.float32)
        belief[:, 0] = 1
        incoming = belief.take(indices, axis=0)
        for _ in range(_SWEEPS):
            workers.checkpoint()
            _sweep(
                indptr,
                indices,
                weights,
                reverse,
                degree,
                choices,
                incoming,
                belief,
                volume,
                excess / between,
                excess / total,
                prior,
            )
        labels = _surviving(labels, choices[np.arange(n), belief.argmax(axis=1)].astype(labels.dtype), count)
    return labels


def _surviving(before: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """A cluster that died gets its members back."""
    while (is_orphan := np.bincount(labels, minlength=count)[before] == 0).any():
        labels[is_orphan] = before[is_orphan]
    return labels


@kernel
def _choices(indptr: Array, indices: Array, weights: Array, labels: Array, count: int, width: int) -> Array:
    """For each vertex its own cluster, and then all others if they fit, or else its neighbours' heaviest; then -1."""
    choices, pull = np.full((len(labels), width), -1, np.int32), np.zeros(count)
    for i in range(len(labels)):
        for slot in range(width if width == count else 1):
            choices[i, slot] = (labels[i] + slot) % count
        if width == count:
            continue
        for p in range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] += weights[p]
        pull[labels[i]] = 0
        for slot in range(1, width):
            best, strongest = -1, 0.0
            for p in range(indptr[i], indptr[i + 1]):
                if pull[labels[indices[p]]] > strongest:
                    best, strongest = labels[indices[p]], pull[labels[indices[p]]]
            if best < 0:
                break
            choices[i, slot], pull[best] = best, 0
        for p in range(indptr[i], indptr[i + 1]):
            pull[labels[indices[p]]] = 0
    return choices


@kernel
def _sweep(
    indptr: Array,
    indices: Array,
    weights: Array,
    reverse: Array,
    degree: Array,
    choices: Array,
    incoming: Array,
    belief: Array,
    volume: Array,
    gain: Array,
    field: Array,
    prior: Array,
) -> None:
    """Update each vertex in turn. Entry p's message, in `incoming`, is over the choices of its sender indices[p]."""
    width, longest = choices.shape[1], 0
    for i in range(len(choices)):
        longest = max(longest, indptr[i + 1] - indptr[i])
    slot_of, factors = np.full(len(gain), -1, np.int32), np.empty((longest, width))
    logs, odds = np.empty(width), np.empty(width)
    for i in range(len(choices)):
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
        for p in range(first, indptr[i + 1]):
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
        for p in range(first, indptr[i + 1]):
            total = 0.0
            for slot in range(own):
                logs[slot] = odds[slot] / factors[p - first, slot]
                total += logs[slot]
            for slot in range(own):
                incoming[reverse[p], slot] = logs[slot] / total
