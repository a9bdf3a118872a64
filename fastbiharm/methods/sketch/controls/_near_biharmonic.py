"""The part of an edge's B² that lies at its two ends, where its potential x = L⁺b peaks.

For any h, xᵀLh = bᵀh is known. So with g = M⁻¹Lh, B² = ‖x‖² = (2bᵀh - ‖g‖²) + ‖x - g‖², and only the last term needs
probes. With h = c_u e_u - c_v e_v, where c_u is a little under 1 / ‖Le_u‖², g takes most of both peaks out of x, and
with them most of the variance. The first term is never negative.
"""

import math

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import memory, workers
from fastbiharm._support.hints import Chunk, bounds, prefetch, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop, Scratch
from fastbiharm._support.sampling import stratified
from fastbiharm.linalg._blocks import ONES, WIDTH, Csr
from fastbiharm.linalg._lanes import PART, load, store, store_parts, weight_at
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._sorting import grouped
from fastbiharm.methods.sketch._probes import Drawn, row_of
from fastbiharm.methods.sketch.controls._base import ControlVariate, Injected, Known
from fastbiharm.problem._forms import AllEdges

_NEIGHBOR_WEIGHT = 4  # in c; 1 would leave the least norm, but adds peaks at the neighbours, and so variance
_MOST_NEIGHBORS = 400  # of an edge's lesser end, on average; searching more takes as long as the blocks that it saves
_SAMPLE = 4000  # edges
_AHEAD = 24  # edges or vertices


class NearBiharmonic(ControlVariate):
    changes_coordinates = True

    def __init__(self, laplacian: Laplacian, question: AllEdges) -> None:
        super().__init__(laplacian, question)
        at_center, around = self._squared_currents()
        self._c = (1 / (at_center + _NEIGHBOR_WEIGHT * around)).astype(np.float32)  # any will do
        self._norms = at_center + around

    @staticmethod
    def serves(laplacian: Laplacian, k: float) -> bool:
        if k != 2 or not laplacian.suits_float32:
            return False
        degrees, sample = laplacian.matrix.lengths, stratified(laplacian.m, _SAMPLE)
        return np.minimum(degrees[laplacian.u[sample]], degrees[laplacian.v[sample]]).mean() <= _MOST_NEIGHBORS

    def _squared_currents(self) -> tuple[Array, Array]:
        """For each vertex u, ‖Le_u‖² in the norm of M⁻¹: the part at u, and that at its neighbours."""
        laplacian = self.laplacian
        matrix, degree = laplacian.matrix, laplacian.degree
        around = degree
        if laplacian.spread != 1 or laplacian.has_parallel_lines:
            around = matrix._replace(weights=matrix.weights**2).to_scipy() @ (1 / laplacian.mass)
        return degree**2 / laplacian.mass, around

    def known(self) -> Known:
        laplacian, c = self.laplacian, self._c
        at_hubs, edges = _by_hubs(laplacian)
        c_and_own = np.empty((laplacian.n, 2))  # side by side, since they are read at random
        c_and_own[:, 0], c_and_own[:, 1] = c, c * (2 - c * self._norms)
        part = memory.lasting(laplacian.m, float)
        inverse_mass = ONES if laplacian.has_even_mass else 1 / laplacian.mass
        arguments = laplacian.matrix, laplacian.degree, inverse_mass, c_and_own.ravel(), at_hubs, edges, part
        at_hubs.loop.run(_known_part, *arguments, scratch=Scratch((laplacian.n,), np.float32))
        return Known(part)

    def remainder(self, z: Array, injected: Injected | None, log_scale: float) -> Array:
        """z - diag(c) L M⁻¹ times the currents."""
        assert injected is not None
        matrix = self.laplacian.matrix
        network = matrix, self.laplacian.degree, self._c
        rows, amplitudes = injected.rows, injected.amplitudes.astype(z.dtype)
        scale = math.exp(-log_scale)
        if len(rows.items) == len(z):
            matrix.loop.run(_subtract_everywhere, *network, rows, amplitudes, scale, z)
            return z
        cuts = _cuts_of_lanes(matrix.n_entries)
        has_entry = np.ascontiguousarray(np.logical_or.reduceat(rows.table.T != 0, PART * cuts[:-1]))
        places = np.empty((len(has_entry), len(rows.items) + 1), np.uint32)
        loop = Loop.of_cuts(cuts, matrix.n_entries)
        loop.run(_subtract_around, *network, rows, amplitudes, scale, has_entry, places, z)
        return z


