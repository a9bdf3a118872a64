"""SciPy's sparse matrices."""

import io

import numpy as np
import scipy.sparse as sp

from fastbiharm.errors import InputError
from fastbiharm.graph._matrix import canonical_matrix
from fastbiharm.io._format import Format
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


NPZ = Format("npz", read_npz, (".npz",), magic=(b"PK\x03\x04",))
