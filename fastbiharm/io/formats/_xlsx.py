"""A sheet of an Excel workbook, read like the CSV that it would be saved as."""

import csv
import io
import warnings
from dataclasses import replace
from typing import Any

from fastbiharm._support.checks import optional_module, warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.table._read import read_table

_MOST_CELLS = 50_000_000  # a sheet can claim a billion empty ones


def read_xlsx(data: bytes, options: Options) -> Rows:
    openpyxl = optional_module("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles, mostly
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = ((sheet.title, _as_text(sheet)) for sheet in book.worksheets)
            title, text = next((each for each in texts if each[1].strip()), ("", ""))
    except Exception as error:  # zipfile, the XML parser and openpyxl each fail in ways of their own
        raise InputError(f"the workbook is damaged or too large ({error})") from None
    if len(book.worksheets) > 1:
        warn(f"of {len(book.worksheets)} sheets, only {title!r} was read", InputWarning)
    return read_table(text, replace(options, separator="\t"))


def _as_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs write wrong ones
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    n_cells = 0
    for row in sheet.iter_rows(values_only=True):
        n_cells += len(row) + 1
        if n_cells > _MOST_CELLS:
            raise ValueError(f"over {_MOST_CELLS:,} cells")
        writer.writerow(row if any(cell is not None for cell in row) else ())
    return text.getvalue()


def _is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


XLSX = Format("xlsx", read_xlsx, (".xlsx",), magic=_is_workbook, has_columns=True, has_attributes=True)
