"""Tables that are no graph: values at vertices, sites on a map, and features of points."""

from dataclasses import dataclass, replace

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.io import _arrow, _source
from fastbiharm.io._rows import Options
from fastbiharm.io.formats._xlsx import XLSX, sheet_text
from fastbiharm.io.table import _cells, _layout, _names, _numbers
from fastbiharm.io.table._cells import Dialect, Record
from fastbiharm.io.table._sample import is_number


@dataclass(frozen=True)
class PlainTable:
    names: list[str] | None
    rows: list[Record]
    separator: str
    decimal: str | None

    @classmethod
    def read(cls, data: bytes, options: Options) -> "PlainTable":
        """As yet without a header. The spaces in a known label, such as "New York", part nothing."""
        is_one_cell = options.is_vertex or (lambda _: False)
        is_workbook = XLSX.magic is not None and XLSX.magic(data)
        text = sheet_text(data) if is_workbook else _source.decode(data, options.encoding)
        with _cells.long_cells():
            separator, n_skipped = ("\t", 0) if is_workbook else _layout.separator_of(text, options)
            if separator == " " and is_one_cell(text.strip().rpartition("\n")[2].strip()):
                separator = "\t"
            rows = list(Dialect(separator, options.has_hashtags).records(text, is_strict=True))[n_skipped:]
        if not rows:
            raise InputError("it has no rows")
        width = max(len(row.cells) for row in rows)
        start = next(i for i, row in enumerate(rows) if len(row.cells) > 1 or width == 1 or is_one_cell(row.cells[0]))
        return cls(None, rows[start:], separator, options.decimal)

    @property
    def width(self) -> int:
        return max(len(self.names or ()), *(len(row.cells) for row in self.rows), 0)

    def headed(self) -> "PlainTable":
        if len(self.rows) < 2:
            raise InputError("it has no rows below its header")
        names = self.rows[0].cells
        return replace(self, names=names + [""] * (self.width - len(names)), rows=self.rows[1:])

    def has_words_above_numbers(self) -> bool:
        pairs = zip(self.rows[0].cells, self.rows[-1].cells, strict=False)
        return any(not is_number(top) and is_number(bottom) for top, bottom in pairs)

    def named(self, *names: str) -> int | None:
        """The first column with one of these names, in any spelling."""
        plain = [_names.plain(name) for name in self.names or ()]
        return next((plain.index(name) for name in names if name in plain), None)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def numbers(self, column: int) -> np.ndarray:
        cells = _arrow.from_texts(self.cells(column))
        name = "value" if self.names is None else self.names[column] or "value"
        return _numbers.parse(cells, self.decimal, self.separator, self.where, what=name)

    def where(self, row: int) -> str:
        return f"line {self.rows[row].line}"
