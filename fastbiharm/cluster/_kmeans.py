"""k-means on k-harmonic coordinates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize

from fastbiharm._support import workers
from fastbiharm._support.checks import one_of, whole_number
from fastbiharm.cluster import _spectral
from fastbiharm.cluster._base import Data, GraphClusterer, Pieces, RandomState
from fastbiharm.cluster._joining import blocks, normalized_cut
from fastbiharm.cluster._partition import KMeansRuns, Partitioner, n_pieces
from fastbiharm.cluster._scaled import LINK
from fastbiharm.graph._graph import Graph
from fastbiharm.graph._neighbors import Metric
from fastbiharm.graph._traversal import renumber
from fastbiharm.linalg._blocks import Csr
from fastbiharm.measures._embed import coordinates, rows_alone
from fastbiharm.measures._job import NOTHING, Job
from fastbiharm.methods._policy import Choice
from fastbiharm.methods._sketch import Sketch
from fastbiharm.problem._fields import Spectrum
from fastbiharm.results import Report

_DENSE_UP_TO = 600  # vertices
_LEAST_PROBES = 96
_FAR_SPARSER = 10  # by the normalized cut; at 3, a few outliers pass for a cluster
_LEAST_SIZE = 0.2  # of an average cluster; in a network, the sparsest cuts of all only trim its fringes
_RTOL = 0.2  # with a fixed budget, it sets only the solver's tolerance


class _Part(NamedTuple):
    """The clusters of one component."""

    members: np.ndarray
    labels: np.ndarray
    vectors: np.ndarray

    @classmethod
    def whole(cls, members: np.ndarray) -> "_Part":
        return cls(members, np.zeros(len(members), np.int64), np.zeros((len(members), 0), np.float32))


class KHarmonicKMeans(GraphClusterer):
    """Cluster feature vectors or a network, by k-means under the k-harmonic distance.

    Feature vectors get a locally scaled graph of their nearest neighbours. A network is first guarded against
    dangling trees and wild weights, and its clusters are then refined along its edges. Clusters are numbered from the
    largest down.

    Parameters
    ----------
    n_clusters : int or "auto"
        "auto" takes the number with the highest modularity, and gives each component with an edge its own.
    k : float
    normalize : bool
        Scale each vertex's vector to unit length, which real data needs. False is the paper's algorithm, and with
        ``method=LowRank(r)`` its low-rank one.
    refine : bool
        False is k-means alone, on a graph that is taken as it is. Feature vectors then get an unweighted one.
    affinity : {"nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"}
        X is feature vectors, anything that `as_graph` takes, or a matrix of distances.
    n_neighbors : int
    metric : str or callable
        Between feature vectors, as in `knn_graph`.
    method : str, Sketch, LowRank or Dense
        How the coordinates are found. The size of a `Sketch` or a `LowRank` sets their number.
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
        metric: Metric = "euclidean",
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
        self.metric = metric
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
        is_refined = self.refine and self.normalize
        is_scaled = is_refined and self.affinity != "precomputed" and n_clusters is not None
        with self._threads():
            pieces = self._fit_pieces(X, n_clusters, is_scaled=is_scaled)
            self.report_ = NOTHING
            find = self._of_points if is_scaled else self._of_network if is_refined else self._by_kmeans_alone
            labels, vectors = _gathered(list(find(pieces, self._seed())), pieces.graph.n_vertices)
        self._set_labels(labels, pieces)
        self.embedding_ = self._per_row(vectors)
        return self

    @property
    def n_clusters_(self) -> int:
        return int(self.labels_.max()) + 1

    def _of_points(self, pieces: Pieces, seed: int) -> Iterator[_Part]:
        """k-means on a few modes. The lowest count about alike, or the widest gap would hide all others.

        That may split a large cluster before it parts two small ones that lie far away. Classical spectral clustering
        is worse as a rule, but then finds a far sparser cut.
        """
        count, graph = pieces.n_clusters or 1, pieces.graph
        if count == 1:
            yield _Part.whole(pieces.components[0])
            return
        if len(pieces.components) > 1:  # a sparse matrix of distances says only that they are far apart
            firsts = graph.vertices[[members[0] for members in pieces.components]]
            graph = graph.with_edges(np.c_[firsts[:-1], firsts[1:]], LINK)
        with Job.start(graph, self.k, _RTOL, self.method, None, seed, self.n_jobs) as job:
            members, modes, _ = _spectral.of_points(job, pieces.components[0], count)
        assert modes is not None
        self.report_ = modes.report
        vectors = _spectral.unit_rows(modes, job.k, _spectral.eigenvalue(modes, count))
        kmeans, adjacency = self._kmeans(members, seed), _within(graph.adjacency, members)
        labels, classical = kmeans(vectors, count), _classical(modes, count, kmeans)
        if (volume := self._volume_of_copies()) is not None:
            adjacency = adjacency + sp.diags_array(volume[members])
        yield _Part(members, classical if _is_far_sparser(classical, labels, adjacency) else labels, vectors)

    def _of_network(self, pieces: Pieces, seed: int) -> Iterator[_Part]:
        from fastbiharm.cluster import _regularized

        graph = _regularized.with_capped_weights(pieces.graph)
        source = pieces.source if graph is pieces.graph else graph
        scaling = workers.Task(_in_units_of_largest, graph, size=graph.n_edges)
        with Job.start(source, self.k, _RTOL, self.method, _regularized.masses(graph), seed, self.n_jobs) as job:
            adjacency = scaling.result()
            found = list(_spectral.of_network(job, pieces.components, _counts(pieces, adjacency)))
        for members, modes, count in found:
            if modes is None:
                yield _Part.whole(members)
                continue
            self._note(modes.report)
            vectors = _spectral.unit_rows(modes, job.k)
            damped = _spectral.unit_rows(modes, job.k, _spectral.eigenvalue(modes, n_pieces(count)))
            partitioner = self._partitioner(adjacency, members, damped, seed)
            labels = partitioner.refined(vectors, count)
            if count is not None:  # modularity would rather halve a dense cluster than part a sparse one from it
                classical = _classical(modes, count, partitioner.kmeans)
                is_even = np.bincount(classical, minlength=count).min() >= _LEAST_SIZE * len(members) / count
                labels = classical if is_even and _is_far_sparser(classical, labels, partitioner.adjacency) else labels
            yield _Part(members, labels, vectors)

    def _by_kmeans_alone(self, pieces: Pieces, seed: int) -> Iterator[_Part]:
        method = self.method
        if method == "auto":
            is_small = len(pieces.components[0]) <= _DENSE_UP_TO
            method = "dense" if is_small else Sketch(max(_LEAST_PROBES, 2 * (pieces.n_clusters or 0)))
        mass = "degree" if self.normalize else None
        with Job.start(pieces.source, self.k, _RTOL, method, mass, seed, self.n_jobs) as job:
            everywhere, self.report_ = coordinates(job.without_promise().lenient(), None, rows_alone, in_units=False)
        adjacency = _in_units_of_largest(pieces.graph)
        for members, count in zip(pieces.components, _counts(pieces, adjacency), strict=True):
            vectors = everywhere[members]
            if count == 1:
                yield _Part.whole(members)._replace(vectors=vectors)
                continue
            vectors = normalize(vectors, copy=False) if self.normalize else vectors
            count = count or self._partitioner(adjacency, members, vectors, seed).best_joined()[0]
            yield _Part(members, self._kmeans(members, seed)(vectors, count), vectors)

    def _note(self, report: Report) -> None:
        """The largest component comes first, and is the one reported on."""
        self.report_ = report if self.report_ is NOTHING else self.report_

    def _kmeans(self, members: np.ndarray, seed: int) -> KMeansRuns:
        copies = self._copies()
        return KMeansRuns(None if copies is None else copies[members], self.init, self.n_init, seed)

    def _partitioner(self, adjacency: sp.csr_array, members: np.ndarray, vectors: np.ndarray, seed: int) -> Partitioner:
        return Partitioner(_within(adjacency, members), vectors, self._kmeans(members, seed), adjacency.sum())


