"""Closed forms: the parts of edge scores that need no probes, and bounds on the rest."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fastbiharm._support import workers
from fastbiharm.graph._traversal import hanging_parts
from fastbiharm.linalg._sorting import grouped
from fastbiharm.methods.sketch import _closed_kernels
from fastbiharm.methods.sketch._tuning import (
    CORRELATION_SAMPLE,
    DAMPING,
    FLOAT32_SPREAD,
    LEAST_FAR_SIDE,
    MOST_NEIGHBORS,
    NEIGHBOR_WEIGHT,
)
from fastbiharm.problem._queries import AllEdges, Query
from fastbiharm.problem._system import System


@dataclass(frozen=True, eq=False)
class ClosedForms:
    """The whole values of `bridges`, their logarithms between `twins`, and perhaps a `local` part of every value."""

    bridges: np.ndarray = field(default_factory=lambda: np.arange(0))
    bridge_values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    local: np.ndarray | None = None
    twins: np.ndarray = field(default_factory=lambda: np.arange(0))
    twin_logs: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def exact(self) -> np.ndarray:
        """The edges that need no probe."""
        return np.concatenate([self.bridges, self.twins])

    def log_scales(self, count: int, common: float) -> np.ndarray | float:
        """The value between twins is 1 in a unit of its own, since the common one may be far too large."""
        if not len(self.twins):
            return common
        scales = np.full(count, common)
        scales[self.twins] = self.twin_logs
        return scales

    def at(self, sample: np.ndarray) -> "ClosedForms":
        """Of a sample of the edges, at k = 1 or 2."""
        assert self.local is not None
        places = np.searchsorted(self.bridges, sample)
        found = np.flatnonzero(np.append(self.bridges, -1)[places] == sample)
        return ClosedForms(found, self.bridge_values[places[found]], self.local[sample])

    def scaled(self, factor: float) -> "ClosedForms":
        local = None if self.local is None else self.local * factor
        return replace(self, bridge_values=self.bridge_values * factor, local=local)


class Pending:
    """Closed forms that helpers find while the solver is set up. They are two tasks, so that threads can share them."""

    def __init__(self, system: System, k: float, *, with_whole: bool, with_local_part: bool) -> None:
        local_part = local_resistance if k == 1 else local_biharmonic
        self._local = workers.Task(local_part, system, size=system.m) if with_local_part else None
        self.whole = (
            workers.Task(of_edges, system, k, size=system.m) if with_whole else workers.Task(ClosedForms, size=0)
        )

    def result(self) -> ClosedForms:
        return replace(self.whole.result(), local=None if self._local is None else self._local.result())


def of_edges(system: System, k: float) -> ClosedForms:
    """The whole values, for k = 1 and from k = 2 on."""
    if k > 2:
        ids, logs = twins(system, k)
        return ClosedForms(twins=ids, twin_logs=logs)
    return ClosedForms(*bridges(system, k))


def bridges(system: System, k: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges whose ends no other route joins, and their R = 1/w, or B² = M_S M_T / (M w²)."""
    matrix = system.network.matrix
    support, below = hanging_parts(matrix.indptr, matrix.indices, system.mass)
    hangs = support >= 0
    ids = np.flatnonzero(hangs.take(system.u) | hangs.take(system.v))
    u, v = system.u[ids], system.v[ids]
    side = below[np.where(support[u] == v, u, v)]
    total = below[0]
    found = ((support[u] == v) | (support[v] == u)) & (total - side > LEAST_FAR_SIDE * total)
    ids = ids[found]
    side = side[found]
    weights = _pair_weights(system)[ids]
    return ids, 1 / weights if k == 1 else side * (total - side) / (total * weights**2)


