"""The commands that score edges, vertices and pairs, or solve a circuit."""

from typing import TYPE_CHECKING, Any

import click

import fastbiharm as fb
from fastbiharm.cli import _inputs as inputs
from fastbiharm.cli import _options as options
from fastbiharm.cli import _outputs as outputs
from fastbiharm.cli._options import Given

if TYPE_CHECKING:
    import numpy as np

_SITES = "a table of labels; on a raster, a table of x and y, or a raster of numbered regions"


@click.command()
@options.reading
@click.option("--top", type=click.IntRange(1), metavar="N", help="Only the N highest, best first; for edges, exact.")
@click.option("--vertices", is_flag=True, help="Score the vertices, by default by closeness.")
@click.option("--bridges/--no-bridges", default=True, help="--no-bridges leaves them out.")
@click.option("--kind", type=click.Choice([*options.EDGE_KINDS, "closeness", "diagonal", "incident"]))
@click.option("--among", metavar="FILE", help=f"Count current flow only among these sites: {_SITES}.")
@click.option("--log", is_flag=True, help="Natural logarithms, for a large k.")
@options.solving
@options.writing
@options.keeping
@options.plotting
def centrality(top: int | None, vertices: bool, bridges: bool, kind: str | None, log: bool, **given: Any) -> None:
    """Score every edge by its squared k-harmonic distance, or every vertex."""
    if vertices and (log or not bridges or given["keep_columns"]):
        raise click.UsageError("--log, --no-bridges and --keep-columns are for edges")
    if given["among"] and (kind not in (None, "current-flow") or log or given["mass"] or given["k"] != 2):
        raise click.UsageError("--among goes with --kind current-flow, and takes no -k, --mass or --log")
    if not vertices and str(given["output"]).lower().endswith((".tif", ".tiff", ".asc")):
        raise click.UsageError("a map has a value for each cell, so add --vertices")
    arguments = options.measure_arguments(given)
    if kind:
        arguments["kind"] = kind.replace("-", "_")
    graph = inputs.read(given, writes=outputs.MAPS_AND_GRAPHS)
    scores: fb.EdgeScores | fb.VertexScores
    if given["among"]:
        graph, scores = _flow_among_sites(graph, given, arguments, of_vertices=vertices)
    elif vertices:
        scores = fb.vertex_centrality(graph, **arguments)
    elif top:
        scores = fb.top_edges(graph, top, bridges=bridges, log=log, **arguments)
    else:
        scores = fb.edge_centrality(graph, log=log, **arguments)
    _write_scores(given, graph, scores, top, with_bridges=bridges)
    scored = f"{graph.n_vertices:,} vertices" if vertices else f"{graph.n_edges:,} edges"
    outputs.summarize(given, f"{scored}: {scores.report}")
    if given["plot"]:
        with outputs.picture(given["plot"]) as ax:
            if isinstance(scores, fb.VertexScores):
                fb.plot.vertices(scores, ax=ax)
            else:
                fb.plot.edges(scores, ax=ax)


def _flow_among_sites(
    graph: "fb.Graph", given: Given, arguments: Given, *, of_vertices: bool
) -> "tuple[fb.Graph, fb.EdgeScores | fb.VertexScores]":
    graph, sites = inputs.terminals(graph, given)
    among: dict[Any, float] = {}
    for row, label in enumerate(sites.labels.tolist()):
        among[label] = among.get(label, 0) + (1 if sites.values is None else sites.values[row])
    shared = {name: value for name, value in arguments.items() if name not in ("k", "kind", "mass")}
    measure = fb.vertex_current_flow_betweenness if of_vertices else fb.edge_current_flow_betweenness
    return graph, measure(graph, among=among, **shared)


def _write_scores(
    given: Given, graph: "fb.Graph", scores: "fb.EdgeScores | fb.VertexScores", top: int | None, *, with_bridges: bool
) -> None:
    import numpy as np

    from fastbiharm.results import columns_of, only, positions_of

    if not with_bridges:
        scores = only(scores, np.flatnonzero(~graph.bridges[positions_of(scores)]))
    scores = scores.top(top) if top else scores
    is_for_vertices = isinstance(scores, fb.VertexScores)
    if outputs.is_table(given) and (top or not is_for_vertices):
        outputs.write(given, columns_of(scores))
        return
    columns = np.full((2, graph.n_vertices if is_for_vertices else graph.n_edges), np.nan)
    columns[:, positions_of(scores)] = scores.values, scores.stderr
    write = outputs.write_vertices if is_for_vertices else outputs.write_edges
    write(given, graph, {"score": columns[0], "stderr": columns[1]})


