"""The one interface through which L⁺ is applied to a block."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike

CHECK_MARGIN = 7


class BlockSolver(ABC):
    """Solves (L + diag(ground)) x = b on a connected network, from any number of threads at once."""

    name: ClassVar[str]
    is_direct: ClassVar[bool] = False  # it ignores the tolerance, since only rounding limits it

    @abstractmethod
    def prepare(self, dtype: DTypeLike) -> None:
        """Do the set-up for blocks of this precision now, so that threads and remote workers share it."""

    @abstractmethod
    def solve(self, b: np.ndarray, tolerance: float, least: int = 1, extra: int = 0, reach: float = 1) -> int:
        """Overwrite b with x, to a relative error of about `tolerance` in energy norm; return the iterations.

        An iterative solver takes at least `least` iterations, and `extra` more than the tolerance asks for. One
        dominant mode can meet a tolerance alone, so a solve that checks another must go on for longer. It then
        also beats the tolerance by `CHECK_MARGIN`. `reach` scales its last step, whose best length it has to guess.

        Without a ground, each column of b must sum to zero, and x is known up to a constant.
        """

    @abstractmethod
    def locality_order(self) -> np.ndarray:
        """The vertices in an order that keeps clusters together. It comes with the set-up."""
