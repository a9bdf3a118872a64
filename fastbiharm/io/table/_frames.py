"""Data frames from pandas, polars and pyarrow, none of which is imported here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastbiharm._support.types import Column
from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.table import _edges, _matrix, _names
from fastbiharm.io.table._matrix import Matrix
from fastbiharm.io.table._table import Table


def read_frame(frame: Any, options: Options) -> Matrix | Rows:
    table = Frame(frame, options)
    if options.names_ends:
        return _edges.read(table, options)
    matrix = None if options.bipartite else _matrix.square(table)
    return matrix or _matrix.rectangle(table, options) or _edges.read(table, options)


class Frame(Table):
    """The levels of a pandas index come first if they may hold the ends, and last if they may name a matrix's rows."""

    names: list[Column]

    def __init__(self, frame: Any, options: Options) -> None:
        if hasattr(frame, "to_frame") and not hasattr(frame, "columns"):
            frame = frame.to_frame("weight")  # a Series, as from groupby
        self.frame = frame
        names = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
        is_pandas = hasattr(frame, "iloc")
        levels = _levels_with_ends(frame.index, names, options) if is_pandas else []
        self._n_levels = len(levels)
        self._n_columns = len(names)
        is_open = is_pandas and not (levels or options.names_ends or _names.known_ends(names))
        has_row_names = is_open and _names_rows(frame.index, names)
        names = [*levels, *names, *([""] if has_row_names else [])]
        super().__init__(names, len(frame), len(names))
        if has_row_names:
            self.index = self.width - 1

    def values(self, column: int) -> np.ndarray:
        frame, place = self.frame, column - self._n_levels
        if not 0 <= place < self._n_columns:
            return np.asarray(frame.index.get_level_values(column if place < 0 else 0))
        if hasattr(frame, "iloc"):
            return np.asarray(frame.iloc[:, place])
        values = frame.column(place) if hasattr(frame, "column_names") else frame[:, place]
        # NumPy would turn a null in an Arrow dictionary into its last category.
        has_nulls = isinstance(getattr(values, "null_count", None), int) and values.null_count > 0
        return np.array(values.to_pylist(), object) if has_nulls else np.asarray(values)

    def cells(self, column: int, rows: slice = slice(None)) -> list[str]:
        return list(map(str, self.values(column)[rows].tolist()))

    def labels(self, column: int) -> np.ndarray:
        return _labels.as_labels(self.values(column))

    def header_labels(self, columns: Sequence[int]) -> np.ndarray:
        return _labels.as_labels(self.names[column] for column in columns)

    def entries(self, columns: Sequence[int]) -> np.ndarray:
        block = [self.values(column) for column in columns]
        if not all(each.dtype.kind in "biuf" for each in block):
            raise InputError("the entries of a matrix must be numbers")
        return np.stack(block, axis=1)

    def weights(self, column: int) -> np.ndarray:
        return self.values(column)

    def ends(self, source: int, target: int) -> Rows:
        return Rows(np.stack([self.labels(source), self.labels(target)], axis=1).ravel())

    def where(self, row: int) -> str:
        return f"row {row}"

    def as_matrix(self) -> str:
        return "frame.to_numpy() in its place"


def _levels_with_ends(index: Any, names: list[Column], options: Options) -> list[Column]:
    levels = [f"level_{i}" if name is None else name for i, name in enumerate(index.names)]
    if options.names_ends:
        asked = (options.source, options.target)
        return levels if any(isinstance(name, str) and name in levels and name not in names for name in asked) else []
    if _names.known_ends(names):
        return []
    return levels if len(levels) > 1 or _names.known_ends([*levels, *names]) else []


def _names_rows(index: Any, names: list[Column]) -> bool:
    """Whether an index does more than count the rows."""
    counts_rows = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    return not counts_rows or (len(index) == len(names) and list(map(str, index)) == list(map(str, names)))
