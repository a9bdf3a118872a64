"""`read_graph`: telling a file's format, and making a graph of its rows."""

import re
from typing import IO

import numpy as np

from fastbiharm._support.checks import one_of, warn
from fastbiharm._support.files import PathLike
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _cleaning, _mesh
from fastbiharm.graph._graph import Graph, edges_from_labels
from fastbiharm.io import _source
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._adjacency_list import ADJACENCY_LIST
from fastbiharm.io.formats._dimacs import DIMACS
from fastbiharm.io.formats._gml import GML
from fastbiharm.io.formats._lgl import LGL
from fastbiharm.io.formats._matlab import MATLAB
from fastbiharm.io.formats._matrix_market import MATRIX_MARKET
from fastbiharm.io.formats._metis import METIS
from fastbiharm.io.formats._node_link import NODE_LINK
from fastbiharm.io.formats._npy import NPY
from fastbiharm.io.formats._npz import NPZ
from fastbiharm.io.formats._obj import OBJ
from fastbiharm.io.formats._off import OFF
from fastbiharm.io.formats._pajek import PAJEK
from fastbiharm.io.formats._parquet import PARQUET
from fastbiharm.io.formats._ply import PLY
from fastbiharm.io.formats._refused import DOT, MATPOWER, TNTP, UCINET
from fastbiharm.io.formats._sif import SIF
from fastbiharm.io.formats._stl import STL
from fastbiharm.io.formats._xlsx import XLSX
from fastbiharm.io.formats._xml import GEXF, GRAPHML
from fastbiharm.io.table._read import CSV, EDGE_LIST, MATRIX, ONLY_EDGES, TSV

# Where the content fits two, the earlier wins.
FORMATS = [
    *(EDGE_LIST, CSV, TSV, MATRIX, SIF, ADJACENCY_LIST, LGL),
    *(MATRIX_MARKET, METIS, GEXF, GRAPHML, PAJEK, DIMACS, GML, NODE_LINK),
    *(OFF, OBJ, PLY, STL),
    *(XLSX, NPZ, NPY, MATLAB, PARQUET),
    *(UCINET, DOT, TNTP, MATPOWER),
]
_BY_NAME = {each.name: each for each in FORMATS if not each.is_refused}
_COTANGENT = "cotangent"
_HEAD = 100_000  # characters that a format is told from


def read_graph(
    path: PathLike | IO,
    *,
    format: str | None = None,
    source: Column = None,
    target: Column = None,
    weight: Column = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
    separator: str | None = None,
) -> Graph:
    """Read a graph from a file, plain or compressed. Labels stay as typed, and every guess comes with a warning.

    Parameters
    ----------
    path : path, "-" for standard input, or an open file
    format : str, optional
        "edgelist", "csv", "tsv", "matrix", "adjlist", "sif", "lgl", "mtx", "metis", "dimacs", "pajek", "gml",
        "graphml", "gexf", "json", "off", "obj", "ply", "stl", "npz", "npy", "mat", "xlsx" or "parquet". By default it
        is told from the content, and then from the extension.
    source, target : str or int, optional
        A table's columns, by name or by position from 0.
    weight : str, int or None
        The column or edge attribute. "auto" goes by names such as "weight", or takes an unnamed third column.
        None is unweighted. For a mesh, "cotangent" gives what `Graph.from_mesh` does.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted. "auto" is length for DIMACS roads, and otherwise conductance.
    duplicates : {"auto", "sum", "max", "error", "keep"}
        As in `Graph.from_edges`. In DIMACS roads "auto" keeps the shortest arc.
    separator : str, optional
        The character between a table's cells. By default it is the one that splits most lines alike.

    Raises
    ------
    InputError
        Naming the file, the line and the cause.

    Examples
    --------
    >>> import io
    >>> fb.read_graph(io.StringIO("from,to\\nAsh,Elm\\n")).edges.tolist()
    [['Ash', 'Elm']]
    """
    one_of("format", format, (None, *_BY_NAME))
    one_of("weight_is", weight_is, _cleaning.WEIGHT_MEANINGS)
    one_of("duplicates", duplicates, _cleaning.DUPLICATES)
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n\0' or not separator.isascii()
    ):
        raise InputError(f"separator must be one ASCII character, such as ',' or a tab, not {separator!r}")
    name = _source.name_of(path)
    try:
        rows = read_rows(path, format, Options(source, target, weight, weight_is, separator))
        if weight == _COTANGENT and rows.faces is not None:
            return _with_cotangents(rows, weight_is)
        weight_is = rows.weight_is if weight_is == "auto" else weight_is
        duplicates = rows.duplicates if duplicates == "auto" else duplicates
        weights = None if weight is None else rows.weights
        if rows.names is None:
            vertices, edges = edges_from_labels(rows.labels, weights, rows.vertices, weight_is, duplicates, rows.where)
        else:
            ends = rows.labels.astype(np.int32).reshape(-1, 2)
            vertices = rows.names
            edges = _cleaning.clean(ends, weights, weight_is, duplicates, rows.where or str, rows.rounding)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    if not len(rows.labels):
        warn(f"{name} lists no edges", InputWarning)
    reading = {**rows.notes, "weights": "none" if weights is None else weight_is}
    return Graph(vertices, edges, _points=rows.points, _reading=reading, _faces=rows.faces)


