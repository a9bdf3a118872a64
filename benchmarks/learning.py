"""Labels from a few, predicted links and sparsified graphs, each beside the usual method."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian, minimum_spanning_tree
from sklearn.metrics import roc_auc_score

import fastbiharm as fb
from benchmarks.common import Row, Setup

_TRIALS = 3
_ALPHAS = (0.2, 0.9, 0.99)
_SPREADING_STEPS = 200


def labels(setup: Setup) -> Iterator[Row]:
    """Mean accuracy over the labelled networks, beside label spreading (Zhou et al. 2004) with each alpha."""
    networks = [(graph.adjacency, truth) for _, graph, truth in setup.labelled()]
    for per_class in (1, 5, 20):
        scores = [_accuracies(*network, per_class, seed) for network in networks for seed in range(_TRIALS)]
        names = ["ours", *(f"spreading, alpha {alpha}" for alpha in _ALPHAS)]
        yield {"labels in each class": per_class, **dict(zip(names, np.mean(scores, axis=0).tolist(), strict=True))}


def _accuracies(adjacency: sp.csr_array, truth: np.ndarray, per_class: int, seed: int) -> list[float]:
    rng, y = np.random.default_rng(seed), np.full(len(truth), -1)
    for label in np.unique(truth):
        members = rng.permutation(np.flatnonzero(truth == label))
        y[members[: min(per_class, (len(members) + 1) // 2)]] = label
    found = [fb.KHarmonicClassifier(affinity="precomputed").fit(adjacency, y).transduction_]
    found += [_spread(adjacency, y, alpha) for alpha in _ALPHAS]
    return [float(np.mean((each == truth)[y < 0])) for each in found]


def _spread(adjacency: sp.csr_array, y: np.ndarray, alpha: float) -> np.ndarray:
    scale = sp.diags_array(adjacency.sum(axis=1) ** -0.5)
    step = alpha * scale @ adjacency @ scale
    scores = given = (y[:, None] == np.arange(y.max() + 1)).astype(float)
    for _ in range(_SPREADING_STEPS):
        scores = step @ scores + given
    return scores.argmax(axis=1)


def links(setup: Setup) -> Iterator[Row]:
    """The area under the ROC curve, for a tenth of the edges held out against as many random pairs."""
    for name, matrix in setup.graphs("cora", "lastfm-asia", "facebook-pages"):
        graph = fb.as_graph(fb.as_graph(matrix, weight=None).largest_component().adjacency)
        rng = np.random.default_rng(0)
        shuffled = sp.csr_array((1 + rng.random(graph.n_edges), tuple(graph.edges.T)), shape=(graph.n_vertices,) * 2)
        tree = graph.edge_ids(np.transpose(minimum_spanning_tree(shuffled).nonzero()))
        hidden = graph.edges[rng.choice(np.setdiff1d(range(graph.n_edges), tree), graph.n_edges // 10, replace=False)]
        others = rng.integers(graph.n_vertices, size=hidden.shape)
        others = others[(others[:, 0] != others[:, 1]) & (graph.adjacency[tuple(others.T)] == 0)]
        pairs, is_edge = np.r_[hidden, others], np.arange(len(hidden) + len(others)) < len(hidden)
        seen = graph.without_edges(hidden).adjacency
        cosines = fb.pair_scores(seen, pairs, kind="cosine", mass="degree", rng=0).values
        adamic_adar = seen[pairs[:, 0]].multiply(seen[pairs[:, 1]]) @ (1 / np.log(np.maximum(seen.sum(axis=1), 2)))
        yield {
            "graph": name,
            "cosine": roc_auc_score(is_edge, cosines),
            "Adamic-Adar": roc_auc_score(is_edge, adamic_adar),
        }


def sparsify(setup: Setup) -> Iterator[Row]:
    """With a third of the edges: the largest ratio of energies over the least, beside independent sampling."""
    for name, matrix in setup.graphs("email-eu-core", "polblogs", "ego-facebook"):
        graph = fb.as_graph(fb.as_graph(matrix).largest_component().adjacency)
        count = graph.n_edges // 3
        methods = {"ours": fb.sparsify, "independent sampling": _sampled}
        yield {
            "graph": name,
            **{
                label: float(np.median([_distortion(graph, method(graph, count, rng=seed)) for seed in range(_TRIALS)]))
                for label, method in methods.items()
            },
        }


def _sampled(graph: fb.Graph, count: int, rng: int) -> fb.Graph:
    """Spielman and Srivastava's, with exact resistances and without replacement."""
    chances = graph.weights * fb.edge_centrality(graph, 1, method="exact").values
    for _ in range(50):
        chances = np.minimum(chances * count / chances.sum(), 1)
    kept = np.random.default_rng(rng).random(graph.n_edges) < chances
    return fb.Graph.from_edges(graph.edges[kept], (graph.weights / chances)[kept], vertices=graph.vertices)


def _distortion(graph: fb.Graph, sparse: fb.Graph) -> float:
    ratios = scipy.linalg.eigvalsh(*(laplacian(each.adjacency).toarray()[1:, 1:] for each in (sparse, graph)))
    return float(ratios[-1] / ratios[0]) if ratios[0] > 1e-9 else np.inf
