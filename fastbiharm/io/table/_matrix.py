"""A table as a matrix, with or without names on its rows and columns."""

import re
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument, option
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _labels
from fastbiharm.io._rows import Options, Rows, as_typed, matrix_rows
from fastbiharm.io.table import _names
from fastbiharm.io.table._edges import side_names
from fastbiharm.io.table._sample import MISSING, is_number
from fastbiharm.io.table._table import Table

_LIST_WIDTH = 3  # a square of this size may well be two ends and a weight
_TOO_WIDE = 8  # no list of edges has this many numbers in a row, and just as many rows
_ROUNDED = 1e-3  # entries and totals are often saved with few digits
_BYTES_PER_ENTRY = 24
_TOTAL = re.compile(r"\b(totals?|all|sum)\b", re.IGNORECASE)


class Matrix(NamedTuple):
    entries: np.ndarray
    vertices: np.ndarray

    def rows(self) -> Rows:
        return matrix_rows(*self.without_totals())

    def without_totals(self) -> "Matrix":
        """A pivot table may have margins, last or first, which would become a vertex joined to all."""
        entries, names = self
        for margin, rest in ((-1, slice(None, -1)), (0, slice(1, None))):
            inner = entries[rest, rest]
            sums = (inner.sum(axis, np.float64) for axis in (0, 1))
            has_sums = all(map(_are_close, (entries[margin, rest], entries[rest, margin]), sums))
            is_total = _are_close(entries[margin, margin], inner.sum(dtype=float)) or _TOTAL.search(str(names[margin]))
            if len(inner) > 1 and inner.any() and has_sums and is_total and isinstance(names[margin], str):
                warn(f"the row and column {names[margin]!r} hold totals, and were left out", InputWarning)
                kept = names[rest].tolist()
                is_text = all(isinstance(name, str) for name in kept)
                return Matrix(inner, as_typed(kept) if is_text else _labels.as_labels(kept))
        return self


def is_adjacency(block: np.ndarray) -> bool:
    """Whether its numbers show that a square block is a matrix. A short list of edges can be square too."""
    diagonal = block.diagonal()
    is_hollow = not diagonal.any()
    if len(block) <= _LIST_WIDTH:
        is_similarity = (diagonal == 1).all() and _are_close(block, block.T)
        return len(block) == _LIST_WIDTH and bool(is_hollow or is_similarity)
    return bool(is_hollow or (diagonal == 1).all() or _are_close(block, block.T) or np.mean(block == 0) >= 0.5)


def square(table: Table, *, is_forced: bool = False) -> Matrix | None:
    """None unless the table is an adjacency matrix. If `is_forced`, any square block of numbers is one."""
    n = table.n_rows
    if n < 2 or len(table.used) - n not in (0, 1):
        return None
    name_column = _name_column(table) if len(table.used) > n else None
    columns = [column for column in table.used if column != name_column]
    if name_column is not None and table.names is not None and is_number(str(table.names[name_column])):
        return None  # the header is one more row of numbers
    row_names = [] if name_column is None else table.cells(name_column)
    column_names = [] if table.names is None else [str(table.names[column]) for column in columns]
    are_same = bool(row_names) and sorted(row_names) == sorted(column_names)
    is_settled = is_forced or (are_same and (n > _LIST_WIDTH or not all(map(is_number, row_names))))
    if not is_settled and (_names.known_ends(column_names) or not (_may_name(row_names) and _may_name(column_names))):
        return None
    memory.require(_BYTES_PER_ENTRY * n**2, f"a matrix of {n:,} rows", "save it as a list of edges")
    try:
        entries = table.entries(columns)
    except InputError:
        if is_settled and (is_forced or n > _LIST_WIDTH):
            raise
        return None
    if are_same:
        place = {name: i for i, name in enumerate(column_names)}
        entries = entries[:, [place[name] for name in row_names]]
    is_bare = not (row_names or column_names)
    is_symmetric = _are_close(entries, entries.T)
    if not (
        is_settled or is_adjacency(entries) or (is_bare and n >= _TOO_WIDE) or (are_same and is_symmetric and n > 2)
    ):
        if is_bare and n > _LIST_WIDTH:
            as_list = f"{table.as_ends(*columns[:2])} if it is a list of edges"
            raise table.ambiguous("the table is square", f"{table.as_matrix()} if it is a matrix", as_list)
        return None
    names_rows, names_columns = (bool(each) and not _names.are_automatic(each) for each in (row_names, column_names))
    if names_rows and names_columns and not (are_same or is_forced or is_symmetric):
        raise _not_square(table, "this matrix names its rows and columns differently", same_vertices=True)
    if name_column is not None and (names_rows or not names_columns):
        return Matrix(entries, table.labels(name_column))
    return Matrix(entries, np.arange(n) if is_bare else table.header_labels(columns))


