"""Edge lists and delimited tables: SNAP, KONECT, Network Repository, CSV and TSV."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, compress, count, islice
from operator import itemgetter
from typing import Any

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._columns import Columns
from fastbiharm.graph._evidence import is_number
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows, as_typed
from fastbiharm.io.table import _choice, _layout, _matrix, _networkx, _numbers, _unnamed
from fastbiharm.io.table._layout import MARKS, Layout
from fastbiharm.io.table._slips import warn_of_slips

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//).*", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"[ \t][#%](?:[ \t].*)?$", re.MULTILINE)
_LARGE = 2**21  # characters; smaller tables are read before a kernel would have loaded
_LONGEST_CELL = 2**31 - 1
_WHOLE_FLOAT = re.compile(r"-?\d+\.0*|-?\d(\.\d+)?[eE]\+?\d\d?")
_INTEGER = re.compile(r"0|-?[1-9]\d{0,14}")


def read_table(text: str, options: Options, *, may_be_matrix: bool = True) -> Rows:
    text, options = _networkx.as_table(text, options)
    with _long_cells():
        head = _layout.head_of(text, options)
        is_open = (options.source, options.target) == (None, None) and options.weight in ("auto", None)
        rows = _matrix.read(text, head) if may_be_matrix and is_open else None
        if rows is not None:
            rows.notes = {"format": MATRIX.name}
            return rows
        layout = _layout.detect(text, head, options)
        columns = _choice.choose(layout, options, is_declared=_unnamed.konect_banner(layout) is not None)
        rows = _scanned(layout, columns) or _any_cells(layout, columns)
    rows.where = partial(_line_of, layout)
    rows.notes = {"separator": _layout.SEPARATORS.get(layout.separator, layout.separator)}
    if layout.names:
        rows.notes["columns"] = ", ".join(layout.names[i] for i in columns if i is not None)
    else:
        _unnamed.interpret(rows, layout, options)
    return rows


def read_matrix(text: str, options: Options) -> Rows:
    rows = _matrix.read(text, _layout.head_of(text, options), forced=True)
    assert rows is not None
    return rows


@contextmanager
def _long_cells() -> Iterator[None]:
    """The csv module refuses cells over 128 kB, such as geometries, and has only a global setting."""
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _scanned(layout: Layout, columns: Columns) -> Rows | None:
    """The rows of a large and regular table; None for any other."""
    text = layout.body.text
    start = layout.body.offset
    may_mark_thousands = layout.separator == ";" and columns.weight is not None and text.find(".", start) >= 0
    if len(text) - start < _LARGE or may_mark_thousands:
        return None
    from fastbiharm.io.table._scan import scan

    data = (text if text.endswith("\n") else text + "\n").encode()
    if (found := scan(data, len(text[:start].encode()), layout.separator, max(layout.width, 2), columns)) is None:
        return None
    labels, names, weights = found
    rows = Rows(labels, None if columns.weight is None else weights)
    if names is None:
        return rows
    # The slow way trims labels, drops comments at line ends, and skips a repeated header.
    surprises = {"#", "%", *(layout.names or ())}
    if names != list(map(str.strip, names)) or not surprises.isdisjoint(names):
        return None
    return _with_names(rows, names)


def _with_names(rows: Rows, names: list[str]) -> Rows:
    """Rows whose labels are positions in a list of distinct names."""
    typed = as_typed(names)
    if typed.dtype == object and names and _are_whole_floats(rows.labels, names):
        typed = np.array(names, np.float64).astype(np.int64)
    if typed.dtype != object:
        return replace(rows, labels=typed[rows.labels])
    warn_of_slips(names)
    return replace(rows, names=typed)


def _are_whole_floats(labels: np.ndarray, names: list[str]) -> bool:
    """Whether all are integers, and one column or both write every one as a float, as savetxt and pandas may."""
    if not all(_WHOLE_FLOAT.fullmatch(name) or _INTEGER.fullmatch(name) for name in names):
        return False
    values = np.array(names, np.float64)
    is_float = np.array([not _INTEGER.fullmatch(name) for name in names])
    is_uniform = all(len(set(is_float[np.unique(labels[side::2])])) == 1 for side in range(2))
    is_distinct = len(np.unique(values[is_float])) == np.count_nonzero(is_float)
    return is_uniform and is_distinct and bool(((values == np.round(values)) & (np.abs(values) < 2**53)).all())


def _records(layout: Layout) -> tuple[Iterator[list[str]], Any]:
    """Every line's cells, with comments blanked, and the reader if it counts lines."""
    has_text_labels = not layout.sample or not all(is_number(row[0]) for row in layout.sample)

    def blank(comment: re.Match[str]) -> str:
        """A line that starts like #python may be an edge. Below a header, among text labels, it is one."""
        line = comment[0].strip()
        cells = _layout.cells_of(line, layout.separator)
        if line[1:2] in " \t#%" or len(cells) != layout.width or (layout.names and line in layout.comments):
            return ""
        if layout.names and has_text_labels:
            return comment[0]
        if has_text_labels or (layout.names and not is_number(cells[0][1:])):
            warn(f"{line[:60]!r} was skipped as a comment; if it is an edge, quote its labels", InputWarning)
        return ""

    def lines(block: str) -> list[str]:
        if any(mark in block for mark in MARKS):
            block = _COMMENT.sub(blank, block)
            block = _TRAILING_COMMENT.sub("", block) if layout.separator == " " and '"' not in block else block
        found = block.removesuffix("\n").split("\n")
        return [line + "\n" for line in found] if '"' in block else found

    quoted = layout.body.text.find('"', layout.body.offset) >= 0
    reader = _layout.split(chain.from_iterable(map(lines, layout.body.blocks())), layout.separator, quoted)
    return reader, reader if hasattr(reader, "line_num") else None


