"""The experiments of Black, Lin, Wong and Nayyeri (ICML 2024)."""

from collections.abc import Iterator

import numpy as np
from sklearn import datasets

import fastbiharm as fb


def neighbor_graphs(*counts: int) -> Iterator[tuple[str, fb.Graph, np.ndarray]]:
    """The name, k-NN graph and classes of each data set, on unscaled features."""
    for name, load in (
        ("iris", datasets.load_iris),
        ("wine", datasets.load_wine),
        ("cancer", datasets.load_breast_cancer),
    ):
        features, classes = load(return_X_y=True)
        for count in counts:
            yield f"{name} {count}", fb.knn_graph(features, count), classes
