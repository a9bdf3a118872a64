"""Kernels that the threads of a job share. How rows are cut never depends on their number, so no result does."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm._support.hints import RECORD, RECORD_WORDS, Chunk
from fastbiharm._support.jit import Kernel
from fastbiharm._support.memory import aligned

CHUNK = 2**13  # entries; handing them out takes a hundredth of their time
MOST_CHUNKS = 256  # of one stage: four for each thread of a large workstation
_ROW_COST = 4  # entries that take as long as the mispredicted end of a row
_SAMPLES = 16  # rows for each chunk, between which entries are taken to be evenly spread
_SCRATCH_PER_ENTRY = 8  # bytes; a thread is worth its scratch only if it gets more work than clearing that
_NO_SCRATCH = np.empty((0, 0), np.uint8)
_only_chunk = lru_cache(maxsize=256)(Chunk)  # small graphs ask for the same few


class Scratch(NamedTuple):
    shape: tuple[int, ...]
    dtype: DTypeLike


class Loop(NamedTuple):
    """Chunks of rows, in stages. Those of one stage may run at once, and each stage waits for the one before."""

    begins: np.ndarray
    ends: np.ndarray
    stage_ends: np.ndarray  # among the chunks
    size: int = 0  # about how many entries it reads, where that is known

    @classmethod
    def of_cuts(cls, cuts: np.ndarray, size: int) -> "Loop":
        return cls(cuts[:-1], cuts[1:], np.array([len(cuts) - 1]), size)

    @classmethod
    @lru_cache(maxsize=256)  # small graphs ask for the same few, many times over
    def even(cls, n_rows: int, row_size: int = 1, *, least_rows: int = 1) -> "Loop":
        """For rows that each take as long as so many entries of a matrix."""
        count = _n_chunks(max(n_rows // least_rows, 1), n_rows * row_size)
        return cls.of_cuts(np.arange(count + 1) * n_rows // count, n_rows * row_size)

    @classmethod
    def balanced(cls, indptr: np.ndarray, n_chunks: int | None = None) -> "Loop":
        """For the rows of a sparse matrix, so that each chunk has about as many entries."""
        n_rows = len(indptr) - 1
        size = indptr.item(-1) - indptr.item(0) + _ROW_COST * n_rows
        count = n_chunks or _n_chunks(n_rows, size)
        if count == 1 or n_rows <= 1:
            return cls.even(n_rows, row_size=0)
        sample = np.arange(_SAMPLES * count + 1) * n_rows // (_SAMPLES * count)
        before = indptr.take(sample) + _ROW_COST * sample
        cuts = np.interp(before[0] + np.arange(count + 1) * (size / count), before, sample).round().astype(np.int64)
        return cls.of_cuts(cuts[np.append(True, cuts[:-1] < cuts[1:])], size)

    @classmethod
    def of_stages(cls, stages: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Loop":
        """From the beginnings and ends of the chunks of each."""
        begins, ends = zip(*stages, strict=True)
        return cls(np.concatenate(begins), np.concatenate(ends), np.cumsum([len(each) for each in begins]))

    @property
    def n_chunks(self) -> int:
        return len(self.begins)

    def backwards(self) -> "Loop":
        """The stages from last to first. Within each, the chunks stay in order, and so with the same threads."""
        stages = [slice(*each) for each in pairwise([0, *self.stage_ends])]
        return Loop.of_stages([(self.begins[each], self.ends[each]) for each in reversed(stages)])

    def run(self, kernel: Kernel, *arguments: object, scratch: Scratch | None = None) -> None:
        """kernel(chunk, *arguments) for each chunk.

        With `scratch`, there is a last argument, whose part [chunk.seat] is a thread's own, and starts as zeros.
        Only then does a thread meet its chunks in their order.
        """
        if len(self.begins) == 1:
            if scratch is not None:
                arguments = *arguments, np.zeros((1, *scratch.shape), scratch.dtype)
            kernel(_only_chunk(self.begins.item(), self.ends.item()), *arguments)
            return
        n_seats, memory = min(workers.count(), self.n_chunks), _NO_SCRATCH
        if scratch is not None:
            n_bytes = math.prod(scratch.shape) * np.dtype(scratch.dtype).itemsize
            n_seats = min(n_seats, max(_SCRATCH_PER_ENTRY * self.size // (n_bytes + 1), 2))
            memory = aligned(n_seats * n_bytes, np.uint8).reshape(n_seats, n_bytes)
            arguments = *arguments, memory.view(scratch.dtype).reshape(n_seats, *scratch.shape)
        call = _recorded(kernel, arguments)
        workers.team().lead(np.full(len(self.stage_ends), call.ctypes.data), self[:3], memory, n_seats)


class Step(NamedTuple):
    """A loop that is yet to run."""

    loop: Loop
    kernel: Kernel
    arguments: tuple

    def run(self) -> None:
        self.loop.run(self.kernel, *self.arguments)


class Program:
    """Steps that run in turn, as often as wanted, with no Python between them. Short ones would wait for the GIL."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = {id(step): step for step in steps}  # the records point into their arrays
        self._records = {key: _recorded(step.kernel, step.arguments) for key, step in self._steps.items()}
        addresses = {key: record.ctypes.data for key, record in self._records.items()}
        begins, ends, stage_ends, _ = zip(*(step.loop for step in steps), strict=True)
        n_stages = [len(each) for each in stage_ends]
        n_chunks = [len(each) for each in begins]
        chunks_before = np.repeat(np.cumsum(n_chunks) - n_chunks, n_stages)
        self._loop = np.concatenate(begins), np.concatenate(ends), np.concatenate(stage_ends) + chunks_before
        self._calls = np.repeat([addresses[id(step)] for step in steps], n_stages)
        self._most_chunks = int(np.diff(self._loop[2], prepend=0).max())

    def run(self) -> None:
        workers.team().lead(self._calls, self._loop, _NO_SCRATCH, min(workers.count(), self._most_chunks))


def _recorded(kernel: Kernel, arguments: tuple) -> np.ndarray:
    call = np.zeros(RECORD_WORDS, np.int64)
    kernel(Chunk(RECORD, call.ctypes.data), *arguments)
    assert call[0], "the kernel never asked for its bounds"
    return call


def _n_chunks(most: int, size: int) -> int:
    return 1 if size < 2 * workers.LEAST_SIZE else min(size // CHUNK, MOST_CHUNKS, most)
