"""Questions for quadratic forms bᵀKb, where K = (L⁺M)ᵏ⁻¹L⁺. Each kind supplies its own right-hand sides b.

A method meets them in one of two ways. It solves for their `currents`; or it has coordinates Z with K ≈ ZZᵀ, and takes
the squared norm of bᵀZ, which is rows[first] - rows[second] for the rows that `read` makes of Z.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from fastbiharm._support import workers
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.linalg._blocks import WIDTH, zero_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.problem._components import Components, Groups, Positions
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._question import Question


@dataclass(frozen=True, eq=False)
class Forms(Question[Estimates]):
    """b is a unit current into `first`. It leaves at `second` or, if there is none, by the `sink`."""

    k: float
    first: np.ndarray
    second: np.ndarray | None = None

    subject = "distances"
    shares_ends: ClassVar[bool] = False  # many values may have one vertex in common, and so err together
    is_searched: ClassVar[bool] = False  # users look for the least value, so even one far too low does harm
    reads_probes: ClassVar[bool] = False  # `read` needs the sketch's probes beside their potentials
    ceiling: ClassVar[float] = math.inf  # of a value without units

    def __len__(self) -> int:
        return len(self.first)

    def at(self, positions: Positions) -> "Forms":
        """Some of its values."""
        second = None if self.second is None else self.second[positions]
        return replace(self, first=self.first[positions], second=second)

    def groups(self, components: Components) -> Groups:
        return Groups(components, self.first)

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        own = self.at(positions)
        second = None if own.second is None else components.place[own.second]
        return replace(own, first=components.place[own.first], second=second)  # type: ignore[return-value]

    def plain(self) -> "Forms":
        """The question that this one follows from, in which each value has one right-hand side."""
        return self

    def derived(self, plain: Estimates) -> Estimates:
        """These values, from those of the plain question."""
        return plain

    def log_unit(self, laplacian: Laplacian) -> float:
        return laplacian.log_unit(self.k)

    def sink(self, mass: np.ndarray) -> np.ndarray:
        """In proportion to this, at every vertex. K ignores a current in proportion to the mass."""
        return mass

    def currents(self, laplacian: Laplacian, start: int) -> np.ndarray:
        """A block with the b of the values from `start` on. Spare lanes repeat the last."""
        lanes = np.arange(WIDTH)
        chosen = np.minimum(start + lanes, len(self) - 1)
        block = zero_block(laplacian.n, np.float64)
        if self.second is None:
            sink = self.sink(laplacian.mass)
            block[:] = -sink[:, None] / sink.sum()
        else:
            block[self.second[chosen], lanes] = -1
        block[self.first[chosen], lanes] += 1
        return block

    def read(self, laplacian: Laplacian, z: np.ndarray, probes: np.ndarray, log_scale: float) -> np.ndarray:
        """The rows that `ends` index, from a block of coordinates in units of exp(log_scale)."""
        return z

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """In those rows. The second is empty if there is none."""
        return self.first, self.first[:0] if self.second is None else self.second

    def read_modes(self, vectors: np.ndarray) -> np.ndarray:
        """As `read`, for eigenvectors. The vertices are the last axis but one."""
        return vectors

    def squared_norms(self, mass: np.ndarray) -> np.ndarray:
        """An upper bound on each form at k = 0."""
        return 1 / mass[self.first] + (0 if self.second is None else 1 / mass[self.second])

    def conductances(self, laplacian: Laplacian) -> np.ndarray | None:
        """Between the two ends of each value, if it is a distance; parallel lines add."""
        return None


class Diagonal(Forms):
    """The diagonal of K."""


class Centered(Forms):
    """b = e_first - 1/n. Without a mass, this is the diagonal."""

    def sink(self, mass: np.ndarray) -> np.ndarray:
        return np.ones_like(mass)

    def read(self, laplacian: Laplacian, z: np.ndarray, probes: np.ndarray, log_scale: float) -> np.ndarray:
        return z if laplacian.has_even_mass else z - z.mean(axis=0, dtype=np.float64).astype(z.dtype)

    def read_modes(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - vectors.mean(axis=-2, keepdims=True)

    def squared_norms(self, mass: np.ndarray) -> np.ndarray:
        return 1 / mass[self.first] + 1 / (mass.min() * len(mass))


@dataclass(frozen=True, eq=False)
class Trace(Forms):
    """The sum of the diagonal of a connected graph, as one value."""

    n: int = 0

    @classmethod
    def of(cls, graph: Graph, k: float) -> "Trace":
        return cls(k, np.zeros(1, np.uint32), n=graph.n_vertices)

    def plain(self) -> Forms:
        return Diagonal(self.k, np.arange(self.n, dtype=np.uint32))

    def derived(self, plain: Estimates) -> Estimates:
        top = float(np.max(plain.log_scale))
        scale = np.exp(plain.log_scale - top)
        values, errors = ((scale * each).sum(keepdims=True) for each in (plain.values, plain.errors))
        return replace(plain, values=values, errors=errors, log_scale=top)

    def read(self, laplacian: Laplacian, z: np.ndarray, probes: np.ndarray, log_scale: float) -> np.ndarray:
        return np.sqrt(laplacian.squared_norms(z)).astype(z.dtype)[None]

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1, np.uint32), np.zeros(0, np.uint32)


class Pairs(Forms):
    """H_k² between distinct vertices."""

    second: np.ndarray

    shares_ends = True
    is_searched = True

    def conductances(self, laplacian: Laplacian) -> np.ndarray:
        degrees = laplacian.matrix.lengths
        rows = np.where(degrees[self.first] < degrees[self.second], self.first, self.second)  # which are searched
        matrix = laplacian.matrix.to_scipy()
        if degrees[rows].sum() > matrix.nnz:
            matrix = matrix.sorted_indices()
        return matrix[rows, self.first ^ self.second ^ rows]


class SampledPairs(Pairs):
    """Pairs that were drawn at random, to judge an embedding by."""

    shares_ends = False


class SomeEdges(Pairs):
    """Pairs that are known to be edges."""


class AllEdges(SomeEdges):
    """In order."""

    shares_ends = False
    is_searched = False

    @classmethod
    def of(cls, graph: Graph, k: float) -> "AllEdges":
        ends = edges_of(graph).ends
        return cls(k, ends[:, 0], ends[:, 1])

    def at(self, positions: Positions) -> Forms:
        return SomeEdges(self.k, self.first[positions], self.second[positions])

    def groups(self, components: Components) -> Groups:
        return components.edge_groups

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        laplacian = components.laplacian(number)
        return type(self)(self.k, laplacian.u, laplacian.v)

    def conductances(self, laplacian: Laplacian) -> np.ndarray:
        return super().conductances(laplacian) if laplacian.has_parallel_lines else laplacian.w


@dataclass(frozen=True, eq=False, kw_only=True)
class Slack(Forms):
    """1 - wR of the edges `ids`, none of them a bridge."""

    ids: np.ndarray
    weights: np.ndarray  # in the user's units

    reads_probes = True
    ceiling = 1.0

    @classmethod
    def of(cls, graph: Graph, ids: np.ndarray) -> "Slack":
        return cls(1.0, *edges_of(graph).ends[ids].T, ids=ids.astype(np.uint32), weights=graph.weights[ids])

    def at(self, positions: Positions) -> Forms:
        return replace(super().at(positions), ids=self.ids[positions], weights=self.weights[positions])  # type: ignore[call-arg]

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        own = super().within(components, number, positions)
        edges = components.edge_groups.at(number)
        return own if isinstance(edges, slice) else replace(own, ids=edges.searchsorted(own.ids).astype(np.uint32))

    def plain(self) -> Forms:
        return SomeEdges(self.k, self.first, self.second)

    def derived(self, plain: Estimates) -> Estimates:
        return plain.slack(self.weights)

    def log_unit(self, laplacian: Laplacian) -> float:
        return 0.0

    def read(self, laplacian: Laplacian, z: np.ndarray, probes: np.ndarray, log_scale: float) -> np.ndarray:
        """The part of the probes that circulates, whose variance on an edge is 1 - wR."""
        u, v, w = laplacian.u, laplacian.v, laplacian.w

        def circulate(run: slice) -> None:
            drops = z.take(u[run], axis=0) - z.take(v[run], axis=0)
            probes[run] = probes[run] * math.exp(-log_scale) - np.sqrt(w[run, None], dtype=z.dtype) * drops

        workers.by_slices(circulate, len(probes), row_size=WIDTH)
        return probes

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.ids, self.ids[:0]
