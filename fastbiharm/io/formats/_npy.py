"""A NumPy array: an adjacency matrix, or a table of edges."""

import io

import numpy as np

from fastbiharm._support.spelling import for_features
from fastbiharm.errors import InputError
from fastbiharm.graph import _labels
from fastbiharm.io._format import Format, starts_with
from fastbiharm.io._rows import Options, Rows, matrix_rows
from fastbiharm.io.table._matrix import is_adjacency


def read_npy(data: bytes, options: Options) -> Rows:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # the header is Python text, which can fail in any way
        raise InputError(f"this is not a whole array of numbers from numpy.save ({error})") from None
    if not isinstance(array, np.ndarray) or array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError("expected a two-dimensional array of numbers")
    n, width = array.shape
    if n == width and (n > 3 or is_adjacency(array) or (np.array_equal(array, array.T) and not array.trace())):
        return matrix_rows(array)
    if n == width or array.shape == (2, 3):
        raise InputError(
            f"the small array {array.tolist()} has more than one reading; load it with NumPy, and pass it to "
            "as_graph if it is a matrix, or to Graph.from_edges or Graph.from_edge_index"
        )
    table = array.T if n == 2 < width else array
    labels = _labels.as_labels(table[:, :2].ravel())
    if table.shape[1] not in (2, 3) or labels.dtype == object:
        raise InputError(
            f"an array of shape {array.shape} is no square matrix and no list of edges; "
            f"for features use {for_features()}"
        )
    return Rows(labels, table[:, 2] if table.shape[1] == 3 else None)


NPY = Format("npy", read_npy, (".npy",), magic=starts_with(rb"\x93NUMPY"))
