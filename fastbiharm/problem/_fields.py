"""Questions whose answers have a row for each vertex: potentials, eigenvectors and coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from fastbiharm.linalg._blocks import WIDTH, as_block, zero_block
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.problem._components import Components, Positions
from fastbiharm.problem._estimates import EXACT, Estimates
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._question import Question
from fastbiharm.results import Report


@dataclass(frozen=True, eq=False)
class Fields:
    """Columns in units of exp(log_scale), and their worst error."""

    values: np.ndarray
    error: float
    report: Report
    log_scale: float = 0.0
    remainder: np.ndarray | None = None  # what rounding took off the values, if their differences were judged


@dataclass(frozen=True, eq=False)
class Potentials(Question[Fields]):
    """(L⁺M)^exponent M⁻¹ times some currents, for one component and in its units.

    An error is relative to a column's largest entry.
    """

    currents: np.ndarray | sp.csc_array
    exponent: float = 1.0
    # Flows, from the potentials and their remainder. Beyond a weak link they are small differences of large values,
    # so they are judged on their own.
    flows: Callable[[np.ndarray, np.ndarray | None], np.ndarray] | None = None
    by_flows_alone: bool = False
    use: Callable[[np.ndarray], np.ndarray] | None = None  # makes of some columns all that is kept of them
    aim: float = EXACT / 4
    worst_error: float = 10 * EXACT  # that is still an answer

    subject = "potentials"

    @classmethod
    def of_pairs(cls, n: int, ends: np.ndarray, **settings: object) -> "Potentials":
        """Of a unit current from the first end of each pair to the second."""
        columns = np.arange(len(ends)).repeat(2)
        currents = sp.csc_array((np.tile([1.0, -1.0], len(ends)), (ends.ravel(), columns)), shape=(n, len(ends)))
        return cls(currents, **settings)  # type: ignore[arg-type]

    @property
    def n_columns(self) -> int:
        return self.currents.shape[1]

    def block(self, start: int) -> np.ndarray:
        """The currents from that column on."""
        own = self.currents[:, start : start + WIDTH]
        if isinstance(own, np.ndarray):
            return as_block(own, np.float64)
        entries = own.tocoo()
        block = zero_block(own.shape[0], np.float64)
        np.add.at(block, (entries.row, entries.col), entries.data)
        return block


@dataclass(frozen=True, eq=False)
class Solution(Question[Fields]):
    """L⁺b in the user's units. An error is ‖Lx - b‖ / ‖b‖, for b without its mean."""

    currents: np.ndarray
    residual_tol: float

    subject = "solutions"

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        return replace(self, currents=self.currents[positions])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Non-zero eigenpairs of Lφ = λMφ, ascending, with φᵀMφ = 1."""

    values: np.ndarray
    vectors: np.ndarray
    report: Report  # its estimated error is the largest residual

    def lowest(self, rank: int) -> "Spectrum":
        return replace(self, values=self.values[:rank], vectors=self.vectors[:, :rank])


@dataclass(frozen=True, eq=False)
class Modes(Question[Spectrum]):
    """Up to `rank` of the lowest eigenpairs, in the user's units."""

    rank: int
    residual_tol: float

    subject = "eigenpairs"


class RoughModes(Modes):
    """Vectors that span about the same space as those, which is all that clustering needs."""


class Columns(ABC):
    """The vectors of some vertices."""

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def write(self, out: np.ndarray, rows: np.ndarray, scale: np.ndarray) -> None:
        """Into the first columns of out[rows], times a scale for all of them or for each. It may be done only once."""


@dataclass(frozen=True, eq=False)
class DenseColumns(Columns):
    array: np.ndarray

    @property
    def width(self) -> int:
        return self.array.shape[1]

    def write(self, out: np.ndarray, rows: np.ndarray, scale: np.ndarray) -> None:
        out[rows, : self.width] = self.array * np.reshape(scale, (-1, 1))


@dataclass(frozen=True, eq=False)
class Vectors:
    """Rows Z with K ≈ Z Zᵀ exp(log_scale), in the user's units. The scale is for all of them or for each."""

    columns: Columns
    log_scale: np.ndarray | float
    judged: Estimates  # the values that their accuracy was judged on
    report: Report


@dataclass(frozen=True, eq=False)
class Coordinates(Question[Vectors]):
    """At most `width` of them, if that is given. Otherwise as many as keep the promise on the values from `judge`."""

    k: float
    width: int | None
    judge: Callable[[Laplacian, float], Forms]
    rows: np.ndarray | None = None  # that a component's vertices will be written to, if not their own

    subject = "vectors"

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        return replace(self, rows=components.members(number))
