"""Delimited text into cells. pyarrow reads a regular table. The csv module reads any other, and knows its lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fastbiharm._support import workers
from fastbiharm.errors import InputError
from fastbiharm.io import _arrow
from fastbiharm.io._arrow import Cells
from fastbiharm.io.table._labels import SPREADSHEET_ERROR

_MARKS = ("#", "%", "//")
_COMMENT = re.compile(rf"[ \t]*(?!{SPREADSHEET_ERROR})(#|%|//)")
_REMARK = re.compile(r"[ \t]*[#%/]+(\s|$)")  # a comment that cannot be a label such as #python
_TRAILING_COMMENT = re.compile(r"\s[#%](\s.*)?$")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LONGEST_CELL = 2**31 - 1


class Record(NamedTuple):
    line: int  # on which it starts, from 1
    next_line: int
    cells: list[str]  # trimmed, and without empty ones at the end
    typed: list[str]


@dataclass(frozen=True)
class Dialect:
    separator: str  # a space stands for any run of spaces and tabs
    has_hashtags: bool = False  # labels may start with #

    def is_comment(self, line: str) -> bool:
        return bool((_REMARK if self.has_hashtags else _COMMENT).match(line))

    def records(self, text: str, first_line: int = 1, *, is_strict: bool = False) -> Iterator[Record]:
        """The rows that have any content."""
        n_read = 0

        def lines() -> Iterator[str]:
            for number, found in enumerate(_LINE.finditer(text)):
                line = found[0]
                if number == n_read and self.is_comment(line):  # and not inside a quoted cell
                    yield ""
                elif self.separator != " ":
                    yield line
                else:
                    yield (line if '"' in line else _TRAILING_COMMENT.sub("", line)).replace("\t", " ").strip()

        reader = csv.reader(lines(), delimiter=self.separator, skipinitialspace=True, strict=is_strict)
        try:
            for typed in reader:
                cells = [cell.strip() for cell in typed]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Record(first_line + n_read, first_line + reader.line_num, cells, typed)
                n_read = reader.line_num
        except csv.Error as error:
            raise InputError(f"line {first_line + n_read}: a quotation mark is out of place ({error})") from None

    def split(self, line: str) -> list[str]:
        return next((record.cells for record in self.records(line)), [])


@contextmanager
def long_cells() -> Iterator[None]:
    """The csv module refuses cells over 128 kB, such as geometries, and has only a global setting."""
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def columns_of(text: str, first_line: int, dialect: Dialect, width: int) -> list[Cells]:
    """A cell in each column for each of the text's records."""
    return _regular(text, dialect, width) or _row_by_row(text, first_line, dialect, width)


def _regular(text: str, dialect: Dialect, width: int) -> list[Cells] | None:
    """None unless all lines have equally many cells, and no comments or oddly placed quotes."""
    separator = dialect.separator
    has_quotes = '"' in text
    has_marks = any(mark[0] in text and mark in text for mark in _MARKS)  # one character is found far faster than two
    if has_marks and re.search(r"(?m)(^|[ \t])(#|%|//)", text):
        return None
    if has_quotes and (separator == " " or text.count('"') % 2 or f'{separator} "' in text or '\n "' in f"\n{text}"):
        return None
    data = _single_spaced(text.encode()) if separator == " " else text.encode()
    n_cells = io.BytesIO(data).readline().count(separator.encode()) + 1 if not has_quotes else None
    names = [str(i) for i in range(n_cells or len(next(dialect.records(text), Record(0, 0, [], [])).typed))]
    if len(names) < width:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=workers.count() > 1),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    columns = workers.each(pc.utf8_trim_whitespace, table.columns)
    if any(_arrow.lengths(column).any() for column in columns[width:]):
        return None
    is_filled = _arrow.lengths(columns[0]) > 0
    for column in columns[1:width] if not is_filled.all() else ():
        is_filled |= _arrow.lengths(column) > 0
    if is_filled.all():
        return columns[:width]
    return [column.take(_arrow.from_numbers(np.flatnonzero(is_filled))) for column in columns[:width]]


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ").strip(b" ")
    codes = np.frombuffer(data, np.uint8)

    def has_two_blanks(run: slice) -> bool:
        is_blank = codes[run.start : run.stop + 1] <= ord(" ")
        return bool((is_blank[1:] & is_blank[:-1]).any())

    if not any(workers.by_slices(has_two_blanks, len(codes))):  # as is usual; the searches below are far slower
        return data
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n")


def _row_by_row(text: str, first_line: int, dialect: Dialect, width: int) -> list[Cells]:
    rows = []
    for record in dialect.records(text, first_line, is_strict=True):
        n_cells = len(record.cells)
        if n_cells > width or (n_cells < width and dialect.separator == " "):
            raise ragged(record, width, dialect)
        rows.append(record.cells)
    return [_arrow.from_texts([row[i] if i < len(row) else "" for row in rows]) for i in range(width)]


def ragged(record: Record, width: int, dialect: Dialect) -> InputError:
    shown = dialect.separator.join(record.cells)[:80]
    found = len(record.cells)
    return InputError(
        f"line {record.line}: expected {width} fields like the other rows, but found {found} in {shown!r}"
    )
