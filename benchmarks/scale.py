"""Growth of time and memory with size."""

import tempfile
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

import fastbiharm as fb
from benchmarks.common import Row, Setup, in_fresh_process

FAMILIES: dict[str, Callable[[int], fb.Graph]] = {
    "power law": lambda m: fb.datasets.power_law(m, rng=0),
    "3-D grid": lambda m: fb.datasets.grid(*[round((m / 3) ** (1 / 3))] * 3),
    "10-NN graph in 3-D": lambda m: fb.knn_graph(np.random.default_rng(0).random((round(m / 5.8), 3)), 10),
}
_JOB = """
import time, fastbiharm as fb, scipy.sparse as sp
fb.edge_centrality(fb.datasets.power_law(30_000, rng=0), method="sketch")
matrix = sp.load_npz({file!r})
before, started = peak(), time.perf_counter()
scores = fb.edge_centrality(matrix, rng=0)
result = time.perf_counter() - started, before, scores.report.n_probes
"""


def scale(setup: Setup) -> Iterator[Row]:
    """The default call from 10⁵ edges up. Bytes per edge are the call's own, above Python and the input matrix."""
    sizes = [size for size in (10**5, 10**6, 10**7) if size < setup.largest] + [setup.largest]
    rows: list[Row] = []
    for family, make in FAMILIES.items():
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                matrix = make(size).adjacency
                sp.save_npz(file := f"{folder}/graph.npz", matrix, compressed=False)
                m = matrix.nnz // 2
                del matrix
                runs = [in_fresh_process(_JOB.format(file=file)) for _ in range(3 if size <= 10**6 else 1)]
            (seconds, before, probes), peak = min(runs)
            rows.append(
                {
                    "graph": family,
                    "edges": m,
                    "probes": probes,
                    "seconds": seconds,
                    "µs per edge": 1e6 * seconds / m,
                    "peak MB": peak / 1e6,
                    "bytes per edge": (peak - before) / m,
                }
            )
            yield rows[-1]
    with setup.figure("scale", 2, (9, 3.6)) as axes:
        for ax, column in zip(axes, ("seconds", "peak MB"), strict=True):
            for family in FAMILIES:
                points = [(row["edges"], row[column]) for row in rows if row["graph"] == family]
                ax.loglog(*np.transpose(points), "o-", label=family)
            ax.set(xlabel="edges", ylabel=column)
        axes[0].legend()
