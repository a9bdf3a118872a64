"""Removing the highest edges until a graph falls apart: exactly, one at a time, or in batches scored by the sketch."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from fastbiharm.graph._cleaning import Edges
from fastbiharm.graph._graph import Graph, symmetric_matrix
from fastbiharm.measures._edges import edge_centrality
from fastbiharm.methods._sketch import Sketch
from fastbiharm.methods._spectrum import eigenpairs, powers
from fastbiharm.problem._exponent import is_natural

_TIE = 1e-9  # scores this close are equal, and the first edge wins
_REFRESH = 100  # updates between decompositions, so that rounding does not build up
_MAX_UPDATED_POWER = 50
_LEAST_SLACK = 0.05  # below this an edge is so near a bridge that an update would cancel
_BATCH_SHARE = 0.004


def _components(ends: np.ndarray, n: int) -> tuple[int, np.ndarray]:
    return connected_components(symmetric_matrix(ends, np.ones(len(ends)), n), directed=False)


class _Piece:
    """A component with its pseudoinverse, and the scores of its edges `ids` in units of exp(log_unit)."""

    def __init__(self, ends: np.ndarray, weights: np.ndarray, ids: np.ndarray, k: float) -> None:
        members, local = np.unique(ends[ids], return_inverse=True)
        local = local.reshape(-1, 2).astype(np.int32)
        unit = weights[ids].max()
        n = len(members)
        self.ids = ids
        self._k = k
        self._updates = 0
        self._u, self._v = u, v = local.T.astype(np.intp)
        adjacency = symmetric_matrix(local, weights[ids] / unit, n).toarray()
        values, vectors = eigenpairs(np.diag(adjacency.sum(axis=1)) - adjacency, np.ones(n))
        scales, top = powers(values, k)
        # Only the highest score matters, and subtracting entries keeps that one's digits.
        form = (vectors * scales) @ vectors.T
        self.scores = form[u, u] + form[v, v] - 2 * form[u, v]
        self.log_unit = top - k * math.log(unit)
        if is_natural(k) and k <= _MAX_UPDATED_POWER:  # in units that make λ₂ = 1
            self._w = weights[ids] / unit / values[0]
            self._inverse = (vectors * (values[0] / values)) @ vectors.T
        else:
            self._updates = _REFRESH

    def best(self) -> tuple[float, int]:
        """The logarithm of the highest score, and the place of its edge."""
        highest = self.scores.max()
        return math.log(highest) + self.log_unit, int(np.argmax(self.scores >= highest * (1 - _TIE)))

    def remove(self, place: int) -> bool:
        """Delete an edge, and say whether the scores could be updated.

        With G' = G + c xxᵀ (Sherman-Morrison), G'ᵏ - Gᵏ = c Σ_j (G'ʲx)(Gᵏ⁻¹⁻ʲx)ᵀ.
        """
        self.scores[place] = -np.inf
        self._updates = self._updates + 1
        if self._updates > _REFRESH:
            return False
        s, t = self._u[place], self._v[place]
        x = self._inverse[s] - self._inverse[t]
        slack = 1 - self._w[place] * (x[s] - x[t])
        if slack < _LEAST_SLACK:
            return False
        before = self._drops(x)
        c = self._w[place] / slack
        self._inverse += np.outer(c * x, x)
        self.scores += c * np.einsum("ej,ej->e", self._drops(x), before[:, ::-1])
        return bool(1e-6 < self.scores.max() < 1e30)

    def _drops(self, x: np.ndarray) -> np.ndarray:
        """The differences across the edges of x, Gx, ..., Gᵏ⁻¹x."""
        columns = [x]
        for _ in range(int(self._k) - 1):
            columns.append(self._inverse @ columns[-1])
        stacked = np.stack(columns, axis=1)
        return stacked.take(self._u, axis=0) - stacked.take(self._v, axis=0)


def remove_exactly(
    ends: np.ndarray, weights: np.ndarray, n: int, k: float, n_splits: int
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's algorithm. Returns the removed edges in order, and the component of each vertex."""

    def pieces_of(ids: np.ndarray) -> list[_Piece]:
        owner = _components(ends[ids], n)[1][ends[ids, 0]]
        return [_Piece(ends, weights, ids[owner == each], k) for each in np.unique(owner)]

    alive = np.ones(len(ends), bool)
    removed = []
    count, labels = _components(ends, n)
    wanted = count + n_splits
    pieces = pieces_of(np.arange(len(ends))) if n_splits else []
    while count < wanted:
        bests = [piece.best() for piece in pieces]
        highest = max(score for score, _ in bests)
        tied = [(pieces[i].ids[place], i, place) for i, (score, place) in enumerate(bests) if score >= highest - _TIE]
        edge, i, place = min(tied)
        alive[edge] = False
        removed.append(edge)
        if not pieces[i].remove(place):
            count, labels = _components(ends[alive], n)
            ids = pieces.pop(i).ids
            pieces += pieces_of(ids[alive[ids]]) if count < wanted else []
    return np.array(removed, np.intp), labels


def remove_in_batches(
    ends: np.ndarray, weights: np.ndarray, n: int, k: float, n_clusters: int, seed: int, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Like `remove_exactly`, but a batch also cuts off single vertices, which must not count as clusters."""
    rng = np.random.default_rng(seed)
    removed = [np.arange(0)]
    alive = np.ones(len(ends), bool)
    held = np.zeros(len(ends), bool)
    count, labels = _components(ends, n)
    least = np.bincount(labels).max() / (10 * n_clusters)
    while count < n_clusters:
        ids = np.flatnonzero(alive)
        if held[ids].all():  # nothing can be cut without leaving a smaller piece
            held[:] = False
            least = least / 2
        graph = Graph(np.arange(n), Edges(ends[ids], weights[ids], parallel=True))
        scores = edge_centrality(
            graph, k, log=True, rtol=0.3, method=Sketch(64), rng=rng, n_jobs=n_jobs, progress=False
        )
        ranked = ids[np.argsort(-scores.values, kind="stable")]
        batch = ranked[~held[ranked]][: math.ceil(_BATCH_SHARE * len(ends))]
        alive[batch] = False
        restored = _rejoin(ends, batch[::-1], _components(ends[alive], n)[1], least, n_clusters)
        alive[restored] = held[restored] = True
        removed.append(batch[~alive[batch]])
        count, labels = _components(ends[alive], n)
    return np.concatenate(removed), _follow_neighbors(ends, weights, alive, labels)


def _rejoin(ends: np.ndarray, batch: np.ndarray, labels: np.ndarray, least: float, n_clusters: int) -> list[int]:
    """Edges to put back, lowest first: one for each fragment, and more while there are too many pieces."""
    sizes = np.bincount(labels)
    pieces = DisjointSet(range(len(sizes)))
    restored = []
    for fragments_only in (True, False):
        for edge, pair in zip(batch, labels[ends[batch]].tolist(), strict=True):
            a, b = pieces[pair[0]], pieces[pair[1]]
            if a != b and (min(sizes[a], sizes[b]) < least if fragments_only else pieces.n_subsets > n_clusters):
                pieces.merge(a, b)
                sizes[pieces[a]] = sizes[a] + sizes[b]
                restored.append(edge)
    return restored


def _follow_neighbors(ends: np.ndarray, weights: np.ndarray, alive: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A vertex that lost most of its edges hangs on by chance, so it goes where most of its weight is."""
    n = len(labels)
    matrix = symmetric_matrix(ends, weights, n)
    loose = np.flatnonzero(symmetric_matrix(ends[alive], weights[alive], n).sum(axis=1) <= matrix.sum(axis=1) / 2)
    for _ in range(3 if len(loose) else 0):
        moved = labels.copy()
        votes = matrix[loose] @ type(matrix)((np.ones(n), (np.arange(n), labels)))
        moved[loose] = np.where(votes.sum(axis=1) > 0, votes.argmax(axis=1), labels[loose])
        if len(np.unique(moved)) < len(np.unique(labels)):
            break
        labels = moved
    return labels
