"""A large small-world network as its clusters, since no layout of its vertices can be read."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from fastbiharm._support.checks import optional_module
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.methods._sketch import Sketch
from fastbiharm.plot._marks import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_VERTICES = 2000
_SMALL_WORLD = 2  # times log₂ n; roads and meshes are more hops across than this
_CLUSTERS = 10
_PROBES = 16
_MOST_DISCS = 20
_LEAST_RADIUS = 0.25  # of the largest
_SPACING = 1.35
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def is_needed(graph: Graph) -> bool:
    if graph.n_vertices < _LEAST_VERTICES:
        return False
    largest = np.flatnonzero(graph.components == np.bincount(graph.components).argmax())
    if len(largest) < _LEAST_VERTICES:
        return False
    order, parent = breadth_first_order(graph.adjacency, largest[0])
    vertex, hops = order[-1], 0
    while vertex != largest[0]:
        vertex = parent[vertex]
        hops += 1
    return hops < _SMALL_WORLD * np.log2(len(largest))


def rough_clusters(graph: Graph) -> np.ndarray:
    from fastbiharm.cluster._kmeans import KHarmonicKMeans

    model = KHarmonicKMeans(_CLUSTERS, affinity="precomputed", refine=False, n_init=1, random_state=0)
    model.set_params(method=Sketch(_PROBES))
    with warnings.catch_warnings(action="ignore"):  # the strays that it warns of get their own disc
        model.fit(graph)
    return np.where(model.strays_, -1, model.labels_)


@dataclass(frozen=True, eq=False)
class Overview:
    """Discs in a ring, one for each cluster, with the vertices of highest degree in their middle."""

    disc_of: np.ndarray
    names: list[str]
    centers: np.ndarray
    radii: np.ndarray
    points: np.ndarray

    @classmethod
    def of(cls, graph: Graph, labels: np.ndarray | None = None) -> "Overview":
        is_given = labels is not None
        labels = rough_clusters(graph) if labels is None else labels
        kinds, cluster, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        by_size = np.argsort(-sizes, kind="stable")
        disc_of = np.minimum(np.argsort(by_size), _MOST_DISCS - 1)[cluster]
        names = [
            f"{shortened(kind)}: " if is_given else "fragments: " if kind < 0 else ""
            for kind in kinds[by_size[:_MOST_DISCS]]
        ]
        if len(kinds) > _MOST_DISCS:
            names[-1] = f"{len(kinds) - _MOST_DISCS + 1:,} others: "
        sizes = np.bincount(disc_of)
        radii = np.maximum(np.sqrt(sizes / sizes.max()), _LEAST_RADIUS)
        shares = (radii + 0.3) / (radii + 0.3).sum()
        angles = 2 * np.pi * (np.cumsum(shares) - shares / 2)
        centers = _SPACING * (radii + 0.3).sum() / np.pi * np.c_[np.cos(angles), np.sin(angles)]
        degree = np.bincount(edges_of(graph).ends.ravel(), minlength=graph.n_vertices)
        rank = np.argsort(np.lexsort((-degree, disc_of))) - (np.cumsum(sizes) - sizes)[disc_of]
        reach = radii[disc_of] * np.sqrt((rank + 0.5) / sizes[disc_of])
        points = centers[disc_of] + reach[:, None] * np.c_[np.cos(_GOLDEN_ANGLE * rank), np.sin(_GOLDEN_ANGLE * rank)]
        return cls(
            disc_of, [f"{name}{size:,}" for name, size in zip(names, sizes, strict=True)], centers, radii, points
        )

    def draw(self, ax: "Axes", graph: Graph, colors: np.ndarray | None = None) -> None:
        """The discs, and bands between them as wide as their edges are many."""
        circle = optional_module("matplotlib.patches", "plot").Circle
        count = len(self.radii)
        first, second = np.sort(self.disc_of[edges_of(graph).ends], axis=1).T
        links = np.triu(sp.coo_array((np.ones(len(first)), (first, second)), (count, count)).toarray(), 1)
        for pair in np.argwhere(links):
            ax.plot(*self.centers[pair].T, color="0.88", linewidth=0.3 + 9 * links[*pair] / links.max(), zorder=0)
        for i, (center, radius) in enumerate(zip(self.centers, self.radii, strict=True)):
            ax.add_patch(circle(center, radius, fc="0.94" if colors is None else colors[i], ec="0.7", zorder=0.5))
            outward = center / np.hypot(*center)
            side = "center" if abs(outward[0]) < 0.3 else "left" if outward[0] > 0 else "right"
            x, y = center + (radius + 0.15) * outward
            ax.text(x, y, self.names[i], ha=side, va="center", fontsize=8, color="0.35", parse_math=False)
        ax.set_title("Clusters, with their numbers of vertices; grey bands are the edges between them", fontsize=9)
        ax.margins(0.1)
