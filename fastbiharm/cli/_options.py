"""The groups of options that commands share, and the arguments that they stand for."""

from collections.abc import Callable
from typing import Any

import click

import fastbiharm as fb
from fastbiharm.cli import _process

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
    click.option(
        "--neighbors", type=click.IntRange(1), help="Of a raster's cell, 8 or 4; or of a point, by default 10."
    ),
    click.option("--average", type=click.Choice(["resistance", "conductance"]), help="Of two cells of a raster."),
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
    click.option("-o", "--output", metavar="FILE", help="A table; a .tif or .asc map; or a .graphml or .gexf graph."),
    click.option(
        "--output-format", type=click.Choice(["csv", "tsv", "json", "parquet"]), help="By default, by extension."
    ),
)
keeping = click.option("--keep-columns", is_flag=True, help="Write the input table back, with the results appended.")
plotting = click.option("--plot", metavar="FILE", help="Draw the result into a .png, .svg or .pdf file.")
EDGE_KINDS = ["squared_distance", "flow", "current", "deletion", "current-flow"]
kind = click.option("--kind", type=click.Choice(EDGE_KINDS), default="squared_distance")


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
