"""The files that a command reads."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING

import click

import fastbiharm as fb
from fastbiharm.cli import _outputs
from fastbiharm.cli._options import Given

if TYPE_CHECKING:
    import numpy as np

    from fastbiharm.io._rows import Content, Options
    from fastbiharm.io._sites import Sites


def read(given: Given, *, writes: tuple[str, ...] = ()) -> "fb.Graph":
    """Check the outputs first, so that a long job is not lost to a misspelt folder; then read the graph.

    `writes` are the formats that the command has besides tables.
    """
    from fastbiharm.graph._graph import grid_of
    from fastbiharm.io._read import errors_named_by, read_content
    from fastbiharm.io._write import MAPS

    format = _outputs.checked_format(given, writes)
    settings = _reading_options(given)
    with errors_named_by(given["graph"]):
        content = read_content(
            given["graph"], given["format"], replace(settings, keeps_table=bool(given.get("keep_columns")))
        )
        graph = content.graph(settings)
        if given.get("keep_columns"):
            _keep_table(given, content)
        if format in MAPS and grid_of(graph) is None:
            raise fb.InputError(f"it is no raster, so there is no map to write to {given['output']!r}")
    return graph


def read_points(given: Given, *, writes: tuple[str, ...] = ()) -> "np.ndarray":
    from fastbiharm.io._features import read_features

    _outputs.checked_format(given, writes)
    wanted = given["columns"] and [name.strip() for name in given["columns"].split(",")]
    points, given["own_table"] = read_features(given["graph"], _reading_options(given), wanted)
    return points


def _reading_options(given: Given) -> "Options":
    from fastbiharm.io._rows import Options

    settings = {field.name: given[field.name] for field in fields(Options) if field.name in given}
    settings["weight"] = None if given["unweighted"] else given["weight"]
    options = Options(**settings)
    options.check()
    return options


def _keep_table(given: Given, content: "Content") -> None:
    from fastbiharm.io._own_table import OwnTable

    table = getattr(content, "table", None)
    if table is None:
        raise fb.InputError("--keep-columns needs a table with a row for each edge")
    if content.notes["format"] == "parquet":
        given["own_table"] = OwnTable.of_arrow(table.frame)
        return
    names = None if table.names is None else list(map(str, table.names))
    separator = None if content.notes["format"] == "xlsx" else getattr(table, "separator", None)
    given["own_table"] = OwnTable(names, list(map(table.cells, range(table.width))), separator)


def known_labels(graph: "fb.Graph", typed: list) -> "np.ndarray":
    from fastbiharm.io import _sites

    return _sites.known_labels(graph, typed)


def pairs_listed(
    graph: "fb.Graph", path: str, given: Given, *, with_weights: bool
) -> "tuple[np.ndarray, np.ndarray | None]":
    """The pairs of labels in a file, and their weights if it has any. Those mean what the graph's do."""
    from fastbiharm.graph._cleaning import INVERTED, conductances
    from fastbiharm.graph._graph import reading_of
    from fastbiharm.io._read import errors_named_by, read_content
    from fastbiharm.io._rows import Options, Rows
    from fastbiharm.io._sites import naming_vertices_of

    meaning = reading_of(graph).get("weights", "none")
    meaning = meaning if meaning in INVERTED else given["weight_is"]
    weight = given["weight"] if with_weights and not given["unweighted"] else None
    settings = Options(weight=weight, weight_is=meaning, bipartite=False, encoding=given["encoding"])
    with errors_named_by(path):
        rows = read_content(path, None, naming_vertices_of(graph, settings))
        if not isinstance(rows, Rows):
            raise fb.InputError("this is no list of pairs")
        pairs = known_labels(graph, rows.flat_labels().tolist()).reshape(-1, 2)
        if rows.weights is None or weight is None:
            return pairs, None
        return pairs, conductances(rows.weights, meaning, pairs[:, 0] == pairs[:, 1], rows.where or str)


def _sites(graph: "fb.Graph", given: Given, name: str, *, needs_values: bool) -> "Sites":
    from fastbiharm.io._rows import Options
    from fastbiharm.io._sites import read_sites

    if given[name] == "-":
        raise click.UsageError(f"--{name} needs a file")
    settings = Options(encoding=given["encoding"], decimal=given["decimal"])
    sites = read_sites(graph, given[name], settings, needs_values=needs_values)
    if name in ("among", "ground") and sites.values is not None and (sites.values < 0).any():
        site = sites.names[sites.values < 0].tolist()[0]
        raise fb.InputError(f"{given[name]}: --{name} takes no negative value, and {site!r} has one")
    return sites


def terminals(graph: "fb.Graph", given: Given) -> "tuple[fb.Graph, Sites]":
    """The graph with each region of --among merged, and a row for each site."""
    import numpy as np

    from fastbiharm.graph._labels import factorize

    sites = _sites(graph, given, "among", needs_values=False)
    region = factorize(sites.names)[1]
    first_rows = np.sort(np.unique(region, return_index=True)[1])
    if len(first_rows) < 2:
        raise fb.InputError(f"{given['among']}: --among needs at least two sites, and it has {len(first_rows)}")
    order = np.argsort(region, kind="stable")
    groups = np.split(sites.labels[order], np.cumsum(np.bincount(region))[:-1])
    values = None if sites.values is None else np.bincount(region, sites.values)[region[first_rows]]
    merged = graph.merged([group for group in groups if len(group) > 1]) if len(first_rows) < len(region) else graph
    return merged, sites._replace(names=sites.names[first_rows], labels=sites.labels[first_rows], values=values)


def values_at_vertices(graph: "fb.Graph", given: Given, name: str) -> "np.ndarray | None":
    """From the file of that flag. Rows of one vertex add up, but potentials must agree, and are NaN elsewhere."""
    import numpy as np

    from fastbiharm.graph._vertex_values import held
    from fastbiharm.io._read import errors_named_by

    if not given[name]:
        return None
    sites = _sites(graph, given, name, needs_values=True)
    assert sites.values is not None
    positions = graph.vertex_ids(sites.labels)
    if name != "fixed":
        return np.bincount(positions, sites.values, graph.n_vertices)
    with errors_named_by(given[name]):
        is_fixed, values = held(graph, name, positions, sites.values[:, None])
    return np.where(is_fixed, values[:, 0], np.nan)
