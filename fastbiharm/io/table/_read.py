"""Edge lists and delimited tables: SNAP, KONECT, Network Repository, CSV and TSV."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, compress, count, islice
from operator import itemgetter
from typing import Any

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm._support.types import Column
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _columns, _labels
from fastbiharm.graph._columns import Columns
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows, as_typed, numbered_ends, require_claim, require_count
from fastbiharm.io.table import _layout, _numbers
from fastbiharm.io.table._layout import MARKS, Layout, is_number
from fastbiharm.io.table._slips import warn_of_slips

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//).*", re.MULTILINE)
_TRAILING_COMMENT = re.compile(r"[ \t][#%](?:[ \t].*)?$", re.MULTILINE)
_LARGE = 2**21  # characters; smaller tables are read before a kernel would have loaded
_KONECT = re.compile(r"%\s*(sym|asym|bip|directed|undirected|bipartite)\s+(\w+)")
_NETWORKX_DATA = re.compile(r"^([^{\n]*+)(?<= )(\{.*\})[ \t]*+$", re.MULTILINE)


def read_table(text: str, options: Options) -> Rows:
    if _NETWORKX_DATA.search(text, 0, 10_000):
        text, weight = _without_dictionaries(text, options.weight)
        options = replace(options, weight=weight)
    layout = _layout.detect(text, options)
    _refuse_matrix(layout)
    columns = _choose_columns(layout, options)
    rows = _scanned(layout, columns) or _any_cells(layout, columns)
    rows.where = partial(_line_of, layout)
    rows.notes = {"separator": _layout.SEPARATORS[layout.separator]}
    if layout.names:
        rows.notes["columns"] = ", ".join(layout.names[i] for i in columns if i is not None)
    else:
        _interpret_unnamed(rows, layout, options)
    return rows


def _without_dictionaries(text: str, wanted: Column) -> tuple[str, Column]:
    """networkx writes each edge's attributes as a dictionary; keep the weight alone, and say which column it is."""
    name = "weight" if wanted == "auto" else str(wanted)
    weight = re.compile(rf"'{re.escape(name)}': (?:np\.\w+\()?([^,)}}]+)")
    if not weight.search(text):
        return _NETWORKX_DATA.sub(r"\1", text), wanted
    return _NETWORKX_DATA.sub(lambda data: f"{data[1]}{found[1] if (found := weight.search(data[2])) else 1}", text), 2


def _refuse_matrix(layout: Layout) -> None:
    rows = layout.sample
    labelled = len(rows) > 2 and [row[0] for row in rows] == (layout.names or [])[1 : len(rows) + 1]
    square = len(rows) == layout.width > 2 and all(len(row) == len(rows) for row in rows)
    symmetric = square and rows == [list(column) for column in zip(*rows, strict=True)]
    if labelled or (symmetric and rows[0][0] in ("0", "0.0")):
        raise InputError("this looks like an adjacency matrix, not a list of edges; load it and pass it to as_graph")


def _choose_columns(layout: Layout, options: Options) -> Columns:
    def cells(column: int) -> list[str]:
        return [row[column] for row in layout.sample if column < len(row) and row[column]]

    if layout.names:
        columns = _columns.choose(layout.names, options.source, options.target, options.weight, options.weight_is)
        if columns.weight is None and options.weight == "auto":
            others = [
                i for i, name in enumerate(layout.names) if i not in columns and _columns.plain(name) not in ("", "id")
            ]
            _columns.warn_unused([layout.names[i] for i in others if cells(i) and all(map(is_number, cells(i)))])
        return columns

    # A spreadsheet's margin leaves empty columns.
    used = [i for i in range(max(layout.width, 2)) if cells(i)] if layout.width > 2 else [0, 1]
    positions = list(range(max(layout.width, 2)))
    source, target = [*used, 0, 1][:2]
    if options.source is not None:
        source = _columns.find("source", options.source, positions)
    if options.target is not None:
        target = _columns.find("target", options.target, positions)
    rest = [i for i in used if i not in (source, target)]
    weight = None
    if options.weight not in ("auto", None):
        weight = _columns.find("weight", options.weight, positions)
    elif options.weight == "auto" and rest:
        if any(is_number(cell) or cell.lower() in ("nan", "inf") for cell in cells(rest[0])):
            weight = rest[0]
        else:
            warn(f"read two columns as the ends, and ignored the rest, such as {cells(rest[0])[0]!r}", InputWarning)
    if len({source, target, weight}) < 3:
        raise InputError("source, target and weight must be different columns")
    return Columns(source, target, weight)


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
    if typed.dtype != object:
        return replace(rows, labels=typed[rows.labels])
    warn_of_slips(names)
    return replace(rows, names=typed)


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
    raise InputError(f"{_line_of(layout, row)}: {cause} in {layout.separator.join(cells)[:80]!r}")


