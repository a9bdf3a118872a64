"""Clustering large graphs."""

import random
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import fastbiharm as fb
from benchmarks.common import Row, Setup, in_fresh_process, load, stem, timed

_LABELLED = ("football", "polblogs", "email-eu-core", "cora", "citeseer", "lastfm-asia", "pubmed", "facebook-pages")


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
    for file in (file for name in _LABELLED for file in setup.files if file.name == f"{name}.npz"):
        graph = load(file).largest_component()
        with np.load(file) as data:
            truth = data["labels"][graph.vertices]
        matrix, count = sp.csr_matrix(graph.adjacency), len(np.unique(truth))
        options = {"affinity": "precomputed", "random_state": 0}
        methods = {
            "ours": fb.KHarmonicKMeans(count, **options).fit_predict,
            "ours, auto": fb.KHarmonicKMeans("auto", **options).fit_predict,
            "Leiden": _leiden,
            "SpectralClustering": SpectralClustering(count, eigen_solver="lobpcg", **options).fit_predict,
        }
        row: Row = {"graph": stem(file)}
        for name, method in methods.items():
            with warnings.catch_warnings(action="ignore"):
                labels, seconds = timed(method, matrix, repeat=2)
            row[name] = f"{normalized_mutual_info_score(truth, labels):.3f} ({seconds:.2g} s)"
        yield row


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
