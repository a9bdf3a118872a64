"""A NumPy array: an adjacency matrix, or a table of edges."""

import io

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _labels, _square
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._rows import Options, Rows, matrix_rows


def read_npy(data: bytes, options: Options) -> Rows:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # the header is Python text, which can fail in any way
        raise InputError(f"this is not a whole array of numbers from numpy.save ({error})") from None
    if not isinstance(array, np.ndarray) or array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError("expected a two-dimensional array of numbers")
    n, width = array.shape
    if n == width and (n > 3 or _square.is_matrix(array) or np.array_equal(array, array.T)):
        if n <= 3:
            warn("this small array was read as a matrix; for a list of edges, use Graph.from_edges", InputWarning)
        return matrix_rows(array)
    if n == width:
        warn("this square array was read as a list of edges; for a matrix, pass it to as_graph", InputWarning)
    table = array.T if n == 2 < width else array
    labels = _labels.as_labels(table[:, :2].ravel())
    if table.shape[1] not in (2, 3) or labels.dtype == object:
        raise InputError(
            f"an array of shape {array.shape} is no square matrix and no list of edges; for features use knn_graph"
        )
    if table.shape[1] == 3 and options.weight == "auto":
        warn("the third column was used as the weight; set weight=None to ignore it", InputWarning)
    return Rows(labels, table[:, 2] if table.shape[1] == 3 else None)


NPY = Format("npy", read_npy, (".npy",), magic=starts_with(rb"\x93NUMPY"))
