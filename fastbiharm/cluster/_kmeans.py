"""k-means on k-harmonic coordinates."""

from typing import Self

import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import normalize

from fastbiharm._support.checks import one_of
from fastbiharm.cluster._base import Data, GraphClusterer, Pieces, RandomState
from fastbiharm.measures._embed import coordinates, rows_alone
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import Choice
from fastbiharm.methods._sketch import Sketch

_DENSE_UP_TO = 600  # vertices
_LEAST_PROBES = 96
_RTOL = 0.2  # with a fixed budget, it sets only the solver's tolerance
_TRIAL_POINTS_PER_CLUSTER = 200
_TRIAL_POINTS = 3000  # restarts are compared on a sample of at least this many


class KHarmonicKMeans(GraphClusterer):
    """k-means under the k-harmonic distance.

    Clusters are shared among the components by size, and numbered from the largest down.

    Parameters
    ----------
    n_clusters : int
    k : float
    normalize : bool
        Use the degree as mass and scale each vector to unit length, which real networks need. False is the paper's
        algorithm, and with ``method=LowRank(r)`` its low-rank one.
    affinity : {"nearest_neighbors", "precomputed"}
        X is feature vectors, or anything that `as_graph` takes.
    n_neighbors : int
    method : str, Sketch, LowRank or Dense
        "auto" is dense up to 600 vertices, and beyond that a sketch of max(96, 2 n_clusters) probes.
    init : {"k-means++", "random"}
    n_init : int
        Restarts. On a large graph they run on a sample, and the best is then refined on all vertices.
    random_state : int, RandomState or None
    n_jobs : int

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
    strays_ : ndarray of bool, shape (n,)
        Vertices in fragments that got no cluster of their own. Their label is 0, for want of any evidence.
    graph_ : Graph
    report_ : Report
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        k: float = 4,
        normalize: bool = True,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        method: Choice = "auto",
        init: str = "k-means++",
        n_init: int = 5,
        random_state: RandomState = None,
        n_jobs: int | None = -1,
    ) -> None:
        self.n_clusters = n_clusters
        self.k = k
        self.normalize = normalize
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.method = method
        self.init = init
        self.n_init = n_init
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: object = None) -> Self:
        """Cluster the graph of X."""
        one_of("init", self.init, ("k-means++", "random"))
        with self._threads():
            pieces = self._fit_pieces(X)
            seed = self._seed()
            vectors = self._vectors(pieces, seed)
            copies = self._copies()
            labels = np.zeros(len(vectors), np.int64)
            taken = 0
            counts = _apportion(pieces.n_clusters, list(map(len, pieces.components)))
            for members, count in zip(pieces.components, counts, strict=True):
                labels[members] = taken
                if count > 1:
                    own = vectors if len(members) == len(vectors) else vectors[members]
                    labels[members] += self._split(own, None if copies is None else copies[members], count, seed)
                taken += count
        self._set_labels(labels, pieces)
        return self

    def _vectors(self, pieces: Pieces, seed: int) -> np.ndarray:
        method = self.method
        if method == "auto":
            is_small = len(pieces.components[0]) <= _DENSE_UP_TO
            method = "dense" if is_small else Sketch(max(_LEAST_PROBES, 2 * pieces.n_clusters))
        mass = "degree" if self.normalize else None
        with Job.start(pieces.source, self.k, _RTOL, method, mass, seed, self.n_jobs, None) as job:
            vectors, self.report_ = coordinates(job.without_promise().lenient(), None, rows_alone, in_units=False)
        return vectors

    def _split(self, vectors: np.ndarray, copies: np.ndarray | None, count: int, seed: int) -> np.ndarray:
        if self.normalize:
            vectors = normalize(vectors, copy=False)
        model = KMeans(count, init=self.init, n_init=self.n_init, random_state=seed)
        size = max(_TRIAL_POINTS, _TRIAL_POINTS_PER_CLUSTER * count)
        if len(vectors) > 2 * size:
            model.fit(vectors[np.random.default_rng(seed).choice(len(vectors), size, replace=False)])
            model = KMeans(count, init=model.cluster_centers_, n_init=1, random_state=seed, tol=1e-3, copy_x=False)
        return model.fit_predict(vectors, sample_weight=copies)


def _apportion(n_clusters: int, sizes: list[int]) -> np.ndarray:
    """One cluster for each component, and each further one where clusters would stay largest."""
    counts = np.ones(len(sizes), int)
    for _ in range(n_clusters - len(sizes)):
        counts[np.argmax(sizes / (counts + 1))] += 1
    return counts
