"""Run benchmarks, and write their tables and plots into a folder."""

import argparse
from pathlib import Path

from benchmarks import accuracy, clustering, engine, files, jobs, peers, scale
from benchmarks.common import Setup, warm_up, write_table
from benchmarks.paper import centralities, purity

PRODUCT = [peers.stock, peers.networkit, peers.dense, peers.exact, accuracy.accuracy]
PRODUCT += [engine.choice, engine.powers, engine.threads, engine.bandwidth, files.reading, files.end_to_end]
PRODUCT += [files.startup, clustering.kmeans, clustering.quality, clustering.girvan_newman, scale.scale]
PRODUCT += [jobs.jobs, jobs.additions, jobs.current_flow]
PAPER = [purity.purity, centralities.correlation, centralities.resilience, centralities.timing]
BENCHMARKS = {function.__name__: function for function in PRODUCT + PAPER}


def main() -> None:
    listing = "\n".join(f"  {name:15}{(each.__doc__ or '').splitlines()[0]}" for name, each in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=listing,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, all but the paper's experiments")
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], help="a folder of graph files, or the files")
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
    setup = Setup([path for path in paths if path.suffix != ".md"], given.out, named, int(given.largest), given.method)
    given.out.mkdir(parents=True, exist_ok=True)
    warm_up()
    for name in given.names or [function.__name__ for function in PRODUCT]:
        write_table(name, BENCHMARKS[name](setup), given.out)


main()
