"""What a control variate is. Each serves the question for all edges, at the k that it knows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch._probes import Drawn
from fastbiharm.problem._forms import AllEdges


@dataclass(frozen=True, eq=False)
class Known:
    """A `part` of every value; and the logarithms of the whole values at `ids`, which may be far below the others."""

    part: np.ndarray | None = None
    ids: np.ndarray = field(default_factory=lambda: np.arange(0))
    logs: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __add__(self, other: "Known") -> "Known":
        parts = [each.part for each in (self, other) if each.part is not None]
        part = sum(parts[1:], parts[0]) if parts else None
        return Known(part, np.concatenate([self.ids, other.ids]), np.concatenate([self.logs, other.logs]))


class Injected(NamedTuple):
    """M⁻¹ times the currents of a block of probes over vertices, up to a constant: these rows times amplitudes."""

    rows: Drawn
    amplitudes: np.ndarray  # empty for ones


class ControlVariate(ABC):
    changes_coordinates: ClassVar[bool] = False

    def __init__(self, laplacian: Laplacian, question: AllEdges) -> None:
        self.laplacian = laplacian
        self.question = question

    @staticmethod
    @abstractmethod
    def serves(laplacian: Laplacian, k: float) -> bool: ...

    @abstractmethod
    def known(self) -> Known:
        """In the Laplacian's units. It runs while the solver is set up."""

    def remainder(self, z: np.ndarray, injected: Injected | None, log_scale: float) -> np.ndarray:
        """The coordinates of what is not known, from z in units of exp(log_scale), which may be overwritten."""
        return z
