"""What a kernel may say besides arithmetic. This is the plain Python; `instructions` has the compiled meaning."""

from typing import NamedTuple

import numpy as np

RECORD = -1  # as the beginning of a chunk, whose end is then the address to record the call at
RECORD_WORDS = 512  # enough for 60 arrays


class Chunk(NamedTuple):
    """Rows that one thread works on. It is the first argument of a kernel that a `Loop` runs."""

    begin: int
    end: int
    number: int = 0  # among the chunks of the loop
    seat: int = 0  # the thread's row of the loop's scratch


def bounds(chunk: Chunk) -> tuple[int, int]:
    """Its rows. A kernel must ask before it writes anything, since a loop's first call only gets this far."""
    assert chunk.begin != RECORD
    return chunk.begin, chunk.end


def prefetch(array: np.ndarray, row: int | np.integer) -> None:
    """Start loading a row of a contiguous array."""


def short_range(start: int | np.integer, stop: int | np.integer) -> range:
    """For the few entries of a sparse row. Its numbers are unsigned, which spares numba its test for negative indices.

    It is never unrolled. That would take long to compile, and give the loop three ends to mispredict.
    """
    return range(start, stop)
