"""Nested dissection (George 1973), with level sets of a few fields as its separators.

A field is a whole number at each vertex that changes by at most 1 along an edge: a raster's row or column, or the hops
from some vertex. Any of its levels then separates any part of the graph, so the recursion never reads an edge.
It departs from George and Liu (1978) in searching the whole graph a few times, and not each part anew.
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.hints import prefetch, short_range
from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._blocks import Csr

_N_SOURCES = 5  # each place then has level sets in two or more directions
_LEAF = 4  # vertices, whose order makes no difference
_SHARED_LEVELS = 5  # of the recursion, which make 32 parts for the threads
_MOST_DEPTH = 256
_HOPELESS_WIDTH = 50_000  # of a level; no factor has a front of half as many rows, so a search need not go on
_AHEAD = 8  # vertices


def hop_fields(a: Csr) -> Array:
    """The hops from several vertices, each as far as can be from those before. Shape (n, fields)."""
    fields = np.empty((_N_SOURCES, a.n_rows), np.int32)
    nearest = hops_from(a, a.n_rows - 1)
    for number in range(_N_SOURCES):
        fields[number] = hops_from(a, int(nearest.argmax()))
        nearest = np.minimum(nearest, fields[number]) if number else fields[0]
    return fields.T


def hops_from(a: Csr, source: int, *, around: Array | None = None, most: int | None = None) -> Array:
    """-1 where no path leads, or none of the first `most`. The vertices to go `around` count as 0."""
    hops = np.full(a.n_rows, -1, np.int32) if around is None else around.astype(np.int32) - np.int32(1)
    _search(a, source, most or a.n_rows, hops, np.empty(a.n_rows, np.uint32))
    return hops


@lean_kernel
def _search(a: Csr, source: int, most: int, hops: Array, queue: Array) -> None:
    head, tail = 0, 1
    queue[0], hops[source] = source, 0
    while head < tail < most and tail - head < _HOPELESS_WIDTH:
        i = queue[head]
        prefetch(a.indices, a.indptr[queue[min(head + _AHEAD, tail - 1)]])
        for p in short_range(a.indptr[i], a.indptr[i + 1]):
            j = a.indices[p]
            if hops[j] < 0:
                queue[tail], hops[j] = j, hops[i] + 1
                tail += 1
                prefetch(a.indptr, j)
        head += 1


def nested_dissection(fields: Array) -> Array:
    """The vertices in order: those below a level, those above it, and then the level; and so on within each side."""
    n = len(fields)
    table = np.empty((n, fields.shape[1] + 1), np.int32)  # each vertex's fields and its number, which move together
    table[:, :-1] = fields - fields.min()
    table[:, -1] = np.arange(n)
    spare = np.empty_like(table)
    n_levels = int(table[:, :-1].max()) + 1

    def halves(part: tuple[int, int]) -> list[tuple[int, int]]:
        middle, stop = _split(*part, table, spare, np.zeros(n_levels, np.int32))
        return [(part[0], middle), (middle, stop)]

    def dissect(part: tuple[int, int]) -> None:
        _dissect(*part, table, spare, np.zeros(n_levels, np.int32), np.empty((_MOST_DEPTH, 2), np.int64))

    parts = [(0, n)]
    for _ in range(_SHARED_LEVELS if n > workers.LEAST_SIZE else 0):
        parts = [half for both in workers.each(halves, parts) for half in both]
    workers.each(dissect, parts)
    return table[:, -1].astype(np.uint32)


@lean_kernel
def _dissect(begin: int, end: int, table: Array, spare: Array, counts: Array, stack: Array) -> None:
    stack[0, 0], stack[0, 1] = begin, end
    depth = 1
    while depth:
        depth -= 1
        begin, end = stack[depth, 0], stack[depth, 1]
        while end - begin > _LEAF and depth < len(stack):
            middle, stop = _split(begin, end, table, spare, counts)
            stack[depth, 0], stack[depth, 1] = middle, stop
            depth += 1
            end = middle


@lean_kernel
def _split(begin: int, end: int, table: Array, spare: Array, counts: Array) -> tuple[int, int]:
    """Sort the rows around the level that is smallest for the sides that it leaves. Returns where the two sides end.

    `counts` is zero, before and after.
    """
    size = end - begin
    least, field, level, n_below, n_above = np.inf, 0, 0, 0, 0
    for column in range(table.shape[1] - 1):
        low, high = len(counts), -1
        for i in range(max(begin, 0), end):
            counts[np.uint32(table[i, column])] += 1
            low, high = min(low, table[i, column]), max(high, table[i, column])
        below = 0
        for value in range(max(low, 0), high + 1):
            above = size - below - counts[value]
            if counts[value] + 1 < least * (below * above):
                least, field, level, n_below, n_above = (
                    (counts[value] + 1) / (below * above),
                    column,
                    value,
                    below,
                    above,
                )
            below += counts[value]
            counts[value] = 0
    if n_below == 0:
        return begin, begin
    low_place, high_place, level_place = begin, begin + n_below, begin + n_below + n_above
    for i in range(max(begin, 0), end):
        is_low, is_high = table[i, field] < level, table[i, field] > level
        place = np.uint64(low_place if is_low else high_place if is_high else level_place)
        for column in range(table.shape[1]):
            spare[place, column] = table[i, column]
        low_place, high_place, level_place = low_place + is_low, high_place + is_high, level_place + (is_low == is_high)
    source, target = spare.reshape(-1), table.reshape(-1)
    for cell in range(np.uint64(begin * table.shape[1]), np.uint64(end * table.shape[1])):
        target[cell] = source[cell]
    return begin + n_below, begin + n_below + n_above
