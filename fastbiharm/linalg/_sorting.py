"""A stable counting sort."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import short_range
from fastbiharm._support.jit import lean_kernel


def grouped(keys: Array, n: int) -> tuple[Array, Array]:
    """The positions in the order of their keys, which are below n, and where those of each key start."""
    order = np.empty(len(keys), np.uint32)
    starts = np.zeros(n + 2, np.uint32)
    _count_and_place(keys, order, starts)
    return order, starts


def rank_by(keys: Array) -> Array:
    """The place of each entry after the sort, for keys below len(keys)."""
    rank = np.empty(len(keys), np.uint32)
    rank[grouped(keys, len(keys))[0]] = np.arange(len(keys), dtype=np.uint32)
    return rank


@lean_kernel
def _count_and_place(keys: Array, order: Array, starts: Array) -> None:
    for i in short_range(0, len(keys)):
        starts[keys[i] + 2] += 1
    for key in range(len(starts) - 2):
        starts[key + 2] += starts[key + 1]
    for i in short_range(0, len(keys)):
        order[starts[keys[i] + 1]] = i
        starts[keys[i] + 1] += 1
