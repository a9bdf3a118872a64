"""SciPy's .npz and Parquet, through their own libraries."""

import io

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.checks import optional_module
from fastbiharm.errors import InputError
from fastbiharm.graph._convert import frame_rows
from fastbiharm.graph._graph import require_size
from fastbiharm.graph._matrix import canonical_matrix
from fastbiharm.io._rows import Options, Rows


def read_npz(data: bytes, options: Options) -> Rows:
    try:
        matrix = sp.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's kernels trust the indices
    except Exception as error:  # NumPy, SciPy and zipfile each fail in ways of their own
        raise InputError(f"this is not a sparse matrix from scipy.sparse.save_npz ({error})") from None
    entries = canonical_matrix(matrix).tocoo()
    labels = np.stack([entries.row, entries.col], axis=1).astype(np.int64).ravel()
    weights = None if (entries.data == 1).all() else entries.data
    return Rows(labels, weights, np.arange(entries.shape[0]), lambda i: f"entry ({entries.row[i]}, {entries.col[i]})")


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
