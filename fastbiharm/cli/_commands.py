"""The commands, each a few calls to the library."""

import time
from typing import Any

import click

import fastbiharm as fb
from fastbiharm.cli import _changes
from fastbiharm.cli import _options as options


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(fb.__version__, message="fastbiharm %(version)s")
def commands() -> None:
    """Biharmonic and k-harmonic distances on large graphs.

    GRAPH is a file in any common format, plain or compressed, or - for standard input.
    """


@commands.command()
@options.reading
@click.option("--top", type=click.IntRange(1), metavar="N", help="Only the N highest, best first; for edges, exact.")
@click.option("--vertices", is_flag=True, help="Score the vertices, by default by closeness.")
@click.option("--bridges/--no-bridges", default=True, help="--no-bridges leaves them out.")
@click.option("--kind", type=click.Choice([*options.EDGE_KINDS, "closeness", "diagonal", "incident"]))
@click.option("--log", is_flag=True, help="Natural logarithms, for a large k.")
@options.solving
@options.writing
@options.plotting
def centrality(top: int | None, vertices: bool, bridges: bool, kind: str | None, log: bool, **given: Any) -> None:
    """Score every edge by its squared k-harmonic distance, or every vertex."""
    from fastbiharm.results import columns_of

    if vertices and (log or not bridges):
        raise click.UsageError("--log and --no-bridges are for edges")
    arguments = options.measure_arguments(given)
    if kind:
        arguments["kind"] = kind.replace("-", "_")
    graph = options.read(given)
    scores: fb.EdgeScores | fb.VertexScores
    if vertices:
        scores = fb.vertex_centrality(graph, **arguments)
    elif top:
        scores = fb.top_edges(graph, top, bridges=bridges, log=log, **arguments)
    else:
        scores = fb.edge_centrality(graph, log=log, **arguments)
    table = columns_of(scores.top(top) if top and vertices else scores)
    if vertices and not top:
        table = options.for_every_label(graph, table)
    if not (bridges or top):
        table = {name: column[~graph.bridges] for name, column in table.items()}
    options.write(given, table)
    scored = f"{graph.n_vertices:,} vertices" if vertices else f"{graph.n_edges:,} edges"
    options.summarize(given, f"{scored}: {scores.report}")
    if given["plot"]:
        with options.picture(given["plot"]) as ax:
            if isinstance(scores, fb.VertexScores):
                fb.plot.vertices(scores, ax=ax)
            else:
                fb.plot.edges(scores, ax=ax)


@commands.command()
@options.reading
@click.argument("vertices", nargs=-1)
@click.option("--pairs", metavar="FILE", help="A table of pairs, read like an edge list.")
@click.option("--squared", is_flag=True, help="Squared distances; with -k 1, effective resistances.")
@options.solving
@options.writing
@options.plotting
def distance(vertices: tuple[str, ...], squared: bool, **given: Any) -> None:
    """Distances between pairs of VERTICES, or from one vertex to all."""
    import numpy as np

    from fastbiharm.graph._graph import labels_of

    if bool(vertices) == bool(given["pairs"]) or (len(vertices) > 1 and len(vertices) % 2):
        raise click.UsageError("give one vertex, or pairs of vertices, or --pairs FILE")
    if given["plot"] and len(vertices) != 1:
        raise click.UsageError("--plot draws the distances from one vertex")
    arguments = {"squared": squared, **options.measure_arguments(given)}
    graph = options.read(given)
    if given["pairs"]:
        pairs = options.pairs_listed(graph, given["pairs"], given, with_weights=False)[0]
    elif len(vertices) == 1:
        targets = labels_of(graph)[0]
        pairs = np.stack([options.known_labels(graph, list(vertices)).repeat(len(targets)), targets], axis=1)
    else:
        pairs = options.known_labels(graph, list(vertices)).reshape(-1, 2)
    found = fb.distances(graph, pairs, **arguments)
    column = "squared_distance" if squared else "distance"
    options.write(given, {"source": pairs[:, 0], "target": pairs[:, 1], column: found})
    if given["plot"]:
        with options.picture(given["plot"]) as ax:
            at_vertices = np.empty(graph.n_vertices)
            at_vertices[labels_of(graph)[1]] = np.where(np.isinf(found), np.nan, found)
            fb.plot.vertices(graph, at_vertices, ax=ax)


