"""SciPy's sparse matrices."""

import io

import scipy.sparse as sp

from fastbiharm.errors import InputError
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._rows import Options, Rows, matrix_rows, require_claim


def read_npz(data: bytes, options: Options) -> Rows:
    try:
        matrix = sp.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's kernels trust the indices
    except Exception as error:  # NumPy, SciPy and zipfile each fail in ways of their own
        raise InputError(f"this is not a sparse matrix from scipy.sparse.save_npz ({error})") from None
    require_claim(matrix.shape[0], 0, data)
    return matrix_rows(matrix)


NPZ = Format("npz", read_npz, (".npz",), magic=starts_with(rb"PK\x03\x04"))
