"""Files that name some vertices, and perhaps give each a number: by label, by coordinates or as a raster."""

import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support.types import Label
from fastbiharm.errors import InputError
from fastbiharm.graph._graph import Graph, grid_of, labels_of, locate
from fastbiharm.graph._labels import as_labels
from fastbiharm.io._read import as_taken_by, errors_named_by, format_of, load
from fastbiharm.io._rows import Options, as_typed
from fastbiharm.io.formats._raster import ASCII_GRID, GEOTIFF, Raster
from fastbiharm.io.table import _names
from fastbiharm.io.table._plain import PlainTable
from fastbiharm.io.table._sample import is_number

_IDS = ("vertex", "node", "id", "site", "name", "label", "bus", "terminal", "siteid", "nodeid", "region")
_XS = ("x", "easting", "east", "lon", "long", "longitude", "pointx", "xcoord")
_YS = ("y", "northing", "north", "lat", "latitude", "pointy", "ycoord")
_VALUES = ("value", "weight", "population", "current", "potential", "voltage", "conductance", "ground")


class Sites(NamedTuple):
    """A row for each entry of the file. Those that share a name are one region."""

    names: np.ndarray
    labels: np.ndarray
    values: np.ndarray | None


def known_labels(graph: Graph, typed: list) -> np.ndarray:
    """The graph's labels that were meant by what was typed."""
    labels = as_labels(_meant(graph)(typed))
    locate(graph, labels)  # which refuses an unknown one
    return labels


def naming_vertices_of(graph: Graph, options: Options) -> Options:
    """The graph then settles whether a line is a header or a comment."""
    meant = _meant(graph)

    def is_vertex(cell: str) -> bool:
        return bool(graph.vertex_ids(meant([cell]))[0] >= 0)

    has_hashtags = graph.vertices.dtype == object and any(str(label).startswith("#") for label in graph.vertices)
    return replace(options, is_vertex=is_vertex, has_hashtags=has_hashtags)


def read_sites(graph: Graph, path: str, options: Options, *, needs_values: bool) -> Sites:
    """A raster's cells are the values if those are needed, and otherwise the numbers of regions."""
    with errors_named_by(path):
        data, extension, options = load(path, options)
        if (format := format_of(data, extension, options.encoding)) in (GEOTIFF, ASCII_GRID):
            raster = format.read(as_taken_by(format, data, options), options)
            assert isinstance(raster, Raster)
            return _in_raster(graph, raster, needs_values=needs_values)
        if grid_of(graph) is None:
            sites = _by_label(graph, data, options)
        else:
            sites = _by_coordinates(graph, PlainTable.read(data, options), needs_values=needs_values)
        if needs_values and sites.values is None:
            raise InputError("each row needs a number after its vertex")
        return sites


def _meant(graph: Graph) -> Callable[[list], list[Label]]:
    def as_text(label: object) -> str:
        return unicodedata.normalize("NFC", str(label))

    def as_numbers(typed: list) -> list[Label]:
        whole = as_typed(texts := list(map(as_text, typed)))
        return whole.tolist() if whole.dtype != object else [as_typed([text]).tolist()[0] for text in texts]

    if graph.vertices.dtype != object:
        return as_numbers
    by_text = {as_text(label): label for label in labels_of(graph)[0].tolist()}
    return lambda typed: [by_text.get(text, text) for text in map(as_text, typed)]


def _by_label(graph: Graph, data: bytes, options: Options) -> Sites:
    options = naming_vertices_of(graph, options)
    is_vertex = options.is_vertex
    assert is_vertex is not None
    table = PlainTable.read(data, options)
    first = table.rows[0].cells
    has_words = len(first) > 1 and not any(map(is_number, first[1:]))
    if (has_words and table.has_words_above_numbers()) or (_names.plain(first[0]) in _IDS and not is_vertex(first[0])):
        table = table.headed()
    columns = [
        column for column in range(table.width) if table.names is None or not _names.is_index(table.names[column])
    ]
    named = table.named(*_IDS)
    vertex = columns[0] if named is None else named
    labels = known_labels(graph, table.cells(vertex))
    return Sites(labels, labels, _values(table, [column for column in columns if column != vertex], is_needed=True))


def _values(table: PlainTable, spare: list[int], *, is_needed: bool) -> np.ndarray | None:
    """From the column that is named as values, or else from the only one that has numbers."""
    column = table.named(*_VALUES)
    if column is None and is_needed:
        numeric = [each for each in spare if any(map(is_number, table.cells(each)))]
        if len(numeric) > 1:
            raise InputError(f"{len(numeric)} columns hold numbers; name the one that counts 'value'")
        column = numeric[0] if numeric else None
    return None if column is None else table.numbers(column)


def _by_coordinates(graph: Graph, table: PlainTable, *, needs_values: bool) -> Sites:
    """Without a header the columns are x and y. A third one comes first, as in Circuitscape: a name, or the value."""
    if table.has_words_above_numbers():
        table = table.headed()
        x, y, name = table.named(*_XS), table.named(*_YS), table.named(*_IDS)
        if x is None or y is None:
            raise InputError(f"sites on a map need the columns x and y, and it has {table.names}")
        spare = [column for column in range(table.width) if column not in (x, y, name)]
    elif table.width in (2, 3):
        x, y = table.width - 2, table.width - 1
        name = 0 if table.width == 3 and not needs_values else None
        spare = list(range(x))
    else:
        raise InputError("sites on a map need the columns x and y, under those names")
    names = np.arange(1, len(table.rows) + 1)
    if name is not None:  # rows that share a name are one region, and rows without one are not
        names = as_typed([cell or table.where(row) for row, cell in enumerate(table.cells(name))])
    labels = []
    for row, place in enumerate(zip(table.numbers(x), table.numbers(y), strict=True)):
        try:
            labels.append(graph.vertices_at(*place))
        except InputError as error:
            raise InputError(f"{table.where(row)}, site {names.tolist()[row]!r}: {error}") from None
    return Sites(names, np.array(labels), _values(table, spare, is_needed=needs_values))


def _in_raster(graph: Graph, raster: Raster, *, needs_values: bool) -> Sites:
    """A region's cells on barriers are left out, but it must have one that is open."""
    grid = grid_of(graph)
    if grid is None:
        raise InputError("it is a raster, and the graph is not")
    raster.require_aligned(grid)
    cells = np.flatnonzero(~np.isnan(raster.cells) if needs_values else raster.cells > 0)
    values, is_open = raster.cells.flat[cells], graph.vertex_ids(cells) >= 0
    if needs_values:
        if (is_lost := ~is_open & (values != 0)).any():
            raise InputError(f"{grid.name_of(cells[is_lost][0])} has a value, but is a barrier in the map")
        return Sites(cells[is_open], cells[is_open], values[is_open])
    if (is_fraction := values != values.round()).any():
        raise InputError(f"{grid.name_of(cells[is_fraction][0])} holds {values[is_fraction][0]:g}, no region's number")
    if len(shut := np.setdiff1d(values, values[is_open])):
        raise InputError(f"all of region {shut[0]:.0f} lies on barriers")
    order = np.argsort(values[is_open], kind="stable")
    return Sites(values[is_open][order].astype(np.int64), cells[is_open][order], None)
