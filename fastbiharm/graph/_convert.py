"""Graphs from matrices, networkx, igraph and data frames, none of which is imported here."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import one_of
from fastbiharm._support.types import Column, Labels
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning, _columns, _labels, _matrix
from fastbiharm.graph._columns import Wanted
from fastbiharm.graph._frames import Frame
from fastbiharm.graph._graph import Graph, edges_from_labels, edges_of


class _Solver(Protocol):
    @property
    def graph(self) -> Graph: ...


class _Network(Protocol):
    def is_directed(self) -> bool: ...


class _Frame(Protocol):
    @property
    def columns(self) -> object: ...


GraphLike: TypeAlias = Graph | _Solver | _Network | _Frame | sp.sparray | sp.spmatrix | np.ndarray | list


def as_graph(
    obj: GraphLike,
    *,
    source: Column = None,
    target: Column = None,
    weight: Column = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
    symmetrize: str | None = None,
) -> Graph:
    """Convert an object to a `Graph`. Every ``graph`` argument goes through this. The input is never changed.

    Parameters
    ----------
    obj : Graph, LaplacianSolver, adjacency matrix, networkx or igraph graph, data frame of edges, or PyG Data
        Matrices are SciPy sparse or NumPy; frames are pandas, polars or pyarrow, and may hold a matrix too.
    source, target : str or int, optional
        The columns of a frame. By default they are found by name, or else by their values.
    weight : str, int or None
        The column or edge attribute. "auto" looks for names such as "weight"; None is unweighted.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted.
    duplicates : {"auto", "sum", "max", "error", "keep"}
        As in `Graph.from_edges`, but "auto" adds the parallel edges of an undirected multigraph.
    symmetrize : {"max", "sum", "mean"}, optional
        How the two directions combine. An asymmetric matrix or a directed graph needs it, except a
        directed multigraph whose two-way arcs agree, such as OSMnx's streets.

    Examples
    --------
    >>> fb.as_graph([[0, 2], [2, 0]]).weights.tolist()
    [2.0]
    """
    one_of("symmetrize", symmetrize, (None, "max", "sum", "mean"))
    one_of("duplicates", duplicates, _cleaning.DUPLICATES)
    one_of("weight_is", weight_is, _cleaning.WEIGHT_MEANINGS)
    if isinstance(graph := getattr(obj, "_graph", obj), Graph):
        if (source, target, weight, weight_is, duplicates) != (None, None, "auto", "auto", "auto"):
            raise InputError("this is a Graph already; options apply only when one is first made")
        return graph
    wanted = Wanted(source, target, weight, weight_is)
    if sp.issparse(obj) or isinstance(obj, np.ndarray | list):
        return _from_matrix(obj, wanted, symmetrize)
    if hasattr(obj, "edge_stores"):
        return _from_data(obj, wanted)
    if hasattr(obj, "is_directed"):
        return _from_network(obj, wanted, duplicates, symmetrize)
    if hasattr(obj, "columns") or getattr(getattr(obj, "index", None), "nlevels", 0) > 1:
        return _from_frame(Frame(obj, wanted), wanted, duplicates, symmetrize)
    raise InputError(
        f"cannot make a graph from a {type(obj).__name__}; give an adjacency matrix, a networkx or igraph graph or "
        "a data frame of edges, or use read_graph for a file and Graph.from_edges for pairs"
    )


def _from_matrix(obj: sp.sparray | np.ndarray | list, wanted: Wanted, symmetrize: str | None) -> Graph:
    weighted = wanted.weight is not None
    if weighted and wanted.weight_is in _cleaning.INVERTED:
        _matrix.refuse_stored_zeros(obj, wanted.weight_is)
    matrix = _matrix.canonical_matrix(obj)
    if symmetrize is None:
        return _matrix.from_symmetric(matrix, obj, weighted, wanted.weight_is)[0]
    return _matrix.from_arcs(matrix, weighted, wanted.weight_is, _arc_rule(symmetrize))


def _from_data(data: Any, wanted: Wanted) -> Graph:
    """PyTorch Geometric's `Data`."""
    if hasattr(data, "edge_types") or getattr(data, "edge_index", None) is None:
        raise InputError("this needs a Data with an edge_index; for HeteroData, call to_homogeneous() first")
    name = "edge_weight" if wanted.weight == "auto" else wanted.weight
    weights = None if name is None else getattr(data, str(name), None)
    if weights is None and wanted.weight not in ("auto", None):
        raise InputError(f"this Data has no attribute {name!r}")
    if wanted.weight_is in _cleaning.INVERTED:
        raise InputError("the weights of a Data are conductances; store their inverses in edge_weight")
    return Graph.from_edge_index(data.edge_index, weights, data.num_nodes)


