"""The seam between measures and methods: a measure asks for quadratic forms bᵀKb, and a `Method` answers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

from fastbiharm.errors import InputError
from fastbiharm.problem._forms import Coordinates, Forms
from fastbiharm.problem._queries import PlainQuery, Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System


@dataclass(frozen=True)
class Options:
    """The base of `Sketch`, `LowRank`, `Elimination` and `Dense`. It is for type hints, not for subclassing."""


class Cost(NamedTuple):
    seconds: float = math.inf  # infinite if the method is not to be picked
    n_bytes: float = 0  # if it needs far more than the graph does


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Method(ABC, Generic[OptionsT]):
    """A way to compute forms. Callers go by the traits below, and never by a method's class or name.

    To add one, subclass this or `PlainMethod`, and list it in `_choice.METHODS`.
    """

    options: OptionsT

    name: ClassVar[str]
    options_type: ClassVar[type[Options]]  # what users pass as `method`, or Options if they cannot ask for it
    is_named: ClassVar[bool] = False  # `method=name` asks for it too, with default options
    is_exact: ClassVar[bool] = True  # only rounding limits it, so another method may do better if that is large
    truncates: ClassVar[bool] = False  # it computes another quantity, so no other method can stand in for it
    has_modes: ClassVar[bool] = False  # its coordinates are scaled eigenvectors, from which potentials follow
    is_last_resort: ClassVar[bool] = False  # at k = 1 and 2 it keeps its digits under weights of any spread
    reliable_power: ClassVar[float] = math.inf  # above this k it usually cancels, and "auto" passes it over

    @property
    def waives_promise(self) -> bool:
        return False

    @property
    def width(self) -> int | None:
        """The columns of its embeddings, if its options fix them."""
        return None

    def cost(self, system: System, k: float, query: Query, rtol: float, rival: float) -> Cost:
        """From the problem alone, never from the machine. Finding out may take a small part of `rival` seconds."""
        return Cost()

    @abstractmethod
    def forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        """In the user's units. Raises `ConvergenceError` if it cannot keep the promise, and knows so."""

    def narrowed(self, system: System, width: int) -> "Method":
        """The method that embeds in at most `width` columns."""
        return self

    def coordinates(self, system: System, k: float, query: PlainQuery, run: Run) -> Coordinates:
        """Vectors for an embedding, whose accuracy is judged on `query`."""
        raise InputError(f"method {self.name!r} gives no vectors; use 'sketch', 'dense' or LowRank(rank)")


class PlainMethod(Method[OptionsT]):
    """A method that answers plain queries, and lets the others derive their forms from those."""

    def forms(self, system: System, k: float, query: Query, run: Run) -> Forms:
        return query.derive(system, self.plain_forms(system, k, query.basis(system), run))

    @abstractmethod
    def plain_forms(self, system: System, k: float, query: PlainQuery, run: Run) -> Forms: ...
