"""What each trick of the core gains. One that gains under 5% everywhere, and guards no promise, is to be deleted."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import fastbiharm as fb
from benchmarks.common import Row, Setup, race
from fastbiharm._support import loops
from fastbiharm.linalg import _filter, _kron, _laplacian, _verified
from fastbiharm.linalg._solver import Solver
from fastbiharm.linalg.factor import _ordering
from fastbiharm.linalg.multigrid import _aggregation, _cg, _coarsening, _cycle, _hierarchy, _smoother
from fastbiharm.linalg.multigrid._solver import MultigridSolver
from fastbiharm.methods.sketch import _coloring, _deflation, _estimator, _pilot, _probes, _stopping, controls

_GRAPHS = ("com-amazon", "ego-twitter", "web-notredame", "mesh-wave", "road-ny", "pubmed")
_TOKEN_SCRATCH = np.zeros((1024, 1), np.uint8)  # a loop with scratch hands its chunks out in order


class Trick(NamedTuple):
    name: str
    k: int  # at which it acts
    left_out: Callable[[], AbstractContextManager]
    rtol: float = 0.1
    n_jobs: int = 1


def _setting(owner: Any, **values: Any) -> Callable[[], AbstractContextManager]:
    return partial(patch.multiple, owner, **values)


def _without_control(kind: type) -> Callable[[], AbstractContextManager]:
    return _setting(controls, CONTROL_VARIATES=[each for each in controls.CONTROL_VARIATES if each is not kind])


class _StepByStep(list):
    def run(self) -> None:
        for step in self:
            step.run()


TRICKS = [
    Trick("probing by colors", 2, partial(patch.dict, _probes.KINDS, colored=_probes.UNCOLORED)),
    Trick("colors that avoid neighbours", 2, _setting(_coloring, _NEAR_DELAY=0, _ADJACENT_DELAY=0)),
    Trick("coloring cluster by cluster", 2, _setting(MultigridSolver, locality_order=Solver.locality_order)),
    Trick("signs for a round of one block", 1, _setting(_estimator, _FEWEST_COLORED=0)),
    Trick("coloring while the pilot runs", 3, _setting(_stopping, likely_first_round=lambda *_: None), n_jobs=-1),
    Trick("control variate: near an edge", 1, _without_control(controls.NearResistance)),
    Trick("control variate: near an edge", 2, _without_control(controls.NearBiharmonic)),
    Trick("control variate: bridges", 2, _without_control(controls.Bridges)),
    Trick("control variate: twins", 4, _without_control(controls.Twins)),
    Trick("deflation", 4, _setting(_deflation, CORRELATED=math.inf)),
    Trick("float32", 2, _setting(_pilot, _FLOAT32_POWER=0)),
    Trick("float32 beside very weak edges", 2, _setting(_laplacian, _LEAST_FLOAT32_DEGREE=math.inf)),
    Trick("looser early solves", 4, _setting(_filter, _EARLY_SLACK=1)),
    Trick("a second trial of the pilot", 2, _setting(_verified, _step_worth_trying=lambda *_: None), rtol=0.05),
    Trick("loops in the smoother", 4, _setting(_smoother, _MOST_OVERSHOOT=1.0)),
    Trick("a cycle without Python", 2, _setting(_cycle, Program=_StepByStep)),
    Trick("the same rows for each thread", 2, _setting(loops, _NO_SCRATCH=_TOKEN_SCRATCH), n_jobs=-1),
    Trick("workspaces that are kept", 2, _setting(MultigridSolver, repeating=Solver.repeating), n_jobs=-1),
    Trick("a last step of CG", 2, _setting(_cg, _LONGEST_LAST_STEP=0)),
    Trick("Kron reduction", 2, _setting(_kron, _LEAST_GAIN=2)),
    Trick("more of it around hubs", 2, _setting(_kron, _HUB=math.inf)),
    Trick("algebraic distance", 2, _setting(_aggregation, _RELAXATIONS=0)),
    Trick("thinned coarse levels", 2, _setting(_hierarchy, _remoteness=lambda *_: {})),
    Trick("over-correction", 2, _setting(_coarsening, _OVER_CORRECTION=1, _FIRST_OVER_CORRECTION=1)),
    Trick("second visits to small levels", 4, _setting(_hierarchy, _MOST_REVISITING=1)),
    Trick("a short hierarchy on expanders", 2, _setting(_coarsening, _EXPANDER=math.inf)),
]


def ablation(setup: Setup) -> Iterator[Row]:
    """The time of a sketch of all edges without each trick, over its time with all. Most are timed on one thread."""
    graphs = dict(setup.graphs(*_GRAPHS)) | _generated()
    for trick in TRICKS:
        row: Row = {"left out": trick.name, "k": trick.k}
        for name, matrix in graphs.items():
            call = partial(fb.edge_centrality, matrix, trick.k, rtol=trick.rtol, n_jobs=trick.n_jobs)
            call = partial(call, method="sketch", rng=0)
            row[name] = f"{_slowdown(call, trick.left_out):.2f}"
        yield row


def ablation_of_set_up(setup: Setup) -> Iterator[Row]:
    """The same for the tricks outside the sketch."""
    exact = partial(fb.edge_centrality, fb.datasets.grid(500, 500).adjacency, method="elimination", n_jobs=1)
    without_dissection = _setting(_ordering, _dissection_wins=lambda _: False)
    yield {"left out": "nested dissection", "job": "exact B² of a grid", "ratio": _slowdown(exact, without_dissection)}
    without_list = "import fastbiharm.cli._warm_up as w; w.compile_on_all_cores = lambda n_jobs: None"
    usual, without = race(partial(_first_run, ""), partial(_first_run, without_list), repeat=1)
    yield {"left out": "cli/kernels.json", "job": "the first demo", "ratio": without / usual}


def _generated() -> dict[str, Any]:
    grid = fb.datasets.grid(40, 40, 40)
    rng = np.random.default_rng(0)
    weights = 10 ** rng.uniform(-3, 3, grid.n_edges)
    pairs = rng.permutation(grid.n_vertices).reshape(-1, 2)
    with_pairs = np.r_[grid.edges, pairs], np.r_[grid.weights, np.full(len(pairs), 1e3)]
    network = fb.datasets.power_law(500_000, rng=0)
    lognormal = np.random.default_rng(1).lognormal(0, 2, network.n_edges)
    return {
        "power law": network.adjacency,
        "power law, lognormal weights": fb.Graph.from_edges(network.edges, lognormal).adjacency,
        "3-D grid, six decades": fb.Graph.from_edges(grid.edges, weights).adjacency,
        "3-D grid, heavy pairs": fb.Graph.from_edges(*with_pairs, duplicates="sum").adjacency,
        "expander": fb.Graph.from_edges(rng.integers(50_000, size=(500_000, 2))).adjacency,
    }


def _slowdown(call: Callable[[], Any], left_out: Callable[[], AbstractContextManager]) -> float:
    def without() -> None:
        with left_out():
            call()

    usual, changed = race(call, without, repeat=2)
    return changed / usual


def _first_run(preamble: str) -> None:
    code = f"{preamble}\nfrom fastbiharm.cli import main\nmain(['demo'])"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True)
