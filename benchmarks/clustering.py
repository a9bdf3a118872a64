"""Clustering large graphs."""

import tempfile
import warnings
from collections.abc import Iterator

import scipy.sparse as sp
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score

import fastbiharm as fb
from benchmarks.common import Row, Setup, in_fresh_process, timed

_CLUSTERS = {"pubmed": 3, "facebook-pages": 4, "com-amazon": 50}


def kmeans(setup: Setup) -> Iterator[Row]:
    """KHarmonicKMeans beside SpectralClustering's best eigensolver, on graphs of up to 50,000 vertices."""
    for name, matrix in setup.graphs(*_CLUSTERS):
        options = {"n_clusters": _CLUSTERS.get(name, 10), "affinity": "precomputed", "random_state": 0}
        ours, theirs, best = timed(fb.KHarmonicKMeans(**options).fit, matrix)[1], float("nan"), ""
        if matrix.shape[0] <= 50_000:
            with warnings.catch_warnings(action="ignore"):
                models = [SpectralClustering(eigen_solver=each, **options) for each in ("lobpcg", "amg", "arpack")]
                theirs, best = min(
                    (timed(each.fit, sp.csr_matrix(matrix), repeat=1)[1], each.eigen_solver) for each in models
                )
        with tempfile.TemporaryDirectory() as folder:
            sp.save_npz(file := f"{folder}/graph.npz", matrix)
            fit = f"fb.KHarmonicKMeans(**{options}).fit(sp.load_npz({file!r}))"
            peak = in_fresh_process(f"import fastbiharm as fb, scipy.sparse as sp\n{fit}\nresult = None")[1]
        yield {
            "graph": name,
            "clusters": options["n_clusters"],
            "seconds": ours,
            "peak MB": peak / 1e6,
            "SpectralClustering": theirs,
            "its eigensolver": best,
        }


def girvan_newman(setup: Setup) -> Iterator[Row]:
    """Girvan-Newman in batches, on 100,000 edges in five planted communities."""
    for n_links in (10, 200, 1000):
        graph, community = fb.datasets.planted_bottlenecks(100_000, 5, n_links, rng=0)
        model = fb.KHarmonicGirvanNewman(5, affinity="precomputed", method="sketch", random_state=0)
        seconds = timed(model.fit, graph, repeat=1)[1]
        yield {
            "edges between communities": 5 * n_links,
            "removed": len(model.removed_edges_),
            "adjusted Rand index": adjusted_rand_score(community, model.labels_),
            "seconds": seconds,
        }