@commands.command()
@options.reading
@click.option(
    "-d", "--dimensions", "--n-components", type=click.IntRange(1), help="By default, as many as --rtol needs."
)
@options.solving
@options.writing
@options.plotting
def embed(dimensions: int | None, **given: Any) -> None:
    """A vector for each vertex. With -o FILE.npz, a file for fastbiharm.load_embedding."""
    stored = (given["output"] or "").lower().endswith(".npz")
    arguments = options.measure_arguments(given)
    graph = options.read(given, table_output=not stored)
    embedding = fb.embed(graph, n_components=dimensions, **arguments)
    if stored:
        embedding.save(given["output"])
    else:
        columns = {f"x{i}": column for i, column in enumerate(embedding.vectors.T)}
        table = {"vertex": embedding.vertices, "component": embedding.components, **columns}
        options.write(given, options.for_every_label(graph, table))
    options.summarize(given, embedding)
    if given["plot"]:
        import numpy as np

        vectors = np.pad(embedding.vectors, ((0, 0), (0, 2)))
        principal = vectors @ np.linalg.eigh(vectors.T @ vectors)[1][:, :-3:-1]
        with options.picture(given["plot"]) as ax:
            fb.plot.clusters(graph, embedding.components, positions=principal, ax=ax)


@commands.command()
@options.reading
@click.option(
    "-n",
    "--clusters",
    "--n-clusters",
    callback=options.count_or_auto,
    required=True,
    metavar="N|auto",
    help="How many clusters.",
)
@click.option("--algorithm", type=click.Choice(["kmeans", "girvan-newman"]), default="kmeans")
@click.option("-k", "--k", type=float, help="By default 4 for k-means and 2 for Girvan-Newman.")
@click.option("--normalize/--no-normalize", default=True, help="--no-normalize is the paper's k-means.")
@click.option("--refine/--no-refine", default=True, help="--no-refine is k-means alone.")
@options.running
@options.writing
@options.plotting
def cluster(clusters: Any, algorithm: str, k: float | None, normalize: bool, refine: bool, **given: Any) -> None:
    """A cluster for each vertex."""
    if clusters == "auto" and algorithm != "kmeans":
        raise click.UsageError("-n auto goes with k-means")
    graph = options.read(given)
    arguments = {"affinity": "precomputed", "random_state": given["seed"], "n_jobs": given["jobs"]}
    arguments |= {} if k is None else {"k": k}
    if algorithm == "kmeans":
        model = fb.KHarmonicKMeans(clusters, normalize=normalize, refine=refine, **arguments).fit(graph)
    else:
        model = fb.KHarmonicGirvanNewman(clusters, **arguments).fit(graph)
    options.write(given, options.for_every_label(graph, {"vertex": graph.vertices, "cluster": model.labels_}))
    strays = f"; {model.strays_.sum():,} in stray fragments were put in cluster 0" if model.strays_.any() else ""
    options.summarize(given, f"{graph.n_vertices:,} vertices in {model.labels_.max() + 1} clusters{strays}")
    if given["plot"]:
        with options.picture(given["plot"]) as ax:
            fb.plot.clusters(graph, model.labels_, ax=ax)


