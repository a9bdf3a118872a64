"""The paper's comparisons of edge centralities."""

from collections.abc import Iterator
from itertools import combinations

import igraph
import networkx as nx
import numpy as np
from scipy.stats import spearmanr

import fastbiharm as fb
from benchmarks.common import Row, Setup, timed
from benchmarks.paper import neighbor_graphs


def _centralities(graph: fb.Graph) -> dict[str, np.ndarray]:
    """Biharmonic, 5-harmonic, current-flow betweenness, betweenness and effective resistance."""
    flow = fb.edge_current_flow_betweenness(graph, method="exact").values
    harmonic = {k: fb.edge_centrality(graph, k, method="dense").values for k in (1, 2, 5)}
    betweenness = np.array(igraph.Graph(graph.edges.tolist()).edge_betweenness())
    return {"BH": harmonic[2], "5H": harmonic[5], "CF": flow, "B": betweenness, "ER": harmonic[1]}


def correlation(setup: Setup) -> Iterator[Row]:
    """The paper's rank correlations between five edge centralities."""
    for name, graph, _ in neighbor_graphs(25, 50, 75, 100):
        scores = _centralities(graph)
        yield {
            "graph": name,
            **{f"{a}-{b}": spearmanr(scores[a], scores[b]).statistic for a, b in combinations(scores, 2)},
        }


def resilience(setup: Setup) -> Iterator[Row]:
    """The paper's rank correlation of each centrality with itself after adding random edges; the mean of five runs."""
    rng = np.random.default_rng(0)
    for name, graph, _ in neighbor_graphs(25):
        before, absent = _centralities(graph), np.argwhere(np.triu(graph.adjacency.toarray() == 0, 1))
        for count in (1, 10, 100):
            larger = (
                fb.Graph.from_edges(np.r_[graph.edges, rng.choice(absent, count, replace=False)]) for _ in range(5)
            )
            runs = list(map(_centralities, larger))
            kept = {
                each: np.mean([spearmanr(before[each], run[each][: graph.n_edges]).statistic for run in runs])
                for each in before
            }
            yield {"graph": name, "added": count, **kept}


def timing(setup: Setup) -> Iterator[Row]:
    """The paper's timing beside networkx's current-flow betweenness, on G(n, 1/2)."""
    for n in (25, 50, 100, 200, 400):
        graph = nx.gnp_random_graph(n, 0.5, seed=0)
        ours, theirs = (
            timed(each, graph)[1] for each in (fb.edge_centrality, nx.edge_current_flow_betweenness_centrality)
        )
        yield {"vertices": n, "seconds": ours, "networkx": theirs, "ratio": theirs / ours}
