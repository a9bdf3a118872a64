"""k-means on k-harmonic coordinates."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize

from fastbiharm._support.checks import one_of, whole_number
from fastbiharm.cluster._base import Data, GraphClusterer, Pieces, RandomState
from fastbiharm.cluster._partition import Partitioner
from fastbiharm.measures._embed import coordinates, rows_alone
from fastbiharm.measures._job import Job
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.methods._sketch import Sketch
from fastbiharm.problem._exponent import checked_power

_DENSE_UP_TO = 600  # vertices
_LEAST_PROBES = 96
_RTOL = 0.2  # with a fixed budget, it sets only the solver's tolerance
_SKETCHED_POWER = 4  # a sketch that only supplies a subspace needs no other


class KHarmonicKMeans(GraphClusterer):
    """k-means under the k-harmonic distance, refined along the graph.

    Clusters are shared among the components by size, and numbered from the largest down.

    Parameters
    ----------
    n_clusters : int or "auto"
        "auto" takes the number with the highest modularity, and gives each component with an edge its own.
    k : float
    normalize : bool
        Use the degree as mass and scale each vector to unit length, which real networks need. False is the paper's
        algorithm, and with ``method=LowRank(r)`` its low-rank one; those are never refined.
    refine : bool
        Cluster on the lowest modes, also join small pieces along the graph, and polish the better result by belief
        propagation. This finds clusters that are not round, or faint, and leaves none of one vertex.
    affinity : {"nearest_neighbors", "precomputed"}
        X is feature vectors, or anything that `as_graph` takes.
    n_neighbors : int
    method : str, Sketch, LowRank or Dense
        "auto" is a sketch of max(96, 2 n_clusters) probes, or dense up to 600 vertices.
    init : {"k-means++", "random"}
    n_init : int
        Restarts. On a large graph they run on a sample, and the best is then refined on all vertices.
    random_state : int, RandomState or None
    n_jobs : int

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
    n_clusters_ : int
    embedding_ : ndarray of float32, shape (n, d)
        The vectors that were clustered. They compare only within a component.
    strays_ : ndarray of bool, shape (n,)
        Vertices in fragments that got no cluster of their own. Their label is 0, for want of any evidence.
    graph_ : Graph
    report_ : Report

    References
    ----------
    Black, Lin, Wong and Nayyeri, "Biharmonic distance of graphs and its higher-order variants", ICML 2024.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> points, moon = make_moons(300, noise=0.08, random_state=0)
    >>> labels = fb.KHarmonicKMeans(2, random_state=0).fit_predict(points)
    >>> bool(abs((labels == moon).mean() - 0.5) > 0.49)
    True
    """

    def __init__(
        self,
        n_clusters: int | str = 8,
        *,
        k: float = 4,
        normalize: bool = True,
        refine: bool = True,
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
        self.refine = refine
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
        if isinstance(self.n_clusters, str):
            one_of("n_clusters", self.n_clusters, ("auto",))
        n_clusters = None if self.n_clusters == "auto" else whole_number("n_clusters", self.n_clusters)
        with self._threads():
            pieces = self._fit_pieces(X, n_clusters)
            seed = self._seed()
            vectors, is_sketched = self._vectors(pieces, seed)
            labels = self._cluster(pieces, vectors, seed, is_sketched=is_sketched)
        self._set_labels(labels, pieces)
        self.embedding_ = self._per_row(vectors)
        self.n_clusters_ = int(self.labels_.max()) + 1
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        later = {"refine": True, **({"n_clusters_": state["n_clusters"]} if "labels_" in state else {})}
        super().__setstate__(later | state)

    @property
    def _is_refined(self) -> bool:
        return self.refine and self.normalize

    def _vectors(self, pieces: Pieces, seed: int) -> tuple[np.ndarray, bool]:
        """And whether they still need unmixing into the low modes."""
        method = self.method
        if method == "auto":
            is_small = len(pieces.components[0]) <= _DENSE_UP_TO
            method = "dense" if is_small else Sketch(max(_LEAST_PROBES, 2 * (pieces.n_clusters or 0)))
        is_sketched = self._is_refined and isinstance(Policy.of(method).options, Sketch)
        k = _SKETCHED_POWER if is_sketched else self.k
        mass = "degree" if self.normalize else None
        with Job.start(pieces.source, k, _RTOL, method, mass, seed, self.n_jobs, None) as job:
            vectors, self.report_ = coordinates(job.without_promise().lenient(), None, rows_alone, in_units=False)
        return vectors, is_sketched

    def _cluster(self, pieces: Pieces, vectors: np.ndarray, seed: int, *, is_sketched: bool) -> np.ndarray:
        """The labels. Each component's vectors become those that it was clustered on."""
        adjacency = pieces.graph.adjacency
        adjacency.data /= adjacency.data.max(initial=0) or 1
        whole_volume = adjacency.sum()
        copies = self._copies()
        labels = np.zeros(len(vectors), np.int64)
        taken = 0
        for members, count in zip(pieces.components, _counts(pieces, adjacency), strict=True):
            rows = slice(None) if len(members) == len(vectors) else members
            labels[rows] = taken
            if count != 1:
                own = adjacency if isinstance(rows, slice) else adjacency[members][:, members]
                if is_sketched:
                    self._unmix(own, vectors, rows)
                if self.normalize:
                    vectors[rows] = normalize(vectors[rows], copy=False)
                weights = None if copies is None else copies[rows]
                partitioner = Partitioner(own, vectors[rows], weights, whole_volume, self.init, self.n_init, seed)
                labels[rows] += partitioner.refined(count) if self._is_refined else partitioner.plain(count)
            taken = labels[rows].max() + 1
        return labels

    def _unmix(self, adjacency: sp.csr_array, vectors: np.ndarray, rows: np.ndarray | slice) -> None:
        from fastbiharm.cluster._low_modes import low_rank_vectors

        found = low_rank_vectors(adjacency, vectors[rows], checked_power(self.k))
        vectors[rows, : found.shape[1]] = found
        vectors[rows, found.shape[1] :] = 0


def _counts(pieces: Pieces, adjacency: sp.csr_array) -> list[int | None]:
    """The clusters of each component; None where modularity is to decide."""
    if pieces.n_clusters is not None:
        return _apportion(pieces.n_clusters, list(map(len, pieces.components))).tolist()
    # No split of a smaller volume can raise the modularity (Fortunato and Barthélemy 2007).
    degree = adjacency.sum(axis=1)
    least = 2 * np.sqrt(degree.sum() * adjacency.data.min(initial=1))
    return [None if degree[members].sum() > least and len(members) > 3 else 1 for members in pieces.components]


def _apportion(n_clusters: int, sizes: list[int]) -> np.ndarray:
    """One cluster for each component, and each further one where clusters would stay largest."""
    counts = np.ones(len(sizes), int)
    for _ in range(n_clusters - len(sizes)):
        counts[np.argmax(sizes / (counts + 1))] += 1
    return counts
