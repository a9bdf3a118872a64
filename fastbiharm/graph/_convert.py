"""Graphs from matrices, networkx, igraph and data frames, none of which is imported here."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import one_of
from fastbiharm._support.types import Column, Labels
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning, _columns, _labels, _matrix
from fastbiharm.graph._graph import Graph, edges_from_labels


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
        matrix = _matrix.canonical_matrix(obj)
        if symmetrize is None:
            return _matrix.from_symmetric(matrix, weight is not None, weight_is)[0]
        return _matrix.from_arcs(matrix, weight is not None, weight_is, _arc_rule(symmetrize))
    if hasattr(obj, "is_directed"):
        if obj.is_directed() and symmetrize is None:
            raise InputError(f"the graph is directed; {_matrix.ASK_TO_SYMMETRIZE}")
        vertices, labels, attributes = _igraph_parts(obj) if hasattr(obj, "get_edgelist") else _networkx_parts(obj)
        rule = _arc_rule(symmetrize) if obj.is_directed() else duplicates
        return Graph(*edges_from_labels(labels, pick_weights(attributes, weight, weight_is), vertices, weight_is, rule))
    if hasattr(obj, "columns"):
        labels, weights = frame_rows(obj, source, target, weight, weight_is)
        rule = _arc_rule(symmetrize) if symmetrize else duplicates
        return Graph(*edges_from_labels(labels, weights, None, weight_is, rule, lambda row: f"row {row}"))
    raise InputError(
        f"cannot make a graph from a {type(obj).__name__}; give an adjacency matrix, a networkx or igraph graph or "
        "a data frame of edges, or use read_graph for a file and Graph.from_edges for pairs"
    )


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


def frame_rows(
    frame: Any, source: Column, target: Column, weight: Column, weight_is: str
) -> tuple[np.ndarray, np.ndarray | None]:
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
