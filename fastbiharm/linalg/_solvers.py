"""The solvers, and the choice among them."""

import math
from typing import TYPE_CHECKING, NamedTuple

from fastbiharm._support import memory
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._solver import Solver, Workload
from fastbiharm.linalg.factor._solver import FactorSolver
from fastbiharm.linalg.multigrid._solver import MultigridSolver

if TYPE_CHECKING:
    from fastbiharm.linalg._laplacian import Laplacian

SOLVERS: list[type[Solver]] = [MultigridSolver, FactorSolver]  # those that take long to cost come last


class Chosen(NamedTuple):
    kind: type[Solver]
    cost: Cost
    note: str  # for the report, if memory decided


def cheapest(laplacian: "Laplacian", workload: Workload) -> Chosen:
    costs: dict[type[Solver], Cost] = {}
    for kind in SOLVERS:
        rival = min((cost.seconds for cost in costs.values()), default=math.inf)
        if (cost := kind.cost(laplacian, workload, rival)) is not None:
            costs[kind] = cost + Cost.of(workload.n_bytes)
    *quicker, slowest = sorted(costs, key=lambda kind: costs[kind].seconds)
    note = ""
    for kind in quicker:
        if memory.fits(costs[kind].n_bytes):
            return Chosen(kind, costs[kind], note)
        note += f"a {kind.name} would not fit in memory; "
    return Chosen(slowest, costs[slowest], note)
