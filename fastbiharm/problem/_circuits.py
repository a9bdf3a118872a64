"""Questions with values that are given at some vertices. Their answers are in the user's units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastbiharm.problem._components import Components, Positions
from fastbiharm.problem._fields import Fields
from fastbiharm.problem._question import Question


@dataclass(frozen=True, eq=False)
class Boundary(Question[Fields]):
    """The vertices in the mask `is_fixed` keep their rows of `values`, whose other rows are zero."""

    is_fixed: np.ndarray
    values: np.ndarray

    subject = "potentials"

    def concerns(self, components: Components) -> np.ndarray:
        return _holds_any(components, self.is_fixed)

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        rows = {name: each[positions] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **rows)


@dataclass(frozen=True, eq=False)
class Circuit(Boundary):
    """(L + diag(ground)) x = currents at all other vertices. With nothing fixed or grounded, x has the mean zero."""

    currents: np.ndarray
    ground: np.ndarray
    judges_flows: bool = False

    def concerns(self, components: Components) -> np.ndarray:
        return _holds_any(components, np.c_[self.values, self.currents].any(axis=1))

    @property
    def is_floating(self) -> bool:
        return not (self.is_fixed.any() or self.ground.any())


class Biharmonic(Boundary):
    """The x with the least xᵀLM⁻¹Lx."""


@dataclass(frozen=True, eq=False)
class Regression(Boundary):
    """Ridge regression on the values, with the kernel of the k-harmonic distance. They need not be met exactly."""

    k: int


def _holds_any(components: Components, is_listed: np.ndarray) -> np.ndarray:
    return np.bincount(components.labels[is_listed], minlength=len(components.sizes)) > 0