@commands.command()
@options.reading
@click.option("--samples", type=click.IntRange(1), default=256, help="Edges to solve for, if no exact method fits.")
@options.kind
@options.solving
@options.writing
@options.plotting
def verify(samples: int, kind: str, **given: Any) -> None:
    """Measure the errors of the sketch, or of --method, against exact values.

    Exits with 1 if they show that the promise was broken.
    """
    import numpy as np
    from scipy.special import bdtr

    if given["method"] == "auto" and not given["rank"]:
        given["method"] = "sketch"
    arguments = options.measure_arguments(given)
    solver = fb.LaplacianSolver(options.read(given))
    scores = fb.edge_centrality(solver, kind=kind.replace("-", "_"), log=abs(given["k"]) > 8, **arguments)
    found = fb.check_accuracy(solver, scores, n_samples=samples, rtol=given["rtol"], **options.run_arguments(given))
    names = ("reference", "n_samples", "rtol", "within_rtol", "median", "p95", "max", "spearman")
    row = {"method": scores.report.method, **{name: getattr(found, name) for name in names}}
    options.write(given, {name: np.array([value]) for name, value in row.items()})
    options.summarize(given, f"{found.within_rtol:.1%} of {found.n_samples:,} edges are within {found.rtol:g} of exact")
    if given["plot"]:
        with options.picture(given["plot"], (6, 6)) as ax:
            fb.plot.accuracy(found, ax=ax)
    by_chance = bdtr(round(found.within_rtol * found.n_samples), found.n_samples, 0.95) if found.n_samples else 1
    if by_chance < 0.01 and not (given["probes"] or given["rank"]):
        raise fb.ConvergenceError(f"only {found.within_rtol:.1%} of the values are within rtol, and 95% were promised")


@commands.command()
@options.reading
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.sharing
def info(as_json: bool, **given: Any) -> None:
    """What was read, and what was dropped or merged."""
    import json

    import numpy as np

    from fastbiharm.graph._graph import edges_of, reading_of

    graph = options.read(given)
    sizes = np.bincount(graph.components)
    edges = edges_of(graph)
    weights = graph.weights
    facts = {
        **reading_of(graph),
        "vertices": graph.n_vertices,
        "edges": graph.n_edges,
        "total weight": float(f"{weights.sum():.12g}"),
        "smallest weight": float(weights.min()) if len(weights) else None,
        "largest weight": float(weights.max()) if len(weights) else None,
        "components": len(sizes),
        "largest component": int(sizes.max(initial=0)),
        "isolated vertices": int((sizes == 1).sum()),
        "self-loops dropped": edges.self_loops,
        "zero weights dropped": edges.zero_weights,
        "duplicates merged": edges.merged,
    }
    click.echo(json.dumps(facts) if as_json else "\n".join(f"{name + ':':22}{value}" for name, value in facts.items()))


@commands.command()
@click.option("--edges", "n_edges", type=click.IntRange(500), default=1_000_000, show_default=True)
@options.running
def demo(n_edges: int, **given: Any) -> None:
    """Find the planted bottlenecks of a generated graph, and check the scores."""
    arguments = options.run_arguments({**given, "seed": given["seed"] or 0})
    graph, community = fb.datasets.planted_bottlenecks(n_edges, rng=arguments["rng"])
    planted = community[graph.edges[:, 0]] != community[graph.edges[:, 1]]
    click.echo(f"{graph.n_vertices:,} vertices and {graph.n_edges:,} edges; {planted.sum()} join the 10 communities.")
    # Loads or compiles the kernels, so that the time below is that of the job.
    fb.edge_centrality(fb.datasets.planted_bottlenecks(20_000, 2, rng=0)[0], method="sketch", **arguments)

    started = time.perf_counter()
    solver = fb.LaplacianSolver(graph)
    scores = fb.edge_centrality(solver, **arguments)
    click.echo(f"Scored every edge in {time.perf_counter() - started:.1f} s.")
    click.echo(f"\nThe highest, solved exactly:\n{fb.top_edges(solver, 10, **arguments)}\n")
    found = planted[graph.edge_ids(scores.top(int(planted.sum())).edges)]
    click.echo(f"{found.sum()} of the top {len(found)} edges are planted bottlenecks.")
    check = fb.check_accuracy(solver, scores, n_samples=128, **arguments)
    click.echo(
        f"Against {check.n_samples} exact values ({check.reference} solves): {check.within_rtol:.1%} are within 10%, "
        f"and the median error is {check.median:.1%}."
    )


@commands.command("warm-up")
@options.sharing
def warm_up(**given: Any) -> None:
    """Compile every kernel now, as when building an image or setting up a cluster."""
    from fastbiharm.cli._warm_up import compile_everything

    started = time.perf_counter()
    count = compile_everything()
    options.summarize(given, f"{count} kernels are ready after {time.perf_counter() - started:.0f} s")


commands.add_command(_changes.suggest)
commands.add_command(_changes.what_if)