@click.command()
@options.reading
@click.argument("vertices", nargs=-1)
@click.option("--pairs", metavar="FILE", help="A table of pairs, read like an edge list.")
@click.option("--among", metavar="FILE", help=f"All pairs of these sites: {_SITES}.")
@click.option("--squared", is_flag=True, help="Squared distances; with -k 1, effective resistances.")
@options.solving
@options.writing
@options.plotting
def distance(vertices: tuple[str, ...], squared: bool, **given: Any) -> None:
    """Distances between pairs of VERTICES, or from one vertex to all."""
    import numpy as np

    n_ways = sum(map(bool, (vertices, given["pairs"], given["among"])))
    if n_ways != 1 or (len(vertices) > 1 and len(vertices) % 2):
        raise click.UsageError("give one vertex, or pairs of vertices, or --pairs FILE, or --among FILE")
    if given["plot"] and len(vertices) != 1:
        raise click.UsageError("--plot draws the distances from one vertex")
    arguments = {"squared": squared, **options.measure_arguments(given)}
    column = "squared_distance" if squared else "distance"
    graph = inputs.read(given, writes=outputs.MAPS_AND_GRAPHS if len(vertices) == 1 else ())
    if len(vertices) == 1:
        _write_distances_from(given, graph, inputs.known_labels(graph, list(vertices)), column, arguments)
        return
    if given["among"]:
        graph, sites = inputs.terminals(graph, given)
        rows = np.transpose(np.triu_indices(len(sites.names), 1))
        names, pairs = sites.names[rows], sites.labels[rows]
    elif given["pairs"]:
        names = pairs = inputs.pairs_listed(graph, given["pairs"], given, with_weights=False)[0]
    else:
        names = pairs = inputs.known_labels(graph, list(vertices)).reshape(-1, 2)
    outputs.write(
        given, {"source": names[:, 0], "target": names[:, 1], column: fb.distances(graph, pairs, **arguments)}
    )


def _write_distances_from(given: Given, graph: "fb.Graph", source: "np.ndarray", column: str, arguments: Given) -> None:
    import numpy as np

    from fastbiharm.graph._graph import labels_of

    found = fb.distances_from(graph, source.tolist()[0], **arguments)
    if outputs.is_table(given):
        targets, vertex_of = labels_of(graph)
        outputs.write(given, {"source": source.repeat(len(targets)), "target": targets, column: found[vertex_of]})
    else:
        outputs.write_vertices(given, graph, {column: found})
    if given["plot"]:
        with outputs.picture(given["plot"]) as ax:
            fb.plot.vertices(graph, np.where(np.isinf(found), np.nan, found), ax=ax)


@click.command()
@options.reading
@click.option(
    "--currents", metavar="FILE", help="The current that is fed in at some vertices, or drawn off if negative."
)
@click.option("--fixed", metavar="FILE", help="Potentials that are held.")
@click.option("--ground", metavar="FILE", help="Conductances to a potential of 0.")
@click.option("--flows", is_flag=True, help="Write the current along each edge, from its source to its target.")
@click.option(
    "--map", "mapped", type=click.Choice(["through", "potential"]), default="through", help="What a map shows."
)
@options.sharing
@options.writing
@options.keeping
@options.plotting
def circuit(flows: bool, mapped: str, **given: Any) -> None:
    """The potential of each vertex, and the current through it.

    Each FILE is a table of vertices and values. For a raster, it has the columns x, y and value, or is a raster too.
    """
    if not (given["currents"] or given["fixed"]):
        raise click.UsageError("give --currents FILE or --fixed FILE")
    flows = flows or given["keep_columns"]
    arguments = options.run_arguments({**given, "seed": None})
    graph = inputs.read(given, writes=outputs.GRAPHS if flows else outputs.MAPS_AND_GRAPHS)
    values = {name: inputs.values_at_vertices(graph, given, name) for name in ("currents", "fixed", "ground")}
    found = fb.circuit(graph, **values, n_jobs=arguments["n_jobs"], progress=arguments["progress"])
    columns = {"potential": found.potentials, "through": found.through}
    if given["written_as"] in outputs.GRAPHS:
        outputs.write_graph(given, graph, columns, {"flow": found.flows})
    elif flows:
        outputs.write_edges(given, graph, {"flow": found.flows})
    else:
        outputs.write_vertices(given, graph, columns if outputs.is_table(given) else {mapped: columns[mapped]})
    outputs.summarize(given, f"{graph.n_vertices:,} vertices: {found.report}")
    if given["plot"]:
        with outputs.picture(given["plot"]) as ax:
            if flows:
                fb.plot.edges(found, ax=ax)
            else:
                fb.plot.vertices(found, ax=ax)
