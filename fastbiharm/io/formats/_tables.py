"""The formats of text tables, which `io/table/` reads."""

from dataclasses import replace

from fastbiharm.io._format import OF_TEXT_TABLES, Format
from fastbiharm.io._rows import Options, Rows


def read_text_table(text: str, options: Options, shape: str | None = None) -> Rows:
    from fastbiharm.io.table._read import read_table  # which loads pyarrow

    return read_table(text, options, shape=shape)


TABLE = Format("edgelist", read_text_table, options=OF_TEXT_TABLES, has_attributes=True)
CSV = replace(TABLE, name="csv", extensions=(".csv",))
TSV = replace(TABLE, name="tsv", extensions=(".tsv",))
EDGE_LIST = replace(TABLE, read=lambda text, options: read_text_table(text, options, "edgelist"))
MATRIX = Format(
    "matrix",
    lambda text, options: read_text_table(text, options, "matrix"),
    options=("separator", "header", "decimal", "bipartite"),
)
