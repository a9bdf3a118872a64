"""One block of the sketch, from probes to per-value sums. This is all that a remote worker holds and runs.

K = F Fᵀ, where F = T^(k/2) M^(-1/2) acts on probes over vertices, or for odd k, F = T^((k+1)/2) M⁻¹ ∂W^(1/2) acts
on probes over edges. For a block of probes P, the rows of Z = FP are coordinates whose distances estimate H_k.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg import _powers
from fastbiharm.linalg._blocks import WIDTH, as_block, new_block
from fastbiharm.linalg._kernels import add_scaled
from fastbiharm.linalg._powers import Power, Precision
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods.sketch import _kernels
from fastbiharm.methods.sketch._closed_forms import local_coefficients
from fastbiharm.methods.sketch._kernels import Drawn
from fastbiharm.methods.sketch._probes import Identity
from fastbiharm.methods.sketch._tuning import DAMPING
from fastbiharm.problem._exponent import half_power, is_odd
from fastbiharm.problem._queries import Query
from fastbiharm.problem._system import System

_NO_ENDS = np.empty(0, np.uint32)  # a kernel's None
_EDGES_AT_ONCE = 2**16
_PARTIAL_SUMS = 512  # short sums stay accurate in float32; a power of two


class Solved(NamedTuple):
    """Coordinates z, and the rows that the query reads; both in units of exp(log_scale)."""

    z: np.ndarray
    rows: np.ndarray
    log_scale: float
    iterations: list[int]


@dataclass(frozen=True, eq=False)
class Basis:
    """Vectors Q with QᵀCQ = I, where C is the covariance of the probes' currents: M, or for odd k, L."""

    vectors: np.ndarray

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    @property
    def n_blocks(self) -> int:
        return -(-self.size // WIDTH)

    def lanes(self, block: int) -> np.ndarray:
        return np.arange(min(self.size - block * WIDTH, WIDTH))

    def columns(self, block: int) -> np.ndarray:
        return as_block(self.vectors[:, block * WIDTH : (block + 1) * WIDTH], self.vectors.dtype)

    def combined(self, weights: np.ndarray) -> np.ndarray:
        block = new_block(len(self.vectors), weights.dtype)
        _kernels.combine(self.vectors, weights, block)
        return block


class _Scaled(NamedTuple):
    """Rows of M⁻¹ times a block's currents, up to a constant."""

    rows: Drawn
    amplitudes: np.ndarray


def _whole(make: Callable[[], np.ndarray], sign: float) -> _Scaled:
    block = make()
    return _Scaled(Drawn.of(np.arange(len(block)), block), np.full(len(block), sign))


Source: TypeAlias = Identity | Basis
_Parts: TypeAlias = list[Callable[[], _Scaled]]  # made again after the solve, which then needs less memory


class Projection:
    """With `has_local_part`, rows estimate only what the closed forms leave of each value."""

    def __init__(
        self, system: System, k: float, query: Query, solver: BlockSolver, approximation: float, *, has_local_part: bool
    ) -> None:
        self.on_edges = is_odd(k)
        self.n_items = system.m if self.on_edges else system.n
        self.query = query
        self.power = Power(system.network, system.mass, half_power(k), solver, approximation)
        self._mass = system.mass
        self._total_mass = system.mass.sum()
        self._edges = (system.u, system.v, system.w) if self.on_edges else None
        self._degree = system.network.degree if has_local_part else None
        self._coefficients = local_coefficients(system)[0] if has_local_part and not self.on_edges else None

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The query's, as kernels take them."""
        return self.query.first, _NO_ENDS if self.query.second is None else self.query.second

    def solve(
        self,
        source: Source,
        block: int,
        precision: Precision,
        *,
        deflated: Basis | None = None,
        factor: float = 1,
        tidy: bool = True,
        keeps_z: bool = False,
    ) -> Solved:
        """`factor` multiplies the probes and is divided out again, which changes only the rounding.

        Unless `tidy`, only differences of the coordinates have a meaning. Unless `keeps_z`, they may lack their
        local part.
        """
        probes = new_block(self.n_items, precision.dtype) if self.query.reads_probes else None
        parts: _Parts = []
        if isinstance(source, Basis):
            z = self.covariance(source.columns(block))
            parts.append(partial(_whole, partial(source.columns, block), 1.0))
        else:
            dtype = precision.dtype if deflated is None else deflated.vectors.dtype
            z = new_block(len(self._mass), dtype)
            if self.on_edges:
                self._drive_edges(source.draw(block, dtype, _EDGES_AT_ONCE), factor, z, probes)
            else:
                self._drive_vertices(next(source.draw(block, dtype, self.n_items)), factor, z, parts)
            if deflated is not None:
                self._deflate(z, deflated, parts)
        if z.dtype != precision.dtype:
            z = as_block(z, precision.dtype)
        log_scale, iterations = self.power(z, precision, tidy=tidy)
        rows = self.query.read(self._without_local_part(z, parts, log_scale, in_place=not keeps_z), probes, log_scale)
        return Solved(z, rows, log_scale - math.log(factor), iterations)

    def sums(self, rows: np.ndarray, scale: float, n_sums: int, sample: np.ndarray | None = None) -> np.ndarray:
        """Of every value, or of a sample of the differences."""
        first, second = self.ends if sample is None else (ends.take(sample) for ends in self.ends)
        sums = np.empty((n_sums, len(first)), rows.dtype)
        workers.by_rows(_kernels.reduce, len(first), len(first), rows, first, second, scale, sums)
        return sums

    def covariance(self, block: np.ndarray) -> np.ndarray:
        """C times a block, which may be overwritten."""
        if self.on_edges:
            return _powers.multiply(self.power.matrix, block)
        _powers.scale_rows(block, self._mass)
        return block

    def _drive_edges(
        self, drawn: Iterable[Drawn], factor: float, currents: np.ndarray, copy: np.ndarray | None
    ) -> None:
        assert self._edges is not None
        u, v, w = self._edges
        currents[:] = 0
        if copy is not None:
            copy[:] = 0
        for rows in drawn:
            items = rows.items
            _kernels.inject(rows, factor * np.sqrt(w[items]), u.take(items), v.take(items), currents)
            if copy is not None:
                _kernels.inject(rows, np.full(len(items), float(factor)), items, _NO_ENDS, copy)

    def _drive_vertices(self, drawn: Drawn, factor: float, currents: np.ndarray, parts: _Parts) -> None:
        """What the probes inject leaves at every vertex, in proportion to its mass."""
        roots = np.sqrt(self._mass.take(drawn.items))
        amplitudes = factor * roots
        sums = np.zeros((_PARTIAL_SUMS, WIDTH), currents.dtype)
        _kernels.inject(drawn, amplitudes, drawn.items & np.uint32(_PARTIAL_SUMS - 1), _NO_ENDS, sums)
        leaving = sums.sum(axis=0, dtype=np.float64, keepdims=True) / self._total_mass
        _kernels.fill_outer(self._mass, -leaving.astype(currents.dtype), currents)
        _kernels.inject(drawn, amplitudes, drawn.items, _NO_ENDS, currents)
        if self._coefficients is not None:  # or the probes would be held through the solve for nothing
            parts.append(partial(_Scaled, drawn, factor / roots))

    def _deflate(self, currents: np.ndarray, basis: Basis, parts: _Parts) -> None:
        weights = np.zeros((basis.size, WIDTH), currents.dtype)
        _kernels.project(basis.vectors, currents, weights)
        add_scaled(-1.0, self.covariance(basis.combined(weights)), currents)
        parts.append(partial(_whole, partial(basis.combined, weights), -1.0))

    def _without_local_part(self, z: np.ndarray, parts: _Parts, log_scale: float, *, in_place: bool) -> np.ndarray:
        if self._degree is None:
            return z
        if self._coefficients is None:
            relaxed = new_block(len(z), z.dtype)
            _kernels.relax(self.power.matrix, self._degree, DAMPING, z, relaxed)
            return relaxed
        rows = z if in_place else as_block(z, z.dtype)
        matrix = self.power.matrix
        for part in parts:
            drawn, amplitudes = part()
            scaled = (amplitudes * math.exp(-log_scale)).astype(rows.dtype)
            arguments = matrix, self._degree, self._coefficients, drawn, scaled, rows
            if len(scaled) == len(z):
                workers.by_rows(_kernels.subtract_local_everywhere, len(z), len(matrix.indices), *arguments)
            else:
                _kernels.subtract_local(*arguments)
        return rows


class Settings(NamedTuple):
    precision: Precision
    log_unit: float  # of the coordinates
    n_sums: int
    keeps_vectors: bool


class Outcome(NamedTuple):
    sums: np.ndarray
    z: np.ndarray | None
    scale: float  # of z
    iterations: int


def run_block(
    projection: Projection, sources: list[Source], deflated: Basis | None, task: tuple[int, int, Settings]
) -> Outcome:
    """A plain function, so that a worker imports the kernels from its own cache and does not compile them."""
    number, block, settings = task
    tidy = settings.keeps_vectors or not projection.query.reads_differences
    solved = projection.solve(sources[number], block, settings.precision, deflated=deflated, tidy=tidy)
    scale = math.exp(solved.log_scale - settings.log_unit)
    z = solved.z if settings.keeps_vectors else None
    return Outcome(projection.sums(solved.rows, scale, settings.n_sums), z, scale, sum(solved.iterations))
