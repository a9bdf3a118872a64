"""Graphs from matrices, networkx, igraph and data frames, none of which is imported here."""

from dataclasses import replace
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import one_of
from fastbiharm._support.types import Column, Labels
from fastbiharm.errors import InputError
from fastbiharm.graph import _cleaning, _labels, _matrix
from fastbiharm.graph._graph import Graph, edges_from_labels, edges_of, untensored
from fastbiharm.io._attributes import pick_weights
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._faces import mesh_of
from fastbiharm.io.table._frames import read_frame


class _Solver(Protocol):
    @property
    def graph(self) -> Graph: ...


class _Network(Protocol):
    def is_directed(self) -> bool: ...


class _Frame(Protocol):
    @property
    def columns(self) -> object: ...


GraphLike: TypeAlias = Graph | _Solver | _Network | _Frame | sp.sparray | sp.spmatrix | np.ndarray | list

_DEFAULTS = Options()


def as_graph(
    obj: GraphLike,
    *,
    source: Column = None,
    target: Column = None,
    weight: Column = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
    symmetrize: str | None = None,
    bipartite: bool | None = None,
) -> Graph:
    """Convert an object to a `Graph`. Every ``graph`` argument goes through this. The input is never changed.

    Parameters
    ----------
    obj : Graph, LaplacianSolver, adjacency matrix, networkx or igraph graph, data frame of edges, or PyG Data
        Matrices are SciPy sparse or NumPy; frames are pandas, polars or pyarrow, and may hold a matrix too.
    source, target : str or int, optional
        The columns of a frame. By default they are found by name, or else they are the first two.
    weight : str, int or None
        The column or edge attribute. "auto" looks for names such as "weight"; None is unweighted.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted.
    duplicates : {"auto", "sum", "max", "arcs", "error", "keep"}
        As in `Graph.from_edges`, but "auto" adds the parallel edges of an undirected multigraph.
    symmetrize : {"max", "sum", "mean"}, optional
        How the two directions combine. An asymmetric matrix or a directed graph needs it, except a
        directed multigraph whose two-way arcs agree, such as OSMnx's streets.
    bipartite : bool, optional
        Whether a frame's sources and targets are two kinds of thing, as in `read_graph`.

    Examples
    --------
    >>> fb.as_graph([[0, 2], [2, 0]]).weights.tolist()
    [2.0]
    """
    one_of("symmetrize", symmetrize, (None, "max", "sum", "mean"))
    options = Options(source, target, weight, weight_is, duplicates, bipartite)
    is_default = options == _DEFAULTS
    if not is_default:
        options.check()
    if isinstance(graph := getattr(obj, "_graph", obj), Graph):
        if not is_default:
            raise InputError("this is a Graph already; options apply only when one is first made")
        return graph
    is_frame = hasattr(obj, "columns") or getattr(getattr(obj, "index", None), "nlevels", 0) > 1
    if is_frame and not hasattr(obj, "edge_stores"):
        return _from_frame(obj, options, symmetrize)
    if bipartite is not None:
        raise InputError(f"bipartite applies to a data frame, and this is a {type(obj).__name__}")
    if sp.issparse(obj) or isinstance(obj, np.ndarray | list):
        return _from_matrix(obj, options, symmetrize)
    if hasattr(obj, "edge_stores"):
        return _from_data(obj, options)
    if hasattr(obj, "is_directed"):
        return _from_network(obj, options, symmetrize)
    raise InputError(
        f"cannot make a graph from a {type(obj).__name__}; give an adjacency matrix, a networkx or igraph graph or "
        "a data frame of edges, or use read_graph for a file and Graph.from_edges for pairs"
    )


def _from_matrix(obj: sp.sparray | np.ndarray | list, options: Options, symmetrize: str | None) -> Graph:
    weighted = options.weight is not None
    if weighted and options.weight_is in _cleaning.INVERTED:
        _matrix.refuse_stored_zeros(obj, options.weight_is)
    matrix = _matrix.canonical_matrix(obj)
    if symmetrize is None:
        return _matrix.from_symmetric(matrix, obj, weighted, options.weight_is)[0]
    return _matrix.from_arcs(matrix, weighted, options.weight_is, _arc_rule(symmetrize))


