"""Tables of results, as CSV, TSV, JSON or Parquet."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fastbiharm._support.checks import optional_module
from fastbiharm._support.files import whole_file
from fastbiharm.errors import InputError

FORMATS = ("csv", "tsv", "json", "parquet")
Table = dict[str, np.ndarray]
_CELLS_AT_ONCE = 2**17
_RISKY = re.compile(r"[#%;,\t\r]|//")
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")


def output_format(path: str | None, format: str | None) -> str:
    """The format asked for, or that of the extension, checked before any work is done."""
    extension = Path(path or "").suffix.lower().lstrip(".")
    if format is None and extension not in ("", "txt", *FORMATS):
        raise InputError(f"cannot tell a format from {path!r}; end it in .csv, .tsv, .json or .parquet")
    format = format or (extension if extension in FORMATS else "csv")
    if format == "parquet":
        optional_module("pyarrow.parquet", "parquet")
    return format


def write_table(table: Table, path: str | None, format: str) -> None:
    """Write to a file, whole or not at all, or to standard output if there is no path."""
    writer = {"json": _write_json, "parquet": _write_parquet}.get(format, _write_delimited)
    if path in (None, "-"):
        writer(table, sys.stdout.buffer, format)
        sys.stdout.buffer.flush()
        return
    with whole_file(str(path)) as stream:
        writer(table, stream, format)


def as_cell(label: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula. Removing it gives the label back."""
    return "'" + label if isinstance(label, str) and _FORMULA.match(label) else label


def _chunks(table: Table, convert: Callable[[np.ndarray], list]) -> Iterator[Iterator[tuple]]:
    step = max(_CELLS_AT_ONCE // len(table), 1)
    for start in range(0, len(next(iter(table.values()))), step):
        yield zip(*(convert(column[start : start + step]) for column in table.values()), strict=True)


def _write_delimited(table: Table, stream: BinaryIO, format: str) -> None:
    def cells(column: np.ndarray) -> list:
        return list(map(as_cell, column.tolist())) if column.dtype == object else column.tolist()

    def write(rows: Iterable[Iterable], quoting: Any) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter="\t" if format == "tsv" else ",", lineterminator="\n", quoting=quoting).writerows(
            rows
        )
        stream.write(text.getvalue().encode())

    write([list(table)], csv.QUOTE_MINIMAL)
    # Text is quoted if a reader might take part of it for a comment, a line end or another locale's separator.
    risky = any(_RISKY.search("\0".join(map(str, column))) for column in table.values() if column.dtype == object)
    for rows in _chunks(table, cells):
        write(rows, csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)


def _write_json(table: Table, stream: BinaryIO, format: str) -> None:
    def cells(column: np.ndarray) -> list:
        if column.dtype.kind == "f" and not np.isfinite(column).all():  # JSON has no infinity
            return [x if math.isfinite(x) else str(x) for x in column.tolist()]
        return column.tolist()

    stream.write(b"[")
    for i, rows in enumerate(_chunks(table, cells)):
        records = (json.dumps(dict(zip(table, row, strict=True)), ensure_ascii=False, default=str) for row in rows)
        stream.write((("," if i else "") + "\n" + ",\n".join(records)).encode())
    stream.write(b"\n]\n")


def _write_parquet(table: Table, stream: BinaryIO, format: str) -> None:
    arrow = optional_module("pyarrow", "parquet")
    columns = {name: list(map(str, column)) if column.dtype == object else column for name, column in table.items()}
    optional_module("pyarrow.parquet", "parquet").write_table(arrow.table(columns), stream)