def _is_row(cells: list[str], layout: Layout) -> bool:
    """Not empty, and not the header again, as in files that were joined."""
    stripped = [cell.strip() for cell in cells]
    return any(stripped) and stripped[: layout.width] != layout.names


def _line_of(layout: Layout, row: int) -> str:
    records, reader = _records(layout)
    seen = 0
    with _long_cells():
        for number, cells in enumerate(records, 1):
            if _is_row(cells, layout):
                seen += 1
            if seen > row:
                return f"line {layout.body.number + (reader.line_num if reader else number)}"
    return f"row {row + 1}"


def _any_cells(layout: Layout, columns: Columns) -> Rows:
    records, reader = _records(layout)
    codes: list[int] = []
    weights: list[str] = []
    known: dict[str, int] = defaultdict(count().__next__)
    try:
        while chunk := list(islice(records, 2000)):
            ends = _ends(chunk, layout, columns)
            if ends is None:
                chunk = list(compress(chunk, (_is_row(cells, layout) for cells in chunk)))
                chunk = [_checked(cells, layout, columns, len(codes) // 2 + i) for i, cells in enumerate(chunk)]
                ends = [cells[i].strip() for cells in chunk for i in columns[:2] if i is not None]
            codes += map(known.__getitem__, ends)
            if columns.weight is not None:
                weights += map(itemgetter(columns.weight), chunk)
    except csv.Error as error:
        raise InputError(
            f"line {layout.body.number + reader.line_num}: a quotation mark is out of place ({error})"
        ) from None
    numbers = None if columns.weight is None else _numbers.parse(weights, layout.separator, partial(_line_of, layout))
    return _with_names(Rows(np.array(codes, np.int64), numbers), list(known))


def _ends(chunk: list[list[str]], layout: Layout, columns: Columns) -> list[str] | None:
    """The labels of a run of regular rows, without a loop in Python; None if any row needs a closer look."""
    if set(map(len, chunk)) != {max(layout.width, 2)}:
        return None
    ends = list(map(str.strip, chain.from_iterable(map(itemgetter(*columns[:2]), chunk))))
    return None if "" in ends or (layout.names and layout.names[columns.source] in ends) else ends


def _checked(cells: list[str], layout: Layout, columns: Columns, row: int) -> list[str]:
    filled = max(i + 1 for i, cell in enumerate(cells) if cell.strip())
    padded = cells + [""] * (layout.width + 2 - len(cells))
    if not (padded[columns.source].strip() and padded[columns.target].strip()):
        cause = "expected a source and a target"
    elif filled > max(layout.width, 2) or (layout.separator == " " and filled < layout.width):
        cause = f"expected {layout.width} fields like the other rows, but found {filled}"
    else:
        return padded
    hint = "" if layout.names else _layout.OTHER_FORMATS
    raise InputError(f"{_line_of(layout, row)}: {cause} in {layout.separator.join(cells)[:80]!r}{hint}")


EDGE_LIST = Format("edgelist", read_table, has_columns=True, has_attributes=True, has_separator=True)
CSV = replace(EDGE_LIST, name="csv", extensions=(".csv",))
TSV = replace(EDGE_LIST, name="tsv", extensions=(".tsv",))
ONLY_EDGES = replace(EDGE_LIST, read=partial(read_table, may_be_matrix=False))  # where the user says "edgelist"
MATRIX = Format("matrix", read_matrix, has_separator=True)
