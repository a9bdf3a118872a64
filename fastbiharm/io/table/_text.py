"""A table of text cells."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fastbiharm._support.types import Column
from fastbiharm.io import _arrow
from fastbiharm.io._arrow import Cells
from fastbiharm.io._rows import Rows, as_typed
from fastbiharm.io.table import _labels, _numbers
from fastbiharm.io.table._table import Table

_ENTRIES = dict.fromkeys(("", "-", "NA", "FALSE", "False"), "0") | dict.fromkeys(("TRUE", "True"), "1")


class TextTable(Table):
    """`line_of` finds the line of a row. That takes long, so it serves only messages."""

    def __init__(
        self,
        names: list[Column] | None,
        columns: list[Cells],
        line_of: Callable[[int], int],
        separator: str,
        decimal: str | None,
    ) -> None:
        super().__init__(names, len(columns[0]), len(columns))
        self.columns = columns
        self.line_of = line_of
        self.separator = separator
        self._decimal = decimal

    def below(self, cells: list[str], line: int, names: list[Column] | None) -> "TextTable":
        """With one more row at the top."""
        columns = [
            _arrow.joined([_arrow.from_texts([cell]), column]) for cell, column in zip(cells, self.columns, strict=True)
        ]
        return TextTable(
            names, columns, lambda row: self.line_of(row - 1) if row else line, self.separator, self._decimal
        )

    def without_repeated_header(self) -> "TextTable":
        """Files that were joined have their header again further down."""
        is_header = np.ones(self.n_rows, bool)
        for name, column in zip(self.names or (), self.columns, strict=False):
            is_header &= _arrow.is_among(column, [str(name)])
            if not is_header.any():
                return self
        kept = np.flatnonzero(~is_header)
        columns = [column.take(_arrow.from_numbers(kept)) for column in self.columns]
        return TextTable(self.names, columns, lambda row: self.line_of(int(kept[row])), self.separator, self._decimal)

    def holds(self, texts: Sequence[str], columns: Sequence[int], first_row: int = 0) -> bool:
        return any(_arrow.is_among(self.columns[column][first_row:], texts).any() for column in columns)

    @cached_property
    def used(self) -> list[int]:
        def is_used(column: int) -> bool:
            is_named = bool(self.names and self.names[column])
            return is_named or any(self.cells(column, slice(1))) or bool(_arrow.lengths(self.columns[column]).any())

        used = list(filter(is_used, range(self.width)))
        return used if len(used) >= 2 else list(range(self.width))

    def cells(self, column: int, rows: slice = slice(None)) -> list[str]:
        return self.columns[column].take(_arrow.from_numbers(np.arange(*rows.indices(self.n_rows)))).to_pylist()

    def labels(self, column: int) -> np.ndarray:
        return as_typed(self.cells(column))

    def header_labels(self, columns: Sequence[int]) -> np.ndarray:
        return as_typed([str(self.name(column)) for column in columns])

    def entries(self, columns: Sequence[int]) -> np.ndarray:
        cells = _arrow.joined([self.columns[column] for column in columns])
        numbers = _numbers.parse(cells, self._decimal, self.separator, lambda i: self.where(i % self.n_rows), _ENTRIES)
        return numbers.reshape(len(columns), self.n_rows).T

    def weights(self, column: int) -> np.ndarray:
        return _numbers.parse(self.columns[column], self._decimal, self.separator, self.where)

    def ends(self, source: int, target: int) -> Rows:
        return _labels.ends(self.columns[source], self.columns[target], self.where)

    def where(self, row: int) -> str:
        return f"line {self.line_of(row)}"
