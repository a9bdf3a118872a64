"""Finding graphs, timing calls, and writing tables and plots."""

import gc
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fastbiharm as fb

Row = dict[str, Any]
LARGE = ("com-dblp", "com-amazon", "web-notredame", "ego-twitter", "mesh-wave", "road-ny")
_LABELLED = ("football", "polblogs", "email-eu-core", "cora", "citeseer", "lastfm-asia", "pubmed", "facebook-pages")


@dataclass(frozen=True)
class Setup:
    files: list[Path]
    out: Path
    named: bool  # the files were named one by one, so each benchmark takes them all
    largest: int
    own_method: str | None
    points: Path | None  # a file of labelled feature vectors

    def graphs(self, *usual: str) -> Iterator[tuple[str, Any]]:
        """Names and adjacency matrices: of the usual graphs that a folder has, or else of all files."""
        chosen = [] if self.named else [file for name in usual for file in self.files if stem(file) == name]
        if not self.files:
            raise SystemExit("this benchmark needs --graphs")
        for file in chosen or self.files:
            yield stem(file), load(file).adjacency

    def labelled(self) -> Iterator[tuple[str, fb.Graph, np.ndarray]]:
        """The largest component of each .npz graph that has an array `labels`, and those."""
        for file in (file for name in _LABELLED for file in self.files if file.name == f"{name}.npz"):
            graph = load(file).largest_component()
            with np.load(file) as data:
                yield stem(file), graph, data["labels"][graph.vertices]

    @contextmanager
    def figure(self, name: str, columns: int = 1, size: tuple[float, float] = (6.5, 4)) -> Iterator[Any]:
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
        yield figure.subplots(1, columns, squeeze=False)[0]
        figure.savefig(self.out / f"{name}.png", dpi=110)


def stem(file: Path) -> str:
    return file.name.partition(".")[0]


def load(file: Path) -> fb.Graph:
    """Anything that read_graph opens, or an .npz with the arrays u, v, n and perhaps w."""
    if file.suffix == ".npz":
        with np.load(file) as data:
            if "u" in data:
                return fb.Graph.from_edges(np.c_[data["u"], data["v"]], data.get("w"), vertices=np.arange(data["n"]))
    return fb.read_graph(file)


def timed(function: Callable[..., Any], *arguments: Any, repeat: int = 3, **options: Any) -> tuple[Any, float]:
    """The result and the best time. A call that takes over twenty seconds is not repeated."""
    best = np.inf
    for _ in range(repeat):
        gc.collect()
        started = time.perf_counter()
        result = function(*arguments, **options)
        best = min(best, time.perf_counter() - started)
        if best > 20:
            break
    return result, best


def race(*calls: Callable[[], Any], repeat: int = 5) -> list[float]:
    """The best times of calls that take turns, so that a noisy spell does not fall on one of them."""
    return np.min([[timed(call, repeat=1)[1] for call in calls] for _ in range(repeat)], axis=0).tolist()


def in_fresh_process(code: str) -> tuple[Any, float]:
    """The variable `result` of a script, and its process's peak resident bytes (Linux)."""
    ending = "\nimport json; print(json.dumps([result, peak()]))"
    beginning = "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    done = subprocess.run([sys.executable, "-c", beginning + code + ending], stdout=subprocess.PIPE, check=True)
    result, peak = json.loads(done.stdout.splitlines()[-1])
    return result, peak


def warm_up() -> None:
    """Compile or load the kernels, which no benchmark but `startup` means to time."""
    graph = fb.datasets.power_law(30_000, rng=0)
    for k in (1, 2, 3, 4):
        fb.edge_centrality(graph, k, method="sketch", rng=0)
    fb.edge_centrality(fb.datasets.grid(150, 150), method="elimination")
    fb.lowest_eigenpairs(fb.datasets.grid(30, 30), 2, rng=0)


def write_table(name: str, rows: Iterable[Row], out: Path) -> None:
    """Print the rows as they come, and save them as Markdown."""
    lines = []
    for row in rows:
        if not lines:
            lines += ["| " + " | ".join(row) + " |", "|" + "---|" * len(row)]
            print(f"\n## {name}\n", *lines, sep="\n")
        lines.append("| " + " | ".join(map(_cell, row.values())) + " |")
        print(lines[-1], flush=True)
    (out / f"{name}.md").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
