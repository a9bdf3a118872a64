"""The cost model: fitting its rates on some graphs, and what its choices lose on others."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import fastbiharm as fb
from benchmarks.common import Row, Setup, timed
from fastbiharm.linalg import _solvers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._costs import RATES, Cost
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Solver, Workload
from fastbiharm.linalg.factor._ordering import fill_reducing_order
from fastbiharm.linalg.factor._plan import Plan
from fastbiharm.methods import _choice
from fastbiharm.methods._dense import DenseForms
from fastbiharm.methods._elimination import EliminationForms
from fastbiharm.methods._paths import PathsForms
from fastbiharm.methods.sketch._moments import Block
from fastbiharm.problem._components import Components
from fastbiharm.problem._flow_sums import summed_differences
from fastbiharm.problem._forms import AllEdges, Forms, Pairs
from fastbiharm.problem._run import Run

_FITTED_ON = ("polblogs", "cora", "pgp", "pubmed", "email-enron", "com-amazon", "mesh-4elt", "mesh-wave", "road-ny")
_TRIED_ON = ("lastfm-asia", "facebook-pages", "power-gridkit-europe", "road-rome", "road-bay")
_WORKLOADS = (Workload(1, 1), Workload(12, 1), Workload(4, 3))
_WIDEST = 4000  # vertices in a level, up to which a factor is tried
_LONGEST = 10  # predicted seconds of a sample
_SHORTEST = 0.02  # seconds; below this, Python's own time is most of a sample

Sample = tuple[Cost, float]  # with the measured seconds


def fit(setup: Setup) -> Iterator[Row]:
    """The rates of `linalg/_costs.py`, by non-negative least squares on the relative errors of single steps."""
    matrices = [matrix for _, matrix in setup.graphs(*_FITTED_ON)]
    matrices += [fb.datasets.grid(*shape).adjacency for shape in ((400, 400), (30, 30, 30))]
    with threadpool_limits(1):
        samples = [sample for matrix in matrices for sample in _samples(matrix)]
    counts = np.array([[cost.counts.get(unit, 0) for unit in RATES] for cost, _ in samples])
    seconds = np.array([measured for _, measured in samples])
    in_use = np.array(list(RATES.values()))
    weights = 1 / np.maximum(seconds, _SHORTEST)
    fitted = in_use * nnls(counts * in_use * weights[:, None], seconds * weights)[0]
    for unit, rate, found in zip(RATES, in_use, fitted, strict=True):
        yield {"unit": unit, "in use": f"{rate:.2g}", "fitted": f"{found:.2g}"}
    is_long = seconds > _SHORTEST
    misses = [np.exp(np.median(np.abs(np.log(counts @ each / seconds)[is_long]))) for each in (in_use, fitted)]
    yield {"unit": f"median factor of error in {is_long.sum()} steps", "in use": misses[0], "fitted": misses[1]}


def _samples(matrix: Any) -> Iterator[Sample]:
    components = Components(matrix)
    laplacian = components.laplacian(components.largest)
    n, shape = laplacian.n, laplacian.pattern.shape
    block = as_block(np.random.default_rng(0).standard_normal((n, WIDTH)), np.float32)
    laplacian.balance(block)
    yield Cost.of(block_value=laplacian.m), timed(Block(block, laplacian.u, laplacian.v, 1.0).sums)[1]
    yield Cost.of(sorted_value=block.size), timed(summed_differences, block.T.astype(float, "C"), np.ones(n))[1]

    has_plan = shape.is_flat or shape.width < _WIDEST
    if shape.is_flat:
        order, seconds = timed(fill_reducing_order, laplacian.pattern.reduction(), shape)
        yield Cost.of(ordering_entry=shape.entries), seconds
        yield Cost.of(plan_vertex=n), timed(Plan, laplacian.matrix, order)[1]
    for kind in _solvers.SOLVERS:
        for work in _WORKLOADS:
            if has_plan or not kind.is_direct:
                cost = kind.cost(laplacian, work, math.inf)
                yield from _measured(cost, laplacian, partial(_solve, laplacian, kind, block, work))

    pairs = np.random.default_rng(0).permutation(n)[: min(n // 2 * 2, 4000)].astype(np.uint32).reshape(2, -1)
    jobs: list[tuple[Any, Forms]] = [(DenseForms, AllEdges(3, laplacian.u, laplacian.v))]
    jobs.append((DenseForms, Pairs(3, *np.tile(pairs, 100))))
    if has_plan:
        jobs += [(EliminationForms, AllEdges(k, laplacian.u, laplacian.v)) for k in (1, 2, 3)]
        jobs += [(PathsForms, Pairs(k, *pairs)) for k in (1, 2)]
    run = Run.start(0.1, 0, False, _choice.exactly)
    for kind, question in jobs:
        method = kind(kind.options_type())
        cost = method.cost(laplacian, question, run.rtol, math.inf)
        yield from _measured(cost, laplacian, partial(method.answer, laplacian, question, run))


def _measured(cost: Cost | None, laplacian: Laplacian, step: Callable[[], object]) -> Iterator[Sample]:
    """With the order of elimination at hand, as it is once a method has been costed."""
    if cost is None or cost.seconds > _LONGEST:
        return

    def afresh() -> float:
        laplacian._set_up.clear()
        laplacian.pattern.reduction()
        return timed(step, repeat=1)[1]

    yield Cost({**cost.counts, "plan_vertex": 0}), min(afresh(), afresh())


def _solve(laplacian: Laplacian, kind: type[Solver], block: np.ndarray, work: Workload) -> None:
    power = Power(laplacian, 1, kind)
    for _ in range(int(work.n_blocks)):
        power(as_block(block, np.float32), power.precision(np.float32, 10**-work.digits))


def choice(setup: Setup) -> Iterator[Row]:
    """Seconds of the default call for k up to 6, beside each method and solver. A blank was not worth trying."""
    for name, matrix in setup.graphs(*_TRIED_ON):
        components = Components(matrix)
        shape = components.laplacian(components.largest).pattern.shape
        may_factor = shape.is_flat or shape.width < _WIDEST
        for k in range(1, 7):
            call = partial(fb.edge_centrality, matrix, k, log=True, rng=0)
            scores, default = timed(call, repeat=2)
            others = dict.fromkeys(["multigrid", "factor", "elimination"], np.nan)
            for kind in _solvers.SOLVERS if may_factor else _solvers.SOLVERS[:1]:
                with patch.object(_solvers, "cheapest", lambda *_, kind=kind: _solvers.Chosen(kind, Cost(), "")):
                    others[kind.name] = timed(call, method="sketch", repeat=2)[1]
            if may_factor and k <= 4:
                with suppress(fb.ConvergenceError):
                    others["elimination"] = timed(call, method="elimination", repeat=2)[1]
            picked = scores.report.solver if scores.report.method == "sketch" else scores.report.method
            loss = default / np.nanmin(list(others.values()))
            yield {"graph": name, "k": k, "picked": picked, "default": default, **others, "over the best": loss}
