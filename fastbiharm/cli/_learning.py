"""The commands that embed and cluster."""

from typing import Any

import click

import fastbiharm as fb
from fastbiharm.cli import _inputs as inputs
from fastbiharm.cli import _options as options
from fastbiharm.cli import _outputs as outputs
from fastbiharm.cli._options import Given


@click.command()
@options.reading
@click.option(
    "-d", "--dimensions", "--n-components", type=click.IntRange(1), help="By default, as many as --rtol needs."
)
@options.solving
@options.writing
@options.plotting
def embed(dimensions: int | None, **given: Any) -> None:
    """A vector for each vertex. With -o FILE.npz, a file for fastbiharm.load_embedding."""
    import numpy as np

    arguments = options.measure_arguments(given)
    graph = inputs.read(given, writes=("npz", *outputs.GRAPHS))
    embedding = fb.embed(graph, n_components=dimensions, **arguments)
    if given["written_as"] == "npz":
        embedding.save(given["output"])
    else:
        columns = {f"x{i}": column for i, column in enumerate(embedding.vectors.T)}
        outputs.write_vertices(given, graph, {"component": embedding.components, **columns})
    outputs.summarize(given, embedding)
    if given["plot"]:
        vectors = np.pad(embedding.vectors, ((0, 0), (0, 2)))
        principal = vectors @ np.linalg.eigh(vectors.T @ vectors)[1][:, :-3:-1]
        with outputs.picture(given["plot"]) as ax:
            fb.plot.clusters(graph, embedding.components, positions=principal, ax=ax)


@click.command()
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
@click.option("--metric", help="GRAPH is a table of features, compared by this: euclidean, cosine, seuclidean, ...")
@click.option("--columns", metavar="A,B,...", help="With --metric, the columns of features. By default, all numbers.")
@click.option("--algorithm", type=click.Choice(["kmeans", "girvan-newman"]), default="kmeans")
@click.option("-k", "--k", type=float, help="By default 4 for k-means and 2 for Girvan-Newman.")
@click.option("--normalize/--no-normalize", default=True, help="--no-normalize is the paper's k-means.")
@click.option("--refine/--no-refine", default=True, help="--no-refine is k-means alone.")
@options.running
@options.writing
@options.keeping
@options.plotting
def cluster(clusters: Any, algorithm: str, k: float | None, normalize: bool, refine: bool, **given: Any) -> None:
    """A cluster for each vertex, or with --metric for each row of a table of features."""
    if clusters == "auto" and algorithm != "kmeans":
        raise click.UsageError("-n auto goes with k-means")
    if not given["metric"] and (given["columns"] or given["keep_columns"]):
        raise click.UsageError("--columns and --keep-columns are for a table of features, so add --metric")
    arguments: Given = {"random_state": given["seed"], "n_jobs": given["jobs"]} | ({} if k is None else {"k": k})
    if algorithm == "kmeans":
        model = fb.KHarmonicKMeans(clusters, normalize=normalize, refine=refine, **arguments)
    else:
        model = fb.KHarmonicGirvanNewman(clusters, **arguments)
    (_cluster_points if given["metric"] else _cluster_graph)(model, given)
    strays = f"; {model.strays_.sum():,} in stray fragments were put in cluster 0" if model.strays_.any() else ""
    things = "points" if given["metric"] else "vertices"
    outputs.summarize(given, f"{len(model.labels_):,} {things} in {model.labels_.max() + 1} clusters{strays}")
    if given["plot"]:
        with outputs.picture(given["plot"]) as ax:
            fb.plot.clusters(model.graph_, model.labels_, ax=ax)


def _cluster_graph(model: Any, given: Given) -> None:
    graph = inputs.read(given, writes=outputs.MAPS_AND_GRAPHS)
    model.set_params(affinity="precomputed").fit(graph)
    outputs.write_vertices(given, graph, {"cluster": model.labels_})


def _cluster_points(model: Any, given: Given) -> None:
    import numpy as np

    points = inputs.read_points(given, writes=outputs.GRAPHS)
    model.set_params(metric=given["metric"], n_neighbors=given["neighbors"] or model.n_neighbors).fit(points)
    if given["keep_columns"]:
        outputs.write_beside_rows(given, {"cluster": model.labels_})
    elif outputs.is_table(given):
        outputs.write(given, {"row": np.arange(len(points)), "cluster": model.labels_})
    else:
        outputs.write_vertices(given, model.graph_, {"cluster": model.labels_[model.graph_.vertices]})
