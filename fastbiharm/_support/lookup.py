"""Looking up many numbers in a table, on all threads."""

import numpy as np

from fastbiharm._support.hints import Chunk, bounds
from fastbiharm._support.jit import portable
from fastbiharm._support.loops import Loop


def looked_up(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    """table[places], both of uint32. NumPy would first widen the places, and its threads would queue for the GIL."""
    loop = Loop.even(len(places))
    if loop.n_chunks == 1:
        return table.take(places)
    out = np.empty(len(places), np.uint32)
    loop.run(_look_up, table, places, out)
    return out


@portable
def _look_up(chunk: Chunk, table: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    begin, end = bounds(chunk)
    for i in range(np.uint64(begin), np.uint64(end)):
        out[i] = table[places[i]]
