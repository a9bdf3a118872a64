"""Solving the blocks of a round, on threads or on a cluster, and keeping them if an embedding is wanted."""

import math
from collections.abc import Callable

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.progress import Progress
from fastbiharm._support.remote import Dispatcher
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch._calibration import Calibration
from fastbiharm.methods.sketch._moments import N_SUMS
from fastbiharm.methods.sketch._projection import Basis, Outcome, Projection, Settings, Source, run_block
from fastbiharm.problem._queries import Query
from fastbiharm.problem._system import System

# Measured peaks, in bytes or in blocks.
_BYTES_PER_EDGE = 90
_BYTES_PER_VERTEX = 60
_BYTES_PER_VALUE = 50
_BYTES_PER_COORDINATE = 20
_BLOCKS_PER_TASK = 4.5


def require_memory(system: System, query: Query) -> float:
    """Refuse a job that cannot fit on one thread, and return the bytes that each thread may need."""
    rows = _BLOCKS_PER_TASK * system.n + (system.m if query.reads_probes else 0)
    in_float32 = 4 * (WIDTH * rows + 3 * len(query))
    shared = _BYTES_PER_EDGE * system.m + _BYTES_PER_VERTEX * system.n + _BYTES_PER_VALUE * len(query)
    what = f"a sketch of {system.n:,} vertices and {system.m:,} edges"
    memory.require(shared + in_float32, what, "use a machine with more")
    return 2 * in_float32


class Vectors:
    """The blocks of an embedding. Each `open_` method makes room, and returns the list that a sweep adds them to."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._fixed: list[np.ndarray] = []
        self._random: list[np.ndarray] = []
        self._weight = 0.0

    def open_fixed(self, size: int) -> list[np.ndarray]:
        self._require_room(size)
        return self._fixed

    def open_round(self, size: int, weight: float) -> list[np.ndarray]:
        self._require_room(size)
        self._weight += weight
        return self._random

    def open_exact_round(self, size: int) -> list[np.ndarray]:
        self._random = []
        self._weight = 0.0
        return self.open_round(size, 1.0)

    def stacked(self) -> np.ndarray:
        """Side by side, in units of the square root of the forms'."""
        for block in self._random:
            block /= math.sqrt(self._weight)
        return np.hstack(self._fixed + self._random)

    def _require_room(self, more: int) -> None:
        size = self._n * (more + sum(block.shape[1] for block in self._fixed + self._random))
        remedy = "set n_components, or raise rtol"
        memory.require(_BYTES_PER_COORDINATE * size, f"an embedding of {size:,} numbers", remedy)


class Sweeper:
    def __init__(self, projection: Projection, calibration: Calibration, task_bytes: float, progress: Progress) -> None:
        self.iterations = calibration.iterations
        self.deflated: Basis | None = None
        self._projection = projection
        self._calibration = calibration
        self._dispatcher = Dispatcher(task_bytes)
        self._progress = progress

    def sweep(
        self,
        source: Source,
        factors: np.ndarray,
        add: Callable[[np.ndarray, np.ndarray], None],
        blocks: list[np.ndarray] | None,
    ) -> None:
        """Solve each block of a source, and in their order `add` its sums with these factors. Keep them in `blocks`."""
        n_sums = min(len(factors), N_SUMS)
        settings = Settings(self._calibration.precision, self._calibration.log_unit, n_sums, blocks is not None)

        def consume(outcome: Outcome) -> None:
            add(outcome.sums, factors)
            if blocks is not None and outcome.z is not None:
                blocks.append(outcome.z * math.sqrt(factors[0]))
            self.iterations += outcome.iterations

        self._progress.expect(source.n_blocks)
        tasks = ((block, settings) for block in range(source.n_blocks))
        for _ in self._dispatcher.fold(run_block, (self._projection, source, self.deflated), tasks, consume):
            self._progress.advance()
