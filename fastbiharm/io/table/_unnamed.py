"""What the first row and the third column of a table without a header are, by its comments and its numbers."""

import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning
from fastbiharm.graph import _labels
from fastbiharm.graph._cleaning import DECLARED
from fastbiharm.graph._evidence import is_number
from fastbiharm.io._rows import Options, Rows, numbered_ends, require_claim, require_count
from fastbiharm.io.table import _numbers
from fastbiharm.io.table._layout import Layout

_KONECT = re.compile(r"%\s*(sym|asym|bip|directed|undirected|bipartite)\s+(\w+)")
_KONECT_COUNTS = re.compile(r"%\s*(\d{1,18})\s+\d+\s+\d+$")


def konect_banner(layout: Layout) -> re.Match[str] | None:
    return _KONECT.match(layout.comments[0]) if layout.comments else None


def interpret(rows: Rows, layout: Layout, options: Options) -> None:
    konect = konect_banner(layout)
    _take_size_line(rows, layout)
    if konect:
        _heed_konect(rows, konect[2], layout.comments[1:2])
    elif options.source is None and options.target is None:
        _warn_of_numbered_header(layout)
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


def _heed_konect(rows: Rows, weights: str, comments: list[str]) -> None:
    if weights == "positive":  # its word for parallel edges
        rows.duplicates = DECLARED
    n_rows = len(rows.labels) // 2
    counts = next(filter(None, map(_KONECT_COUNTS.match, comments)), None)
    if counts and int(counts[1]) > n_rows and (rows.weights is None or int(counts[1]) != rows.weights.sum()):
        warn(f"the header claims {int(counts[1]):,} edges but the file has {n_rows:,}; is it cut short?", InputWarning)


def _warn_of_numbered_header(layout: Layout) -> None:
    """pandas heads unnamed columns with 0, 1, which is also many a graph's first edge."""
    first, *rows = layout.sample or [[]]
    if layout.comments or not rows or first != [str(i) for i in range(layout.width)] or first in rows:
        return
    recur = any(cell in ("0", "1") for row in rows for cell in row[:2])
    if layout.separator != " " or not recur:
        warn(
            "the first row, 0 and 1, was read as an edge; if it is pandas' header, delete it, and if not, set source=0",
            InputWarning,
        )
