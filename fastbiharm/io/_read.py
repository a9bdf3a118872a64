"""`read_graph`: telling a file's format, and making a graph of its rows."""

import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from fastbiharm._support import workers
from fastbiharm._support.checks import one_of
from fastbiharm._support.files import PathLike
from fastbiharm._support.spelling import argument, option
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph
from fastbiharm.io import _source
from fastbiharm.io._format import PARTICULAR, Format
from fastbiharm.io._rows import Content, Options
from fastbiharm.io.formats._adjacency_list import ADJACENCY_LIST
from fastbiharm.io.formats._dimacs import DIMACS
from fastbiharm.io.formats._faces import COTANGENT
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
from fastbiharm.io.formats._raster import ASCII_GRID, GEOTIFF
from fastbiharm.io.formats._refused import refuse_if_known
from fastbiharm.io.formats._sif import SIF
from fastbiharm.io.formats._stl import STL
from fastbiharm.io.formats._tables import CSV, EDGE_LIST, MATRIX, TABLE, TSV
from fastbiharm.io.formats._xlsx import XLSX
from fastbiharm.io.formats._xml import GEXF, GRAPHML

# Where the content fits two, the earlier wins.
FORMATS = [
    *(EDGE_LIST, CSV, TSV, MATRIX, SIF, ADJACENCY_LIST, LGL),
    *(MATRIX_MARKET, METIS, GEXF, GRAPHML, PAJEK, DIMACS, GML, NODE_LINK),
    *(OFF, OBJ, PLY, STL),
    *(XLSX, NPZ, NPY, MATLAB, PARQUET, GEOTIFF, ASCII_GRID),
]
_BY_NAME = {each.name: each for each in FORMATS}
_HEAD = 100_000  # bytes that a text format is told from
_MAGIC = 16  # and a binary one


def read_graph(
    path: PathLike | IO,
    *,
    format: str | None = None,
    source: Column = None,
    target: Column = None,
    weight: Column = "auto",
    weight_is: str = "auto",
    duplicates: str = "auto",
    bipartite: bool | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    weld: bool = True,
    neighbors: int | None = None,
    average: str | None = None,
) -> Graph:
    """Read a graph from a file, plain or compressed.

    It never guesses. If a file can be read in two ways that give different graphs, the error shows its first rows, and
    the option that picks each reading.

    Parameters
    ----------
    path : path, "-" for standard input, or an open file
    format : str, optional
        "edgelist", "csv", "tsv", "matrix", "adjlist", "sif", "lgl", "mtx", "metis", "dimacs", "pajek", "gml",
        "graphml", "gexf", "json", "off", "obj", "ply", "stl", "npz", "npy", "mat", "xlsx", "parquet", "tif" or "asc".
        By default it is told from the content, and then from the extension.
    source, target : str or int, optional
        A table's columns, by name or by position from 0.
    weight : str, int or None
        The column or edge attribute. "auto" goes by names such as "weight", or takes an unnamed third column.
        None is unweighted. For a mesh, "cotangent" gives what `Graph.from_mesh` does.
    weight_is : {"auto", "conductance", "length", "resistance"}
        Lengths and resistances are inverted. "auto" is length for DIMACS roads, and otherwise conductance. For a raster
        it must be given.
    duplicates : {"auto", "sum", "max", "arcs", "error", "keep"}
        As in `Graph.from_edges`. In DIMACS roads "auto" keeps the shortest arc.
    bipartite : bool, optional
        True if sources and targets are two kinds of thing, such as customers and products. Their numbers then become
        the labels "left1", ... and "right1", .... False if an equal number is the same vertex.
    separator : str, optional
        The character between a table's cells. By default it is the one that splits most lines.
    header : bool, optional
        Whether a table's first row names its columns.
    decimal : {".", ","}, optional
        The decimal mark of the weights. It is needed only if all are like 1,234.
    encoding : str, optional
        Of a text that is not Unicode, such as "cp1252" or "shift_jis".
    weld : bool
        Merge a mesh's points at equal positions, as in `Graph.from_mesh`.
    neighbors, average : optional
        For a raster, as in `Graph.from_raster`. Cells that are oblong, or in degrees, are weighted by their true sides.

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
    options = Options(
        source, target, weight, weight_is, duplicates, bipartite, separator, header, decimal, encoding, weld
    )
    options = replace(options, neighbors=neighbors, average=average)
    options.check()
    with errors_named_by(path):
        return read_content(path, format, options).graph(options)


@contextmanager
def errors_named_by(path: PathLike | IO) -> Iterator[None]:
    name = _source.name_of(path)
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def read_content(path: PathLike | IO, name: str | None, options: Options) -> Content:
    one_of("format", name, (None, *_BY_NAME))
    data, extension, options = load(path, options)
    format = _BY_NAME[name] if name else format_of(data, extension, options.encoding)
    _require_that_options_apply(format, options)
    content = as_taken_by(format, data, options)
    del data
    with workers.inherited():
        found = format.read(content, options)
    found.notes = {"format": format.name, **found.notes}
    return found


def load(path: PathLike | IO, options: Options) -> tuple[bytes, str, Options]:
    """The plain content, its extension, and the options with what the source has shown."""
    data, extension = _source.load(path)
    if isinstance(path, str | os.PathLike) and os.path.isfile(path) and os.path.getsize(path) == len(data):
        options = replace(options, plain_file=Path(path).absolute())
    if isinstance(path, io.TextIOBase):  # it was decoded once, and has been encoded again
        options = replace(options, encoding="utf-8")
    return data, extension, options


def as_taken_by(format: Format, data: bytes, options: Options) -> Any:
    """Bytes or text."""
    return data if format.magic or format.reads_bytes else _source.decode(data, options.encoding)


def format_of(data: bytes, extension: str, encoding: str | None) -> Format:
    if by_magic := next((each for each in FORMATS if each.magic and each.magic(data)), None):
        return by_magic
    refuse_if_known(data[:_MAGIC].decode("latin-1"), extension)
    head = data[:_HEAD].decode(encoding or json.detect_encoding(data), errors="replace")
    head = _source.with_line_feeds(head).lstrip("\ufeff").lstrip()
    if by_banner := next((each for each in FORMATS if each.banner and each.banner(head)), None):
        return by_banner
    head = re.sub(r"(?m)^[ \t]*[#%].*", "", head).lstrip()
    refuse_if_known(head, extension)
    by_signature = (each for each in FORMATS if each.signature and re.match(each.signature, head))
    by_extension = (each for each in FORMATS if extension in each.extensions)
    return next(by_signature, None) or next(by_extension, TABLE)


def _require_that_options_apply(format: Format, options: Options) -> None:
    for name in PARTICULAR:
        if getattr(options, name) is not None and name not in format.options and not options.lists_pairs:
            raise InputError(f"{argument(name)} does not apply to the format {format.name}")
    takes_weight = format.has_attributes or (format.is_mesh and options.weight == COTANGENT)
    if not takes_weight and options.weight not in ("auto", None):
        raise InputError(f"{option(weight=options.weight)} names a column or attribute, and {format.name} has none")
