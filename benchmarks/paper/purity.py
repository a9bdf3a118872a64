"""The paper's tables of cluster purity."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import igraph
import networkx as nx
import numpy as np
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.metrics.cluster import contingency_matrix

import fastbiharm as fb
from benchmarks.common import Row, Setup
from benchmarks.paper import neighbor_graphs

_POWERS = (0.5, 1, 2, 5, 10, 20)
_TRIALS = 10
_MOST_EDGES = 7000  # for the two kinds of Girvan-Newman that start afresh after every edge


def purity(setup: Setup) -> Iterator[Row]:
    """The paper's purity tables: k-means, low rank and Girvan-Newman, beside spectral and classical Girvan-Newman."""
    for name, graph, classes in chain(neighbor_graphs(25, 50, 75, 100), _block_models()):
        for algorithm, cells in _cells(graph, classes):
            yield {"graph": name, "algorithm": algorithm, **{f"k = {k}": "" for k in _POWERS}, "no k": "", **cells}


def _block_models() -> Iterator[tuple[str, fb.Graph, np.ndarray]]:
    """The paper's own samples are not published. Its purities imply blocks of 50."""
    for count, p, q in ((3, 0.6, 0.2), (5, 0.7, 0.15)):
        graph = fb.as_graph(nx.planted_partition_graph(count, 50, p, q, seed=0))
        yield f"{count} blocks", graph, np.repeat(np.arange(count), 50)


def _cells(graph: fb.Graph, classes: np.ndarray) -> Iterator[tuple[str, dict[str, str]]]:
    count = int(classes.max()) + 1

    def score(labels: Any) -> float:
        return contingency_matrix(classes, labels).max(axis=0).sum() / len(classes)

    def interval(purities: list[float]) -> str:
        return f"{np.mean(purities):.3f} ± {stats.t.ppf(0.975, _TRIALS - 1) * stats.sem(purities):.3f}"

    def kmeans(k: float, method: Any) -> str:
        options = {"normalize": False, "affinity": "precomputed", "method": method, "init": "random", "n_init": 1}
        models = (fb.KHarmonicKMeans(count, k=k, random_state=seed, **options) for seed in range(_TRIALS))
        return interval([score(model.fit_predict(graph)) for model in models])

    def girvan_newman(k: float) -> str:
        return f"{score(fb.KHarmonicGirvanNewman(count, k=k, affinity='precomputed').fit_predict(graph)):.3f}"

    is_small = graph.n_edges <= _MOST_EDGES
    yield "Girvan-Newman", {f"k = {k}": girvan_newman(k) for k in _POWERS if k >= 1 or is_small}
    yield "k-means", {f"k = {k}": kmeans(k, "dense") for k in _POWERS}
    # The paper's figures fit three modes weighted by λ^-k, which is the k-harmonic distance at twice the k.
    yield "low rank", {f"k = {k}": kmeans(2 * k, fb.LowRank(3)) for k in _POWERS}
    modes = fb.lowest_eigenpairs(graph, count, rng=0).vectors  # one more than the textbook's, as in the paper
    trials = (KMeans(count, init="random", n_init=1, random_state=seed).fit_predict(modes) for seed in range(_TRIALS))
    yield "spectral", {"no k": interval(list(map(score, trials)))}
    if is_small:
        yield "classical Girvan-Newman", {"no k": f"{score(_by_betweenness(graph, count)):.3f}"}


def _by_betweenness(graph: fb.Graph, count: int) -> list[int]:
    remaining = igraph.Graph(graph.n_vertices, graph.edges.tolist())
    while len(parts := remaining.connected_components()) < count:
        remaining.delete_edges(int(np.argmax(remaining.edge_betweenness())))
    return parts.membership
