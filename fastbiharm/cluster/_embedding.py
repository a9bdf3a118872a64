"""k-harmonic coordinates as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from fastbiharm._support.checks import optional_module, real_array, whole_number
from fastbiharm._support.types import Mass
from fastbiharm.cluster._base import Data, GraphEstimator, RandomState, is_matrix
from fastbiharm.errors import InputError
from fastbiharm.graph._neighbors import Metric
from fastbiharm.measures._embed import coordinates, rows_alone
from fastbiharm.measures._job import Job
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._policy import Choice

_FEW = 32  # dimensions; a random projection on so few distorts distances by a quarter or more


class KHarmonicEmbedding(ClassNamePrefixFeaturesOutMixin, TransformerMixin, GraphEstimator):
    """Features whose Euclidean distances are the k-harmonic distances of a graph.

    Parameters
    ----------
    n_components : int
        Dimensions; a method with a smaller budget, such as ``LowRank(8)``, gives that many. A graph too small for
        them is padded with zeros.
    k : float
    mass : None, "degree" or array-like of shape (n,)
    affinity : {"nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"}
        X is feature vectors, anything that `as_graph` takes, or a matrix of distances.
    n_neighbors : int
    metric : str or callable
        Between feature vectors, as in `knn_graph`.
    method : str, Sketch, LowRank or Dense
        "auto" gives the lowest modes for up to 32 dimensions, as a picture needs, and otherwise a random projection.
        The others are as in `embed`.
    random_state : int, RandomState or None
    n_jobs : int

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        Each component of a precomputed graph is centered on the origin, so only distances within one have a meaning.
        The pieces of a k-NN graph are joined at their closest points, which keeps them apart.
    graph_ : Graph
    report_ : Report

    Examples
    --------
    >>> fb.KHarmonicEmbedding(2, affinity="precomputed").fit_transform(fb.datasets.grid(5)).shape
    (5, 2)
    """

    def __init__(
        self,
        n_components: int = 64,
        *,
        k: float = 2,
        mass: Mass = None,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        metric: Metric = "euclidean",
        method: Choice = "auto",
        random_state: RandomState = None,
        n_jobs: int | None = -1,
    ) -> None:
        self.n_components = n_components
        self.k = k
        self.mass = mass
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.method = method
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: object = None) -> Self:
        """Embed the graph of X."""
        with self._threads():
            graph = self._fit_graph(X, n_groups=1, is_scaled=False)
        is_few = self.method == "auto" and whole_number("n_components", self.n_components) <= _FEW
        method = LowRank(self.n_components) if is_few else self.method
        with Job.start(graph, self.k, 0.1, method, self._vertex_mass(), self._seed(), self.n_jobs, None) as job:
            vectors, self.report_ = coordinates(job.without_promise(), self.n_components, rows_alone)
        self.embedding_ = self._per_row(vectors)
        self._n_features_out = vectors.shape[1]
        return self

    def fit_transform(self, X: Data, y: object = None) -> np.ndarray:
        """Embed the graph of X, and return the vectors. Twin rows of a matrix get the first's, as in `transform`."""
        self.fit(X)
        if self._row_hashes is None or self.affinity != "precomputed":
            return self._labelled(self.embedding_.copy(), X)
        _, first, twin = np.unique(self._row_hashes, return_index=True, return_inverse=True)
        return self.embedding_[first[twin]]

    def transform(self, X: Data) -> np.ndarray:
        """Place each new point at the mean of its fitted neighbours, weighted by closeness. A fitted one stays."""
        return self._labelled(self._shares(X) @ self._per_vertex(self.embedding_), X)

    def _labelled(self, vectors: np.ndarray, X: Data) -> Any:
        """For pandas output, scikit-learn would take the index of a frame of edges for that of the vertices."""
        output = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        if output != "pandas" or self.affinity != "precomputed" or is_matrix(X, self.graph_.n_vertices):
            return vectors
        return optional_module("pandas", "pandas").DataFrame(vectors, index=self.graph_.vertices.tolist())

    def _vertex_mass(self) -> Mass:
        """Copies of a row add their masses."""
        if self._vertex_of is None or self.mass is None or isinstance(self.mass, str):
            return self.mass
        mass = real_array("mass", self.mass)
        if mass.shape != self._vertex_of.shape:
            raise InputError(f"mass must have a value for each of {len(self._vertex_of)} rows, not shape {mass.shape}")
        return np.bincount(self._vertex_of, mass)
