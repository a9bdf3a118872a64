"""A table, wherever it came from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastbiharm._support.spelling import option
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError
from fastbiharm.io._rows import Rows
from fastbiharm.io.table import _names
from fastbiharm.io.table._sample import Sample, is_number

_SAMPLE = 20_000  # rows
_SHOWN_ROWS = 3
_SHOWN_CHARACTERS = 20  # of a cell


class Table(ABC):
    """Columns go by position. `names` is None if there is no header."""

    def __init__(self, names: list[Column] | None, n_rows: int, width: int) -> None:
        self.names = names
        self.n_rows = n_rows
        self.width = width
        self._samples: dict[int, Sample] = {}

    @abstractmethod
    def cells(self, column: int, rows: slice = slice(None)) -> list[str]: ...

    @abstractmethod
    def labels(self, column: int) -> np.ndarray:
        """Of a matrix's rows."""

    @abstractmethod
    def header_labels(self, columns: Sequence[int]) -> np.ndarray:
        """Of a matrix's columns."""

    @abstractmethod
    def entries(self, columns: Sequence[int]) -> np.ndarray:
        """These columns as a matrix of numbers. Raises `InputError` if they are none."""

    @abstractmethod
    def weights(self, column: int) -> np.ndarray: ...

    @abstractmethod
    def ends(self, source: int, target: int) -> Rows: ...

    @abstractmethod
    def where(self, row: int) -> str: ...

    @cached_property
    def used(self) -> list[int]:
        """The columns that have a name or any content."""
        return list(range(self.width))

    @cached_property
    def index(self) -> int | None:
        """The column that names or numbers the rows, as pandas and R write one."""
        has_index = self.names is not None and len(self.used) > 2 and _names.is_index(self.names[self.used[0]])
        return self.used[0] if has_index else None

    @cached_property
    def is_named(self) -> bool:
        """Whether a person, and not a program, named the columns."""
        names = [self.name(column) for column in self.beside_index]
        are_numbers = self.index is None and len(names) <= 2 and all(is_number(str(name)) for name in names)
        return self.names is not None and not (are_numbers or _names.are_automatic(names))

    @property
    def beside_index(self) -> list[int]:
        return [column for column in self.used if column != self.index]

    def name(self, column: int) -> Column:
        """What the user would call it."""
        return column if self.names is None else self.names[column]

    def sample(self, column: int) -> Sample:
        if column not in self._samples:
            step = max(self.n_rows // _SAMPLE, 1)
            self._samples[column] = Sample(self.cells(column, slice(None, None, step)), step)
        return self._samples[column]

    def as_ends(self, source: int, target: int) -> str:
        return option(source=self.name(source), target=self.name(target))

    def as_matrix(self) -> str:
        return option(format="matrix")

    def ambiguous(self, cause: str, *readings: str) -> InputError:
        """The refusal of a table that has these readings, each of which tells the option that picks it."""
        shown = self.used[: _names.MOST_LISTED]
        rows = list(zip(*(self.cells(column, slice(_SHOWN_ROWS)) for column in shown), strict=True))
        if self.names is not None:
            rows.insert(0, tuple(str(self.names[column]) for column in shown))
        more = ", ..." if len(self.used) > len(shown) else ""
        beginning = " / ".join(", ".join(cell[:_SHOWN_CHARACTERS] for cell in row) + more for row in rows)
        return InputError(f"{cause}. The table begins {beginning!r}. Set {'; or '.join(readings)}")
