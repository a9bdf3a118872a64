"""Clustering networks and feature vectors."""

import random
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import HDBSCAN, SpectralClustering
from sklearn.datasets import load_digits, make_moons
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import fastbiharm as fb
from benchmarks.common import Row, Setup, in_fresh_process, timed


def kmeans(setup: Setup) -> Iterator[Row]:
    """50 clusters of a large graph, with and without refinement."""
    for name, matrix in setup.graphs("com-amazon"):
        for refine in (False, True):
            options = {"n_clusters": 50, "refine": refine, "affinity": "precomputed", "random_state": 0}
            model, seconds = timed(fb.KHarmonicKMeans(**options).fit, matrix)
            with tempfile.TemporaryDirectory() as folder:
                sp.save_npz(file := f"{folder}/graph.npz", matrix)
                fit = f"fb.KHarmonicKMeans(**{options}).fit(sp.load_npz({file!r}))"
                peak = in_fresh_process(f"import fastbiharm as fb, scipy.sparse as sp\n{fit}\nresult = None")[1]
            modularity = _igraph(matrix).modularity(model.labels_.tolist(), "weight")
            yield {
                "graph": name,
                "refine": str(refine),
                "seconds": seconds,
                "peak MB": peak / 1e6,
                "modularity": modularity,
            }


def quality(setup: Setup) -> Iterator[Row]:
    """NMI and seconds beside Leiden and SpectralClustering, on .npz graphs that have an array `labels`."""
    for graph_name, graph, truth in setup.labelled():
        matrix, count = sp.csr_matrix(graph.adjacency), len(np.unique(truth))
        options = {"affinity": "precomputed", "random_state": 0}
        methods = {
            "ours": fb.KHarmonicKMeans(count, **options).fit_predict,
            "ours, auto": fb.KHarmonicKMeans("auto", **options).fit_predict,
            "Leiden": _leiden,
            "SpectralClustering": SpectralClustering(count, eigen_solver="lobpcg", **options).fit_predict,
        }
        row: Row = {"graph": graph_name}
        for name, method in methods.items():
            with warnings.catch_warnings(action="ignore"):
                labels, seconds = timed(method, matrix, repeat=2)
            row[name] = f"{normalized_mutual_info_score(truth, labels):.3f} ({seconds:.2g} s)"
        yield row


def points(setup: Setup) -> Iterator[Row]:
    """The adjusted Rand index on feature vectors, beside Genie, HDBSCAN and SpectralClustering.

    The .npz file --points has an array for each set. A row is a point's label, where 0 is noise, and its features.
    """
    from genieclust import Genie

    methods = {
        "ours": lambda count: fb.KHarmonicKMeans(count, random_state=0),
        "Genie": Genie,
        "HDBSCAN": lambda _: HDBSCAN(min_cluster_size=15),
        "SpectralClustering": lambda count: SpectralClustering(
            count, affinity="nearest_neighbors", eigen_solver="amg", random_state=0
        ),
    }
    moons, digits = make_moons(50_000, noise=0.1, random_state=0), load_digits(return_X_y=True)
    groups = {"50,000 noisy moons": [(moons[0], moons[1] + 1)], "digits": [(digits[0], digits[1] + 1)]}
    if setup.points:
        with np.load(setup.points) as file:
            groups[f"the mean of {len(file)} sets"] = [(rows[:, 1:], rows[:, 0]) for rows in file.values()]
    for group, sets in groups.items():
        row: Row = {"data": group}
        for name, model in methods.items():
            row[name] = float(np.mean([_rand_index(model, *each) for each in sets]))
        yield row


def _rand_index(model: Any, features: np.ndarray, truth: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        labels = model(len(np.unique(truth[truth > 0]))).fit_predict(features.astype(float))
    return adjusted_rand_score(truth[truth > 0], labels[truth > 0])


def _igraph(matrix: Any) -> Any:
    import igraph

    upper = sp.triu(matrix).tocoo()
    return igraph.Graph(matrix.shape[0], np.c_[upper.row, upper.col], edge_attrs={"weight": upper.data})


def _leiden(matrix: Any) -> list[int]:
    random.seed(0)  # igraph draws from it
    return _igraph(matrix).community_leiden("modularity", "weight", n_iterations=-1).membership


def girvan_newman(setup: Setup) -> Iterator[Row]:
    """Girvan-Newman in batches, on 100,000 edges in five planted communities."""
    for n_links in (10, 200, 1000):
        graph, community = fb.datasets.planted_bottlenecks(100_000, 5, n_links, rng=0)
        model = fb.KHarmonicGirvanNewman(5, affinity="precomputed", method="sketch", random_state=0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            seconds = timed(model.fit, graph, repeat=1)[1]
        yield {
            "edges between communities": 5 * n_links,
            "removed": len(model.removed_edges_),
            "adjusted Rand index": adjusted_rand_score(community, model.labels_),
            "seconds": seconds,
            "warns": "yes" if caught else "no",
        }
