"""Applying an elimination to a block: currents go forward, and potentials come back."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import load, store, zero
from fastbiharm.linalg._quads import Quads, reversed_rows
from fastbiharm.linalg._reduction import Reduction

_AHEAD = 64  # rows


class Substitution(NamedTuple):
    shares: Quads  # of the last vertex to go first
    own: Array  # 1 over the pivot at a vertex's first quad, and 1 at its others
    kept: Array
    n_gone: int

    @classmethod
    def of(cls, reduction: Reduction, dtype: DTypeLike) -> "Substitution":
        gone, kept = reduction.gone, reduction.kept
        shares, firsts = reversed_rows(reduction.shares, gone, len(gone) + len(kept), dtype)
        own = np.ones(len(shares.rows), dtype)
        own[firsts] = reduction.scale
        return cls(shares, own, kept, len(gone))

    def astype(self, dtype: DTypeLike) -> "Substitution":
        return self._replace(shares=self.shares.astype(dtype), own=self.own.astype(dtype, copy=False))

    def push(self, b: Array, core: Array) -> Array:
        """Eliminated vertices hand on their currents, and those of the kept move to `core`. Returns its column sums."""
        sums = np.empty((1, WIDTH), b.dtype)
        self.shares.scatter(b)
        _move_out(self.kept, b, core, sums)
        return sums

    def pull(self, b: Array, core: Array) -> None:
        """Turn the currents in b into potentials. With an empty core, b has those of the kept."""
        if len(core):
            _move_in(self.kept, core, b)
        self.shares.gather(b, self.own)


@lean_kernel
def _move_out(kept: Array, b: Array, core: Array, sums: Array) -> None:
    moved = zero(b)
    for i in range(len(kept)):
        prefetch(b, kept[min(i + _AHEAD, len(kept) - 1)])
        moved += load(b, kept[i])
        store(core, i, load(b, kept[i]))
        store(b, kept[i], zero(b))
    store(sums, 0, moved)


@lean_kernel
def _move_in(kept: Array, core: Array, b: Array) -> None:
    for i in range(len(core)):
        store(b, kept[i], load(core, i))
