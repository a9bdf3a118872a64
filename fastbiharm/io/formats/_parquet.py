"""Parquet tables of edges."""

from fastbiharm._support.checks import optional_module
from fastbiharm.errors import InputError
from fastbiharm.graph._frames import Frame
from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._rows import Options, Rows, matrix_rows


def read_parquet(data: bytes, options: Options) -> Rows:
    parquet, arrow = optional_module("pyarrow.parquet", "parquet"), optional_module("pyarrow", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        require_size(0, file.metadata.num_rows, "the header")
        table = file.read()
        table.validate(full=True)
    except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None
    frame = Frame(table, options)
    if (matrix := frame.matrix()) is not None:
        return matrix_rows(*matrix.without_totals())
    labels, weights = frame.rows()
    return Rows(labels, weights, where=lambda row: f"row {row}")


PARQUET = Format(
    "parquet",
    read_parquet,
    (".parquet",),
    magic=starts_with(rb"PAR1[\x00-\x08\x15]"),
    has_columns=True,
    has_attributes=True,
)
