"""A graph with its results, as GraphML or GEXF, through networkx."""

import io
import re

import numpy as np

from fastbiharm._support.checks import optional_module
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.io._write import Table, output

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_graph(
    graph: Graph, vertices: Table, edges: Table, positions: np.ndarray, path: str | None, format: str
) -> None:
    """The columns become attributes, without their NaNs."""
    networkx = optional_module("networkx", "networkx")
    names = list(map(str, graph.vertices.tolist()))
    if odd := next(filter(_NOT_IN_XML.search, names), None):
        raise InputError(f"XML cannot hold the control character in the label {odd!r}; write a table instead")
    if len(set(names)) < len(names):
        raise InputError("two labels are the same as text, such as 1 and '1'; write a table instead")
    places = [dict(zip("xyz", place, strict=False)) for place in positions.tolist()]
    if format == "gexf":
        places = [{"viz": {"position": {"z": 0.0} | place}} for place in places]
    network = networkx.MultiGraph() if edges_of(graph).parallel else networkx.Graph()
    rows = zip(names, places, _attributes(vertices, len(names)), strict=True)
    network.add_nodes_from((name, place | own) for name, place, own in rows)
    lines = zip(
        edges_of(graph).ends.tolist(), _attributes({"weight": graph.weights, **edges}, graph.n_edges), strict=True
    )
    for number, ((u, v), own) in enumerate(lines):
        if "flow" in own and u > v:  # networkx writes the earlier vertex first
            own["flow"] = -own["flow"]
        network.add_edge(names[u], names[v], **own, **({"key": number} if network.is_multigraph() else {}))
    text = io.BytesIO()
    (networkx.write_gexf if format == "gexf" else networkx.write_graphml)(network, text)
    with output(path) as stream:
        stream.write(re.sub(rb">(-?)inf</data>", rb">\1Infinity</data>", text.getvalue()))  # as Java reads it


def _attributes(columns: Table, count: int) -> list[dict]:
    lists = {name: column.tolist() for name, column in columns.items()}
    return [{name: values[i] for name, values in lists.items() if values[i] == values[i]} for i in range(count)]
