"""Run benchmarks, and write their tables and plots into a folder."""

import argparse
from pathlib import Path

from benchmarks import ablation, accuracy, circuits, clustering, engine, files, fit, jobs, learning, peers, scale
from benchmarks.common import Setup, warm_up, write_table
from benchmarks.paper import centralities, purity

PRODUCT = [
    *(peers.stock, peers.networkit, peers.dense, peers.exact, accuracy.accuracy, scale.scale),
    *(jobs.jobs, jobs.additions, jobs.current_flow, circuits.circuits, circuits.maps),
    *(engine.powers, engine.threads, engine.dask, engine.promise, files.reading, files.end_to_end, files.startup),
    *(clustering.kmeans, clustering.quality, clustering.points, clustering.girvan_newman),
    *(learning.labels, learning.links, learning.sparsify),
]
CORE = [ablation.ablation, ablation.ablation_of_set_up, fit.fit, fit.choice]
PAPER = [purity.purity, centralities.correlation, centralities.resilience, centralities.timing]
BENCHMARKS = {function.__name__: function for function in PRODUCT + CORE + PAPER}


def main() -> None:
    listing = "\n".join(f"  {name:20}{(each.__doc__ or '').splitlines()[0]}" for name, each in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all up to sparsify")
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], help="a folder of graph files, or the files")
    parser.add_argument("--points", type=Path, help="for `points`: an .npz file of labelled feature vectors")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--largest", type=float, default=1e7, help="edges, for `scale` and `reading`")
    parser.add_argument(
        "--method", metavar="MODULE:FUNCTION", help="for `accuracy`: f(graph, k) gives H_k² of graph.edges"
    )
    given = parser.parse_args()
    if unknown := set(given.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")

    paths = [file for path in given.graphs for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    named = not any(path.is_dir() for path in given.graphs)
    paths = [path for path in paths if path.suffix != ".md"]
    setup = Setup(paths, given.out, named, int(given.largest), given.method, given.points)
    given.out.mkdir(parents=True, exist_ok=True)
    warm_up()
    for name in given.names or [function.__name__ for function in PRODUCT]:
        write_table(name, BENCHMARKS[name](setup), given.out)


if __name__ == "__main__":
    main()
