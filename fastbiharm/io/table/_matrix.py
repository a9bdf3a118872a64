"""Adjacency matrices as text, with or without names on their rows and columns."""

from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _columns, _square
from fastbiharm.graph._evidence import is_number
from fastbiharm.io._rows import Lines, Rows, as_typed, matrix_rows
from fastbiharm.io.table import _numbers
from fastbiharm.io.table._layout import MARKS, MOST_TITLES, Head, cells_of

_NO_ENTRY = {"", "-", "NA", "FALSE", "False"}
_TRUE = {"TRUE", "True"}
_SMALL = 3  # rows; such a matrix may as well be a list of edges
_LEAST_NAMES = 5  # that head both a row and a column, which no list of edges has by chance
_MOST_ODD = 2
_BYTES_PER_ENTRY = 24


class _Line(NamedTuple):
    number: int
    text: str


class _Shape(NamedTuple):
    rows: list[_Line]
    columns: list[str] | None  # their names
    has_row_names: bool
    margin: int  # empty cells in front of each row


def read(text: str, head: Head, *, forced: bool = False) -> Rows | None:
    """None unless the table is a matrix. If `forced`, any square block of numbers is one."""
    widest = max((len(line.cells) for line in head.lines), default=0)
    if len(head.lines) > widest + MOST_TITLES + 1 and not forced:
        return None
    lines = _lines(text, head.separator, widest + MOST_TITLES + 2)
    shapes = _shapes(lines, head.separator)

    def first_matrix(*, has_header: bool) -> Rows | None:
        chosen = (shape for shape in shapes if (shape.columns is not None) == has_header)
        readings = (_matrix(shape, head.separator, forced=forced) for shape in chosen)
        return next((rows for rows in readings if rows is not None), None)

    found = first_matrix(has_header=True)
    if found is None:
        _refuse_lopsided(lines, head.separator)  # or its header could pass for a row of numbers
        found = first_matrix(has_header=False)
    if found is None and forced:
        raise InputError(f"this is no square matrix of numbers: it has {len(lines):,} lines of up to {widest:,} cells")
    return found


def _lines(text: str, separator: str, most: int) -> list[_Line]:
    cursor = Lines(text, MARKS)
    lines: list[_Line] = []
    while len(lines) < most and cursor.next() is not None:
        line = text[text.rfind("\n", 0, cursor.offset - 1) + 1 : cursor.offset].rstrip("\n")
        if line.strip(f'{separator} "'):
            lines.append(_Line(cursor.number, line))
    return [] if cursor.next() else lines


def _shapes(lines: list[_Line], separator: str) -> list[_Shape]:
    """The ways in which the lines below any titles are as many as their entries, those with most names first."""
    top = [cells_of(line.text, separator) for line in lines[: MOST_TITLES + 1]]
    filled = [[cell for cell in cells if cell] for cells in top]
    start = next((i for i, cells in enumerate(filled) if len(cells) >= len(lines) - i - 1), None)
    if start is None or len(lines) - start < 2:
        return []
    first = filled[start]
    if any(len(title) >= len(first) or is_number("".join(title[:1])) for title in filled[:start]):
        return []
    last = cells_of(lines[-1].text, separator)
    margin = next((i for i, cell in enumerate(last) if cell), 0)
    width = len(last) - margin
    shapes = []
    n = len(lines) - start - 1
    names = first[-n:]
    has_corner = len(first) == n + 1 and not is_number(first[0])
    are_names = len(set(names)) == n and all(name.isdigit() or not is_number(name) for name in names)
    if n >= 2 and are_names and (has_corner or len(first) == n):
        shapes.append(_Shape(lines[start + 1 :], names, True, margin))
        if width == n == len(first):
            shapes.append(_Shape(lines[start + 1 :], names, False, margin))
    if width - (n + 1) in (0, 1):
        shapes.append(_Shape(lines[start:], None, width > n + 1, margin))
    return shapes


def _refuse_lopsided(lines: list[_Line], separator: str) -> None:
    """A named matrix that lacks a row or a column, or has one to spare, is no list of edges either."""
    if len(lines) <= _LEAST_NAMES:
        return
    corner, *columns = cells_of(lines[0].text, separator)
    rows = ["".join(cells_of(line.text, separator)[:1]) for line in lines[1:]]
    odd = sorted(set(rows) ^ set(columns))
    are_names = not is_number(corner) and len(set(rows)) == len(rows) and len(set(columns)) == len(columns)
    if are_names and 0 < len(odd) <= _MOST_ODD and len(set(rows) & set(columns)) >= _LEAST_NAMES:
        raise InputError(
            f"this looks like a matrix, but {odd[0]!r} names only a {'row' if odd[0] in rows else 'column'}; "
            "give its rows and columns the same names, or set source and target if it is a list of edges"
        )


