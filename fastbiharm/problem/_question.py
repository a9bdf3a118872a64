"""The seam between measures and methods. A measure asks a `Question`, and any method that declares its type answers."""

from dataclasses import dataclass
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np

from fastbiharm.problem._components import Components, Groups, Positions

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Question(Generic[Answer]):
    """Of a whole graph, whose vertices go by their positions; or of one component, where they go by their places."""

    subject: ClassVar[str]  # for messages

    def groups(self, components: Components) -> Groups | None:
        """Its values, by component. None if its answer has a row for each vertex."""
        return None

    def concerns(self, components: Components) -> np.ndarray:
        """A mask of the components that it asks anything of, if it has no groups."""
        return np.ones(len(components.sizes), bool)

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        """What it asks of one component, which has these values or vertices."""
        return self
