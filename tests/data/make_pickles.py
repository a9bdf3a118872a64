"""Write the pickles of a release: run this with that release installed, and the file's name as the argument."""

import pickle
import sys
from pathlib import Path

import numpy as np

import fastbiharm as fb

# A triangle with a tail, a self-loop and a repeated edge.
graph = fb.Graph.from_edges([tuple(pair) for pair in ("ab", "bc", "cc", "ca", "cd", "ba")])
scores = fb.edge_centrality(graph, 1)
points = np.r_[np.arange(20), np.arange(20) + 23.5][:, None] ** 1.01
corners = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
lines = fb.Graph.from_edges([(0, 1), (0, 1), (1, 2)], duplicates="keep")
things = {
    "graph": graph,
    "mesh": fb.Graph.from_mesh(corners, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]),
    "edge scores": scores,
    "top": scores.top(1),
    "parallel scores": fb.edge_centrality(lines, 1),
    "vertex scores": fb.vertex_centrality(graph, 1, kind="incident"),
    "estimate": fb.kirchhoff_index(graph),
    "eigenpairs": fb.lowest_eigenpairs(graph, 3),
    "cut": fb.sparse_cut(graph, "d", "a"),
    "accuracy": fb.check_accuracy(graph, scores),
    "embedding": fb.embed(graph, 1),
    "points": points,
    "transformer": fb.KHarmonicEmbedding(4, random_state=0).fit(points),
    "clusterers": [
        fb.KHarmonicGirvanNewman(2).fit(points),
        *(
            fb.KHarmonicKMeans(2, method=method, random_state=0).fit(points)
            for method in ("auto", fb.Sketch(32), fb.LowRank(2), fb.Dense(), fb.Sketch.johnson_lindenstrauss(0.9, 0.5))
        ),
    ],
    "precomputed": fb.KHarmonicKMeans(2, affinity="precomputed", random_state=0).fit(fb.knn_graph(points, 10)),
    "elimination": fb.Elimination(),
}
if hasattr(fb, "what_if"):
    things["additions"] = fb.best_additions(graph, 1)
    things["change"] = fb.what_if(graph, add=[("a", "d")])
Path(sys.argv[1]).write_bytes(pickle.dumps(things))