def _with_cotangents(rows: Rows, weight_is: str) -> Graph:
    assert rows.points is not None and rows.faces is not None and rows.vertices is not None
    if weight_is not in ("auto", "conductance"):
        raise InputError(f"cotangent weights are conductances, so weight_is={weight_is!r} does not apply")
    if not len(rows.faces):
        raise InputError("cotangent weights need faces, and this mesh has none")
    mesh = _mesh.surface(rows.points, rows.faces)
    return Graph(rows.vertices, mesh.edges, mesh.areas, mesh.points, {**rows.notes, "weights": _COTANGENT}, mesh.faces)


def read_rows(path: PathLike | IO, name: str | None, options: Options) -> Rows:
    data, extension = _source.load(path)
    by_extension = next((each for each in FORMATS if extension in each.extensions), EDGE_LIST)
    format = _BY_NAME[name] if name else _binary_format(data, by_extension)
    content: str | bytes = data
    notes = {}
    if format is None or not format.magic:
        content, notes["encoding"] = _source.decode(data)
        format = format or _text_format(content) or by_extension
        if name == EDGE_LIST.name:
            format = ONLY_EDGES
    del data
    if not format.has_columns and (options.source, options.target) != (None, None):
        raise InputError(f"source and target name the columns of a table, and this is {format.name}")
    if not format.has_separator and options.separator is not None:
        raise InputError(f"separator parts the cells of a text table, and this is {format.name}")
    takes_weight = format.has_attributes or (format.is_mesh and options.weight == _COTANGENT)
    if not takes_weight and options.weight not in ("auto", None):
        raise InputError(f"weight={options.weight!r} names a column or attribute, and {format.name} has none")
    rows = format.read(content, options)  # type: ignore[arg-type]
    rows.notes = {"format": format.name, **notes, **rows.notes}
    return rows


def _binary_format(data: bytes, by_extension: Format) -> Format | None:
    by_content = (each for each in FORMATS if each.magic and each.magic(data))
    return next(by_content, by_extension if by_extension.magic else None)


def _text_format(text: str) -> Format | None:
    head = text[:_HEAD].lstrip()
    if by_banner := next((each for each in FORMATS if each.banner and each.banner(head)), None):
        return by_banner
    head = re.sub(r"(?m)^[ \t]*[#%].*", "", head).lstrip()
    return next((each for each in FORMATS if each.signature and re.match(each.signature, head)), None)
