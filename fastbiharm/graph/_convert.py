"""Graphs from matrices, networkx, igraph and data frames, none of which is imported here."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import one_of, real_array
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning, _columns, _labels, _traversal
from fastbiharm.graph._graph import Graph, from_labels, require_size

_ASK_TO_SYMMETRIZE = "pass it through as_graph with symmetrize='max', 'sum' or 'mean'"


def as_graph(
    obj: Any,
    *,
    source: Any = None,
    target: Any = None,
    weight: Any = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
    symmetrize: str | None = None,
) -> Graph:
    """Convert an object to a `Graph`. Every ``graph`` argument goes through this. The input is never changed.

    Parameters
    ----------
    obj : Graph, LaplacianSolver, adjacency matrix, networkx or igraph graph, or data frame of edges
        Matrices are SciPy sparse or NumPy; frames are pandas, polars or pyarrow.
    source, target : str or int, optional
        The columns of a frame. By default they are found by name, or else are the first two.
    weight : str, int or None
        The column or edge attribute. "auto" looks for names such as "weight"; None is unweighted.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted.
    duplicates : {"auto", "sum", "max", "error", "keep"}
        As in `Graph.from_edges`.
    symmetrize : {"max", "sum", "mean"}, optional
        How the two directions combine. An asymmetric matrix or a directed graph needs it.
    """
    one_of("symmetrize", symmetrize, (None, "max", "sum", "mean"))
    one_of("duplicates", duplicates, _cleaning.DUPLICATES)
    one_of("weight_is", weight_is, _cleaning.WEIGHT_MEANINGS)
    if isinstance(graph := getattr(obj, "_graph", obj), Graph):
        if (source, target, weight, weight_is, duplicates) != (None, None, "auto", "auto", "auto"):
            raise InputError("this is a Graph already; options apply only when one is first made")
        return graph
    if sp.issparse(obj) or isinstance(obj, np.ndarray | list):
        return _from_matrix(obj, weight, weight_is, symmetrize)
    if hasattr(obj, "is_directed"):
        if obj.is_directed() and symmetrize is None:
            raise InputError(f"the graph is directed; {_ASK_TO_SYMMETRIZE}")
        vertices, labels, attributes = _igraph_parts(obj) if hasattr(obj, "get_edgelist") else _networkx_parts(obj)
        rule = _arc_rule(symmetrize) if obj.is_directed() else duplicates
        return from_labels(labels, pick_weights(attributes, weight, weight_is), vertices, weight_is, rule)
    if hasattr(obj, "columns"):
        labels, weights = frame_rows(obj, source, target, weight, weight_is)
        rule = _arc_rule(symmetrize) if symmetrize else duplicates
        return from_labels(labels, weights, None, weight_is, rule, lambda row: f"row {row}")
    raise InputError(
        f"cannot make a graph from a {type(obj).__name__}; give an adjacency matrix, a networkx or igraph graph or "
        "a data frame of edges, or use read_graph for a file and Graph.from_edges for pairs"
    )


def _arc_rule(symmetrize: str | None) -> str:
    return "sum" if symmetrize == "sum" else f"arcs:{symmetrize}"


def canonical_matrix(obj: Any) -> sp.csr_array:
    """Float64 rows with sorted int32 indices and no repeats or zeros, on the input's memory if it is so already."""
    matrix: Any = obj if sp.issparse(obj) else real_array("the entries of an adjacency matrix", obj)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"an adjacency matrix must be square, not of shape {matrix.shape}; for a list of edges use Graph.from_edges"
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the entries of an adjacency matrix must be real numbers, not {matrix.dtype}")
    require_size(matrix.shape[0], getattr(matrix, "nnz", 0) // 2, "the matrix")
    is_pattern = matrix.dtype == bool
    if sp.issparse(matrix) and matrix.format != "csr":
        entries = matrix.tocoo()  # converted first, so that repeats cannot overflow a small integer type
        matrix = sp.coo_array((entries.data.astype(np.float64), (entries.row, entries.col)), shape=matrix.shape)
    matrix = sp.csr_array(matrix)
    indices, indptr = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    matrix = sp.csr_array((matrix.data.astype(np.float64, copy=False), indices, indptr), shape=matrix.shape)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if is_pattern:
        matrix.data[:] = 1
    return matrix


def with_adjacency(obj: Any) -> tuple[Graph, sp.csr_array]:
    """A graph and its adjacency matrix, which must not be changed, since it may be `obj` itself."""
    matrix = canonical_matrix(obj) if sp.issparse(obj) else None
    graph = as_graph(obj if matrix is None else matrix)
    # Weights may be symmetric only up to rounding, and numba would compile anew for read-only arrays.
    if matrix is None or matrix.nnz != 2 * graph.n_edges or not (matrix.data == 1).all():
        return graph, graph.adjacency
    is_writable = all(part.flags.writeable for part in (matrix.data, matrix.indices, matrix.indptr))
    return graph, matrix if is_writable else matrix.copy()


def _from_matrix(obj: Any, weight: Any, weight_is: str, symmetrize: str | None) -> Graph:
    matrix = canonical_matrix(obj)
    n, columns, values = matrix.shape[0], matrix.indices, matrix.data

    def rows() -> np.ndarray:
        return np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))

    def where(entry: int) -> str:
        return f"entry ({rows()[entry]}, {columns[entry]})"

    if symmetrize is not None:
        ends, weights = np.stack([rows(), columns], axis=1), None if weight is None else values.copy()
        edges = _cleaning.clean(ends, weights, weight_is, _arc_rule(symmetrize), where)
        return Graph(np.arange(n), _cleaning.Edges(edges.ends, edges.weights, self_loops=edges.self_loops))
    if weight is None:
        values = np.ones(matrix.nnz)
    elif weight_is != "auto" or not 0 < values.min(initial=1) <= values.max(initial=1) < np.inf:
        values = _cleaning.conductances(values, weight_is, rows() == columns, where)
    ends, weights, mirrored = _traversal.upper_triangle(matrix.indptr, columns, values)
    if not mirrored:
        _require_symmetric(sp.csr_array((values, columns, matrix.indptr), shape=(n, n)))
    weights = _cleaning.unit_weights(len(ends)) if (weights == 1).all() else weights.copy()
    return Graph(np.arange(n), _cleaning.Edges(ends, weights, self_loops=matrix.nnz - 2 * len(ends)))


