"""What a method is. To add one, subclass `Method` and list it in `_choice.METHODS`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._question import Question
from fastbiharm.problem._run import Run

FREE = Cost()  # of a method that no other need be costed against


@dataclass(frozen=True)
class Options:
    """The base of `Sketch`, `LowRank`, `Elimination` and `Dense`. It is for type hints, not for subclassing."""

    _changes_the_question: ClassVar[bool] = False  # so that no other method can stand in

    @property
    def _width(self) -> int | None:
        """The columns of an embedding, if these options fix them."""
        return None

    @property
    def _waives_promise(self) -> bool:
        return False


OptionsT = TypeVar("OptionsT", bound=Options)
QuestionT = TypeVar("QuestionT", bound=Question)


@dataclass(frozen=True)
class Method(ABC, Generic[OptionsT, QuestionT]):
    """One way to answer one type of question, on one component. Callers go by its traits, never by its class."""

    options: OptionsT

    name: ClassVar[str]
    answers: ClassVar[type[Question]]
    options_type: ClassVar[type[Options]] = Options  # what users pass as `method`, if they can ask for it
    is_exact: ClassVar[bool] = True  # only rounding limits it

    @abstractmethod
    def cost(self, laplacian: Laplacian, question: QuestionT, rtol: float, rival: float) -> Cost | None:
        """From the problem alone; None if it is not to be picked. Finding out may take a part of `rival` seconds."""

    def suits(self, laplacian: Laplacian, question: QuestionT) -> bool:
        """False if "auto" is to pass it over, though "exact" may not."""
        return True

    @abstractmethod
    def answer(self, laplacian: Laplacian, question: QuestionT, run: Run) -> Any:
        """Raises `ConvergenceError` if it cannot keep the promise, and knows so."""


class PlainMethod(Method[OptionsT, Forms]):
    """A method for forms that have one right-hand side each. Other questions derive their values from those."""

    answers = Forms

    def cost(self, laplacian: Laplacian, question: Forms, rtol: float, rival: float) -> Cost | None:
        return self.plain_cost(laplacian, question.plain(), rival)

    def answer(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        return question.derived(self.estimates(laplacian, question.plain(), run))

    @abstractmethod
    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None: ...

    @abstractmethod
    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        """In the user's units."""