def _count(n: int, first: int) -> list[str]:
    return [str(first + i) for i in range(n)]


def _matrix(shape: _Shape, separator: str, *, forced: bool) -> Rows | None:
    n = len(shape.rows)
    columns = shape.columns
    row_names = []
    if shape.has_row_names:
        row_names = ["".join(cells_of(row.text, separator)[shape.margin :][:1]) for row in shape.rows]
    if len(set(row_names)) < len(row_names):
        return None
    are_same = columns is not None and sorted(columns) == sorted(row_names)
    is_named = are_same and not (n <= _SMALL and all(map(is_number, row_names)))
    if (
        shape.has_row_names
        and columns
        and not are_same
        and len(cells_of(shape.rows[0].text, separator)) <= n + shape.margin
    ):
        return None
    entries = _entries(shape, separator, has_blanks=are_same, is_certain=is_named and n > _SMALL)
    if entries is None or not (is_named or forced or _has_evidence(entries, shape, are_same=are_same)):
        return None
    if are_same and columns is not None:
        position = {name: i for i, name in enumerate(columns)}
        entries = entries[:, [position[name] for name in row_names]]
    elif columns and row_names and not (_are_numbered(columns) or _are_numbered(row_names)):
        odd = next(pair for pair in zip(row_names, columns, strict=True) if pair[0] != pair[1])
        if not (forced or np.allclose(entries, entries.T, rtol=1e-4)):
            raise InputError(
                f"this matrix names its rows and columns differently, as in {odd}; set format='matrix' if they are "
                "the same vertices in order, and otherwise list its entries as edges"
            )
        warn(f"rows and columns were matched by position, though their names differ, as in {odd}", InputWarning)
    if columns and not _are_numbered(columns) and _are_numbered(row_names):
        row_names = []
    names = row_names or columns
    if not names:
        return matrix_rows(entries, None)
    entries, kept = _square.without_totals(entries, np.array(names, object))
    return matrix_rows(entries, as_typed(kept.tolist()))


def _has_evidence(entries: np.ndarray, shape: _Shape, *, are_same: bool) -> bool:
    """Whether a square block without telling names is a matrix. Warns where the other reading is likely too."""
    n = len(entries)
    is_symmetric = np.allclose(entries, entries.T, rtol=1e-4, atol=0)
    has_known_header = shape.columns is not None and _columns.named_ends(shape.columns) is not None
    is_plausible = not has_known_header or is_symmetric or n >= _square.TOO_WIDE
    if is_plausible and (_square.is_matrix(entries) or (are_same and is_symmetric)):
        if n <= _SMALL or not (is_symmetric or n >= _square.TOO_WIDE):
            warn("this square table was read as a matrix; set format='edgelist' if it is a list of edges", InputWarning)
        return True
    is_bare = shape.columns is None and not shape.has_row_names
    if are_same or (is_bare and (n > _SMALL or (is_symmetric and (n == _SMALL or not entries.trace())))):
        warn("this square table was read as a list of edges; set format='matrix' if it is one", InputWarning)
    return False


def _are_numbered(names: list[str]) -> bool:
    """As by R or pandas, for want of names."""
    return [name.lstrip("VX") for name in names] in (_count(len(names), 0), _count(len(names), 1))


def _entries(shape: _Shape, separator: str, *, has_blanks: bool, is_certain: bool) -> np.ndarray | None:
    """None if they are not all numbers. Where the names leave no doubt, a fault is an error."""
    n = len(shape.rows)
    memory.require(_BYTES_PER_ENTRY * n**2, f"a matrix of {n:,} rows", "save it as a list of edges")
    first = shape.margin + (1 if shape.has_row_names else 0)
    positions, cells = [], []
    for i, row in enumerate(shape.rows):
        own = cells_of(row.text, separator)[first:]
        if len(own) > n or (len(own) < n and (separator == " " or not has_blanks)):
            if is_certain:
                raise InputError(f"line {row.number}: expected {n} entries of the matrix, but found {len(own)}")
            return None
        if not is_certain and not all(is_number(cell) or cell in _TRUE or cell in _NO_ENTRY for cell in set(own)):
            return None
        filled = [j for j, cell in enumerate(own) if cell != "0" and cell not in _NO_ENTRY]
        positions += [i * n + j for j in filled]
        cells += ["1" if own[j] in _TRUE else own[j] for j in filled]
    entries = np.zeros((n, n))
    entries.flat[positions] = _numbers.parse(cells, separator, lambda i: f"line {shape.rows[positions[i] // n].number}")
    return entries
