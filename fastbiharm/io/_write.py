"""Tables of results, as CSV, TSV, JSON or Parquet."""

import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastbiharm._support import workers
from fastbiharm._support.files import until_pipe_closes, whole_file
from fastbiharm.errors import InputError
from fastbiharm.io import _arrow

TABLES = ("csv", "tsv", "json", "parquet")
MAPS = ("tif", "asc")
Table = dict[str, np.ndarray]
_CELLS_AT_ONCE = 2**17
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
# Text is quoted if a reader might take part of it for a comment, a line end or another locale's separator.
_NEEDS_QUOTES = re.compile(r'[#%;,"\t\r\n]|//|^$')


def output_format(path: str | None, format: str | None, possible: tuple[str, ...]) -> str:
    """The format asked for, or else that of the extension."""
    extension = Path(path or "").suffix.lower().lstrip(".").replace("tiff", "tif")
    if format is None and extension not in ("", "txt", *possible):
        raise InputError(f"cannot write this result to {path!r}; end its name in .{', .'.join(possible)}")
    return format or (extension if extension in possible else "csv")


@contextmanager
def output(path: str | None) -> Iterator[BinaryIO]:
    """A file that is written whole or not at all, or standard output if there is no path."""
    with until_pipe_closes():
        if path in (None, "-"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with whole_file(str(path)) as stream:
                yield stream


def write_table(table: Table, path: str | None, format: str, *, has_gaps: bool = False) -> None:
    """If it `has_gaps`, NaN is null in JSON and Parquet."""
    with output(path) as stream:
        if format == "json":
            _write_json(table, stream, has_gaps=has_gaps)
        elif format == "parquet":
            _write_parquet(table, stream, has_gaps=has_gaps)
        else:
            _write_delimited(table, stream, "\t" if format == "tsv" else ",")


def as_cell(label: object) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula. Removing it gives the label back."""
    text = "'" + label if isinstance(label, str) and _FORMULA.match(label) else str(label)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _pieces(table: Table) -> Iterator[list[np.ndarray]]:
    step = max(_CELLS_AT_ONCE // len(table), 1)
    for start in range(0, len(next(iter(table.values()))), step):
        yield [column[start : start + step] for column in table.values()]


def _write_delimited(table: Table, stream: BinaryIO, separator: str) -> None:
    between, line_feed, nothing = _arrow.from_texts([separator, "\n", ""])

    def as_text(column: np.ndarray) -> pa.Array:
        if column.dtype.kind in "iuf":
            return _arrow.from_numbers(column).cast(pa.large_string())
        labels = column.tolist()
        cells = {label: as_cell(label) for label in set(labels)}
        return _arrow.from_texts([cells[label] for label in labels]).chunk(0)

    def as_lines(columns: list[np.ndarray]) -> pa.Buffer:
        rows = pc.binary_join_element_wise(*map(as_text, columns), between)
        lines = pc.binary_join_element_wise(rows, nothing, line_feed)
        return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]

    stream.write((separator.join(map(as_cell, table)) + "\n").encode())
    with workers.inherited():
        workers.fold(as_lines, _pieces(table), stream.write, workers.count())


def _write_json(table: Table, stream: BinaryIO, *, has_gaps: bool) -> None:
    def cells(column: np.ndarray) -> list:
        if column.dtype.kind == "f" and not np.isfinite(column).all():  # JSON has no infinity
            return [x if math.isfinite(x) else None if has_gaps and math.isnan(x) else str(x) for x in column.tolist()]
        return column.tolist()

    stream.write(b"[")
    for i, columns in enumerate(_pieces(table)):
        rows = zip(*map(cells, columns), strict=True)
        records = (json.dumps(dict(zip(table, row, strict=True)), ensure_ascii=False, default=str) for row in rows)
        stream.write((("," if i else "") + "\n" + ",\n".join(records)).encode())
    stream.write(b"\n]\n")


def _write_parquet(table: Table, stream: BinaryIO, *, has_gaps: bool) -> None:
    from pyarrow import parquet

    columns = {name: list(map(str, column)) if column.dtype == object else column for name, column in table.items()}
    parquet.write_table(
        pa.table({name: pa.array(each, from_pandas=has_gaps) for name, each in columns.items()}), stream
    )
