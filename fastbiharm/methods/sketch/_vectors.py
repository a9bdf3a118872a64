"""The blocks of an embedding, kept in their own precision until their number and scale are known."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support import memory, workers
from fastbiharm._support.hints import prefetch
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.spelling import argument
from fastbiharm.linalg._bases import new_basis
from fastbiharm.linalg._blocks import WIDTH, copy_block
from fastbiharm.linalg._lanes import like, load, store
from fastbiharm.methods.sketch._probes import Identity, Round
from fastbiharm.methods.sketch._projection import Basis, Source
from fastbiharm.problem._fields import Columns

_BYTES_PER_COORDINATE = 16  # in its block, and in the result
_STRIP_BYTES = 2**22  # two huge pages
_AHEAD = 96  # rows of blocks


class _Kept(NamedTuple):
    blocks: Array
    scales: Array  # of each


class Blocks(Columns):
    def __init__(self, n: int) -> None:
        self._n = n
        self._kept: dict[Source, _Kept] = {}

    @property
    def width(self) -> int:
        return sum(source.size for source in self._kept)

    def open(self, source: Source, dtype: DTypeLike) -> None:
        """Make room for a source. A probe on every item is the exact answer, so what was random is dropped."""
        if type(source) is Identity:
            self._kept = {each: kept for each, kept in self._kept.items() if isinstance(each, Basis)}
        size = self._n * (self.width + source.size)
        memory.require(
            _BYTES_PER_COORDINATE * size,
            f"an embedding of {size:,} numbers",
            f"set {argument('n_components')}, or raise {argument('rtol')}",
        )
        self._kept[source] = _Kept(new_basis(source.n_blocks, self._n, dtype), np.empty(source.n_blocks))

    def add(self, source: Source, block: int, z: Array, scale: float) -> None:
        copy_block(z, self._kept[source].blocks[block])
        self._kept[source].scales[block] = scale

    def write(self, out: Array, rows: Array, scale: Array) -> None:
        """Strip by strip of `out`, whose new pages the system has then just cleared, and left in the cache."""
        total = sum(source.weight for source in self._kept if isinstance(source, Round))
        parts, column = [], 0
        for source, (blocks, scales) in self._kept.items():
            share = source.weight * source.normalization / total if isinstance(source, Round) else 1.0
            parts.append((blocks, scales * scale * math.sqrt(share), column, source.size))
            column += source.size
        order = np.argsort(rows)

        def write_strip(begin: int, end: int) -> None:
            for part in parts:
                _write(*part, order[begin:end], rows, out)

        height = max(_STRIP_BYTES // out[0].nbytes, 1)
        workers.over([*range(0, len(rows), height), len(rows)], write_strip)


@lean_kernel
def _write(blocks: Array, scales: Array, column: int, width: int, vertices: Array, rows: Array, out: Array) -> None:
    n_full = width // WIDTH
    for turn in range(len(vertices)):
        i, soon = vertices[turn], vertices[min(turn + 1 + _AHEAD // len(blocks), len(vertices) - 1)]
        target = out[rows[i], column:]
        pieces = target[: n_full * WIDTH].reshape(n_full, WIDTH)
        for block in range(n_full):
            prefetch(blocks[block], soon)
            store(pieces, block, scales[block] * like(out, load(blocks[block], i)))
        for lane in range(width % WIDTH):
            target[n_full * WIDTH + lane] = scales[n_full] * blocks[n_full, i, lane]
