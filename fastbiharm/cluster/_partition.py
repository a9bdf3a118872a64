"""The clusters of one component, from its vectors: by k-means alone, or joined and polished along the graph."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from fastbiharm.cluster import _joining

_TRIAL_POINTS = 3000  # restarts are compared on a sample of at least this many
_TRIAL_POINTS_PER_CLUSTER = 200
_ROUGH_POINTS_PER_CLUSTER = 60  # where the graph has the last word
_SPARE_PIECES = 12  # beyond two for each cluster
_FIRST_GUESS = 18  # clusters, where their number is unknown
_MOST_GUESSED = 144
_LEAST_PIECE = 4  # vertices, on average
_MOST_JOINED = 1000  # pieces; joining takes their cube


def n_pieces(n_clusters: int | None) -> int:
    return 2 * (n_clusters or _FIRST_GUESS) + _SPARE_PIECES


@dataclass(frozen=True, eq=False)
class KMeansRuns:
    copies: np.ndarray | None  # the rows that each vertex stands for
    init: str
    n_init: int
    seed: int

    def __call__(self, vectors: np.ndarray, count: int, *, is_rough: bool = False) -> np.ndarray:
        """The labels. There are fewer than `count` if the distinct vectors are."""
        model = KMeans(count, init=self.init, n_init=self.n_init, random_state=self.seed)
        size = max(_TRIAL_POINTS, (_ROUGH_POINTS_PER_CLUSTER if is_rough else _TRIAL_POINTS_PER_CLUSTER) * count)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            if len(vectors) <= 2 * size:
                return np.unique(model.fit_predict(vectors, sample_weight=self.copies), return_inverse=True)[1]
            sample, weights = _sample(vectors, size, self.seed)
            model.fit(vectors[sample], sample_weight=weights if self.copies is None else weights * self.copies[sample])
            if is_rough:
                labels = model.predict(vectors)
            else:
                model = KMeans(count, init=model.cluster_centers_, n_init=1, random_state=self.seed, tol=1e-3)
                labels = model.fit_predict(vectors, sample_weight=self.copies)
        return np.unique(labels, return_inverse=True)[1]


def _sample(vectors: np.ndarray, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their weights. Half are drawn by their distance from the mean (Bachem, Lucic and Krause 2018)."""
    mean = vectors.mean(axis=0)
    apart = np.maximum(np.einsum("ij,ij->i", vectors, vectors) - 2 * (vectors @ mean) + mean @ mean, 0).astype(float)
    chances = 1 + apart / max(apart.mean(), 1e-300)
    sample = np.random.default_rng(seed).choice(len(vectors), size, p=chances / chances.sum())
    return sample, 1 / chances[sample]


@dataclass(frozen=True, eq=False)
class Partitioner:
    adjacency: sp.csr_array
    fine_vectors: np.ndarray  # which small pieces are made from
    kmeans: KMeansRuns
    whole_volume: float

    def refined(self, vectors: np.ndarray, count: int | None) -> np.ndarray:
        """The better of k-means and of joined pieces, polished."""
        from fastbiharm.cluster._beliefs import polished

        wanted, joined = self.best_joined() if count is None else (count, self._joined(count))
        if wanted == 1:
            return np.zeros(len(vectors), np.intp)
        labels = self.kmeans(vectors, wanted, is_rough=True)
        if joined is not None and (labels.max() + 1 < wanted or self._modularity(joined) > self._modularity(labels)):
            labels = joined
        copies = np.ones(len(labels)) if self.kmeans.copies is None else self.kmeans.copies
        return _joining.without_singletons(
            self.adjacency, polished(self.adjacency, labels), copies, may_merge=not count
        )

    def best_joined(self) -> tuple[int, np.ndarray]:
        """The number of clusters at which joined pieces have the highest modularity, and their labels."""
        guess = _FIRST_GUESS
        while True:
            pieces = self._pieces(guess)
            levels = _joining.hierarchy(_joining.blocks(self.adjacency, pieces), self.whole_volume)
            count = max(sorted(levels), key=lambda each: levels[each][1])
            if count <= 2 * guess or guess >= _MOST_GUESSED:  # otherwise the pieces were too few to tell
                return count, levels[count][0][pieces]
            guess *= 2

    def _joined(self, count: int) -> np.ndarray | None:
        if 2 * count > _MOST_JOINED:
            return None
        pieces = self._pieces(count)
        levels = _joining.hierarchy(_joining.blocks(self.adjacency, pieces), self.whole_volume)
        return levels[count][0][pieces] if count in levels else None

    def _pieces(self, count: int) -> np.ndarray:
        n = len(self.fine_vectors)
        most = max(n // _LEAST_PIECE, min(count, n // 2), 1)
        return replace(self.kmeans, n_init=1)(self.fine_vectors, min(n_pieces(count), most), is_rough=True)

    def _modularity(self, labels: np.ndarray) -> float:
        return _joining.modularity(_joining.blocks(self.adjacency, labels), self.whole_volume)
