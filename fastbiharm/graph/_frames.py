"""Tables from pandas, polars and pyarrow, none of which is imported here."""

from typing import Any, NamedTuple

import numpy as np

from fastbiharm._support.types import Column
from fastbiharm.errors import InputError
from fastbiharm.graph import _columns, _labels, _square
from fastbiharm.graph._columns import Wanted
from fastbiharm.graph._evidence import SAMPLE, Sample

_RUN = 300  # consecutive rows in a sample of a long frame


class Matrix(NamedTuple):
    entries: np.ndarray
    vertices: np.ndarray

    def without_totals(self) -> "Matrix":
        entries, vertices = _square.without_totals(*self)
        return self if len(vertices) == len(self.vertices) else Matrix(entries, _labels.as_labels(vertices.tolist()))


class Frame:
    """Columns by position, with those of a pandas index in front if the ends may be among them."""

    def __init__(self, frame: Any, wanted: Wanted) -> None:
        if hasattr(frame, "to_frame") and not hasattr(frame, "columns"):
            frame = frame.to_frame("weight")  # a Series, as from groupby
        self._frame = frame
        self._wanted = wanted
        self.names: list[Column] = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
        self._levels = self._index_levels() if hasattr(frame, "iloc") else []
        self.names = [*self._levels, *self.names]

    def values(self, column: int) -> np.ndarray:
        if column < len(self._levels):
            return np.asarray(self._frame.index.get_level_values(column))
        if hasattr(self._frame, "iloc"):
            return np.asarray(self._frame.iloc[:, column - len(self._levels)])
        values = self._frame.column(column) if hasattr(self._frame, "column_names") else self._frame[:, column]
        # NumPy would turn a null in an Arrow dictionary into its last category.
        has_nulls = isinstance(getattr(values, "null_count", None), int) and values.null_count > 0
        return np.array(values.to_pylist(), object) if has_nulls else np.asarray(values)

    def rows(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The flat labels and the weights."""
        columns = _columns.choose(self.names, self._sample, self._wanted)
        first, second = _labels.as_labels(self.values(columns.source)), _labels.as_labels(self.values(columns.target))
        weights = None if columns.weight is None else self.values(columns.weight)
        return np.stack([first, second], axis=1).ravel(), weights

    def matrix(self) -> Matrix | None:
        """If it is an adjacency matrix, whose rows are named by the index, by the first column or not at all."""
        n = len(self._frame)
        skipped = len(self.names) - n
        is_chosen = (self._wanted.source, self._wanted.target) != (None, None)
        if n < 2 or skipped not in (0, 1) or is_chosen:
            return None
        block = [self.values(column) for column in range(skipped, len(self.names))]
        if not all(each.dtype.kind in "biuf" for each in block):
            return None
        entries = np.stack(block, axis=1)
        names = self.names[skipped:]
        rows = self.values(0) if skipped else np.asarray(getattr(self._frame, "index", range(n)))
        position = {str(name): i for i, name in enumerate(names)}
        is_counted = rows.tolist() == list(range(n))
        if sorted(map(str, rows.tolist())) == sorted(position) and not (is_counted and n <= 3):
            return Matrix(entries[:, [position[str(row)] for row in rows.tolist()]], _labels.as_labels(rows))
        has_known_header = _columns.named_ends(self.names) is not None
        if _square.is_matrix(entries) and (not has_known_header or np.allclose(entries, entries.T)):
            return Matrix(entries, _labels.as_labels(names if is_counted and not skipped else rows))
        if names == list(range(n)) and is_counted:
            raise InputError(
                "this square frame may be a matrix or a list; pass frame.to_numpy(), or set source and target"
            )
        return None

    def _index_levels(self) -> list[Column]:
        index = self._frame.index
        levels = [f"level_{i}" if name is None else name for i, name in enumerate(index.names)]
        asked = [name for name in (self._wanted.source, self._wanted.target) if name is not None]
        if asked:
            return (
                levels
                if any(isinstance(name, str) and name in levels and name not in self.names for name in asked)
                else []
            )
        if _columns.named_ends(self.names):
            return []
        return levels if len(levels) > 1 or _columns.named_ends([*levels, *self.names]) else []

    def _sample(self, column: int) -> Sample:
        values = self.values(column)
        if len(values) <= SAMPLE:
            return Sample(list(map(str, values.tolist())))
        chosen = np.r_[:_RUN, _RUN : len(values) : len(values) // SAMPLE]
        return Sample(list(map(str, values[chosen].tolist())), _RUN)
