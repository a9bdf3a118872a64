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

from fastbiharm._support import workers
from fastbiharm._support.checks import optional_module
from fastbiharm._support.files import whole_file
from fastbiharm.errors import InputError

FORMATS = ("csv", "tsv", "json", "parquet")
Table = dict[str, np.ndarray]
_CELLS_AT_ONCE = 2**17
_LARGE = 2**19  # cells; fewer are written before a kernel would have loaded
_NEEDS_CARE = re.compile(r"""["\n]|\0'*\s*[=+\-@]""")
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
    if _write_plain(table, stream, "\t" if format == "tsv" else ","):
        return
    # Text is quoted if a reader might take part of it for a comment, a line end or another locale's separator.
    risky = any(_RISKY.search("\0".join(map(str, column))) for column in table.values() if column.dtype == object)
    for rows in _chunks(table, cells):
        write(rows, csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)


def _write_plain(table: Table, stream: BinaryIO, separator: str) -> bool:
    """The fast way, for a large table of ordinary numbers and of text that needs no quotes; False for any other."""
    columns = list(table.values())
    if len(columns) * len(columns[0]) < _LARGE:
        return False
    from fastbiharm.io import _digits

    for column in columns:
        if column.dtype == object:
            is_plain = set(map(type, column)) == {str} and "" not in column and _is_plain_text("\0".join(column))
        elif column.dtype.kind == "f":
            sizes = np.abs(column[np.isfinite(column) & (column != 0)])
            is_plain = (
                not np.isnan(column).any()
                and _digits.SMALLEST < sizes.min(initial=1) <= sizes.max(initial=1) < _digits.LARGEST
            )
        else:
            is_plain = column.dtype.kind == "i" and column.min() > np.iinfo(np.int64).min
        if not is_plain:
            return False
    kinds = np.frombuffer(
        "".join("t" if each.dtype == object else each.dtype.kind for each in columns).encode(), np.uint8
    )
    step = max(_CELLS_AT_ONCE // len(columns), 1)

    def as_bytes(start: int) -> np.ndarray:
        cells = np.empty((min(step, len(columns[0]) - start), len(columns)), np.int64)
        texts = b""
        for i, column in enumerate(columns):
            part = column[start : start + step]
            if column.dtype == object:
                lines = ("\n" + "\n".join(part) + "\n").encode()
                part = len(texts) + 1 + np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n"))[:-1]
                texts += lines
            (cells.view(np.float64) if column.dtype.kind == "f" else cells)[:, i] = part
        out = np.empty(_digits.WIDEST * cells.size + len(texts), np.uint8)
        arguments = cells, cells.view(np.float64), np.frombuffer(texts, np.uint8), ord(separator), _digits.POWERS
        return out[: _digits.put_rows(kinds, *arguments, out)]

    with workers.inherited():
        for piece in workers.each(as_bytes, range(0, len(columns[0]), step)):
            stream.write(piece.data)
    return True


def _is_plain_text(cells: str) -> bool:
    """Of cells with a NUL between each two."""
    return not (_RISKY.search(cells) or _NEEDS_CARE.search("\0" + cells))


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
