"""Reading files, and the command from file to file."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fastbiharm as fb
from benchmarks.common import Row, Setup, in_fresh_process, race, timed


def reading(setup: Setup) -> Iterator[Row]:
    """read_graph beside pandas.read_csv, which only parses."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        rng.permutation(fb.datasets.power_law(setup.largest, rng=0).edges), columns=["source", "target"]
    )
    tables = {
        "integers": (frame, {"sep": "\t", "header": None}),
        "CSV with weights": (frame.assign(weight=rng.uniform(0.1, 9, len(frame)).round(4)), {}),
        "CSV with text labels": ("v" + frame.astype(str), {}),
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "edges.txt")
        for name, (table, options) in tables.items():
            table.to_csv(file, index=False, **options)
            ours, theirs = race(partial(fb.read_graph, file), partial(pd.read_csv, file, **options), repeat=2)
            yield {
                "file": name,
                "edges": len(table),
                "seconds": ours,
                "pandas": theirs,
                "time over pandas'": ours / theirs,
            }


def end_to_end(setup: Setup) -> Iterator[Row]:
    """`fastbiharm centrality` from a text edge list to a CSV, and drawing the scores."""
    for name, matrix in setup.graphs("com-dblp", "road-ny"):
        with tempfile.TemporaryDirectory() as folder:
            file, graph = Path(folder, "edges.tsv"), fb.as_graph(matrix)
            table = pd.DataFrame(graph.edges, columns=["source", "target"])
            (table if (graph.weights == 1).all() else table.assign(weight=graph.weights)).to_csv(
                file, sep="\t", index=False
            )
            row: Row = {"graph": name}
            for suffix, extra in (("", []), (" with --plot", ["--plot", f"{folder}/edges.png"])):
                arguments = ["centrality", str(file), "-q", "-o", f"{folder}/scores.csv", *extra]
                code = f"from fastbiharm.cli._main import _run\nresult = _run({arguments})\nassert result == 0"
                (_, peak), seconds = timed(in_fresh_process, code, repeat=2)
                row |= {f"seconds{suffix}": seconds, f"peak MB{suffix}": peak / 1e6}
        yield row


def startup(setup: Setup) -> Iterator[Row]:
    """Whole processes on a ten-edge file, beside importing numba and scipy.sparse."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "edges.txt"), fb.datasets.grid(2, 4).edges, "%d")
        commands = {
            "import numba, scipy.sparse": ["-c", "import numba, scipy.sparse"],
            "fastbiharm centrality": ["-m", "fastbiharm", "centrality", str(file)],
            "fastbiharm --help": ["-m", "fastbiharm", "--help"],
        }
        times = race(
            *(
                partial(subprocess.run, [sys.executable, *each], capture_output=True, check=True)
                for each in commands.values()
            )
        )
    for name, seconds in zip(commands, times, strict=True):
        yield {"command": name, "seconds": seconds, "ratio": seconds / times[0]}
