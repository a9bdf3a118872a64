"""The one interface through which L⁺ is applied to a block. To add a solver, subclass it and list it in `_solvers`."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm.linalg._costs import Cost

if TYPE_CHECKING:
    from fastbiharm.linalg._laplacian import Laplacian

CONTRACTION = 0.15  # an iteration is trusted to shrink the error by this factor at most; a cycle does about so


class Workload(NamedTuple):
    """What a solver would be asked for."""

    n_blocks: float
    digits: float  # of each solve
    n_bytes: float = 0  # that the caller will hold meanwhile


class Solved(NamedTuple):
    iterations: int = 0
    tolerance: float = 0.0  # at which a like block would take as many


class Solver(ABC):
    """Set up for one Laplacian and one precision. Any number of threads may solve with it at once."""

    name: ClassVar[str]
    is_direct: ClassVar[bool] = False  # it ignores the tolerance, since only rounding limits it
    shares_blocks: ClassVar[bool] = False  # all threads can work on one block

    def __init__(self, laplacian: "Laplacian", dtype: DTypeLike) -> None:
        self.n = laplacian.n
        self.workspace_bytes = 0  # of one solve

    @classmethod
    @abstractmethod
    def cost(cls, laplacian: "Laplacian", workload: Workload, rival: float) -> Cost | None:
        """With the set-up; None if it is not to be picked. Finding out may take a part of `rival` seconds."""

    @abstractmethod
    def solve(self, block: np.ndarray, tolerance: float) -> Solved:
        """Overwrite currents with potentials, to a relative error of about `tolerance` in the energy norm.

        Without a ground, each column must sum to zero, and the potentials are known up to a constant.
        """

    def repeating(self) -> "Solver":
        """The same, for many blocks in a row. It may hold on to its workspaces for as long as it lives."""
        return self

    def locality_order(self) -> np.ndarray:
        """The vertices in an order that keeps clusters together, if the set-up has found one."""
        return np.arange(self.n, dtype=np.uint32)
