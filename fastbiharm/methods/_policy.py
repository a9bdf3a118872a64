"""What the argument `method` leaves open."""

from dataclasses import dataclass
from typing import TypeAlias

from fastbiharm._support.checks import one_of
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._elimination import Elimination
from fastbiharm.methods._method import Options
from fastbiharm.methods._sketch import Sketch

Choice: TypeAlias = Options | str

_NAMED: dict[str, Options] = {"dense": Dense(), "sketch": Sketch(), "elimination": Elimination()}


@dataclass(frozen=True)
class Policy:
    """The method with these `options`, or else the cheapest, perhaps of the exact ones."""

    options: Options | None = None
    only_exact: bool = False

    @classmethod
    def of(cls, choice: Choice) -> "Policy":
        if isinstance(choice, Options):
            return cls(choice)
        one_of("method", choice, ("auto", "exact", *_NAMED))
        return cls(_NAMED.get(choice), only_exact=choice == "exact")

    @property
    def waives_promise(self) -> bool:
        return self.options is not None and self.options._waives_promise  # noqa: SLF001 (options are public)

    @property
    def changes_the_question(self) -> bool:
        return self.options is not None and self.options._changes_the_question  # noqa: SLF001

    def width(self, n_components: int | None) -> int | None:
        """The columns of an embedding, if the caller fixed them: the lesser of n_components and the options' own."""
        own = None if self.options is None else self.options._width  # noqa: SLF001
        return min(filter(None, (own, n_components)), default=None)
