"""The blocks of an embedding, kept in their own precision until their number and scale are known.

They are cut into bands of the result's rows. Each band is freed once it is written, so the two are never whole at once.
"""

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
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import like, load, store
from fastbiharm.methods.sketch._probes import Identity, Round
from fastbiharm.methods.sketch._projection import Basis, Source
from fastbiharm.problem._fields import Columns

_BYTES_PER_COORDINATE = 16  # in its block, and in the result
_MOST_BANDS = 8  # more would be so small that the allocator keeps them when they are freed
_LEAST_BAND = 2**15  # rows
_STRIP_BYTES = 2**23  # of the result; a few huge pages, so that two threads seldom clear the same one
_AHEAD = 2  # rows of the result
_GATHERED_AHEAD = 32  # rows of a block


class _Kept(NamedTuple):
    bands: list[Array]  # each a stack of blocks
    scales: Array  # of each block


class Blocks(Columns):
    """`order` has the vertices by their rows in the result."""

    def __init__(self, order: Array) -> None:
        self._n = len(order)
        self._bands = np.array_split(order, np.clip(self._n // _LEAST_BAND, 1, _MOST_BANDS))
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
        bands = [new_basis(source.n_blocks, len(vertices), dtype) for vertices in self._bands]
        self._kept[source] = _Kept(bands, np.empty(source.n_blocks))

    def add(self, source: Source, block: int, z: Array, scale: float) -> None:
        kept = self._kept[source]

        def copy(band: int, _: int) -> None:
            _gather(z, self._bands[band], kept.bands[band][block])

        workers.over(range(len(self._bands) + 1), copy)
        kept.scales[block] = scale

    def write(self, out: Array, rows: Array, scale: Array) -> None:
        """Strip by strip of `out`, whose new pages the system has then just cleared, and left in the cache."""
        total = sum(source.weight for source in self._kept if isinstance(source, Round))
        height = max(_STRIP_BYTES // out[0].nbytes, 1)
        for vertices in self._bands:
            parts, column = [], 0
            for source, (bands, scales) in self._kept.items():
                share = source.weight * source.normalization / total if isinstance(source, Round) else 1.0
                parts.append((bands.pop(0), scales * scale * math.sqrt(share), column, source.size))
                column += source.size
            cuts = [*range(0, len(vertices), height), len(vertices)]
            workers.over(cuts, _write_strip, parts, rows[vertices], out)


@lean_kernel
def _gather(z: Array, vertices: Array, out: Array) -> None:
    """NumPy's `take` would wait for each row in turn."""
    for i in range(len(vertices)):
        prefetch(z, vertices[min(i + _GATHERED_AHEAD, len(vertices) - 1)])
        store(out, i, load(z, vertices[i]))


def _write_strip(begin: int, end: int, parts: list[tuple], rows: Array, out: Array) -> None:
    for part in parts:
        _write(begin, end, *part, rows, out)


@lean_kernel
def _write(
    begin: int, end: int, blocks: Array, scales: Array, column: int, width: int, rows: Array, out: Array
) -> None:
    n_full = width // WIDTH
    for i in range(begin, end):
        target = out[rows[i], column:]
        pieces = target[: n_full * WIDTH].reshape(n_full, WIDTH)
        for block in range(n_full):
            prefetch(blocks[block], i + _AHEAD)
            store(pieces, block, scales[block] * like(out, load(blocks[block], i)))
        for lane in range(width % WIDTH):
            target[n_full * WIDTH + lane] = scales[n_full] * blocks[n_full, i, lane]
