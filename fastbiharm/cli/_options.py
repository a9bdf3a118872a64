"""The groups of options that commands share, and what they make of them."""

import os
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fastbiharm as fb
from fastbiharm.cli import _process

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes

INPUTS = ("graph", "pairs", "candidates")  # the parameters that name files to read
_READING = (
    "format",
    "source",
    "target",
    "weight_is",
    "duplicates",
    "bipartite",
    "separator",
    "header",
    "decimal",
    "encoding",
    "weld",
)

Given = dict[str, Any]
Decorator = Callable[[Callable], Callable]


def _group(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _character(context: click.Context, _: click.Parameter, typed: str | None) -> str | None:
    return "\t" if typed in ("\\t", "tab") else typed


def count_or_auto(context: click.Context, parameter: click.Parameter, typed: str) -> int | str:
    counts: click.ParamType = click.IntRange(1)
    return typed if typed == "auto" else counts.convert(typed, parameter, context)


reading = _group(
    click.argument("graph"),
    click.option("--format", help="The input's format, if it cannot be told: edgelist, matrix, adjlist, metis, ..."),
    click.option(
        "--separator", metavar="CHARACTER", callback=_character, help="Between a table's cells; \\t for a tab."
    ),
    click.option("--encoding", help="Of a text that is not Unicode, such as cp1252."),
    click.option("--header/--no-header", default=None, help="Whether a table's first row names its columns."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of the weights."),
    click.option("--source", metavar="COLUMN", help="The column of first ends, by name or position from 0."),
    click.option("--target", metavar="COLUMN", help="The column of second ends."),
    click.option(
        "--weight",
        metavar="COLUMN",
        default="auto",
        help="The column or attribute of weights; for a mesh, 'cotangent'.",
    ),
    click.option("--unweighted", is_flag=True, help="Ignore any weights."),
    click.option("--weight-is", type=click.Choice(["auto", "conductance", "length", "resistance"]), default="auto"),
    click.option("--duplicates", type=click.Choice(["auto", "sum", "max", "arcs", "error", "keep"]), default="auto"),
    click.option("--bipartite/--no-bipartite", default=None, help="Whether the two ends are two kinds of thing."),
    click.option("--weld/--no-weld", default=True, help="Merge a mesh's points at equal positions."),
)
sharing = _group(
    click.option(
        "--jobs", type=int, default=-1, callback=_process.limit_threads, help="Threads; by default one for each core."
    ),
    click.option("-q", "--quiet", is_flag=True, callback=_process.silence, help="No progress bar, notice or summary."),
)
running = _group(
    click.option("--seed", type=click.IntRange(0, 2**32 - 1), help="Makes the result repeatable."), sharing
)
solving = _group(
    click.option("-k", "--k", type=float, default=2, show_default=True, help="1 is resistance, 2 biharmonic."),
    click.option("--rtol", type=float, default=0.1, show_default=True, help="The relative error of 95% of values."),
    click.option("--method", type=click.Choice(["auto", "exact", "sketch", "elimination", "dense"]), default="auto"),
    click.option("--probes", type=click.IntRange(1), help="Sketch with this many probes, whatever the error."),
    click.option("--rank", type=click.IntRange(1), help="Keep only this many low modes."),
    click.option(
        "--mass",
        type=click.Choice(["degree", "area"]),
        help="Give each vertex its degree, or its area in a mesh, as mass.",
    ),
    running,
)
writing = _group(
    click.option("-o", "--output", metavar="FILE", help="Write to this file and not to standard output."),
    click.option(
        "--output-format", type=click.Choice(["csv", "tsv", "json", "parquet"]), help="By default, by extension."
    ),
)
plotting = click.option("--plot", metavar="FILE", help="Draw the result into a .png, .svg or .pdf file.")
EDGE_KINDS = ["squared_distance", "flow", "current", "deletion", "current-flow"]
kind = click.option("--kind", type=click.Choice(EDGE_KINDS), default="squared_distance")


def read(given: Given, table_output: bool = True) -> "fb.Graph":
    """Check the outputs first, so that a long job is not lost to a misspelt folder; then read the graph."""
    from fastbiharm._support.checks import optional_module
    from fastbiharm.io._write import output_format

    if table_output:
        output_format(given.get("output"), given.get("output_format"))
    if given.get("plot"):
        optional_module("matplotlib", "plot")
        if Path(given["plot"]).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
            raise click.UsageError(f"--plot {given['plot']!r} must end in .png, .svg, .pdf or .jpg")
    _check_outputs(given)
    options = {name: given[name] for name in _READING}
    return fb.read_graph(given["graph"], weight=None if given["unweighted"] else given["weight"], **options)


def _check_outputs(given: Given) -> None:
    outputs = [Path(given[name]) for name in ("output", "plot") if given.get(name) not in (None, "-")]
    inputs = [given[name] for name in INPUTS if given.get(name)]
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


def run_arguments(given: Given) -> Given:
    from fastbiharm.cli._warm_up import compile_on_all_cores

    compile_on_all_cores(given["jobs"])
    return {"rng": given["seed"], "n_jobs": given["jobs"], "progress": False if given["quiet"] else None}


def measure_arguments(given: Given) -> Given:
    method = given["method"]
    probes = given["probes"]
    rank = given["rank"]
    if (probes or rank) and method not in ("auto", "sketch"):
        raise click.UsageError(f"--probes and --rank do not go with --method {method}")
    if probes or (rank and method == "sketch"):
        method = fb.Sketch(probes, rank=rank)
    elif rank:
        method = fb.LowRank(rank)
    return {"k": given["k"], "rtol": given["rtol"], "method": method, "mass": given["mass"], **run_arguments(given)}


def labels_in(graph: "fb.Graph", typed: list) -> list:
    """The graph's labels that were meant by what was typed."""
    from fastbiharm.graph._graph import labels_of
    from fastbiharm.io._rows import as_typed

    texts = [unicodedata.normalize("NFC", str(each)) for each in typed]
    if graph.vertices.dtype == object:
        by_text = {unicodedata.normalize("NFC", str(label)): label for label in labels_of(graph)[0].tolist()}
        return [by_text.get(text, text) for text in texts]
    whole = as_typed(texts)
    return whole.tolist() if whole.dtype != object else [as_typed([text]).tolist()[0] for text in texts]


def known_labels(graph: "fb.Graph", typed: list) -> "np.ndarray":
    from fastbiharm.graph._graph import locate
    from fastbiharm.graph._labels import as_labels

    labels = as_labels(labels_in(graph, typed))
    locate(graph, labels)  # which refuses an unknown one
    return labels


def pairs_listed(
    graph: "fb.Graph", path: str, given: Given, *, with_weights: bool
) -> "tuple[np.ndarray, np.ndarray | None]":
    """The pairs of labels in a file, and their weights if it has any. Those mean what the graph's do."""
    from fastbiharm.graph._cleaning import INVERTED, conductances
    from fastbiharm.graph._graph import reading_of
    from fastbiharm.io._read import errors_named_by, read_content
    from fastbiharm.io._rows import Options, Rows

    meaning = reading_of(graph).get("weights", "none")
    meaning = meaning if meaning in INVERTED else given["weight_is"]
    weight = given["weight"] if with_weights and not given["unweighted"] else None
    settings = Options(weight=weight, weight_is=meaning, bipartite=False, encoding=given["encoding"], lists_pairs=True)
    with errors_named_by(path):
        rows = read_content(path, None, settings)
        if not isinstance(rows, Rows):
            raise fb.InputError("this is no list of pairs")
        pairs = known_labels(graph, rows.flat_labels().tolist()).reshape(-1, 2)
        if rows.weights is None or weight is None:
            return pairs, None
        return pairs, conductances(rows.weights, meaning, pairs[:, 0] == pairs[:, 1], rows.where or str)


def for_every_label(graph: "fb.Graph", table: "dict[str, np.ndarray]") -> "dict[str, np.ndarray]":
    """A table of the vertices, with a row for each label of a merged one."""
    from fastbiharm.graph._graph import labels_of

    labels, vertex_of = labels_of(graph)
    if len(labels) == graph.n_vertices:
        return table
    return {name: labels if name == "vertex" else column[vertex_of] for name, column in table.items()}


def write(given: Given, table: "dict[str, np.ndarray]") -> None:
    from fastbiharm.io._write import output_format, write_table

    write_table(table, given["output"], output_format(given["output"], given["output_format"]))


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