def _classical(modes: Spectrum, count: int, kmeans: KMeansRuns) -> np.ndarray:
    """From one rough run, since it counts only where its cut is plain to see."""
    return replace(kmeans, n_init=1)(_spectral.classical_rows(modes, count), count, is_rough=True)


def _is_far_sparser(labels: np.ndarray, rival: np.ndarray, adjacency: sp.csr_array) -> bool:
    cut, rival_cut = (normalized_cut(blocks(adjacency, each)) for each in (labels, rival))
    return _FAR_SPARSER * cut < rival_cut


def _in_units_of_largest(graph: Graph) -> sp.csr_array:
    adjacency = graph.adjacency
    adjacency.data /= adjacency.data.max(initial=0) or 1
    return adjacency


def _within(adjacency: sp.csr_array, members: np.ndarray) -> sp.csr_array:
    """The matrix of one component, in the order of its members."""
    position = np.empty(adjacency.shape[0], np.uint32)
    position[members] = np.arange(len(members))
    own = Csr(*renumber(*Csr.of(adjacency), members.astype(np.uint32), position)).to_scipy()
    own.sort_indices()
    return own


def _gathered(parts: list[_Part], n: int) -> tuple[np.ndarray, np.ndarray]:
    labels = np.zeros(n, np.int64)
    vectors = np.zeros((n, max(1, *(part.vectors.shape[1] for part in parts))), np.float32)
    taken = 0
    for part in parts:
        labels[part.members] = taken + part.labels
        workers.put(vectors[:, : part.vectors.shape[1]], part.members, part.vectors)
        taken += part.labels.max() + 1
    return labels, vectors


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