def twins(system: System, k: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges whose ends have the same mass m and the same other edges, and the logarithms of their H_k².

    There b is an eigenvector, with λ = (d + w) / m, so H_k² = 2 / (m λᵏ). These values are the first to drown in
    rounding as k grows. Ends are compared by sums of 64-bit hashes, which agree by chance about once in 10¹⁹.
    """
    matrix = system.network.matrix
    names = _hashed(np.arange(1, system.n + 1, dtype=np.uint64))

    def term(neighbors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _hashed(names[neighbors] ^ weights.view(np.uint64))

    sums = np.add.reduceat(term(matrix.indices, matrix.all_weights()), matrix.indptr[:-1].astype(np.intp))
    counts = np.diff(matrix.indptr)
    ids = np.flatnonzero((counts[system.u] == counts[system.v]) & (system.mass[system.u] == system.mass[system.v]))
    u, v, w = system.u[ids], system.v[ids], _pair_weights(system)[ids]
    found = sums[u] - term(v, w) == sums[v] - term(u, w)
    mass = system.mass[u[found]]
    eigenvalues = (system.network.degree[u[found]] + w[found]) / mass
    return ids[found], np.log(2 / mass) - k * np.log(eigenvalues)


def _hashed(bits: np.ndarray) -> np.ndarray:
    """The last steps of SplitMix64 (Steele, Lea and Flood 2014), in place."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def local_resistance(system: System) -> np.ndarray:
    """The first term of L⁺ = (2ωD⁻¹ - ω²D⁻¹LD⁻¹) + (I - ωD⁻¹L) L⁺ (I - ωLD⁻¹), which is most of an edge's R."""
    inverse = 1 / system.network.degree
    at_u = inverse[system.u]
    at_v = inverse[system.v]
    return DAMPING * (2 - DAMPING) * (at_u + at_v) - 2 * DAMPING**2 * _pair_weights(system) * at_u * at_v


def has_local_part(system: System, k: float) -> bool:
    """At k = 2 it takes the common neighbours of each edge, which in a dense graph costs more than it saves."""
    if k == 1:
        return True
    degrees = np.diff(system.network.matrix.indptr)
    sample = slice(None, None, max(system.m // CORRELATION_SAMPLE, 1))
    is_sparse = np.minimum(degrees[system.u[sample]], degrees[system.v[sample]]).mean() <= MOST_NEIGHBORS
    return bool(is_sparse and system.spread < FLOAT32_SPREAD)


def local_coefficients(system: System) -> tuple[np.ndarray, np.ndarray]:
    """For each vertex u, a c of a little under 1 / ‖Le_u‖² in the norm of M⁻¹, and 2c - c² ‖Le_u‖²."""
    matrix, degree = system.network.matrix, system.network.degree
    at_center = degree**2 / system.mass
    around = degree if system.spread == 1 else matrix._replace(weights=matrix.weights**2).to_scipy() @ (1 / system.mass)
    c = (1 / (at_center + NEIGHBOR_WEIGHT * around)).astype(np.float32)  # any c will do, and these are read at random
    return c, c * (2 - c * (at_center + around))


def local_biharmonic(system: System) -> np.ndarray:
    """The part of each B² that lies at the edge's two ends, where its potential x = L⁺b peaks.

    For any h, xᵀLh = bᵀh is known. So with g = M⁻¹Lh, B² = ‖x‖² = (2bᵀh - ‖g‖²) + ‖x - g‖², and only the last term
    needs probes. With h = c_u e_u - c_v e_v, for the `local_coefficients` c, g takes most of both peaks out of x, and
    with them most of the variance. The first term is never negative.
    """
    matrix = system.network.matrix
    degrees = np.diff(matrix.indptr)
    both = system.u ^ system.v
    hubs = system.v ^ both * (degrees.take(system.u) >= degrees.take(system.v))
    order, starts = grouped(hubs, system.n)
    others = (both ^ hubs).take(order)
    local = np.empty(system.m)
    arguments = matrix, system.network.degree, 1 / system.mass, *local_coefficients(system), starts, order, others

    def fill(begin: int, end: int) -> None:
        _closed_kernels.local_biharmonic(begin, end, *arguments, np.zeros(system.n), local)

    workers.by_rows(fill, system.n, 4 * system.m)
    return local


def confine(system: System, k: float, query: Query, values: np.ndarray, log_unit: float) -> None:
    """Move estimates, in units of exp(log_unit), into the bounds of theory. That can only bring them closer."""
    if query.ceiling < math.inf:
        np.minimum(values, query.ceiling * math.exp(-log_unit), out=values)
    if k in (1, 2) and (conductances := query.conductances(system)) is not None:
        network = system.network.degree, system.mass[: 0 if system.spread == 1 else None], system.mass.sum()
        arguments = query.first, query.second, conductances, *network, k == 2, math.exp(-log_unit), values
        workers.by_rows(_closed_kernels.confine, len(values), len(values), *arguments)


def _pair_weights(system: System) -> np.ndarray:
    return AllEdges.of(system).conductances(system)
