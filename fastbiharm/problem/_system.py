"""The matrices that a method works on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastbiharm.linalg._network import Network


@dataclass(frozen=True, eq=False)
class System:
    """A component, or several of one size end to end, with weights and masses divided by their largest."""

    network: Network
    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    mass: np.ndarray
    weight_unit: np.ndarray  # one for each component
    mass_unit: np.ndarray
    parallel: bool = False  # whether two edges may have the same ends
    minor: bool = False  # a batch of tiny components beside a larger one

    @property
    def n(self) -> int:
        return self.network.n

    @property
    def m(self) -> int:
        return len(self.u)

    @property
    def copies(self) -> int:
        return len(self.weight_unit)

    @property
    def size(self) -> int:
        """The vertices of one component."""
        return self.n // self.copies

    @cached_property
    def mass_key(self) -> bytes:
        """Equal where the masses are."""
        return hashlib.sha256(self.mass.tobytes()).digest()

    @cached_property
    def spread(self) -> float:
        """The largest weight over the smallest, times the same for the masses."""
        return self.network.spread / self.mass.min()

    def log_unit(self, k: float) -> np.ndarray:
        """For each component, the logarithm of what a form of 1 is worth in the user's units."""
        return (k - 1) * np.log(self.mass_unit) - k * np.log(self.weight_unit)

    def by_component(self, rows: np.ndarray) -> np.ndarray:
        """A view of shape (copies, size, columns)."""
        return rows.reshape(self.copies, self.size, -1)

    def at_vertices(self, per_component: np.ndarray, vertices: np.ndarray) -> np.ndarray:
        """The value of each vertex's component; a scalar if there is only one."""
        return per_component[0] if self.copies == 1 else per_component[vertices // self.size]

    def flows(self, potentials: np.ndarray) -> tuple[np.ndarray, float]:
        """w times each edge's drop, and the factor by which that can enlarge an error relative to the largest entry."""
        at_u = potentials[self.u]
        flows = self.w * (at_u - potentials[self.v])
        largest = max(np.abs(flows).max(), 1e-200)
        return flows, float((self.w * np.abs(at_u)).max() / largest) + 1
