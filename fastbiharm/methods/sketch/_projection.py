"""One block of the sketch, from probes to coordinates. This is all that a remote worker holds and runs.

K = F Fᵀ, where F = T^(k/2) M^(-1/2) acts on probes over vertices, or for odd k, F = T^((k+1)/2) M⁻¹ ∂W^(1/2) acts
on probes over edges. For a block of probes P, the rows of Z = FP are coordinates whose distances estimate H_k.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy import ndarray as Array
from numpy.typing import DTypeLike

from fastbiharm._support.hints import Chunk, bounds
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm.linalg import _bases, _passes
from fastbiharm.linalg._blocks import ONES, as_block, new_block, zero_block
from fastbiharm.linalg._filter import Applied, Power, Precision
from fastbiharm.linalg._lanes import like, load, store, weight_at, zero
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch._probes import Drawn, Identity, add_currents, row_of
from fastbiharm.methods.sketch.controls import ControlVariate, Injected
from fastbiharm.problem._exponent import is_odd
from fastbiharm.problem._forms import Forms

_EDGES_AT_ONCE = 2**16


class Projected(NamedTuple):
    """Coordinates z, and the rows that the question reads; both in units of exp(applied.log_scale)."""

    z: Array
    rows: Array
    applied: Applied


@dataclass(frozen=True, eq=False)
class Basis:
    """Vectors Q with QᵀCQ = I, where C is the covariance of the probes' currents: M, or for odd k, L."""

    blocks: Array
    size: int

    @property
    def n_blocks(self) -> int:
        return len(self.blocks)

    def coefficients(self, currents: Array) -> Array:
        """Qᵀ times a block."""
        return _bases.inner(self.blocks, currents[None], dtype=currents.dtype)


Source: TypeAlias = Identity | Basis


class Projection:
    """Rows estimate only what the control variates leave of each value."""

    def __init__(self, power: Power, question: Forms, controls: list[ControlVariate]) -> None:
        self.laplacian: Laplacian = power.laplacian
        self.power = power
        self.question = question
        self.on_edges = is_odd(question.k)
        self.n_items = self.laplacian.m if self.on_edges else self.laplacian.n
        self._controls = [control for control in controls if control.changes_coordinates]

    def __call__(
        self,
        source: Source,
        block: int,
        precision: Precision,
        deflated: Basis | None = None,
        *,
        factor: float = 1,
        keeps_z: bool = True,
    ) -> Projected:
        """`factor` multiplies the probes and is divided out again, which changes only the rounding.

        Unless it `keeps_z`, only the rows have a meaning.
        """
        question = self.question
        probes = zero_block(self.n_items if question.reads_probes else 0, precision.dtype)
        injected = None
        if isinstance(source, Basis):
            z = self.covariance(as_block(source.blocks[block], source.blocks.dtype))
        elif self.on_edges:
            dtype = precision.dtype if deflated is None else deflated.blocks.dtype
            z = self._currents_of_edges(source.draw(block, dtype, _EDGES_AT_ONCE, factor), dtype, probes)
        else:
            z, injected = self._currents_of_vertices(next(source.draw(block, precision.dtype, self.n_items, factor)))
        if deflated is not None:
            self._take_out(deflated, z)
        if z.dtype != precision.dtype:
            z = as_block(z, precision.dtype)
        if self._controls and not self.on_edges and (injected is None or deflated is not None):
            injected = Injected(Drawn.of(np.arange(len(z)), as_block(z, z.dtype)), 1 / self.laplacian.mass)

        reads_differences = question.second is not None
        applied = self.power(z, precision, is_centered=keeps_z or not reads_differences)
        rows = as_block(z, z.dtype) if keeps_z and self._controls else z
        for control in self._controls:
            rows = control.remainder(rows, injected, applied.log_scale)
        rows = question.read(self.laplacian, rows, probes, applied.log_scale)
        return Projected(z, rows, applied._replace(log_scale=applied.log_scale - math.log(factor)))

    def covariance(self, block: Array) -> Array:
        """C times a block, which may be overwritten."""
        if self.on_edges:
            return self.laplacian.multiply(block)
        if not self.laplacian.has_even_mass:
            _passes.rescale(block, self.laplacian.mass)
        return block

    def _take_out(self, basis: Basis, currents: Array) -> None:
        """Subtract CQQᵀ times a block from it."""
        coefficients = basis.coefficients(currents)
        if not self.on_edges and self.laplacian.has_even_mass:  # C = I
            _bases.combine(basis.blocks, -coefficients, currents[None], adds=True)
            return
        part = new_block(len(currents), currents.dtype)
        _bases.combine(basis.blocks, coefficients, part[None])
        _passes.add_scaled(-1.0, self.covariance(part), currents)

    def _currents_of_edges(self, drawn: Iterable[Drawn], dtype: DTypeLike, copy: Array) -> Array:
        laplacian = self.laplacian
        currents = zero_block(laplacian.n, dtype)
        for rows in drawn:
            amplitudes = np.sqrt(laplacian.w.take(rows.items)) if len(laplacian.matrix.weights) else ONES
            add_currents(rows, laplacian.u, laplacian.v, amplitudes, currents)
            if len(copy):
                _copy_rows(rows, copy)
        return currents

    def _currents_of_vertices(self, drawn: Drawn) -> tuple[Array, Injected]:
        laplacian = self.laplacian
        amplitudes = ONES if laplacian.has_even_mass else np.sqrt(laplacian.mass.take(drawn.items))
        entering = _passes.summed(Loop.even(len(drawn.items)), _total, drawn, amplitudes)
        leaving = laplacian.outflow(entering).astype(drawn.table.dtype)
        currents = new_block(laplacian.n, drawn.table.dtype)
        loop = _passes.over_rows(currents)
        first_items = drawn.items.searchsorted(np.r_[loop.begins, laplacian.n].astype(np.uint32))
        loop.run(_drive_vertices, first_items, drawn, amplitudes, laplacian.mass, leaving, currents)
        return currents, Injected(drawn, 1 / amplitudes)


@lean_kernel
def _total(chunk: Chunk, drawn: Drawn, amplitudes: Array, sums: Array) -> None:
    total = zero(sums)
    for i in range(*bounds(chunk)):
        total += like(sums, weight_at(amplitudes, i) * row_of(drawn, i))
    store(sums[chunk.number], 0, total)


@lean_kernel
def _drive_vertices(
    chunk: Chunk,
    first_items: Array,
    drawn: Drawn,
    amplitudes: Array,
    mass: Array,
    leaving: Array,
    out: Array,
) -> None:
    """The drawn items among the vertices of chunk i start at first_items[i]."""
    for vertex in range(*bounds(chunk)):
        store(out, vertex, mass[vertex] * load(leaving, 0))
    for i in range(max(first_items[chunk.number], 0), first_items[chunk.number + 1]):
        store(out, drawn.items[i], load(out, drawn.items[i]) + weight_at(amplitudes, i) * row_of(drawn, i))


@lean_kernel
def _copy_rows(drawn: Drawn, out: Array) -> None:
    for i in range(len(drawn.items)):
        store(out, drawn.items[i], row_of(drawn, i))
