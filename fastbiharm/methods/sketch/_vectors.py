"""The blocks of an embedding. It is large, so they are copied only once, to where they are wanted."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import memory, workers
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.spelling import argument
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods.sketch._probes import Identity, Round
from fastbiharm.methods.sketch._projection import Basis, Source
from fastbiharm.problem._fields import Columns

_BYTES_PER_COORDINATE = 16  # in its block, and in the result
_STRIP = 500  # rows that are filled at once; a power of two would crowd one set of the cache


class _Kept(NamedTuple):
    source: Source
    z: Array
    width: int
    scale: float


class Blocks(Columns):
    def __init__(self, n: int) -> None:
        self._n = n
        self._kept: list[_Kept] = []

    @property
    def width(self) -> int:
        return sum(kept.width for kept in self._kept)

    def open(self, source: Source) -> None:
        """Make room for a source. A probe on every item is the exact answer, so what was random is dropped."""
        if type(source) is Identity:
            self._kept = [kept for kept in self._kept if isinstance(kept.source, Basis)]
        size = self._n * (self.width + source.size)
        memory.require(
            _BYTES_PER_COORDINATE * size,
            f"an embedding of {size:,} numbers",
            f"set {argument('n_components')}, or raise {argument('rtol')}",
        )

    def add(self, source: Source, block: int, z: Array, scale: float) -> None:
        self._kept.append(_Kept(source, z, source.width(block), scale))

    def write(self, out: Array, rows: Array, scale: Array) -> None:
        blocks = self._kept
        total = sum(source.weight for source in {kept.source for kept in blocks} if isinstance(source, Round))

        def share(source: Source) -> float:
            return source.weight * source.normalization / total if isinstance(source, Round) else 1.0

        scales = np.concatenate(
            [np.full(kept.width, kept.scale * scale * math.sqrt(share(kept.source))) for kept in blocks]
        )
        places = np.concatenate([i * _STRIP * WIDTH + np.arange(kept.width) for i, kept in enumerate(blocks)]).astype(
            np.uint64
        )

        def fill(begin: int, end: int, strips: Array) -> None:
            np.stack([kept.z[begin:end] for kept in blocks], out=strips[:, : end - begin])
            _scatter(strips.ravel(), places, scales, rows[begin:end], out)

        cuts = [*range(0, len(rows), _STRIP), len(rows)]
        workers.over(cuts, fill, scratch=lambda: np.empty((len(blocks), _STRIP, WIDTH), blocks[0].z.dtype))


@lean_kernel
def _scatter(strips: Array, places: Array, scales: Array, rows: Array, out: Array) -> None:
    """Write whole rows of `out` from the strips of several blocks, laid end to end. Column j starts at places[j]."""
    for i in range(len(rows)):
        for j in range(len(places)):
            out[rows[i], j] = scales[j] * strips[places[j] + np.uint64(i * WIDTH)]
