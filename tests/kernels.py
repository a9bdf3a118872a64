"""Write the list of kernels that `fastbiharm warm-up` compiles: run this with the list's path as the argument."""

import json
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
from numba import types

import fastbiharm as fb
from fastbiharm._support import jit


def usual_jobs():
    graph = fb.datasets.planted_bottlenecks(100_000, 2, rng=0)[0]
    scores = fb.edge_centrality(graph, method="sketch", rng=0, n_jobs=1)  # on one thread, the order is always the same
    fb.check_accuracy(graph, scores, n_samples=16, rng=0)
    fb.LaplacianSolver(fb.datasets.power_law(500_000, rng=0))  # whose search is shared


def other_jobs():
    grid, network = fb.datasets.grid(110, 110), fb.datasets.power_law(30_000, rng=0)
    for plain in (grid, network):
        spreads = (np.random.default_rng(0).uniform(-decades, decades, plain.n_edges) for decades in (1, 4))
        for graph in (plain, *(fb.Graph.from_edges(plain.edges, 10**spread) for spread in spreads)):
            solver = fb.LaplacianSolver(graph.adjacency)
            for k in (1, 2, 3, 4):
                fb.edge_centrality(solver, k, method=fb.Sketch(32, rank=16 * (k % 3 != 1)), rng=0)
            fb.edge_centrality(solver, kind="deletion", method=fb.Sketch(16), rng=0)
            fb.vertex_centrality(solver, method=fb.Sketch(16), rng=0)
            fb.distances(solver, graph.edges[:99], method=fb.Sketch(16), rng=0)
            fb.embed(solver, n_components=16, rng=0)
            fb.KHarmonicKMeans(3, affinity="precomputed", random_state=0).fit(solver)
            fb.distances(solver, [(0, 99)], 1)
        is_weak = (plain.edges >= plain.n_vertices // 2).any(axis=1)
        halves = fb.Graph.from_edges(plain.edges, np.where(is_weak, 1e-8, 1))  # which takes float64
        fb.edge_centrality(halves, kind="deletion", method=fb.Sketch(16), rng=0)
        fb.embed(halves, n_components=16, rng=0)
        fb.lowest_eigenpairs(plain, 2)
        fb.edge_centrality(plain, 0.5, method=fb.Sketch(16), rng=0)
        fb.edge_current_flow_betweenness(plain, method=fb.Sketch(16), rng=0)
        fb.vertex_current_flow_betweenness(plain, method=fb.Sketch(16), rng=0)
        fb.best_additions(plain, 2, rng=0)
        fb.sparsify(plain, plain.n_edges - 99, rng=0)
        fb.sparse_cut(plain, 0, 99)
        fb.circuit(plain, fixed={0: 0, 99: 1})
        fb.interpolate(plain, [0, 99], [0, 1])
        fb.KHarmonicClassifier(affinity="precomputed").fit(plain, {0: 0, 99: 1})
        fb.vertex_current_flow_betweenness(plain, among=[0, 9, 99])
    for k in (1, 2):
        fb.edge_centrality(fb.datasets.grid(200, 200), k, method="elimination")
    fb.edge_centrality(fb.datasets.grid(50, 50, 50), method=fb.Sketch(16), rng=0)
    fb.distances_from(fb.LaplacianSolver(grid), 0)
    fb.distances(fb.Graph.from_raster(np.ones((99, 99)), weight_is="resistance"), [(0, 99)])
    points = np.random.default_rng(0).random((9000, 2))
    fb.Graph.from_mesh(points, np.arange(9000).reshape(-1, 3))


def described(kind):
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return [f"{named.__module__}.{named.__name__}" if named else "", *map(described, kind.types)]
    if isinstance(kind, types.Array):
        return f"{kind.dtype}[{kind.ndim}]{kind.layout}{'' if kind.mutable else 'r'}"
    return str(kind)


def called_by(jobs, seen):
    """The kernels that Python calls, in order. Others are compiled along with their callers."""
    found, inside = [], threading.local()

    def spy(key, compile):
        def compile_and_note(signature):
            depth = getattr(inside, "depth", 0)
            entry = [*key, list(map(described, signature))]
            if not depth and entry not in seen + found:
                found.append(entry)
            inside.depth = depth + 1
            try:
                return compile(signature)
            finally:
                inside.depth = depth

        return compile_and_note

    originals = {key: each.compile for key, each in jit.dispatchers().items()}
    for key, each in jit.dispatchers().items():
        each.compile = spy(key, each.compile)
    jobs()
    for key, each in jit.dispatchers().items():
        each.compile = originals[key]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for file in Path(fb.__file__).parent.rglob("*.py"):
        if "_support.jit import" in file.read_text(encoding="utf-8"):
            __import__(".".join(file.relative_to(Path(fb.__file__).parents[1]).with_suffix("").parts))
    # A kernel that another has just compiled would be missed when Python calls it, so all must come from the disk.
    fill_cache = "import kernels; kernels.usual_jobs(); kernels.other_jobs()"
    subprocess.run([sys.executable, "-W", "ignore", "-c", fill_cache], cwd=Path(__file__).parent, check=True)
    usual = called_by(usual_jobs, [])
    groups = {"usual": usual, "rest": called_by(other_jobs, usual)}
    lines = (f'"{name}": [\n' + ",\n".join(map(json.dumps, kernels)) + "\n]" for name, kernels in groups.items())
    Path(sys.argv[1]).write_text("{" + ",\n".join(lines) + "}\n", encoding="utf-8")