def _cuts_of_lanes(size: int) -> Array:
    """Among the parts of a row. No lane's sum depends on them. Each costs a pass over z, so there are few."""
    n_parts = WIDTH // PART
    count = max(min(n_parts, workers.count() // 2, size // workers.LEAST_SIZE), 1)
    return n_parts * np.arange(count + 1) // count


def _by_hubs(laplacian: Laplacian) -> tuple[Csr, Array]:
    """Each edge in the row of its end with more neighbours, and the edge of each entry."""
    degrees, u, v = laplacian.matrix.lengths, laplacian.u, laplacian.v
    hubs, others = np.empty((2, laplacian.m), np.uint32)

    def orient(run: slice) -> None:
        swap = (u[run] ^ v[run]) * (degrees.take(u[run]) < degrees.take(v[run]))
        hubs[run], others[run] = u[run] ^ swap, v[run] ^ swap

    workers.by_slices(orient, laplacian.m, row_size=2)
    edges, starts = grouped(hubs, laplacian.n)
    return Csr(starts[:-1], looked_up(others, edges), np.empty(0)), edges


@lean_kernel
def _known_part(
    chunk: Chunk,
    a: Csr,
    degree: Array,
    inverse_mass: Array,
    c_and_own: Array,
    at_hubs: Csr,
    edges: Array,
    out: Array,
    scratch: Array,
) -> None:
    """own_u + own_v + 2 c_u c_v (L M⁻¹ L)_uv for the edges at each u whose other ends v have no more neighbours."""
    column = scratch[chunk.seat]  # of M⁻¹L
    indptr, indices, weights = a
    starts, others, _ = at_hubs
    for u in range(*bounds(chunk)):
        if starts[u] == starts[u + 1]:
            continue
        for p in short_range(indptr[u], indptr[u + 1]):
            column[indices[p]] = -weight_at(inverse_mass, indices[p]) * weight_at(weights, p)
        column[u] = degree[u] * weight_at(inverse_mass, u)
        for place in short_range(starts[u], starts[u + 1]):
            v = others[place]
            far, near = min(place + _AHEAD, len(others) - 1), min(place + _AHEAD // 2, len(others) - 1)
            prefetch(indptr, others[far])
            prefetch(out, edges[far])
            prefetch(c_and_own, np.uint64(2) * others[far])
            prefetch(indices, indptr[others[near]])
            prefetch(indices, indptr[others[near]] + WIDTH)
            if len(weights):
                prefetch(weights, indptr[others[near]])
            product, at_v = np.float32(0), column[v]
            for p in short_range(indptr[v], indptr[v + 1]):
                product += np.float32(weight_at(weights, p)) * (at_v - column[indices[p]])
            c_u, own_u = c_and_own[2 * u], c_and_own[2 * u + 1]
            c_v, own_v = c_and_own[2 * v], c_and_own[2 * v + 1]
            out[edges[place]] = own_u + own_v + 2 * product * c_u * c_v
        for p in short_range(indptr[u], indptr[u + 1]):
            column[indices[p]] = 0
        column[u] = 0


@lean_kernel
def _subtract_around(
    chunk: Chunk,
    a: Csr,
    degree: Array,
    c: Array,
    drawn: Drawn,
    amplitudes: Array,
    scale: float,
    has_entry: Array,
    all_places: Array,
    z: Array,
) -> None:
    """Where few vertices are drawn, each changes the rows of its neighbours. A chunk has some parts of every row.

    has_entry[chunk, code] says which rows of the table are not zero in those.
    """
    parts = bounds(chunk)
    indptr, indices, weights = a
    items, places, count = drawn.items, all_places[chunk.number], 0
    for i in range(len(items)):
        places[count] = i
        count += has_entry[chunk.number, drawn.codes[i] if len(drawn.codes) else 0]
    for turn in range(count):
        i = int(places[turn])
        item, row = items[i], (scale * weight_at(amplitudes, i)) * row_of(drawn, i)
        far = items[places[min(turn + _AHEAD, count - 1)]]
        near = items[places[min(turn + _AHEAD // 3, count - 1)]]
        prefetch(indptr, items[places[min(turn + 2 * _AHEAD, count - 1)]])
        prefetch(degree, far)
        prefetch(indices, indptr[far])
        prefetch(z, near)
        for p in short_range(indptr[near], indptr[near + 1]):
            prefetch(z, indices[p])
            prefetch(c, indices[p])
        store_parts(z, item, load(z, item) - (c[item] * degree[item]) * row, parts)
        for p in short_range(indptr[item], indptr[item + 1]):
            j = indices[p]
            store_parts(z, j, load(z, j) + (c[j] * (weights[p] * row) if len(weights) else c[j] * row), parts)


@lean_kernel
def _subtract_everywhere(
    chunk: Chunk, a: Csr, degree: Array, c: Array, drawn: Drawn, amplitudes: Array, scale: float, z: Array
) -> None:
    """Where all are drawn, each row gathers from its neighbours."""
    indptr, indices, weights = a
    for i in range(*bounds(chunk)):
        out = (degree[i] * weight_at(amplitudes, i)) * row_of(drawn, i)
        for p in short_range(indptr[i], indptr[i + 1]):
            j = indices[p]
            out -= (weight_at(weights, p) * weight_at(amplitudes, j)) * row_of(drawn, j)
        store(z, i, load(z, i) - (scale * c[i]) * out)
