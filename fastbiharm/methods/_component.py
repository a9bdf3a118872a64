"""One component at a time, for the measures that need whole potentials and not only their norms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fastbiharm._support import workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods._refinement import refine, solver_for
from fastbiharm.methods._spectrum import SMALL, Spectrum, dense_spectrum
from fastbiharm.problem._decomposition import Decomposition, Part
from fastbiharm.problem._forms import EPSILON

_RESIDUAL = 1e-11
_WORST_RESIDUAL = 1e-6  # where rounding allows no better
_DENSE_ERROR = 1e-8  # up to which a decomposition's rounding is harmless
_WORST_DENSE_ERROR = 1e-5
_BLOCKS_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class Component:
    """Its vertices go by their places in `members`, and its weights are in units of `unit`."""

    part: Part
    copy: int

    @property
    def n(self) -> int:
        return self.part.system.size

    @property
    def unit(self) -> float:
        return float(self.part.system.weight_unit[self.copy])

    @property
    def members(self) -> np.ndarray:
        return self.part.members[self._rows]

    @cached_property
    def adjacency(self) -> sp.csr_array:
        whole = self.part.system.network.matrix.to_scipy()
        return whole if self.part.system.copies == 1 else whole[self._rows, self._rows]

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Every non-zero eigenpair."""
        system = self.part.system
        spectrum: Spectrum = (
            dense_spectrum(system)
            if system.size > SMALL
            else system.network.remembered("modes", lambda: dense_spectrum(system))
        )
        return spectrum.values[self.copy], spectrum.vectors[self._rows]

    def potentials(self, ends: np.ndarray) -> np.ndarray:
        """L⁺(e_s - e_t) for each pair of places, as columns, to ten digits or so."""
        found = np.empty((self.n, len(ends)))
        for start, block in zip(range(0, len(ends), WIDTH), self.each_block(ends, lambda x: x), strict=True):
            found[:, start : start + WIDTH] = block
        return found

    def each_block(self, ends: np.ndarray, use: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
        """`use` on the potentials of 16 pairs at a time."""
        system = self.part.system
        pieces = (ends[start : start + WIDTH] for start in range(0, len(ends), WIDTH))
        if self.n <= SMALL:
            values, vectors = self.modes()
            error = EPSILON * values[-1] / values[0]
            if error <= (_DENSE_ERROR if system.copies == 1 else _WORST_DENSE_ERROR):
                return (use(vectors @ ((vectors[own[:, 0]] - vectors[own[:, 1]]) / values).T) for own in pieces)
            if system.copies > 1:
                raise ConvergenceError("float64 cannot resolve the potentials in a small component; clip its weights")
        solver = solver_for(system, -(-len(ends) // WIDTH))

        def solve(own: np.ndarray) -> np.ndarray:
            x, residual = refine(system, solver, currents(self.n, own), _RESIDUAL)
            if residual > _WORST_RESIDUAL:
                raise ConvergenceError("float64 cannot resolve the potentials on this graph; clip the weights")
            return use(x * self.unit)

        return workers.each(solve, pieces, _BLOCKS_PER_TASK * 8 * WIDTH * self.n)

    @property
    def _rows(self) -> slice:
        return slice(self.copy * self.n, (self.copy + 1) * self.n)


def currents(n: int, ends: np.ndarray) -> np.ndarray:
    """e_s - e_t for each pair, as columns."""
    b = np.zeros((n, len(ends)))
    b[ends[:, 0], np.arange(len(ends))] += 1
    b[ends[:, 1], np.arange(len(ends))] -= 1
    return b


def every_component(decomposition: Decomposition) -> Iterator[Component]:
    return (Component(part, copy) for part in decomposition.parts for copy in range(part.system.copies))


def by_component(decomposition: Decomposition, ends: np.ndarray) -> Iterator[tuple[Component, np.ndarray, np.ndarray]]:
    """For pairs within components: each component that has some, their positions in the list, and their places."""
    for part, chosen in decomposition.by_part(ends[:, 0]):
        copies, places = np.divmod(decomposition.place[ends[chosen]].astype(np.intp), part.system.size)
        order = np.argsort(copies[:, 0], kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(copies[order, 0])) + 1):
            yield Component(part, int(copies[own[0], 0])), chosen[own], places[own]
