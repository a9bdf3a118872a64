"""Solving the blocks of a round, on threads or on a cluster, and keeping them if an embedding is wanted."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.progress import Progress
from fastbiharm._support.remote import Dispatcher
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch import _kernels
from fastbiharm.methods.sketch._calibration import Calibration
from fastbiharm.methods.sketch._moments import N_SUMS
from fastbiharm.methods.sketch._projection import Basis, Outcome, Projection, Settings, Source, run_block
from fastbiharm.problem._forms import Columns
from fastbiharm.problem._queries import Query
from fastbiharm.problem._system import System

# Measured peaks, in bytes or in blocks.
_BYTES_PER_EDGE = 90
_BYTES_PER_VERTEX = 60
_BYTES_PER_VALUE = 50
_BYTES_PER_COORDINATE = 16
_BLOCKS_PER_TASK = 4.5

_STRIP = 500  # rows of an embedding that are filled at once; a power of two would crowd one set of the cache


def require_memory(system: System, query: Query) -> float:
    """Refuse a job that cannot fit on one thread, and return the bytes that each thread may need."""
    rows = _BLOCKS_PER_TASK * system.n + (system.m if query.reads_probes else 0)
    in_float32 = 4 * (WIDTH * rows + 3 * len(query))
    shared = _BYTES_PER_EDGE * system.m + _BYTES_PER_VERTEX * system.n + _BYTES_PER_VALUE * len(query)
    what = f"a sketch of {system.n:,} vertices and {system.m:,} edges"
    memory.require(shared + in_float32, what, "use a machine with more")
    return 2 * in_float32


class Kept(NamedTuple):
    z: np.ndarray
    lanes: np.ndarray
    scale: float


class Vectors:
    """The blocks of an embedding. Each `open_` method makes room, and returns the list that a sweep adds them to."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._fixed: list[Kept] = []
        self._random: list[Kept] = []
        self._weight = 0.0

    def open_fixed(self, size: int) -> list[Kept]:
        self._require_room(size)
        return self._fixed

    def open_round(self, size: int, weight: float) -> list[Kept]:
        self._require_room(size)
        self._weight += weight
        return self._random

    def open_exact_round(self, size: int) -> list[Kept]:
        self._random = []
        self._weight = 0.0
        return self.open_round(size, 1.0)

    def columns(self) -> Columns:
        """In units of the square root of the forms'."""
        random = [kept._replace(scale=kept.scale / math.sqrt(self._weight)) for kept in self._random]
        return _Blocks(self._fixed + random)

    def _require_room(self, more: int) -> None:
        size = self._n * (more + sum(len(kept.lanes) for kept in self._fixed + self._random))
        remedy = "set n_components, or raise rtol"
        memory.require(_BYTES_PER_COORDINATE * size, f"an embedding of {size:,} numbers", remedy)


class _Blocks(Columns):
    """An embedding is large, so its blocks are copied only once, to where they are wanted."""

    def __init__(self, blocks: list[Kept]) -> None:
        self._blocks = blocks

    @property
    def width(self) -> int:
        return sum(len(kept.lanes) for kept in self._blocks)

    def write(self, out: np.ndarray, rows: np.ndarray, scale: np.ndarray) -> None:
        workers.by_rows(self._write_rows, len(rows), len(rows) * self.width, out, rows, scale[0])

    def _write_rows(self, begin: int, end: int, out: np.ndarray, rows: np.ndarray, scale: float) -> None:
        blocks = self._blocks
        strips = np.empty((len(blocks), _STRIP, WIDTH), blocks[0].z.dtype)
        places = np.concatenate([i * _STRIP * WIDTH + kept.lanes for i, kept in enumerate(blocks)]).astype(np.uint64)
        scales = np.concatenate([np.full(len(kept.lanes), kept.scale * scale) for kept in blocks])
        for start in range(begin, end, _STRIP):
            stop = min(start + _STRIP, end)
            np.stack([kept.z[start:stop] for kept in blocks], out=strips[:, : stop - start])
            _kernels.scatter(strips.ravel(), places, scales, rows[start:stop], out)


class Batch(NamedTuple):
    source: Source
    factors: np.ndarray
    blocks: list[Kept] | None  # where its blocks are kept


class Sweeper:
    def __init__(self, projection: Projection, calibration: Calibration, task_bytes: float, progress: Progress) -> None:
        self.iterations = calibration.iterations
        self.deflated: Basis | None = None
        self._projection = projection
        self._calibration = calibration
        self._dispatcher = Dispatcher(task_bytes)
        self._progress = progress

    def sweep(self, batches: list[Batch], add: Callable[[np.ndarray, np.ndarray], None]) -> None:
        """Solve every block of these batches, and in their order `add` its sums with the batch's factors."""
        precision = self._calibration.precision
        n_sums = min(len(batches[0].factors), N_SUMS)
        settings = Settings(precision, self._calibration.log_unit, n_sums, batches[0].blocks is not None)
        tasks = [(i, block, settings) for i, batch in enumerate(batches) for block in range(batch.source.n_blocks)]
        turns = iter(tasks)

        def consume(outcome: Outcome) -> None:
            number, block, _ = next(turns)
            source, factors, blocks = batches[number]
            add(outcome.sums, factors)
            if blocks is not None and outcome.z is not None:
                blocks.append(Kept(outcome.z, source.lanes(block), outcome.scale * math.sqrt(factors[0])))
            self.iterations += outcome.iterations

        self._progress.expect(len(tasks))
        shared = self._projection, [batch.source for batch in batches], self.deflated
        for _ in self._dispatcher.fold(run_block, shared, tasks, consume):
            self._progress.advance()
