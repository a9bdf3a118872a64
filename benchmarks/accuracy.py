"""Error against time."""

import dataclasses
import pkgutil
from collections.abc import Iterator
from typing import Any

import numpy as np

import fastbiharm as fb
from benchmarks.common import Row, Setup, timed

_BUDGETS = (32, 128, 512)
_EXACT = 1e-6


def accuracy(setup: Setup) -> Iterator[Row]:
    """The error of B² against time, for each kind of probe, low rank, the exact methods and --method."""
    graphs, rows = list(setup.graphs("pgp", "mesh-4elt", "road-rome")), []
    for name, matrix in graphs:
        graph = fb.as_graph(matrix)
        default = fb.edge_centrality(graph, rng=0)
        # Every edge, unless only a sample can be solved for.
        exact = fb.edge_centrality(graph, method="exact") if graph.n_vertices < 20_000 else None
        for family, budget, method in _methods(graph, default):
            scores, seconds = timed(fb.edge_centrality, graph, method=method, rng=0, repeat=2)
            rows.append(_row(name, family, budget, seconds, fb.check_accuracy(graph, scores, reference=exact, rng=1)))
            yield rows[-1]
        if setup.own_method:
            values, seconds = timed(pkgutil.resolve_name(setup.own_method), graph, 2, repeat=2)
            scores = dataclasses.replace(default, values=np.asarray(values, float).reshape(graph.n_edges))
            rows.append(
                _row(name, setup.own_method, "", seconds, fb.check_accuracy(graph, scores, reference=exact, rng=1))
            )
            yield rows[-1]

    with setup.figure("accuracy", len(graphs), (2 + 3.2 * len(graphs), 3.8)) as axes:
        legend = {}
        for ax, (name, _) in zip(axes, graphs, strict=True):
            for color, family in enumerate(dict.fromkeys(row["method"] for row in rows)):
                own = [row for row in rows if (row["graph"], row["method"]) == (name, family)]
                seconds, errors = ([row[name] for row in own] for name in ("seconds", "p95"))
                if own and max(errors) < _EXACT:
                    legend[f"{family} (exact)"] = ax.axvline(seconds[0], color=f"C{color}", linestyle="--")
                elif own:
                    legend[family] = ax.loglog(seconds, errors, "o-", color=f"C{color}")[0]
            ax.axhline(0.1, color="0.6", linestyle=":")
            ax.set(title=name, xlabel="seconds")
            ax.tick_params(which="minor", labelbottom=False)
        axes[0].set_ylabel("95th-percentile relative error")
        for each in axes[1:]:
            each.sharex(axes[0])
        axes[0].autoscale(axis="x")
        axes[0].figure.legend(legend.values(), legend, loc="outside right upper")


def _methods(graph: fb.Graph, default: fb.EdgeScores) -> Iterator[tuple[str, Any, Any]]:
    for probes in ("gaussian", "rademacher", "colored"):
        yield from ((probes, count, fb.Sketch(count, probes)) for count in _BUDGETS)
    yield "sketch", "rtol 0.1", "sketch"
    yield from (("low rank", rank, fb.LowRank(rank)) for rank in (8, 32))
    if default.report.method == "elimination" or graph.n_vertices < 20_000:
        yield "elimination", "", "elimination"
    if graph.n_vertices < 5000:
        yield "dense", "", "dense"


def _row(graph: str, method: str, budget: Any, seconds: float, found: fb.Accuracy) -> Row:
    errors = {"median": found.median, "p95": found.p95, "within 10%": f"{found.within_rtol:.1%}"}
    return {
        "graph": graph,
        "method": method,
        "budget": budget,
        "seconds": seconds,
        **errors,
        "Spearman": found.spearman,
    }
