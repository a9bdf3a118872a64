"""The clusters of one component, from its vectors: by k-means alone, or joined and polished along the graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import KMeans

from fastbiharm.cluster import _joining

_TRIAL_POINTS = 3000  # restarts are compared on a sample of at least this many
_TRIAL_POINTS_PER_CLUSTER = 200
_ROUGH_POINTS_PER_CLUSTER = 60  # where the graph has the last word
_ROUGH_STEPS = 3  # of Lloyd's algorithm on all vertices
_SPARE_PIECES = 12  # beyond two for each cluster
_FIRST_GUESS = 18  # clusters, where their number is unknown
_MOST_GUESSED = 144
_LEAST_PIECE = 4  # vertices, on average
_MOST_JOINED = 1000  # pieces; joining takes their cube


@dataclass(eq=False)
class Partitioner:
    adjacency: sp.csr_array
    vectors: np.ndarray
    copies: np.ndarray | None  # the rows that each vertex stands for
    whole_volume: float
    init: str
    n_init: int
    seed: int

    def plain(self, count: int | None) -> np.ndarray:
        return self._kmeans(count or self._guess[0], self.n_init, is_rough=False)

    def refined(self, count: int | None) -> np.ndarray:
        from fastbiharm.cluster._beliefs import polished

        wanted, joined = self._guess if count is None else (count, self._joined(count))
        if wanted == 1:
            return np.zeros(len(self.vectors), np.intp)
        labels = self._kmeans(wanted, self.n_init, is_rough=True)
        if joined is not None and (labels.max() + 1 < wanted or self._modularity(joined) > self._modularity(labels)):
            labels = joined
        copies = np.ones(len(labels)) if self.copies is None else self.copies
        return _joining.without_singletons(
            self.adjacency, polished(self.adjacency, labels), copies, may_merge=not count
        )

    @cached_property
    def _guess(self) -> tuple[int, np.ndarray]:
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
        n = len(self.vectors)
        most = max(n // _LEAST_PIECE, min(count, n // 2), 1)
        return self._kmeans(min(2 * count + _SPARE_PIECES, most), n_init=1, is_rough=True)

    def _modularity(self, labels: np.ndarray) -> float:
        return _joining.modularity(_joining.blocks(self.adjacency, labels), self.whole_volume)

    def _kmeans(self, count: int, n_init: int, *, is_rough: bool) -> np.ndarray:
        n = len(self.vectors)
        model = KMeans(count, init=self.init, n_init=n_init, random_state=self.seed)
        size = max(_TRIAL_POINTS, (_ROUGH_POINTS_PER_CLUSTER if is_rough else _TRIAL_POINTS_PER_CLUSTER) * count)
        if n > 2 * size:
            model.fit(self.vectors[np.random.default_rng(self.seed).choice(n, size, replace=False)])
            model = KMeans(count, init=model.cluster_centers_, n_init=1, random_state=self.seed, tol=1e-3)
            if is_rough:
                model.set_params(max_iter=_ROUGH_STEPS)
        return np.unique(model.fit_predict(self.vectors, sample_weight=self.copies), return_inverse=True)[1]
