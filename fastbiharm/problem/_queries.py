"""Which forms bᵀKb are wanted. Each kind of query supplies its own right-hand sides b.

A method meets them in one of two ways. It solves for `currents`; or it has coordinates Z with K ≈ ZZᵀ, and takes the
squared norm of bᵀZ, which is rows[first] - rows[second] for the rows that `read` makes of Z.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._system import System

_STRIP = 2**15  # edges whose rows are held at once


@dataclass(frozen=True, eq=False)
class Query(ABC):
    first: np.ndarray
    second: np.ndarray | None = None

    is_every_edge: ClassVar[bool] = False  # the system's edges, in order
    shares_ends: ClassVar[bool] = False  # many values may have one vertex in common, and so err together
    reads_probes: ClassVar[bool] = False  # `read` needs the sketch's probes beside their potentials
    reads_differences: ClassVar[bool] = False  # a constant added to the potentials changes nothing
    has_units: ClassVar[bool] = True
    is_searched: ClassVar[bool] = False  # users look for the least value, so even one far too low does harm
    ceiling: ClassVar[float] = math.inf  # of a value without units

    def __len__(self) -> int:
        return len(self.first)

    def read(self, z: np.ndarray, probes: np.ndarray | None, log_scale: float) -> np.ndarray:
        """The rows that `first` and `second` index, from a block of coordinates in units of exp(log_scale)."""
        return z

    def conductances(self, system: System) -> np.ndarray | None:
        """Between the two ends of each value, if it is a distance; parallel lines add."""
        return None

    @abstractmethod
    def basis(self, system: System) -> "PlainQuery":
        """The plain query that this one follows from, for a method that answers no others."""

    def derive(self, system: System, basis: Forms) -> Forms:
        """These forms, from those of the basis."""
        return basis


class PlainQuery(Query):
    """Each value has one right-hand side."""

    def basis(self, system: System) -> "PlainQuery":
        return self

    @abstractmethod
    def sink(self, system: System) -> np.ndarray | None:
        """Where the unit current into `first` leaves, in proportion; None if it leaves at `second`."""

    def currents(self, system: System, chosen: np.ndarray) -> np.ndarray:
        """A block with the b of each chosen value, of which there is one for each lane."""
        block = new_block(system.n, np.float64)
        lanes = np.arange(WIDTH)
        sink = self.sink(system)
        block[:] = 0 if sink is None else -sink[:, None] / sink.sum()
        if self.second is not None:
            block[self.second[chosen], lanes] = -1
        block[self.first[chosen], lanes] += 1
        return block

    def read_modes(self, system: System, vectors: np.ndarray) -> np.ndarray:
        """As `read`, for eigenvectors: any number of columns, over any number of components."""
        return vectors

    @abstractmethod
    def squared_norms(self, system: System) -> np.ndarray:
        """An upper bound on each form at k = 0."""


class Pairs(PlainQuery):
    """b = e_first - e_second, for distinct vertices."""

    shares_ends = True
    is_searched = True
    reads_differences = True

    def conductances(self, system: System) -> np.ndarray:
        return system.network.matrix.to_scipy().sorted_indices()[self.first, self.second]

    def sink(self, system: System) -> None:
        return None

    def squared_norms(self, system: System) -> np.ndarray:
        inverse = 1 / system.mass
        return inverse[self.first] + inverse[self.second]


class SampledPairs(Pairs):
    """Pairs that were drawn at random, to judge an embedding by."""

    shares_ends = False


class AllEdges(Pairs):
    is_every_edge = True
    shares_ends = False
    is_searched = False

    def conductances(self, system: System) -> np.ndarray:
        return super().conductances(system) if system.parallel else system.w

    @classmethod
    def of(cls, system: System) -> "AllEdges":
        return cls(system.u, system.v)


class Diagonal(PlainQuery):
    """b = e_first. K ignores a current in proportion to the mass, so that is the sink."""

    def sink(self, system: System) -> np.ndarray:
        return system.mass

    def squared_norms(self, system: System) -> np.ndarray:
        return 1 / system.mass[self.first]


class Centered(PlainQuery):
    """b = e_first - 1/n. Without a mass, this is the diagonal."""

    def sink(self, system: System) -> np.ndarray:
        return np.ones(system.n)

    def read(self, z: np.ndarray, probes: np.ndarray | None, log_scale: float) -> np.ndarray:
        from fastbiharm.linalg._kernels import weighted_sums

        return z - weighted_sums(np.full(len(z), 1 / len(z)), z, False).astype(z.dtype)

    def read_modes(self, system: System, vectors: np.ndarray) -> np.ndarray:
        grouped = system.by_component(vectors)
        return (grouped - grouped.mean(axis=1, keepdims=True)).reshape(vectors.shape)

    def squared_norms(self, system: System) -> np.ndarray:
        inverse = 1 / system.mass
        return inverse[self.first] + inverse.max() / system.size


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace(Query):
    """The sum of the diagonal, as one value."""

    vertices: np.ndarray

    @classmethod
    def over(cls, vertices: np.ndarray) -> "Trace":
        return cls(np.zeros(1, np.uint32), vertices=vertices)

    def read(self, z: np.ndarray, probes: np.ndarray | None, log_scale: float) -> np.ndarray:
        from fastbiharm.linalg._kernels import weighted_sums

        return np.sqrt(weighted_sums(np.ones(len(z)), z, True)).astype(z.dtype)[None]

    def basis(self, system: System) -> PlainQuery:
        return Diagonal(self.vertices)

    def derive(self, system: System, basis: Forms) -> Forms:
        return replace(basis, values=basis.values.sum(keepdims=True), errors=basis.errors.sum(keepdims=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class Slack(Query):
    """1 - wR, at k = 1, for the edges at the positions `first`, none of them a bridge."""

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray

    reads_probes = True
    reads_differences = True
    has_units = False
    ceiling = 1.0

    @classmethod
    def of(cls, system: System, ids: np.ndarray) -> "Slack":
        return cls(ids, u=system.u, v=system.v, w=system.w)

    def read(self, z: np.ndarray, probes: np.ndarray | None, log_scale: float) -> np.ndarray:
        """The part of the probes that circulates, whose variance on an edge is 1 - wR."""
        assert probes is not None
        probes *= math.exp(-log_scale)
        for start in range(0, len(probes), _STRIP):
            part = slice(start, start + _STRIP)
            probes[part] -= np.sqrt(self.w[part, None]) * (z[self.u[part]] - z[self.v[part]])
        return probes

    def basis(self, system: System) -> PlainQuery:
        return AllEdges.of(system)

    def derive(self, system: System, basis: Forms) -> Forms:
        log_scale = basis.log_scale - system.at_vertices(system.log_unit(1), system.u)
        return replace(basis, log_scale=log_scale).slack(system.w).at(self.first)