def _interpret_unnamed(rows: Rows, layout: Layout, options: Options) -> None:
    """Without a header, the comments and the numbers themselves must say what the first row and third column are."""
    konect = next(filter(None, map(_KONECT.match, layout.comments[:1])), None)
    _take_size_line(rows, layout)
    if rows.weights is not None and options.weight == "auto":
        declared = konect[2] if konect else None
        if declared == "unweighted" and (rows.weights == 1).all():
            rows.weights = None
        elif declared in (None, "unweighted") and _numbers.look_like_times(rows.weights, rows.labels):
            warn("the third column looks like timestamps and was ignored; set weight=2 to use it", InputWarning)
            rows.weights = None
        elif declared in (None, "unweighted"):
            warn("the unnamed third column was used as the weight; set weight=2 or weight=None to choose", InputWarning)
    if konect and konect[1].startswith("bip"):  # each side is numbered from 1
        sides = ["left", "right"] * (len(rows.labels) // 2)
        rows.labels = _labels.as_labels(map("{}{}".format, sides, rows.flat_labels()))
        rows.names = None
    elif rows.names is not None and len(rows.labels) > 2 and rows.labels[2:].min() > 1:
        first = rows.names[:2].tolist()  # names that occur nowhere else
        if not any(map(is_number, first)):
            warn(f"the first row, {first}, was read as an edge; if it is a header, set source and target", InputWarning)


def _take_size_line(rows: Rows, layout: Layout) -> None:
    if rows.names is not None or len(rows.labels) < 2:
        return
    size = layout.size_line
    n_rows = len(rows.labels) // 2
    where = rows.where
    assert where is not None
    a, b = rows.labels[:2].tolist()
    largest = int(rows.labels[2:].max(initial=0))
    is_matrix_size = rows.weights is not None and a == b >= largest and rows.weights[0] == n_rows - 1 > 0
    is_graph_size = rows.weights is None and b == n_rows - 1 > 2 and a - largest in (0, 1)
    if size is None and (is_matrix_size or (is_graph_size and b > largest)):
        size = [a, a, n_rows - 1]
        n_rows = n_rows - 1
        rows.labels = rows.labels[2:]
        rows.weights = None if rows.weights is None else rows.weights[1:]
        rows.where = lambda row: where(row + 1)
        if is_graph_size:
            warn(f"the first row, {a} {b}, was read as the numbers of vertices and edges", InputWarning)
    elif size is None and is_graph_size:
        warn(f"the first row, {a} {b}, was read as an edge, though it may count the vertices and edges", InputWarning)
    if size is not None:
        require_claim(size[0], size[2], layout.body.text)
        require_count(n_rows, size[2], "entries")
        first = 1 if rows.labels.min() > 0 else 0
        numbered_ends(rows.labels.reshape(-1, 2), size[0], rows.where or where, first)
        rows.vertices = np.arange(first, first + size[0])


EDGE_LIST = Format("edgelist", read_table, has_columns=True, has_attributes=True)
CSV = replace(EDGE_LIST, name="csv", extensions=(".csv",))
TSV = replace(EDGE_LIST, name="tsv", extensions=(".tsv",))
