"""What a kernel may say besides arithmetic. This is the plain Python; `instructions` has the compiled meaning."""

import struct
from typing import NamedTuple

import numpy as np

RECORD = -1  # as the beginning of a chunk, whose end is then the address to record the call at
RECORD_WORDS = 512  # enough for 60 arrays
# The shifts and factors that end SplitMix64 (Steele, Lea and Flood 2014).
MIXING = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)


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


def edge_hash(i: int | np.integer, j: int | np.integer, weight: float) -> int:
    """63 bits that pass for random, and are the same from either end."""

    def mixed(bits: int) -> int:
        for shift, factor in MIXING:
            bits = (bits ^ bits >> shift) * factor % 2**64
        return bits

    low, high = sorted((int(i), int(j)))
    (of_weight,) = struct.unpack("Q", struct.pack("d", weight))
    return mixed((low << 32 | high) ^ mixed(of_weight)) >> 1


def short_range(start: int | np.integer, stop: int | np.integer) -> range:
    """For the few entries of a sparse row. Its numbers are unsigned, which spares numba its test for negative indices.

    It is never unrolled. That would take long to compile, and give the loop three ends to mispredict.
    """
    return range(start, stop)
