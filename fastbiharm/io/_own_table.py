"""The user's own table, written back with columns of results."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fastbiharm.io._write import Table, as_cell, output, write_table
from fastbiharm.io.table._sample import is_number

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_SAMPLE = 1000  # rows


class OwnTable(NamedTuple):
    names: list[str] | None
    columns: list[list[str]]
    separator: str | None
    typed: pa.Table | None = None  # the same, if it came from Parquet

    @classmethod
    def of_arrow(cls, table: pa.Table) -> "OwnTable":
        cells = [["" if value is None else str(value) for value in column.to_pylist()] for column in table.columns]
        return cls(table.column_names, cells, None, table)

    def write(self, results: Table, path: str | None, format: str | None) -> None:
        """NaN becomes an empty cell. Without a format, and as CSV, the table keeps its own dialect."""
        names = _distinct([*(self.names or map(str, range(len(self.columns)))), *results])
        if format in ("json", "parquet"):
            self._write_typed(names, list(results.values()), path, format)
            return
        is_own = self.separator in (";", "|") or (self.separator == "\t" and format is None)
        separator = "\t" if format == "tsv" else str(self.separator) if is_own else ","
        mark = "," if separator == ";" and self._has_decimal_commas() else "."
        added = [[None if value != value else value for value in column.tolist()] for column in results.values()]
        texts = [[_as_typed(cell, separator) for cell in column] for column in self.columns]
        texts += [["" if value is None else str(value).replace(".", mark) for value in column] for column in added]
        with output(path) as stream:
            if self.names is not None:
                header = [*self.names, *names[len(self.names) :]]
                stream.write((separator.join(_as_typed(name, separator) for name in header) + "\n").encode())
            stream.writelines((separator.join(row) + "\n").encode() for row in zip(*texts, strict=True))

    def _write_typed(self, names: list[str], results: list[np.ndarray], path: str | None, format: str) -> None:
        if self.typed is not None and format == "parquet":
            from pyarrow import parquet

            table = self.typed
            for name, column in zip(names[table.num_columns :], results, strict=True):
                table = table.append_column(name, pa.array(column, from_pandas=True))
            with output(path) as stream:
                parquet.write_table(table, stream)
            return
        own = self.columns if self.typed is None else [column.to_pylist() for column in self.typed.columns]
        columns = [np.fromiter(column, object, len(column)) for column in own] + results
        write_table(dict(zip(names, columns, strict=True)), path, format, has_gaps=True)

    def _has_decimal_commas(self) -> bool:
        return any(_DECIMAL_COMMA.fullmatch(cell) for column in self.columns for cell in column[:_SAMPLE])


def _as_typed(cell: str, separator: str) -> str:
    if cell in ("", "-") or (is_number(cell) and separator not in cell):
        return cell
    text = cell if is_number(cell) else as_cell(cell)
    return f'"{text}"' if separator in text and not text.startswith('"') else text


def _distinct(names: list[str]) -> list[str]:
    """A repeated name gets a number, as in score_2."""
    taken: dict[str, None] = {}
    for name in names:
        fresh, number = name, 1
        while fresh in taken:
            number += 1
            fresh = f"{name}_{number}"
        taken[fresh] = None
    return list(taken)
