"""Text tables: edge lists from SNAP, KONECT and Network Repository, CSV, TSV and matrices."""

from dataclasses import replace
from itertools import islice

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.table import _cells, _counts, _edges, _header, _layout, _matrix, _networkx
from fastbiharm.io.table._layout import Layout
from fastbiharm.io.table._sample import is_number
from fastbiharm.io.table._text import TextTable


def read_table(text: str, options: Options, *, shape: str | None = None) -> Rows:
    """`shape` is "edgelist" or "matrix" if the user said so."""
    text, options = _networkx.as_table(text, options)
    with _cells.long_cells():
        layout = _layout.detect(text, options)
        if layout.first is None:
            return Rows(np.arange(0))
        headed, bare = _both_readings(text, layout, options)
    may_be_matrix = shape != "edgelist" and not options.names_ends and options.weight in ("auto", None)
    rows = None
    if shape == "matrix" or (may_be_matrix and not layout.counts):
        rows = _as_matrix(headed, bare, options, is_forced=shape == "matrix")
    if rows is None:
        has_header = bare.names is None and not layout.counts and _header.has_header(headed, bare, options)
        table = headed.without_repeated_header() if has_header else bare
        if table.names is not None:
            _header.require_no_units(table)
        rows = (_matrix.rectangle(table, options) if may_be_matrix else None) or _as_edges(
            table, layout, options, text, is_declared=shape == "edgelist"
        )
    rows.notes["separator"] = _layout.SEPARATORS.get(layout.dialect.separator, layout.dialect.separator)
    return rows


def _both_readings(text: str, layout: Layout, options: Options) -> tuple[TextTable, TextTable]:
    """With the first row as the names, and with it as a row."""
    first, dialect = layout.first, layout.dialect
    assert first is not None
    body = "".join(text.split("\n", first.next_line - 1)[first.next_line - 1 :])

    def line_of(row: int) -> int:
        with _cells.long_cells():
            return next(islice(dialect.records(body, first.next_line), row, None)).line

    cells = first.cells + [""] * (layout.width - len(first.cells))
    columns = _cells.columns_of(body, first.next_line, dialect, layout.width)
    headed = TextTable(list(cells), columns, line_of, dialect.separator, options.decimal)
    names = None if options.header is False or layout.commented_names is None else list(layout.commented_names)
    return headed, headed.below(cells, first.line, names)  # type: ignore[arg-type]


def _as_matrix(headed: TextTable, bare: TextTable, options: Options, *, is_forced: bool) -> Rows | None:
    has_words = not all(is_number(str(headed.name(column))) for column in headed.used[1:])
    is_headed = options.header if options.header is not None else has_words or headed.index is not None
    if options.bipartite:
        return _matrix.rectangle(headed if is_headed else bare, options, is_forced=True) if is_forced else None
    tables = [headed] if is_headed else [bare] if options.header is False else [headed, bare]
    for forces in (False, True) if is_forced else (False,):
        for table in tables[::-1] if forces else tables:
            try:
                matrix = _matrix.square(table, is_forced=forces)
            except InputError:
                if forces == is_forced:
                    raise
                continue
            if matrix is not None:
                rows = matrix.rows()
                rows.notes["format"] = "matrix"
                return rows
    return _matrix.rectangle(tables[-1], options, is_forced=True) if is_forced else None


def _as_edges(table: TextTable, layout: Layout, options: Options, text: str, *, is_declared: bool) -> Rows:
    banner = _counts.konect_banner(layout)
    if banner and options.bipartite is None:
        options = replace(options, bipartite=banner.structure.startswith("bip"))
    may_be_time = banner is None or banner.weights == "unweighted"
    is_declared = is_declared or banner is not None or layout.counts is not None
    rows = _edges.read(table, options, ends_come_first=is_declared, may_be_time=may_be_time and not layout.counts)
    _counts.heed_comments(rows, layout)
    _counts.heed_counts(rows, layout.counts, table, options, text)
    return rows
