"""Labels for every vertex, from those of a few."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, column_or_1d

from fastbiharm._support import memory
from fastbiharm._support.checks import whole_number
from fastbiharm.cluster._base import Data, GraphEstimator, warn_of_strays
from fastbiharm.errors import InputError
from fastbiharm.graph import _vertex_values
from fastbiharm.graph._neighbors import Metric
from fastbiharm.graph._weak_links import with_firm_links
from fastbiharm.measures._circuit import solved
from fastbiharm.measures._job import Job
from fastbiharm.problem._circuits import Regression

_UNKNOWN = (-1, "-1")  # NumPy makes text of every entry in a list that holds any
_SHARPNESS = 3  # with two classes, a score of typical size then has a probability of 0.998
_BYTES_PER_SCORE = 64


class KHarmonicClassifier(ClassifierMixin, GraphEstimator):
    """Label every vertex from a few, by ridge regression with the kernel of the k-harmonic distance.

    It is used like scikit-learn's `LabelSpreading`: pass all points to `fit`, with -1 for each unknown class. Its time
    hardly depends on the number of labels.

    Parameters
    ----------
    k : int
        1 is like label propagation, which fades within a few steps of each label. 2 carries a label much farther.
    affinity : {"nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"}
        X is feature vectors, anything that `as_graph` takes, or a matrix of distances.
    n_neighbors : int
    metric : str or callable
        Between feature vectors, as in `knn_graph`.
    n_jobs : int

    Attributes
    ----------
    classes_ : ndarray
    transduction_ : ndarray of shape (n,)
        The class of each point. A labelled one keeps its own.
    label_distributions_ : ndarray of shape (n, n_classes)
        Rows sum to 1. They rank the classes and show doubt, but are not calibrated.
    strays_ : ndarray of bool, shape (n,)
        Vertices that no path joins to any label. They get the most frequent class.
    graph_ : Graph
    report_ : Report

    References
    ----------
    Smola and Kondor, "Kernels and regularization on graphs", COLT 2003.

    Examples
    --------
    >>> model = fb.KHarmonicClassifier(affinity="precomputed")
    >>> model.fit(fb.datasets.grid(6), [7, -1, -1, -1, -1, 9]).transduction_.tolist()
    [7, 7, 7, 9, 9, 9]
    """

    def __init__(
        self,
        k: int = 2,
        *,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        metric: Metric = "euclidean",
        n_jobs: int | None = -1,
    ) -> None:
        self.k = k
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.n_jobs = n_jobs

    def fit(self, X: Data, y: ArrayLike | Mapping[Any, Any]) -> Self:
        """`y` has a class or -1 for each row or vertex. For a graph, it may also map some vertices to their classes."""
        k = whole_number("k", self.k)
        if y is None:
            raise InputError("KHarmonicClassifier requires y to be passed, but the target y is None")
        given = np.array(list(y.values())) if isinstance(y, Mapping) else _as_column(y)
        n_classes = len(set(given.tolist()).difference(_UNKNOWN))
        with self._threads():
            source = self._fit_graph(X, n_groups=max(n_classes, 1), is_scaled=True)
        votes = self._votes(given, list(y) if isinstance(y, Mapping) else None)
        volume = self._volume_of_copies()
        mass = "degree" if volume is None else self.graph_.adjacency.sum(axis=1) + volume
        if (mended := with_firm_links(self.graph_)) is not self.graph_:
            source = mended
        with Job.start(source, mass=mass, rng=0, n_jobs=self.n_jobs) as job:
            distributions, is_stray = self._spread(job, votes, k)
        self.label_distributions_ = self._per_row(distributions)
        self.transduction_ = self.classes_[self.label_distributions_.argmax(axis=1)]
        self.strays_ = self._per_row(is_stray)
        warn_of_strays(self.strays_, "have no path to any label, and carry the most frequent class")
        return self

    def predict_proba(self, X: Data) -> np.ndarray:
        """For each new point, the mean distribution of its fitted neighbours. A fitted one keeps its own."""
        found = self._shares(X) @ self._per_vertex(self.label_distributions_)
        found[~found.any(axis=1)] = self.label_distributions_.mean(axis=0)
        return found

    def predict(self, X: Data) -> np.ndarray:
        """The most probable class of each point."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _votes(self, given: np.ndarray, labels: list | None) -> np.ndarray:
        """Set `classes_`, and count each class at each vertex. The given ones belong to `labels`, or else to rows."""
        n = self.graph_.n_vertices
        vertices = self._per_row(np.arange(n)) if labels is None else self._vertices_named(labels)
        if len(given) != len(vertices):
            raise InputError(f"y has {len(given):,} entries for {len(vertices):,} rows; give -1 for an unknown one")
        is_known = np.array([each not in _UNKNOWN for each in given.tolist()], bool)
        if not is_known.any():
            raise InputError("y has no labels: every entry is -1")
        check_classification_targets(np.tile(given[is_known], 2))  # it would warn of one label for each class
        self.classes_, codes = np.unique(given[is_known], return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError(f"y has only one class, {self.classes_.tolist()[0]!r}; label a vertex of another class")
        memory.require(_BYTES_PER_SCORE * n * len(self.classes_), f"{len(self.classes_):,} classes", "merge some")
        votes = np.zeros((n, len(self.classes_)))
        np.add.at(votes, (vertices[is_known], codes), 1)
        return votes

    def _vertices_named(self, labels: list) -> np.ndarray:
        if self.affinity != "precomputed":
            raise InputError("for feature vectors, y must have a class or -1 for each row")
        return _vertex_values.listed(self.graph_, "y", labels)

    def _spread(self, job: Job, votes: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """A distribution for each vertex, and whether it lies in a component without labels."""
        component = job.components.labels
        is_known = votes.any(axis=1)
        known = _as_shares(votes[is_known])
        totals = np.zeros((len(job.components.sizes), votes.shape[1]))
        np.add.at(totals, component[is_known], known)
        is_stray = totals.sum(axis=1) == 0
        totals[is_stray] = known.sum(axis=0)
        distributions = _as_shares(totals)[component]
        is_contested = (~is_stray & (np.count_nonzero(totals, axis=1) > 1))[component]
        targets = np.zeros_like(votes)
        targets[is_known] = known - distributions[is_known]
        found = solved(job, Regression(is_known & is_contested, targets, k))
        self.report_ = found.report
        squares = np.bincount(component, np.square(found.values).mean(axis=1)) / job.components.sizes
        scores = found.values / np.sqrt(np.maximum(squares, 1e-300))[component, None]
        scores[distributions == 0] = -np.inf  # a class that the component has no label of
        distributions[is_contested] = softmax(_SHARPNESS * scores[is_contested], axis=1)
        distributions[is_known] = known
        return distributions, is_stray[component]


def _as_column(y: ArrayLike) -> np.ndarray:
    return column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)


def _as_shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=1, keepdims=True)