def _from_data(data: Any, options: Options) -> Graph:
    """PyTorch Geometric's `Data`."""
    if hasattr(data, "edge_types"):
        raise InputError("for HeteroData, call to_homogeneous() first")
    if "edge_index" not in data:
        return _from_mesh_data(data, options)
    if options.weight_is in _cleaning.INVERTED:
        raise InputError("the weights of a Data are conductances; store their inverses in edge_weight")
    if options.weight not in ("auto", None) and options.weight not in data:
        raise InputError(f"this Data has no attribute {options.weight!r}")
    name = weight_attribute(data) if options.weight == "auto" else options.weight
    return Graph.from_edge_index(data.edge_index, None if name is None else data[name], data.num_nodes)


def weight_attribute(data: Any) -> str | None:
    """Where a `Data` keeps its weights. `from_networkx` leaves them under networkx's name, unless vertices have it."""
    if "edge_weight" in data:
        return "edge_weight"
    if "weight" not in data or np.shape(data.weight)[:1] != (data.num_edges,):
        return None
    if data.num_edges == data.num_nodes:
        raise InputError(
            "this Data has as many edges as vertices, so its attribute 'weight' may belong to either; "
            "rename it to edge_weight if it is the edges', and otherwise to anything else"
        )
    return "weight"


def _from_mesh_data(data: Any, options: Options) -> Graph:
    if "face" not in data or "pos" not in data:
        raise InputError("this needs a Data with an edge_index, or with pos and face")
    points = np.asarray(untensored(data.pos))
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"pos must have shape (n, 2) or (n, 3), not {points.shape}")
    in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return mesh_of(in_space, np.asarray(untensored(data.face)).T).graph(options)


def _from_frame(frame: Any, options: Options, symmetrize: str | None) -> Graph:
    content = read_frame(frame, options)
    if isinstance(content, Rows):
        return content.graph(replace(options, duplicates=_arc_rule(symmetrize)) if symmetrize else options)
    if _labels.Index(content.vertices).has_repeats():
        raise InputError("two rows of this matrix have the same name")
    entries, vertices = content.without_totals()
    return Graph(vertices.copy(), edges_of(_from_matrix(entries, options, symmetrize)))


def _from_network(network: Any, options: Options, symmetrize: str | None) -> Graph:
    duplicates = options.duplicates
    is_igraph = hasattr(network, "get_edgelist")
    has_keys = not is_igraph and network.is_multigraph()
    vertices, labels, attributes = _igraph_parts(network) if is_igraph else _networkx_parts(network)
    if not network.is_directed():
        rule = "sum" if duplicates == "auto" and (has_keys or is_igraph) else duplicates
    elif symmetrize is not None:
        rule = _arc_rule(symmetrize)
    elif duplicates == _cleaning.ARCS:
        rule = duplicates
    elif has_keys and duplicates == "auto" and any(network.has_edge(v, u) for u, v in network.edges() if u != v):
        rule = _cleaning.STREETS
    else:
        raise InputError(f"the graph is directed; {_cleaning.ASK_TO_SYMMETRIZE}")
    weights = pick_weights(attributes, options)
    vertices, edges = edges_from_labels(labels, weights, vertices, options.weight_is, rule)
    if has_keys and rule == "keep":
        keys = np.fromiter((key for _, _, key in network.edges(keys=True)), object)
        edges = replace(edges, keys=keys if edges.of_row is None else keys[edges.of_row >= 0])
    return Graph(vertices, edges)


def _arc_rule(symmetrize: str | None) -> str:
    return "sum" if symmetrize == "sum" else f"arcs:{symmetrize}"


def _networkx_parts(graph: Any) -> tuple[Labels, np.ndarray, list[dict]]:
    edges = list(graph.edges(data=True))
    labels = _labels.as_labels(end for edge in edges for end in edge[:2])
    return list(graph), labels, [edge[2] for edge in edges]


def _igraph_parts(graph: Any) -> tuple[Labels, np.ndarray, list[dict]]:
    vertices = _labels.as_labels(graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount()))
    ends = np.array(graph.get_edgelist(), dtype=np.intp).ravel()
    return vertices, vertices[ends], [edge.attributes() for edge in graph.es] if graph.es.attributes() else []
