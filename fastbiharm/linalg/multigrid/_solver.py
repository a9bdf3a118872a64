"""Applying L⁺ by a Kron reduction, and conjugate gradients under multigrid on what is left."""

import copy
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import memory, workers
from fastbiharm._support.lookup import looked_up
from fastbiharm.linalg import _kron
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._solver import Solved, Solver, Workload
from fastbiharm.linalg._sorting import grouped, rank_by
from fastbiharm.linalg.multigrid import _cg, _hierarchy
from fastbiharm.linalg.multigrid._cycle import Cycle, n_rows

if TYPE_CHECKING:
    from fastbiharm.linalg._laplacian import Laplacian

_AMPLE = 8  # workspaces; where fewer fit, callers need the room between their solves


class MultigridSolver(Solver):
    name = "multigrid"
    shares_blocks = True

    def __init__(self, laplacian: "Laplacian", dtype: DTypeLike) -> None:
        super().__init__(laplacian, dtype)
        if laplacian.is_grounded:
            laplacian.pattern.make_room()
            core = _kron.reduce(laplacian.matrix, laplacian.ground)
        else:
            core = laplacian.pattern.reduction(is_last_use=True)
        rows = np.arange(self.n, dtype=np.uint32)
        laying_out = workers.Task(
            lambda: (_kron.substitution(core, rows, dtype), _kron.heirs(core, self.n)), size=self.n
        )
        self._levels = _hierarchy.build(core, dtype, laplacian.weight_spread)
        self._spare: list[Cycle] | None = None
        self.workspace_bytes = n_rows(self._levels) * WIDTH * np.dtype(dtype).itemsize
        degree = core.matrix.row_sums()
        drain = np.zeros_like(degree) if laplacian.is_grounded else degree / max(degree.sum(), 1e-300)
        ground = core.ground if laplacian.is_grounded else core.ground[:0]
        self._system = _cg.System(core.matrix.astype(dtype), ground, drain, core.kept)
        self._elimination, self._heirs = laying_out.result()

    @classmethod
    def cost(cls, laplacian: "Laplacian", workload: Workload, rival: float) -> Cost:
        shape = laplacian.pattern.shape
        # On a graph of large diameter, CG takes about twice as many iterations for each digit.
        cycles = 1 + workload.digits * (1 + math.log10(1 + shape.depth) / 2)
        block = Cost.of(block_vertex=laplacian.n, cycle_entry=cycles * shape.entries)
        return Cost.of(hierarchy_entry=shape.entries / laplacian.n_calls) + block * workload.n_blocks

    def solve(self, block: np.ndarray, tolerance: float) -> Solved:
        if self._elimination is not None:
            self._elimination.forward.over(block).run()
        solved = Solved()
        if self._levels:
            spare = [] if self._spare is None else self._spare
            (cycle,) = workers.popped(spare) or [Cycle(self._levels, block.dtype)]
            solved = _cg.solve(self._system, cycle, block, tolerance)
            spare.append(cycle)
        if self._elimination is not None:
            self._elimination.backward.over(block).run()
        return solved

    def repeating(self) -> "MultigridSolver":
        """The system would clear each new workspace, which takes half as long as a cycle."""
        if not memory.fits(_AMPLE * self.workspace_bytes):
            return self
        twin = copy.copy(self)
        twin._spare = []  # noqa: SLF001
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """A workspace holds addresses, which mean nothing to another process."""
        return vars(self) | {"_spare": None if self._spare is None else []}

    def locality_order(self) -> np.ndarray:
        """It keeps every aggregate, at every level, together."""
        rank = np.arange(_kron.COARSEST, dtype=np.uint32)
        for level in reversed(self._levels):
            rank = rank_by(looked_up(rank, level.parent))
        return grouped(looked_up(rank, self._heirs), len(rank))[0]
