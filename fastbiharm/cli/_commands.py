"""The group of commands, and those that inspect a file, the accuracy or the installation."""

import time
from typing import Any

import click

import fastbiharm as fb
from fastbiharm.cli import _changes, _learning, _scores
from fastbiharm.cli import _inputs as inputs
from fastbiharm.cli import _options as options
from fastbiharm.cli import _outputs as outputs


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(fb.__version__, message="fastbiharm %(version)s")
def commands() -> None:
    """Biharmonic and k-harmonic distances on large graphs.

    GRAPH is a file in any common format, plain or compressed, or - for standard input.
    """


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
    solver = fb.LaplacianSolver(inputs.read(given))
    scores = fb.edge_centrality(solver, kind=kind.replace("-", "_"), log=abs(given["k"]) > 8, **arguments)
    found = fb.check_accuracy(solver, scores, n_samples=samples, rtol=given["rtol"], **options.run_arguments(given))
    names = ("reference", "n_samples", "rtol", "within_rtol", "median", "p95", "max", "spearman")
    row = {"method": scores.report.method, **{name: getattr(found, name) for name in names}}
    outputs.write(given, {name: np.array([value]) for name, value in row.items()})
    outputs.summarize(given, f"{found.within_rtol:.1%} of {found.n_samples:,} edges are within {found.rtol:g} of exact")
    if given["plot"]:
        with outputs.picture(given["plot"], (6, 6)) as ax:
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

    graph = inputs.read(given)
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
    outputs.summarize(given, f"{count} kernels are ready after {time.perf_counter() - started:.0f} s")


for _command in (_scores.centrality, _scores.distance, _scores.circuit, _learning.embed, _learning.cluster):
    commands.add_command(_command)
commands.add_command(_changes.suggest)
commands.add_command(_changes.what_if)
