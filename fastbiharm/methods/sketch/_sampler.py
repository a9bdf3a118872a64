"""Solving the blocks of some probes, on threads or on a cluster, and handing their sums to the moments."""

import math
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.progress import Progress
from fastbiharm._support.remote import Dispatcher
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._filter import Precision
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch._moments import Block, Moments, Share
from fastbiharm.methods.sketch._pilot import Pilot
from fastbiharm.methods.sketch._projection import Basis, Projected, Projection, Source
from fastbiharm.methods.sketch._vectors import Blocks
from fastbiharm.problem._forms import Forms

# Measured peaks, in bytes or in blocks.
_BYTES_PER_EDGE = 90
_BYTES_PER_VERTEX = 60
_BYTES_PER_VALUE = 50
_BLOCKS_PER_TASK = 6


def require_memory(laplacian: Laplacian, question: Forms) -> None:
    """Refuse a job that cannot fit on one thread."""
    shared = _BYTES_PER_EDGE * laplacian.m + _BYTES_PER_VERTEX * laplacian.n + _BYTES_PER_VALUE * len(question)
    what = f"a sketch of {laplacian.n:,} vertices and {laplacian.m:,} edges"
    memory.require(
        shared + _BLOCKS_PER_TASK * _block_bytes(laplacian, question, np.float32), what, "use a machine with more"
    )


def _block_bytes(laplacian: Laplacian, question: Forms, dtype: type) -> float:
    return np.dtype(dtype).itemsize * WIDTH * (laplacian.n + (laplacian.m if question.reads_probes else 0))


class _Settings(NamedTuple):
    precision: Precision
    log_unit: float  # of the coordinates
    keeps_z: bool
    is_remote: bool  # so that only the sums of a block are to come back


class _Outcome(NamedTuple):
    block: Block | np.ndarray
    z: np.ndarray | None
    scale: float  # of z
    iterations: int


class Sampler:
    """It keeps the blocks too, if they are wanted as `vectors`."""

    def __init__(
        self, projection: Projection, pilot: Pilot, moments: Moments, vectors: Blocks | None, progress: Progress
    ) -> None:
        laplacian = projection.laplacian
        self.iterations = 0
        self.deflated: Basis | None = None
        dtype = pilot.precision.dtype
        self.at_once = projection.power.blocks_at_once(dtype, _block_bytes(laplacian, projection.question, dtype))
        self._projection = projection
        self._moments = moments
        self._vectors = vectors
        self._progress = progress
        self._dispatcher = Dispatcher(self.at_once)
        self._settings = _Settings(pilot.precision, pilot.log_unit, vectors is not None, self._dispatcher.is_remote)

    def deflate(self, basis: Basis) -> None:
        """Add the basis's contribution to every value exactly, and take it out of all later probes."""
        self.add([basis])
        self.deflated = basis

    def add_solved(self, source: Source, projected: Projected) -> None:
        self._take(source, 0, self._open(source), _outcome(self._projection, projected, self._settings))

    def add(self, sources: list[Source]) -> None:
        shares = [self._open(source) for source in sources]
        tasks = [(i, block, self._settings) for i, source in enumerate(sources) for block in range(source.n_blocks)]
        turns = iter(tasks)

        def consume(outcome: _Outcome) -> None:
            number, block, _ = next(turns)
            self._take(sources[number], block, shares[number], outcome)
            self.iterations += outcome.iterations
            self._progress.advance()

        self._progress.expect(len(tasks))
        self._dispatcher.fold(_run_block, (self._projection, sources, self.deflated), tasks, consume)

    def _open(self, source: Source) -> Share | None:
        if self._vectors is not None:
            self._vectors.open(source, self._settings.precision.dtype)
        return None if isinstance(source, Basis) else self._moments.open(source)

    def _take(self, source: Source, block: int, share: Share | None, outcome: _Outcome) -> None:
        if share is None:
            self._moments.add_exactly(outcome.block)
        else:
            self._moments.add(outcome.block, share)
        if self._vectors is not None and outcome.z is not None:
            self._vectors.add(source, block, outcome.z, outcome.scale)


def _run_block(
    projection: Projection, sources: list[Source], deflated: Basis | None, task: tuple[int, int, _Settings]
) -> _Outcome:
    """A plain function, so that a worker imports the kernels from its own cache and does not compile them."""
    number, block, settings = task
    projected = projection(sources[number], block, settings.precision, deflated, keeps_z=settings.keeps_z)
    return _outcome(projection, projected, settings)


def _outcome(projection: Projection, projected: Projected, settings: _Settings) -> _Outcome:
    scale = math.exp(projected.applied.log_scale - settings.log_unit)
    block = Block(projected.rows, *projection.question.ends(), scale)
    return _Outcome(
        block.sums() if settings.is_remote else block,
        projected.z if settings.keeps_z else None,
        scale,
        projected.applied.iterations,
    )
