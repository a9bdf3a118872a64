"""One block of the sketch, from probes to per-value sums. This is all that a remote worker holds and runs.

K = F Fᵀ, where F = T^(k/2) M^(-1/2) acts on probes over vertices, or for odd k, F = T^((k+1)/2) M⁻¹ ∂W^(1/2) acts
on probes over edges. For a block of probes P, the rows of Z = FP are coordinates whose distances estimate H_k.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastbiharm.linalg import _kernels, _powers
from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.linalg._powers import Power, Precision
from fastbiharm.methods import _probe_kernels
from fastbiharm.methods._probes import Round
from fastbiharm.methods._seam import Query, System, is_odd

DAMPING = 0.85
_NONE = np.empty(0, np.uint32)


class Settings(NamedTuple):
    precision: Precision
    log_unit: float  # of the coordinates
    keep: bool  # whether blocks come back too


class Solved(NamedTuple):
    """Coordinates z, and the rows that the query reads; both in units of exp(log_scale)."""

    z: np.ndarray
    rows: np.ndarray
    log_scale: float
    iterations: list[int]


class Outcome(NamedTuple):
    sums: np.ndarray
    z: np.ndarray | None
    iterations: int


@dataclass(frozen=True, eq=False)
class Deflation:
    """Vectors Q with QᵀCQ = I, where C is the covariance of the probes' currents: M, or for odd k, L.

    The currents CQ are solved as they are, and taken out of every random probe. That is unbiased for any Q.
    """

    basis: np.ndarray

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    @property
    def n_blocks(self) -> int:
        return -(-self.size // WIDTH)

    def lanes(self, block: int) -> np.ndarray:
        return np.arange(min(self.size - block * WIDTH, WIDTH))


class Projection:
    """With `relaxed`, rows are (I - ωD⁻¹L)Z: they estimate only what `_local.resistance` leaves of R."""

    def __init__(self, system: System, k: float, query: Query, approximation: float, relaxed: bool) -> None:
        self.on_edges, self.query, self.mass = is_odd(k), query, system.mass
        self.power = Power(system.network, system.mass, (k + self.on_edges) / 2, approximation)
        edges = slice(None if self.on_edges else 0)
        self.u, self.v, self.w = system.u[edges], system.v[edges], system.w[edges]
        self.degree = system.network.degree if relaxed else None

    def solve(
        self,
        source: Round | Deflation,
        deflation: Deflation | None,
        block: int,
        precision: Precision,
        factor: float = 1,
        tidy: bool = True,
    ) -> Solved:
        """`factor` multiplies the probes and is divided out again, which changes only the rounding.

        Unless `tidy`, only differences of the coordinates have a meaning.
        """
        slack = new_block(len(self.u), precision.dtype) if self.query.kind == "slack" else None
        if isinstance(source, Deflation):
            z = self.covariance(as_block(source.basis[:, block * WIDTH : (block + 1) * WIDTH], source.basis.dtype))
        else:
            z = self._currents(
                source, block, precision.dtype if deflation is None else deflation.basis.dtype, factor, slack
            )
            if deflation is not None:
                along = new_block(len(z), z.dtype)
                _probe_kernels.project(deflation.basis, z, along)
                _kernels.add_scaled(-1.0, self.covariance(along), z)
                del along
        z = z if z.dtype == precision.dtype else as_block(z, precision.dtype)
        log_scale, iterations = self.power(z, precision, tidy)
        return Solved(z, self._rows(z, slack, log_scale), log_scale - math.log(factor), iterations)

    def sums(self, rows: np.ndarray, scale: float, n_sums: int) -> np.ndarray:
        sums = np.empty((n_sums, len(self.query)), rows.dtype)
        _probe_kernels.reduce(rows, *self.ends(), scale, sums)
        return sums

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value is the squared norm of rows[first] - rows[second], or of rows[first] if `second` is empty."""
        query = self.query
        if query.kind == "trace":
            return np.zeros(1, np.uint32), _NONE
        if query.ids is not None:
            return query.ids, _NONE
        return query.first, _NONE if query.second is None else query.second

    def covariance(self, block: np.ndarray) -> np.ndarray:
        """C times a block, which may be overwritten."""
        if self.on_edges:
            return _powers.multiply(self.power.matrix, block)
        _powers.scale_rows(block, self.mass)
        return block

    def _currents(self, probes: Round, block: int, dtype: Any, factor: float, copy: np.ndarray | None) -> np.ndarray:
        currents = new_block(len(self.mass), dtype)
        currents[:] = 0
        if copy is not None:
            copy[:] = 0
        for items, values in probes.draw(block, dtype):
            if self.on_edges:
                _probe_kernels.inject(values, factor * np.sqrt(self.w[items]), self.u[items], self.v[items], currents)
            else:
                amplitudes = factor * np.sqrt(self.mass[items])
                _probe_kernels.inject(values, amplitudes, items.astype(np.uint32), _NONE, currents)
            if copy is not None:
                copy[items] = factor * values
        if not self.on_edges:
            excess = _kernels.weighted_sums(np.ones(len(currents)), currents, False) / self.mass.sum()
            _probe_kernels.subtract_outer(self.mass, excess.astype(dtype)[None], currents)
        return currents

    def _rows(self, z: np.ndarray, probes: np.ndarray | None, log_scale: float) -> np.ndarray:
        if probes is not None:  # the part of the probes that circulates, whose variance on an edge is 1 - wR
            probes *= math.exp(-log_scale)
            for start in range(0, len(probes), 2**15):
                part = slice(start, start + 2**15)
                probes[part] -= np.sqrt(self.w[part, None]) * (z[self.u[part]] - z[self.v[part]])
            return probes
        if self.query.kind == "trace":
            return np.sqrt(_kernels.weighted_sums(np.ones(len(z)), z, True)).astype(z.dtype)[None]
        if self.query.kind == "centered":
            return z - _kernels.weighted_sums(np.full(len(z), 1 / len(z)), z, False).astype(z.dtype)
        if self.degree is None:
            return z
        relaxed = new_block(len(z), z.dtype)
        _probe_kernels.relax(self.power.matrix, self.degree, DAMPING, z, relaxed)
        return relaxed


def run_block(
    projection: Projection, source: Round | Deflation, deflation: Deflation | None, task: tuple[int, Settings]
) -> Outcome:
    """A plain function, so that a worker imports the kernels from its own cache and does not compile them."""
    block, (precision, log_unit, keep) = task
    solved = projection.solve(source, deflation, block, precision, tidy=keep or projection.query.second is None)
    scale = math.exp(solved.log_scale - log_unit)
    z = solved.z[:, source.lanes(block)] * scale if keep else None
    is_random = isinstance(source, Round) and source.kind != "identity"
    return Outcome(projection.sums(solved.rows, scale, 3 if is_random else 1), z, sum(solved.iterations))
