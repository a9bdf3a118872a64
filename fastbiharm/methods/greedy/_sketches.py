"""Sketches of R and B² that follow a component as edges are added, and loose solves on the changed component."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import memory, workers
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Solver
from fastbiharm.methods.greedy._pool import gain
from fastbiharm.problem._fields import Potentials

_LEAST_LEFT = 1e-2  # of the first tr (L⁺)²; the solver's error in the rest would soon decide the search
_SKETCH_TOLERANCE = 1e-2
_POOL_TOLERANCE = 1e-4
_STRIP = 2**14  # pairs at once
_CACHED_STRIP = 2**12  # vertices whose distances from all sources stay in the cache
_FLOAT32_SPREAD = 1e3  # of the weights, up to which the currents of probes add up well enough in float32


class Sketches:
    def __init__(
        self, laplacian: Laplacian, kind: type[Solver], n_probes: int, n_edges: int, entropy: tuple[int, ...]
    ) -> None:
        n = laplacian.n
        n_blocks = -(-n_probes // WIDTH)
        what = f"a search for {n_edges:,} edges among {n:,} vertices"
        memory.require(n * (8 * WIDTH * n_blocks + 8 * n_edges + 1500), what, "ask for fewer, and search again")
        self.adjacency = laplacian.matrix.to_scipy()
        self.rng = np.random.default_rng(entropy)
        self._laplacian = laplacian
        self._solver = laplacian.solver(kind, np.float64)
        self._lost = np.empty((n_edges, n))  # the current L⁺ is the first one less lostᵀ lost
        self._n_added = 0
        self._resistance, self._biharmonic = np.empty((2, n, WIDTH * n_blocks), np.float32)
        ids = np.arange(laplacian.m)
        roots = np.sqrt(laplacian.w, dtype=np.float32 if laplacian.spread < _FLOAT32_SPREAD else np.float64)
        boundary = sp.csr_array((np.r_[roots, -roots], (np.r_[laplacian.u, laplacian.v], np.r_[ids, ids])))

        def fill(block: int) -> None:
            rng = np.random.default_rng([*entropy, block])
            columns = slice(block * WIDTH, (block + 1) * WIDTH)
            self._resistance[:, columns] = self._solve(
                boundary @ self._signs(rng, (laplacian.m, WIDTH)), _SKETCH_TOLERANCE
            )
            self._biharmonic[:, columns] = self._solve(self._signs(rng, (n, WIDTH)), _SKETCH_TOLERANCE)

        self._at_once = laplacian.blocks_at_once(self._solver, 8 * WIDTH * (6 * n + laplacian.m))
        workers.each(fill, range(n_blocks), self._at_once)
        self._norms = _squared_rows(self._resistance), _squared_rows(self._biharmonic)
        self._first_trace = self._norms[1].sum(dtype=float)

    def are_sound(self) -> bool:
        return bool(self._norms[1].sum(dtype=float) > _LEAST_LEFT * self._first_trace)

    def norms(self) -> tuple[np.ndarray, np.ndarray]:
        """The diagonals of L⁺ and (L⁺)²."""
        return self._norms

    def gains_from(self, sources: np.ndarray, weight: float) -> np.ndarray:
        """Of an edge from each source to every vertex."""

        def squares(z: np.ndarray, norms: np.ndarray, strip: slice) -> np.ndarray:
            found = -2 * z[sources] @ z[strip].T
            found += norms[strip]
            found += norms[sources, None]
            return found

        n = len(self._resistance)
        gains = np.empty((len(sources), n), np.result_type(self._resistance, weight))

        def fill(strip: slice) -> None:
            resistance = squares(self._resistance, self._norms[0], strip)
            gains[:, strip] = gain(resistance, squares(self._biharmonic, self._norms[1], strip), weight)

        _by_strips(fill, n)
        return gains

    def between(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """R and B² of pairs."""
        found = np.empty((2, len(ends)))
        for start in range(0, len(ends), _STRIP):
            first, second = ends[start : start + _STRIP].T
            for row, z in enumerate((self._resistance, self._biharmonic)):
                found[row, start : start + _STRIP] = np.square(z[first] - z[second]).sum(axis=1)
        return found[0], found[1]

    def blocks(self, ends: np.ndarray, n_new: int) -> tuple[np.ndarray, np.ndarray]:
        """BᵀL⁺B' and BᵀL⁺²B', where B is the currents of these pairs, and B' that of the last `n_new`."""

        def columns(start: int) -> np.ndarray:
            x = self._solve(self._currents(ends[start : start + WIDTH]), _POOL_TOLERANCE)
            return np.stack([z[ends[:, 0]] - z[ends[:, 1]] for z in (x, self._solve(x, _POOL_TOLERANCE))])

        found = workers.each(columns, range(len(ends) - n_new, len(ends), WIDTH), self._at_once)
        resistances, biharmonic = np.concatenate([np.empty((2, len(ends), 0)), *found], axis=2)
        return resistances, biharmonic

    def add_edge(self, s: int, t: int, weight: float) -> None:
        n = self.adjacency.shape[0]
        x = self._solve(self._currents(np.array([[s, t]])), _POOL_TOLERANCE / 100)[:, 0]
        c = weight / (1 + weight * (x[s] - x[t]))
        # The new edge brings probes of its own to the resistances.
        own = self._signs(self.rng, self._resistance.shape[1:]) / np.sqrt(weight)
        sketches = self._resistance, self._biharmonic
        changes = [(extra - (z[s] - z[t])).astype(np.float32) for z, extra in zip(sketches, (own, 0), strict=True)]
        along = (c * x).astype(np.float32)[:, None]

        def update(strip: slice) -> None:
            for z, change, norms in zip(sketches, changes, self._norms, strict=True):
                z[strip] += along[strip] * change
                norms[strip] = _squared_rows(z[strip])

        _by_strips(update, n)
        self._lost[self._n_added] = np.sqrt(c) * x
        self._n_added += 1
        self.adjacency = self.adjacency + sp.csr_array(([weight, weight], ([s, t], [t, s])), shape=(n, n))

    def _currents(self, ends: np.ndarray) -> np.ndarray:
        return Potentials.of_pairs(self._laplacian.n, ends).block(0)[:, : len(ends)]

    def _solve(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        block = as_block(b, np.float64)
        self._laplacian.center(block)
        lost = self._lost[: self._n_added]
        along = sum(_by_strips(lambda strip: lost[:, strip] @ block[strip], len(block)))
        self._solver.solve(block, tolerance)
        self._laplacian.center(block)
        if len(lost):
            _by_strips(lambda strip: np.subtract(block[strip], lost[:, strip].T @ along, out=block[strip]), len(block))
        return block[:, : b.shape[1]]

    def _signs(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        count = math.prod(shape)
        bits = np.unpackbits(rng.integers(256, size=-(-count // 8), dtype=np.uint8), count=count).view(np.int8)
        return (2 * bits - 1).reshape(shape) * np.float32(self._resistance.shape[1] ** -0.5)


def _squared_rows(z: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", z, z)


def _by_strips(function: Callable[[slice], Any], n: int) -> list[Any]:
    return workers.over([*range(0, n, _CACHED_STRIP), n], lambda begin, end: function(slice(begin, end)))
