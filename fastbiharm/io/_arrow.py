"""Between Arrow's arrays and NumPy's. pyarrow's own conversions import pandas, which takes longer than a small job."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Cells: TypeAlias = pa.ChunkedArray  # of text, with no nulls


def from_texts(texts: Sequence[str]) -> Cells:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    array = pa.LargeStringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
    return pa.chunked_array([array])


def from_numbers(numbers: np.ndarray) -> pa.Array:
    numbers = np.ascontiguousarray(numbers)
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), [None, pa.py_buffer(numbers)])


def to_numbers(array: pa.ChunkedArray) -> np.ndarray:
    """A new array. Truth values become 0 and 1."""
    if pa.types.is_boolean(array.type):
        array = array.cast(pa.uint8())
    return np.concatenate([np.from_dlpack(chunk) for chunk in array.chunks if len(chunk)] or [np.arange(0)])


def joined(columns: Sequence[Cells]) -> Cells:
    """One below the other."""
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.large_string())


def factorized(cells: Cells) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct texts, and those."""
    if not len(cells):
        return np.arange(0), []
    encoded = cells.combine_chunks().dictionary_encode()  # unifying the dictionaries of chunks takes quadratic time
    return np.from_dlpack(encoded.indices).copy(), encoded.dictionary.to_pylist()


def is_among(cells: Cells, texts: Sequence[str]) -> np.ndarray:
    return to_numbers(pc.is_in(cells, from_texts(texts))).astype(bool)


def lengths(cells: Cells) -> np.ndarray:
    return to_numbers(pc.binary_length(cells))
