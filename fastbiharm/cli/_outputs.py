"""Where a command's results go: a table, the user's own table, a map, a graph file or a picture."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

import fastbiharm as fb
from fastbiharm.cli._options import Given

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastbiharm.io._write import Table

GRAPHS = ("graphml", "gexf")
MAPS_AND_GRAPHS = ("tif", "asc", *GRAPHS)

_INPUTS = ("graph", "pairs", "candidates", "among", "currents", "fixed", "ground")  # parameters that name files
_EXTRAS = {"tif": ("rasterio", "raster"), "asc": ("rasterio", "raster")} | dict.fromkeys(GRAPHS, ("networkx",) * 2)
_EDGE_LENGTH = 30  # in a computed layout; Gephi draws a vertex 10 wide


def checked_format(given: Given, writes: tuple[str, ...]) -> str:
    """Refuse what could not be written, before any work is done."""
    from fastbiharm._support.checks import optional_module
    from fastbiharm.io._write import TABLES, output_format

    writes = () if given.get("keep_columns") else writes
    format = given["written_as"] = output_format(given.get("output"), given.get("output_format"), (*TABLES, *writes))
    if format in _EXTRAS:
        optional_module(*_EXTRAS[format])
    if given.get("plot"):
        optional_module("matplotlib", "plot")
        if Path(given["plot"]).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
            raise click.UsageError(f"--plot {given['plot']!r} must end in .png, .svg, .pdf or .jpg")
    _check_paths(given)
    return format


def _check_paths(given: Given) -> None:
    outputs = [Path(given[name]) for name in ("output", "plot") if given.get(name) not in (None, "-")]
    inputs = [given[name] for name in _INPUTS if given.get(name)]
    for path in outputs:
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "no such folder"
            raise fb.InputError(f"cannot write {str(path)!r}: {cause}")
        if path.is_file() and any(_is_same_file(path, name) for name in inputs):
            raise fb.InputError(f"writing {str(path)!r} would replace the input")
    if len(outputs) == 2 and (outputs[0].resolve() == outputs[1].resolve() or _is_same_file(outputs[0], outputs[1])):
        raise click.UsageError("--output and --plot name the same file")


def _is_same_file(path: Path, other: str | Path) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(0) if other == "-" else os.stat(other))
    except OSError:
        return False


def is_table(given: Given) -> bool:
    """As against formats that need a value for every vertex or edge."""
    return given["written_as"] not in MAPS_AND_GRAPHS and not given.get("keep_columns")


def write(given: Given, table: "Table") -> None:
    from fastbiharm.io._write import write_table

    write_table(table, given["output"], given["written_as"])


def write_beside_rows(given: Given, results: "Table") -> None:
    is_named = given["output_format"] or Path(given["output"] or "").suffix.lower() not in ("", ".txt")
    given["own_table"].write(results, given["output"], given["written_as"] if is_named else None)


def write_vertices(given: Given, graph: "fb.Graph", columns: "Table") -> None:
    """A map shows the first column. A table has a row for each label, those of merged vertices too."""
    from fastbiharm.graph._graph import grid_of, labels_of

    if given["written_as"] in GRAPHS:
        write_graph(given, graph, columns, {})
    elif given["written_as"] in MAPS_AND_GRAPHS:
        from fastbiharm.io.formats._raster import write_raster

        grid = grid_of(graph)
        assert grid is not None
        write_raster(graph.to_raster(next(iter(columns.values()))), grid, given["output"], given["written_as"])
    else:
        labels, vertex_of = labels_of(graph)
        write(given, {"vertex": labels} | {name: column[vertex_of] for name, column in columns.items()})


def write_edges(given: Given, graph: "fb.Graph", columns: "Table") -> None:
    """NaN marks an edge that has no value."""
    import numpy as np

    from fastbiharm.graph._graph import edges_of

    if given["written_as"] in GRAPHS:
        write_graph(given, graph, {}, columns)
    elif given.get("keep_columns"):
        of_row = edges_of(graph).of_row
        rows = slice(-1) if of_row is None else of_row
        write_beside_rows(given, {name: np.append(column, np.nan)[rows] for name, column in columns.items()})
    else:
        write(given, {"source": graph.edges[:, 0], "target": graph.edges[:, 1], **columns})


def write_graph(given: Given, graph: "fb.Graph", vertices: "Table", edges: "Table") -> None:
    from fastbiharm.graph._graph import grid_of
    from fastbiharm.io import _write_graph

    positions = graph.positions
    if positions is None:
        positions = fb.plot.layout(graph) * (1 if grid_of(graph) else _EDGE_LENGTH)
    _write_graph.write_graph(graph, vertices, edges, positions, given["output"], given["written_as"])


def summarize(given: Given, text: object) -> None:
    if not given["quiet"]:
        click.echo(f"fastbiharm: {text}", err=True)


@contextmanager
def picture(path: str, size: tuple[float, float] = (9, 7)) -> Iterator["Axes"]:
    """Axes that are saved to `path` afterwards. No window system is involved."""
    from matplotlib.figure import Figure

    from fastbiharm._support.files import whole_file

    figure = Figure(figsize=size, layout="constrained")
    yield figure.add_subplot()
    with whole_file(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=150)
