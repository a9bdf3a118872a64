"""`read_graph`: telling a file's format, and making a graph of its rows."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from fastbiharm._support.checks import one_of, warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _cleaning
from fastbiharm.graph._graph import Graph, from_labels
from fastbiharm.io import _attributed, _binary, _meshes, _numbered, _source, _table
from fastbiharm.io._rows import Options, Rows

_READERS: dict[str, Callable[[Any, Options], Rows]] = {
    "edgelist": _table.read_table,
    "csv": _table.read_table,
    "tsv": _table.read_table,
    "mtx": _numbered.read_matrix_market,
    "metis": _numbered.read_metis,
    "dimacs": _numbered.read_dimacs,
    "pajek": _numbered.read_pajek,
    "gml": _attributed.read_gml,
    "graphml": _attributed.read_xml,
    "gexf": _attributed.read_xml,
    "off": _meshes.read_off,
    "obj": _meshes.read_obj,
    "ply": _meshes.read_ply,
    "npz": _binary.read_npz,
    "parquet": _binary.read_parquet,
}
_MAGIC = {b"ply\n": "ply", b"ply\r": "ply", b"PK\x03\x04": "npz", b"PAR1": "parquet"}
_WITH_COLUMNS = ("edgelist", "csv", "tsv", "parquet")
_WITH_ATTRIBUTES = (*_WITH_COLUMNS, "gml", "graphml", "gexf")
# What the start of a text looks like once its comments are gone.
_SIGNATURES = {
    "gexf": r"(?s)<.*<gexf[\s>]|<gexf[\s>]",
    "graphml": r"<(\?xml|graphml|!DOCTYPE|!--)",
    "pajek": r"(?i)\*(vertices|network)\s",
    "dimacs": r"(?:c(?:[ \t].*)?\n\s*)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*(\n|$)",
    "gml": r"(?:[A-Za-z]\w*[ \t].*\n\s*){0,5}graph\s*\[",
    "off": r"(ST)?C?N?OFF[ \t]*(\n|\d+ \d+ \d+)",
    "obj": r"(?:(?:mtllib|usemtl|[ogs])[ \t].*\n\s*)*+v(?:[ \t]+[-+.\deE]+){3}",
}
_EXTENSIONS = {".graph": "metis", ".mgraph": "metis", ".metis": "metis", ".csv": "csv", ".tsv": "tsv"}
_EXTENSIONS |= {f".{name}": name for name in ("mtx", "gml", "graphml", "gexf", "off", "obj", "ply", "npz", "parquet")}


def read_graph(
    path: Any,
    *,
    format: str | None = None,
    source: Any = None,
    target: Any = None,
    weight: Any = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
) -> Graph:
    """Read a graph from a file, plain or compressed. Labels stay as typed, and every guess comes with a warning.

    Parameters
    ----------
    path : path, "-" for standard input, or an open file
    format : str, optional
        "edgelist", "csv", "tsv", "mtx", "metis", "dimacs", "pajek", "gml", "graphml", "gexf", "off", "obj", "ply",
        "npz" or "parquet". By default it is told from the content, and then from the extension.
    source, target : str or int, optional
        A table's columns, by name or by position from 0.
    weight : str, int or None
        The column or edge attribute. "auto" goes by names such as "weight", or takes an unnamed third column.
        None is unweighted.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted. "auto" is length for DIMACS roads, and otherwise conductance.
    duplicates : {"auto", "sum", "max", "error", "keep"}
        As in `Graph.from_edges`. In DIMACS roads "auto" keeps the shortest arc.

    Raises
    ------
    InputError
        Naming the file, the line and the cause.
    """
    one_of("format", format, (None, *_READERS))
    one_of("weight_is", weight_is, _cleaning.WEIGHT_MEANINGS)
    one_of("duplicates", duplicates, _cleaning.DUPLICATES)
    name = _source.name_of(path)
    try:
        rows = read_rows(path, format, Options(source, target, weight, weight_is))
        weight_is = rows.weight_is if weight_is == "auto" else weight_is
        duplicates = rows.duplicates if duplicates == "auto" else duplicates
        weights = None if weight is None else rows.weights
        if rows.names is None:
            graph = from_labels(rows.labels, weights, rows.vertices, weight_is, duplicates, rows.where)
        else:
            ends = rows.labels.astype(np.int32).reshape(-1, 2)
            graph = Graph(rows.names, _cleaning.clean(ends, weights, weight_is, duplicates, rows.where or str))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    if not len(rows.labels):
        warn(f"{name} lists no edges", InputWarning)
    graph._points = rows.points
    graph._reading = {**rows.notes, "weights": "none" if weights is None else weight_is}
    return graph


def read_rows(path: Any, format: str | None, options: Options) -> Rows:
    content: Any
    content, extension = _source.load(path)
    format = format or next((name for magic, name in _MAGIC.items() if content.startswith(magic)), None)
    notes = {}
    if format is None and _EXTENSIONS.get(extension) in _MAGIC.values():
        format = _EXTENSIONS[extension]
    if format not in _MAGIC.values():
        content, notes["encoding"] = _source.decode(content)
        format = format or _text_format(content, extension)
    assert format is not None
    if format not in _WITH_COLUMNS and (options.source, options.target) != (None, None):
        raise InputError(f"source and target name the columns of a table, and this is {format}")
    if format not in _WITH_ATTRIBUTES and options.weight not in ("auto", None):
        raise InputError(f"weight={options.weight!r} names a column or attribute, and {format} has none")
    rows = _READERS[format](content, options)
    rows.notes = {"format": format, **notes, **rows.notes}
    return rows


def _text_format(text: str, extension: str) -> str:
    head = text[:100_000].lstrip()
    if re.match(r"(?i)%+\s*MatrixMarket", head):
        return "mtx"
    head = re.sub(r"(?m)^[ \t]*[#%].*", "", head).lstrip()
    if re.match(r'\{\s*"|\[\s*[\[{]', head):
        raise InputError("this looks like JSON; load it with networkx or pandas, and pass that to as_graph")
    by_content = (name for name, signature in _SIGNATURES.items() if re.match(signature, head))
    return next(by_content, _EXTENSIONS.get(extension, "edgelist"))
