"""Biharmonic and k-harmonic distances on large graphs, with error bars.

Names load on first use, so that importing the package is instant.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

_HOMES = {
    "_embedding": ["Embedding", "load_embedding"],
    "cluster._embedding": ["KHarmonicEmbedding"],
    "cluster._girvan_newman": ["KHarmonicGirvanNewman"],
    "cluster._kmeans": ["KHarmonicKMeans"],
    "errors": [
        "AccuracyWarning",
        "ConvergenceError",
        "InputError",
        "InputWarning",
        "MissingExtraError",
        "TooLargeError",
    ],
    "graph._convert": ["as_graph"],
    "graph._graph": ["Graph"],
    "graph._neighbors": ["knn_graph"],
    "io._read": ["read_graph"],
    "measures._accuracy": ["check_accuracy"],
    "measures._distances": ["distances", "distances_from", "pairwise_distances"],
    "measures._edges": ["down_laplacian_diagonal", "edge_centrality", "top_edges"],
    "measures._eigenpairs": ["lowest_eigenpairs"],
    "measures._embed": ["embed"],
    "measures._flows": ["electrical_flow", "isoperimetric_ratio", "potential", "sparse_cut"],
    "measures._vertices": ["kirchhoff_index", "vertex_centrality"],
    "methods._dense": ["Dense"],
    "methods._elimination": ["Elimination"],
    "methods._low_rank": ["LowRank"],
    "methods._sketch": ["Sketch"],
    "results": ["Accuracy", "Cut", "EdgeScores", "Eigenpairs", "Estimate", "Report", "VertexScores"],
    "solver": ["LaplacianSolver"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if _typing.TYPE_CHECKING:
    from fastbiharm import datasets as datasets
    from fastbiharm import plot as plot
    from fastbiharm._embedding import Embedding as Embedding
    from fastbiharm._embedding import load_embedding as load_embedding
    from fastbiharm.cluster._embedding import KHarmonicEmbedding as KHarmonicEmbedding
    from fastbiharm.cluster._girvan_newman import KHarmonicGirvanNewman as KHarmonicGirvanNewman
    from fastbiharm.cluster._kmeans import KHarmonicKMeans as KHarmonicKMeans
    from fastbiharm.errors import AccuracyWarning as AccuracyWarning
    from fastbiharm.errors import ConvergenceError as ConvergenceError
    from fastbiharm.errors import InputError as InputError
    from fastbiharm.errors import InputWarning as InputWarning
    from fastbiharm.errors import MissingExtraError as MissingExtraError
    from fastbiharm.errors import TooLargeError as TooLargeError
    from fastbiharm.graph._convert import as_graph as as_graph
    from fastbiharm.graph._graph import Graph as Graph
    from fastbiharm.graph._neighbors import knn_graph as knn_graph
    from fastbiharm.io._read import read_graph as read_graph
    from fastbiharm.measures._accuracy import check_accuracy as check_accuracy
    from fastbiharm.measures._distances import distances as distances
    from fastbiharm.measures._distances import distances_from as distances_from
    from fastbiharm.measures._distances import pairwise_distances as pairwise_distances
    from fastbiharm.measures._edges import down_laplacian_diagonal as down_laplacian_diagonal
    from fastbiharm.measures._edges import edge_centrality as edge_centrality
    from fastbiharm.measures._edges import top_edges as top_edges
    from fastbiharm.measures._eigenpairs import lowest_eigenpairs as lowest_eigenpairs
    from fastbiharm.measures._embed import embed as embed
    from fastbiharm.measures._flows import electrical_flow as electrical_flow
    from fastbiharm.measures._flows import isoperimetric_ratio as isoperimetric_ratio
    from fastbiharm.measures._flows import potential as potential
    from fastbiharm.measures._flows import sparse_cut as sparse_cut
    from fastbiharm.measures._vertices import kirchhoff_index as kirchhoff_index
    from fastbiharm.measures._vertices import vertex_centrality as vertex_centrality
    from fastbiharm.methods._dense import Dense as Dense
    from fastbiharm.methods._elimination import Elimination as Elimination
    from fastbiharm.methods._low_rank import LowRank as LowRank
    from fastbiharm.methods._sketch import Sketch as Sketch
    from fastbiharm.results import Accuracy as Accuracy
    from fastbiharm.results import Cut as Cut
    from fastbiharm.results import EdgeScores as EdgeScores
    from fastbiharm.results import Eigenpairs as Eigenpairs
    from fastbiharm.results import Estimate as Estimate
    from fastbiharm.results import Report as Report
    from fastbiharm.results import VertexScores as VertexScores
    from fastbiharm.solver import LaplacianSolver as LaplacianSolver
else:

    def __getattr__(name: str) -> _typing.Any:
        if name in ("datasets", "plot"):
            return _importlib.import_module(f"{__name__}.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "datasets", "plot"]
