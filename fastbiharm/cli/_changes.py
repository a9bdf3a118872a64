"""The commands that change a graph."""

from itertools import chain
from typing import Any

import click

import fastbiharm as fb
from fastbiharm.cli import _inputs as inputs
from fastbiharm.cli import _options as options
from fastbiharm.cli import _outputs as outputs

_new_weight = click.option(
    "--new-weight", type=float, help="Of a new edge, by default 1; a length if --weight-is says so."
)
_MOST_NAMED = 1000  # vertices that are cut off


def _conductance(graph: "fb.Graph", weight: float | None) -> float:
    from fastbiharm.graph._cleaning import INVERTED
    from fastbiharm.graph._graph import reading_of

    weight = 1 if weight is None else weight
    return 1 / weight if weight and reading_of(graph).get("weights") in INVERTED else weight


@click.command()
@options.reading
@click.option("-n", "--edges", "--n-edges", "n_edges", type=click.IntRange(1), default=10, show_default=True)
@_new_weight
@click.option("--candidates", metavar="FILE", help="A table of the pairs to choose from, with their weights.")
@click.option("--method", type=click.Choice(["auto", "exact", "sketch"]), default="auto")
@options.running
@options.writing
@options.plotting
def suggest(n_edges: int, new_weight: float | None, method: str, **given: Any) -> None:
    """The new edges that lower the total resistance most, each with its exact gain."""
    from fastbiharm.results import columns_of

    arguments = options.run_arguments(given)
    graph = inputs.read(given)
    candidates = weights = None
    if given["candidates"]:
        candidates, weights = inputs.pairs_listed(graph, given["candidates"], given, with_weights=new_weight is None)
    weight = _conductance(graph, new_weight) if weights is None else weights
    found = fb.best_additions(graph, n_edges, weight=weight, candidates=candidates, method=method, **arguments)
    outputs.write(given, columns_of(found))
    outputs.summarize(given, f"{n_edges:,} new edges lower the Kirchhoff index by {found.values.sum():.6g}")
    if given["plot"]:
        with outputs.picture(given["plot"]) as ax:
            fb.plot.edges(found, ax=ax)


@click.command("what-if")
@options.reading
@click.option("--add", nargs=2, multiple=True, metavar="U V", help="An edge to add. May be repeated.")
@click.option("--remove", nargs=2, multiple=True, metavar="U V", help="An edge to remove. May be repeated.")
@_new_weight
@options.sharing
@options.writing
def what_if(add: tuple, remove: tuple, new_weight: float | None, **given: Any) -> None:
    """The exact change in the total resistance if edges are added or removed, and who is cut off."""
    import numpy as np

    if not (add or remove):
        raise click.UsageError("give --add U V or --remove U V")
    graph = inputs.read(given)
    new, gone = (inputs.known_labels(graph, list(chain.from_iterable(pairs))).reshape(-1, 2) for pairs in (add, remove))
    change = fb.what_if(graph, add=new, remove=gone, weights=_conductance(graph, new_weight), n_jobs=given["jobs"])
    names = "; ".join(map(str, change.cut_off[:_MOST_NAMED].tolist()))
    table = {
        "kirchhoff_change": np.array([change.kirchhoff_change]),
        "n_cut_off": np.array([len(change.cut_off)]),
        "cut_off": np.array([names], object),
    }
    outputs.write(given, table)
