"""Parquet tables of edges."""

from fastbiharm._support.checks import optional_module
from fastbiharm.errors import InputError
from fastbiharm.graph._convert import frame_rows
from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Options, Rows


def read_parquet(data: bytes, options: Options) -> Rows:
    parquet, arrow = optional_module("pyarrow.parquet", "parquet"), optional_module("pyarrow", "parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        require_size(0, file.metadata.num_rows, "the header")
        table = file.read()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None
    labels, weights = frame_rows(table, options.source, options.target, options.weight, options.weight_is)
    return Rows(labels, weights, where=lambda row: f"row {row}")


PARQUET = Format("parquet", read_parquet, (".parquet",), magic=(b"PAR1",), has_columns=True, has_attributes=True)