def _require_symmetric(matrix: sp.csr_array) -> None:
    mirror = matrix.T.tocsr()
    # Kernels and distances computed in floating point are often symmetric only up to rounding.
    rows, columns = (abs(matrix - mirror) > 1e-10 * matrix.maximum(mirror)).nonzero()
    if len(rows):
        i, j = rows[0], columns[0]
        raise InputError(
            f"the matrix is not symmetric: entry ({i}, {j}) is {matrix[i, j]:.12g} and entry ({j}, {i}) is "
            f"{matrix[j, i]:.12g}; {_ASK_TO_SYMMETRIZE}"
        )


def attribute_columns(records: Sequence[dict[Any, Any]]) -> dict[Any, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def pick_weights(attributes: dict[Any, list[Any]], weight: Any, weight_is: str) -> list[Any] | None:
    """The chosen edge attribute. An edge without it weighs 1, as in networkx."""
    names = list(attributes)
    column = _columns.find_weight(weight, names, weight_is)
    if column is None:
        if weight == "auto":
            _columns.warn_unused([name for name in names if isinstance(attributes[name][0], numbers.Real)])
        return None
    return [1.0 if value is None else value for value in attributes[names[column]]]


def _networkx_parts(graph: Any) -> tuple[Any, np.ndarray, dict[Any, list[Any]]]:
    edges = list(graph.edges(data=True))
    labels = _labels.as_labels(end for edge in edges for end in edge[:2])
    return list(graph), labels, attribute_columns([edge[2] for edge in edges])


def _igraph_parts(graph: Any) -> tuple[Any, np.ndarray, dict[Any, list[Any]]]:
    vertices = _labels.as_labels(graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount()))
    ends = np.array(graph.get_edgelist(), dtype=np.intp).ravel()
    return vertices, vertices[ends], {name: graph.es[name] for name in graph.es.attributes() if len(ends)}


def frame_rows(frame: Any, source: Any, target: Any, weight: Any, weight_is: str) -> tuple[np.ndarray, Any]:
    """The flat labels and the weights of a pandas, polars or pyarrow table."""
    names = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
    if len(names) > 1 and hasattr(frame, "iloc") and source is None and _is_labelled_matrix(frame):
        raise InputError("the frame's index equals its columns, like an adjacency matrix; pass frame.to_numpy()")
    columns = _columns.choose(names, source, target, weight, weight_is)

    def values(column: int) -> np.ndarray:
        return np.asarray(frame.iloc[:, column] if hasattr(frame, "iloc") else frame[names[column]])

    first, second = _labels.as_labels(values(columns.source)), _labels.as_labels(values(columns.target))
    if columns.weight is None and weight == "auto":
        others = [i for i in range(len(names)) if i not in columns]
        _columns.warn_unused([names[i] for i in others if values(i).dtype.kind in "iuf"])
    weights = None if columns.weight is None else values(columns.weight)
    return np.stack([first, second], axis=1).ravel(), weights


def _is_labelled_matrix(frame: Any) -> bool:
    return len(frame) == len(frame.columns) and list(frame.index) == list(frame.columns)