def rectangle(table: Table, options: Options, *, is_forced: bool = False) -> Rows | None:
    """The edges between rows and columns, if those are two kinds of vertex. None if the table is a list of edges."""
    name_column = _name_column(table)
    columns = [column for column in table.used if column != name_column]
    if not (is_forced or _is_labelled_rectangle(table, name_column, columns)):
        return None
    if not options.bipartite:
        raise _not_square(table, "this looks like a matrix whose rows and columns differ", same_vertices=False)
    if table.index is None and not table.sample(name_column).is_text:
        left, columns = np.arange(table.n_rows), table.used
    else:
        left = table.labels(name_column)
    right = np.arange(len(columns)) if table.names is None else table.header_labels(columns)
    names = np.concatenate([left, right], dtype=object)
    if left.dtype != object or right.dtype != object or _has_repeats(names.tolist()):
        names = side_names(left, right)
    if _has_repeats(names.tolist()):
        raise InputError("two rows or two columns of the matrix have the same name")
    entries = table.entries(columns).astype(float)
    rows, places = np.nonzero(entries)
    labels = np.stack([rows, len(left) + places], axis=1).ravel()
    return Rows(labels, entries[rows, places], where=lambda entry: table.where(rows[entry]), names=names)


def _name_column(table: Table) -> int:
    last = table.used[-1]
    others = {str(table.name(column)) for column in table.used[:-1]}
    if table.index is not None:
        return table.index
    return last if table.names is not None and table.sample(last).distinct == others else table.used[0]


def _is_labelled_rectangle(table: Table, name_column: int, columns: list[int]) -> bool:
    """Distinct names down one column, and only numbers beside them, under a header that does not name ends."""
    if not table.is_named or table.names is None or _names.known_ends(table.names) or table.n_rows < 2:
        return False
    names = [table.names[column] for column in columns]
    if len(names) < 2 or (_names.are_a_pair(*names[:2]) and len(names) == 2):
        return False
    row_names = table.sample(name_column)
    is_labelled = row_names.is_text or all(is_number(str(name)) for name in names)
    is_distinct = len(row_names.distinct) == len(row_names.cells)
    return is_labelled and is_distinct and not any(table.sample(column).is_text for column in columns)


def _not_square(table: Table, cause: str, *, same_vertices: bool) -> InputError:
    name_column = _name_column(table)
    rows = set(table.sample(name_column).cells)
    columns = {str(table.name(column)) for column in table.used if column != name_column}
    if rows & columns and (odd := sorted(rows ^ columns)):
        cause += f": {odd[0]!r} names only a {'row' if odd[0] in rows else 'column'}"
    readings = [f"{option(bipartite=True)} if its rows and columns are two kinds of vertex"]
    if same_vertices:
        readings.append(f"{table.as_matrix()} if they are the same vertices in order")
    readings.append(f"{argument('source')} and {argument('target')} if it is a list of edges")
    return table.ambiguous(cause, *readings)


def _may_name(cells: list[str]) -> bool:
    """Whole numbers may, and so may any cells with a word among them."""
    has_word = any(not is_number(cell) and cell.lower() not in MISSING for cell in cells)
    are_whole = all(cell.removeprefix("-").isdigit() or not is_number(cell) for cell in cells)
    return not _has_repeats(cells) and (has_word or are_whole)


def _has_repeats(names: list) -> bool:
    return len(set(names)) < len(names)


def _are_close(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.allclose(one, other, rtol=_ROUNDED, atol=0))
