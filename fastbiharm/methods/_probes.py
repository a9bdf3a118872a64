"""Rounds of random probes. A probe has an entry for each item: a vertex, or for odd k an edge."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbiharm.linalg import _coarsen
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods import _probe_kernels
from fastbiharm.methods._seam import System

MOST_COLORS = 512  # in one round; coloring takes a bit per vertex and color
PER_COLOR = {"colored": 2, "replicated": WIDTH}  # probes
_PAIRS = WIDTH // 2
_LANES = np.arange(WIDTH).reshape(2, _PAIRS).T.ravel()  # probes 2j and 2j + 1 lie in lanes j and j + 8
_SIGNS = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1  # of the bits of each byte
_CHUNK = 2**15  # items drawn at once


@dataclass(frozen=True, eq=False)
class Round:
    """`size` probes p with E[Σ p pᵀ] × `normalization` = I, in pairs that differ only by chance.

    Colored: the items of one color share a pair of probes, with independent signs in each.
    Replicated: they share a whole block, so `size` is a multiple of its width.
    Identity: each item has a probe of its own, so nothing is random.
    """

    kind: str
    size: int
    n_items: int
    entropy: tuple[int, ...]
    colors: np.ndarray | None = None

    @property
    def n_blocks(self) -> int:
        return -(-self.size // WIDTH)

    @property
    def normalization(self) -> float:
        return 1.0 if self.kind == "identity" else 1 / PER_COLOR.get(self.kind, self.size)

    def lanes(self, block: int) -> np.ndarray:
        """The lanes that a block uses."""
        return _LANES[: self.size - block * WIDTH]

    def draw(self, block: int, dtype: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Items, and their rows of this block of probes."""
        rng, lanes = np.random.default_rng([*self.entropy, block]), self.lanes(block)
        if self.kind == "identity":
            yield block * WIDTH + np.arange(len(lanes)), np.eye(WIDTH, dtype=dtype)[lanes]
            return
        mask, signs = np.zeros((_PAIRS, WIDTH), dtype), _SIGNS.astype(dtype)
        mask[lanes % _PAIRS, lanes] = 1
        if self.colors is None:
            items = np.arange(self.n_items)
        elif self.kind == "replicated":
            items = np.flatnonzero(self.colors == block)
        else:
            items = np.flatnonzero(self.colors // _PAIRS == block)
            mask *= np.sqrt(2 / np.maximum(mask.sum(axis=1, keepdims=True), 1))  # an odd probe out stands for two
        for start in range(0, len(items), _CHUNK):
            chunk = items[start : start + _CHUNK]
            if self.kind == "gaussian":
                values = rng.standard_normal((len(chunk), WIDTH)).astype(dtype)
            else:
                values = signs.take(rng.integers(256, size=(len(chunk), WIDTH // 8), dtype=np.uint8), axis=0)
                values = values.reshape(-1, WIDTH)
            if self.colors is not None and self.kind == "colored":
                values *= mask.take(self.colors[chunk] % _PAIRS, axis=0)
            elif len(lanes) < WIDTH:
                values *= mask.sum(axis=0)
            yield chunk, values


def colors(system: System, on_edges: bool, n_colors: int) -> np.ndarray:
    """A color for each item, which differs from those of the items near it."""
    matrix, order = system.network.matrix, system.network.locality_order
    if not on_edges:
        return _probe_kernels.color_apart(matrix.indptr, matrix.indices, order, system.n, n_colors, True)
    m, degree = len(system.u), system.network.degree
    place, edge_order = np.empty(system.n, np.uint32), np.empty(m, np.uint32)
    place[order] = np.arange(system.n)
    weaker_end = np.where(degree[system.u] < degree[system.v], system.u, system.v)
    edge_order[_coarsen.rank_by(np.minimum(place[weaker_end], m - 1))] = np.arange(m)
    indptr, ends = np.arange(0, 2 * m + 1, 2, dtype=np.uint32), np.stack([system.u, system.v], axis=1).ravel()
    return _probe_kernels.color_apart(indptr, ends, edge_order, system.n, n_colors, False)
