"""Parquet tables of edges."""

from fastbiharm.errors import InputError
from fastbiharm.graph._graph import require_size
from fastbiharm.io._format import OF_TABLES, Format, starts_with
from fastbiharm.io._rows import Options, Rows
from fastbiharm.io.table._frames import read_frame


def read_parquet(data: bytes, options: Options) -> Rows:
    import pyarrow as arrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        require_size(0, file.metadata.num_rows, "the header")
        table = file.read()
        table.validate(full=True)
    except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None
    content = read_frame(table, options)
    return content if isinstance(content, Rows) else content.rows()


PARQUET = Format(
    "parquet",
    read_parquet,
    (".parquet",),
    magic=starts_with(rb"PAR1[\x00-\x08\x15]"),
    options=OF_TABLES,
    has_attributes=True,
)
