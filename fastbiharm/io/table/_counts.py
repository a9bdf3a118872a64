"""What a list of edges says of itself: KONECT's and SNAP's comments, and a first line of counts."""

import re
from typing import NamedTuple

import numpy as np

from fastbiharm._support.spelling import option
from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._rows import Options, Rows, numbered_ends, require_claim, require_count
from fastbiharm.io.table._layout import Layout
from fastbiharm.io.table._table import Table

_KONECT = re.compile(r"%\s*(sym|asym|bip|directed|undirected|bipartite)\s+(\w+)")
_KONECT_COUNT = re.compile(r"%\s*(\d{1,18})\s+\d+\s+\d+\s*$")
_SNAP_COUNT = re.compile(r"#\s*Nodes: \d+\s+Edges: (\d{1,18})")


class Banner(NamedTuple):
    """KONECT's first line."""

    structure: str
    weights: str


def konect_banner(layout: Layout) -> Banner | None:
    found = _KONECT.match(layout.comments[0]) if layout.comments else None
    return None if found is None else Banner(*found.groups())


def heed_comments(rows: Rows, layout: Layout) -> None:
    banner = konect_banner(layout)
    n_rows = len(rows.labels) // 2
    pattern = _KONECT_COUNT if banner else _SNAP_COUNT
    if claim := next(filter(None, map(pattern.match, layout.comments)), None):
        # Some count an edge from both ends, and some a row with a multiplicity as that many.
        allowed = (2 * n_rows, None if rows.weights is None else rows.weights.sum())
        if int(claim[1]) > n_rows and int(claim[1]) not in allowed:
            require_count(n_rows, int(claim[1]), "edges")
    if banner and banner.weights == "positive":  # its word for parallel edges
        rows.duplicates = "sum"
    elif banner and banner.structure in ("asym", "directed"):
        rows.duplicates = ARCS
    if banner and banner.weights == "unweighted" and rows.weights is not None and (rows.weights == 1).all():
        rows.weights = None


def heed_counts(rows: Rows, counts: list[int] | None, table: Table, options: Options, text: str) -> None:
    """Take the vertices from a line of counts, which may stand as the first of the rows."""
    if rows.names is not None or not len(rows.labels):
        return
    is_open = table.names is None and options.header is None and not options.lists_pairs
    if counts is None and is_open and _starts_with_counts(rows, table):
        counts = [int(rows.labels[0]), len(rows.labels) // 2 - 1]
        rows.labels = rows.labels[2:]
        rows.weights = None if rows.weights is None else rows.weights[1:]
        rows.where = lambda row: table.where(row + 1)
    if counts is not None:
        n, m = counts[0], counts[-1]
        require_claim(n, m, text)
        require_count(len(rows.labels) // 2, m, "entries")
        first = 1 if rows.labels.min() > 0 else 0
        numbered_ends(rows.labels.reshape(-1, 2), n, rows.where or table.where, first)
        rows.vertices = np.arange(first, first + n)
        rows.duplicates = ARCS


def _starts_with_counts(rows: Rows, table: Table) -> bool:
    a, b = rows.labels[:2].tolist()
    n_others = len(rows.labels) // 2 - 1
    largest = int(rows.labels[2:].max(initial=0))
    if rows.weights is not None:
        return bool(a == b >= largest and rows.weights[0] == n_others > 0)
    if not (b == n_others > 2 and a - largest in (0, 1)):
        return False
    if b > largest + 1:  # as a vertex, it would stand apart from the numbering of all others
        return True
    raise table.ambiguous(
        "its first row may count the vertices and the edges",
        f"{option(header=True)} if it does",
        f"{option(header=False)} if it is an edge",
    )
