"""The operator that every method works on. Its kernels load on first use, since a small graph needs none."""

import hashlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, Csr, new_block
from fastbiharm.linalg._pattern import Pattern
from fastbiharm.linalg._solver import Solver, Workload

if TYPE_CHECKING:
    from fastbiharm.linalg._solvers import Chosen

FLOAT32_SPREAD = 1e7  # of weights and masses, from which float32 cannot add the least to the largest
_LEAST_FLOAT32_DEGREE = 1e-11  # variances are fourth powers, and the rest of the graph's would underflow
_FEW_VERTICES = 0.01  # of all, since a solve is verified up to the 99th percentile
_FEW_EDGES = WIDTH  # whose values drown behind a weak link; one more block recovers them
_REMEMBERED = 8  # pieces of set-up
_BYTES_PER_EDGE_IN_BLOCKS = 80  # with the rest of a job, that stays under 300
_SMALL_BYTES = 2**26  # that blocks may take on any graph
_NONE = np.empty(0)

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Laplacian:
    """L = D - A + diag(ground) of one connected component, with the mass M that its modes are measured by.

    Weights and masses are in units of their largest. Without a ground, L has the constants as its null space: currents
    must then sum to zero, and potentials have the mean zero under the mass.
    """

    matrix: Csr
    pattern: Pattern
    u: np.ndarray  # the ends and weights of its edges, in the user's order
    v: np.ndarray
    w: np.ndarray
    mass: np.ndarray
    has_even_mass: bool
    ground: np.ndarray = field(default_factory=lambda: _NONE)  # empty if there is none
    weight_unit: float = 1.0
    mass_unit: float = 1.0
    has_parallel_lines: bool = False
    n_calls: int = 1  # that are expected to share its set-up
    _set_up: dict[Hashable, object] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.mass)

    @property
    def m(self) -> int:
        return len(self.u)

    @property
    def is_grounded(self) -> bool:
        return len(self.ground) > 0

    @cached_property
    def degree(self) -> np.ndarray:
        return self.matrix.row_sums()

    @cached_property
    def total_mass(self) -> float:
        return float(self.mass.sum())

    @cached_property
    def weight_spread(self) -> float:
        """The largest weight over the smallest."""
        return float(self.w.max() / self.w.min()) if len(self.matrix.weights) else 1.0

    @cached_property
    def spread(self) -> float:
        """That times the same for the masses. All of a ground counts as one more weight."""
        whole_ground = float(self.ground.sum()) if self.is_grounded else 1.0
        return max(self.weight_spread, 1 / whole_ground) / float(self.mass.min())

    @cached_property
    def suits_float32(self) -> bool:
        """Edges too weak for it do no harm beside stronger paths, or if they hold only a few single vertices."""
        if self.spread < FLOAT32_SPREAD:
            return True
        from scipy.sparse.csgraph import connected_components

        weakest = 1 / (self.mass.min() * FLOAT32_SPREAD)
        if self.is_grounded or weakest > 1 or self.degree.min() < _LEAST_FLOAT32_DEGREE:
            return False
        firm = self.matrix.only(self.matrix.weights > weakest)
        part = connected_components(firm.to_scipy(), connection="strong")[1]
        is_outside = part != np.bincount(part).argmax()
        return bool(is_outside.mean() <= _FEW_VERTICES and firm.lengths[is_outside].sum() <= 2 * _FEW_EDGES)

    @cached_property
    def mass_key(self) -> bytes:
        """Equal where the masses are."""
        return b"" if self.has_even_mass else fingerprint(self.mass)

    def largest_eigenvalue_bound(self) -> float:
        return 2 * float((self.degree / self.mass).max())

    def log_unit(self, k: float) -> float:
        """The logarithm of what a quadratic form of 1 is worth in the user's units."""
        return (k - 1) * math.log(self.mass_unit) - k * math.log(self.weight_unit)

    def with_mass(self, mass: np.ndarray, unit: float) -> "Laplacian":
        """It shares this one's solvers."""
        return replace(self, mass=mass, mass_unit=unit, has_even_mass=bool(mass.min() == 1))

    def grounded(self, ground: np.ndarray, is_fixed: np.ndarray | None = None) -> "Laplacian":
        """With these conductances to a potential of 0.

        A fixed vertex is held at 0, so its edges become a ground on its neighbours. It keeps its number, as a vertex
        without edges, and the order of elimination serves as it is.
        """
        matrix = self.matrix
        if is_fixed is not None and is_fixed.any():
            adjacency = matrix.to_scipy()
            ground = np.where(is_fixed, 1.0, ground + adjacency @ is_fixed.astype(float))
            matrix = matrix.only(~(is_fixed.take(matrix.indices) | is_fixed.repeat(matrix.lengths)))
        return replace(self, matrix=matrix, ground=ground, _set_up={})

    def kept_grounded(self, ground: np.ndarray, is_fixed: np.ndarray) -> "Laplacian":
        """As `grounded`, but the latest is kept, with its solvers, for a call with other currents or values."""
        latest = self.remembered("grounded", lambda: cast(dict[bytes, Laplacian], {}))
        key = fingerprint(ground, is_fixed)
        found = latest.get(key)
        if found is None:
            latest.clear()
            found = latest[key] = self.grounded(ground, is_fixed).with_mass(np.ones(self.n), 1.0)
        return found

    def multiply(self, block: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """L times a block."""
        from fastbiharm.linalg import _passes

        product = new_block(self.n, block.dtype) if out is None else out
        _passes.multiply(self.matrix, self.ground, block, product)
        return product

    def residual(
        self, b: np.ndarray, x: np.ndarray, *, factor: float = 1.0, dtype: DTypeLike = np.float64
    ) -> np.ndarray:
        """factor (b - Lx) for two blocks, in that precision."""
        from fastbiharm.linalg import _passes

        out = new_block(self.n, dtype)
        _passes.residual(self.matrix, self.ground, b, x, factor, out).run()
        return out

    def flows(self, x: np.ndarray, remainder: np.ndarray | None, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        """w times the drop along these edges, for any columns of potentials and what rounding took off them."""
        u, v = self.u[edges], self.v[edges]
        drops = x[u] - x[v]
        if remainder is not None:
            drops += remainder[u] - remainder[v]
        drops *= self.w[edges, None]
        return drops

    def energies(self, block: np.ndarray) -> np.ndarray:
        """xᵀLx for each column."""
        from fastbiharm.linalg import _passes

        return _passes.multiply(self.matrix, self.ground, block, out=block[:0])

    def squared_norms(self, block: np.ndarray) -> np.ndarray:
        """xᵀMx for each column."""
        from fastbiharm.linalg import _passes

        return _passes.moments(self.mass, block)[1]

    def center(self, potentials: np.ndarray, *, times: np.ndarray = _NONE, normalize: bool = False) -> float:
        """Take the null space out of a block, in place, and multiply its rows.

        To normalize is to divide by a power of two that brings the values near 1. Returns its logarithm.
        """
        from fastbiharm.linalg import _passes

        mean, mean_square = _passes.moments(self.mass, potentials) / self.total_mass
        if not np.isfinite(mean_square).all():
            raise ConvergenceError("potentials overflowed; the weights or masses span too wide a range, so clip them")
        exponent = math.frexp(math.sqrt(mean_square.max()))[1] if normalize else 0
        _passes.rescale(potentials, times, factor=2.0**-exponent, shift=None if self.is_grounded else mean)
        return exponent * math.log(2)

    def centered(self, potentials: np.ndarray) -> np.ndarray:
        """A copy of one vector, without the null space."""
        return potentials - np.einsum("i,i", self.mass, potentials) / self.total_mass

    def balance(self, currents: np.ndarray) -> None:
        """Let what enters a block leave at every vertex, in proportion to its mass."""
        from fastbiharm.linalg import _passes

        if not self.is_grounded:
            _passes.fill_outer(self.mass, self.outflow(_passes.moments(_NONE, currents)[0]), currents, adds=True)

    def outflow(self, entering: np.ndarray) -> np.ndarray:
        """The current at a unit of mass that balances these totals."""
        return -entering / self.total_mass

    def cheapest_solver(self, workload: Workload) -> "Chosen":
        from fastbiharm.linalg import _solvers

        return _solvers.cheapest(self, workload)

    def solver(self, kind: type[Solver], dtype: DTypeLike) -> Solver:
        return self.remembered((kind, np.dtype(dtype)), lambda: kind(self, dtype))

    def blocks_at_once(self, solver: Solver, bytes_per_block: float) -> int:
        """Threads that can share a block need only a few in hand, so memory does not grow with their number."""
        n_bytes = bytes_per_block + solver.workspace_bytes
        few = max(int(max(_BYTES_PER_EDGE_IN_BLOCKS * self.m, _SMALL_BYTES) // n_bytes), 2)
        return min(workers.fitting(n_bytes), few) if solver.shares_blocks else workers.fitting(n_bytes)

    def remembered(self, key: Hashable, make: Callable[[], Result]) -> Result:
        """Set-up that later calls may want too. Only the latest few are kept."""
        found = self._set_up.get(key)
        if found is None:
            found = self._set_up[key] = make()
            for old in list(self._set_up)[:-_REMEMBERED]:
                self._set_up.pop(old, None)
        return cast(Result, found)


def fingerprint(*arrays: np.ndarray) -> bytes:
    """Equal where they are."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