def _from_frame(frame: Frame, wanted: Wanted, duplicates: str, symmetrize: str | None) -> Graph:
    if (matrix := frame.matrix()) is not None:
        if _labels.Index(matrix.vertices).has_repeats():
            raise InputError("two rows of this matrix have the same name")
        matrix = matrix.without_totals()
        return Graph(matrix.vertices.copy(), edges_of(_from_matrix(matrix.entries, wanted, symmetrize)))
    labels, weights = frame.rows()
    rule = _arc_rule(symmetrize) if symmetrize else duplicates
    return Graph(*edges_from_labels(labels, weights, None, wanted.weight_is, rule, lambda row: f"row {row}"))


def _from_network(network: Any, wanted: Wanted, duplicates: str, symmetrize: str | None) -> Graph:
    is_igraph = hasattr(network, "get_edgelist")
    has_keys = not is_igraph and network.is_multigraph()
    vertices, labels, attributes = _igraph_parts(network) if is_igraph else _networkx_parts(network)
    if not network.is_directed():
        rule = "sum" if duplicates == "auto" and (has_keys or is_igraph) else duplicates
    elif symmetrize is not None:
        rule = _arc_rule(symmetrize)
    elif has_keys and duplicates == "auto" and any(network.has_edge(v, u) for u, v in network.edges() if u != v):
        rule = _cleaning.STREETS
    else:
        raise InputError(f"the graph is directed; {_cleaning.ASK_TO_SYMMETRIZE}")
    weights = pick_weights(attributes, wanted.weight, wanted.weight_is)
    vertices, edges = edges_from_labels(labels, weights, vertices, wanted.weight_is, rule)
    if has_keys and rule == "keep":
        keys = np.fromiter((key for _, _, key in network.edges(keys=True)), object)
        edges = replace(edges, keys=keys if edges.of_row is None else keys[edges.of_row >= 0])
    return Graph(vertices, edges)


def _arc_rule(symmetrize: str | None) -> str:
    return "sum" if symmetrize == "sum" else f"arcs:{symmetrize}"


class Attributes(Mapping[Column, list]):
    """The edges' records as columns. Each is made when it is asked for, since every edge may have names of its own."""

    def __init__(self, records: Sequence[dict], convert: Callable[[Any], object] = lambda value: value) -> None:
        self._records = records
        self._convert = convert
        self._names = dict.fromkeys(name for record in records for name in record)

    def __getitem__(self, name: Column) -> list:
        return [self._convert(record.get(name)) for record in self._records]

    def __iter__(self) -> Iterator[Column]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def numeric(self) -> list[Column]:
        """The names whose first value is a number."""
        first: dict[Column, object] = {}
        for record in reversed(self._records):
            first.update(record)
        return [name for name in self._names if isinstance(self._convert(first[name]), numbers.Real)]


def pick_weights(attributes: Attributes, weight: Column, weight_is: str) -> list | None:
    """The chosen edge attribute. An edge without it weighs 1, as in networkx."""
    names = list(attributes)
    column = _columns.find_weight(weight, names, weight_is)
    if column is None:
        if weight == "auto":
            _columns.warn_unused(attributes.numeric())
        return None
    return [1.0 if value is None else value for value in attributes[names[column]]]


def _networkx_parts(graph: Any) -> tuple[Labels, np.ndarray, Attributes]:
    edges = list(graph.edges(data=True))
    labels = _labels.as_labels(end for edge in edges for end in edge[:2])
    return list(graph), labels, Attributes([edge[2] for edge in edges])


def _igraph_parts(graph: Any) -> tuple[Labels, np.ndarray, Attributes]:
    vertices = _labels.as_labels(graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount()))
    ends = np.array(graph.get_edgelist(), dtype=np.intp).ravel()
    return (
        vertices,
        vertices[ends],
        Attributes([edge.attributes() for edge in graph.es] if graph.es.attributes() else []),
    )
