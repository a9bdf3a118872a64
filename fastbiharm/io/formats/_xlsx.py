"""A sheet of an Excel workbook, read like the CSV that it would be saved as."""

import csv
import io
import warnings
from dataclasses import replace
from itertools import islice
from typing import Any

from fastbiharm._support.checks import optional_module, warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.io._format import OF_TABLES, Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.formats._tables import read_text_table
from fastbiharm.io.table._names import known_ends

_HEAD = 30  # rows
_MOST_CELLS = 50_000_000  # a sheet can claim a billion empty ones
_MOST_ROWS = 2**20  # Excel's own limit; openpyxl makes up every row before the number that a cell claims


def read_xlsx(data: bytes, options: Options) -> Rows:
    return read_text_table(sheet_text(data), replace(options, separator="\t"))


def sheet_text(data: bytes) -> str:
    openpyxl = optional_module("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles, mostly
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet = max(book.worksheets, key=_promise)
            title, text = sheet.title, _as_text(sheet)
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in ways of their own
        raise InputError(f"the workbook is damaged or too large ({error})") from None
    if len(book.worksheets) > 1:
        warn(f"of {len(book.worksheets)} sheets, all but {title!r} were left out", InputWarning)
    return text


def _promise(sheet: Any) -> tuple[bool, bool]:
    """Whether its first rows name the ends of edges, and whether they are a table at all, unlike a cover sheet."""
    sheet.reset_dimensions()  # some programs write wrong ones
    rows = [[cell for cell in row if cell is not None] for row in islice(sheet.iter_rows(values_only=True), _HEAD)]
    return any(map(known_ends, rows)), any(len(row) > 1 for row in rows)


def _as_text(sheet: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(row)
        if n_cells > _MOST_CELLS or number > _MOST_ROWS:
            raise ValueError(f"over {_MOST_CELLS:,} cells or {_MOST_ROWS:,} rows")
        writer.writerow(row if any(cell is not None for cell in row) else ())
    return text.getvalue()


def _is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


XLSX = Format(
    "xlsx", read_xlsx, (".xlsx",), magic=_is_workbook, options=(*OF_TABLES, "header", "decimal"), has_attributes=True
)
