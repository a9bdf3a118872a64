"""Three sums over a block's lanes for each value.

Adding up one row takes many shuffles, so values go through a tile: two of them share each of its rows, and sixteen
are added up at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.jit import Kernel, inlined_kernel, lean_kernel
from fastbiharm._support.prefetch import prefetch
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg._lanes import halves, load, load_at, magnitude, pair_sums, store_at

N_SUMS = 3  # a value, its variance, and the energy of a probe's background
_AHEAD = 48  # values
_TILE = 128  # values
_TERMS = WIDTH // 2  # of each sum


class _Ends(NamedTuple):
    first: Array
    second: Array
    share: float  # of the second that is subtracted


def of_block(z: Array, first: Array, second: Array, scale: float, n_sums: int) -> Array:
    """For y = scale (z[first] - z[second]), split into halves y₁ and y₂: Σ y², Σ (y₁² - y₂²)² and Σ (|y₁| - |y₂|)².

    If `second` is empty, y = scale z[first].
    """
    sums = np.empty((n_sums, len(first)), z.dtype)
    _by_tiles(_reduce, z, first, second, scale, sums)
    return sums


def errors_of(
    z: Array, first: Array, second: Array, scale: float, reference: Array, known: Array, rounding: float, least: float
) -> Array:
    """The relative error, up to 10, of each Σ y²: its change from the reference's, plus the energy of the change in y.

    The second term shows up mere noise, and a third, from `rounding`, differences that both solves round to zero.
    `known`, if not empty, adds to the values; any below `least` are lost.
    """
    errors = np.empty(len(first), np.float32)
    _by_tiles(_compare, z, first, second, scale, reference, known, rounding, least, errors)
    return errors


def _by_tiles(kernel: Kernel, z: Array, first: Array, second: Array, *arguments: object) -> None:
    ends = _Ends(first, second, 1.0) if len(second) else _Ends(first, first, 0.0)

    def run(begin: int, end: int) -> None:
        tile = new_block(N_SUMS * _TILE // 2, z.dtype).ravel()
        tile[:] = 0
        kernel(np.uint32(begin), np.uint32(end), tile, z, ends, *arguments)

    workers.by_rows(run, len(first), len(first))


@inlined_kernel
def _differences(z: Array, ends: _Ends, i: int) -> Any:
    """The `halves` of value i and the next. Values come in the user's order, so their rows are fetched well ahead."""
    first, second, share = ends
    here, following = np.uint64(i), np.uint64(min(i + 1, len(first) - 1))
    if i + _AHEAD + 1 < len(first):
        for ahead in range(_AHEAD, _AHEAD + 2):
            prefetch(z, first[np.uint64(i + ahead)])
            prefetch(z, second[np.uint64(i + ahead)])
    one = load(z, first[here]) - share * load(z, second[here])
    return halves(one, load(z, first[following]) - share * load(z, second[following]))


@inlined_kernel
def _add_up(tile: Array) -> None:
    """The terms of sum s of value i start at (s _TILE + i) _TERMS. Their total goes to s _TILE + i."""
    for i in range(0, N_SUMS * _TILE, WIDTH):
        at = i * _TERMS
        a = pair_sums(load_at(tile, at), load_at(tile, at + WIDTH))
        b = pair_sums(load_at(tile, at + 2 * WIDTH), load_at(tile, at + 3 * WIDTH))
        c = pair_sums(load_at(tile, at + 4 * WIDTH), load_at(tile, at + 5 * WIDTH))
        d = pair_sums(load_at(tile, at + 6 * WIDTH), load_at(tile, at + 7 * WIDTH))
        store_at(tile, i, pair_sums(pair_sums(a, b), pair_sums(c, d)))


@lean_kernel
def _reduce(begin: int, end: int, tile: Array, z: Array, ends: _Ends, scale: float, sums: Array) -> None:
    for start in range(begin, end, _TILE):
        count = min(end - start, _TILE)
        for i in range(0, count, 2):
            one, other = _differences(z, ends, start + i)
            one, other = magnitude(scale * one), magnitude(scale * other)
            gap = one - other
            change = gap * (one + other)
            store_at(tile, i * _TERMS, one * one + other * other)
            store_at(tile, (_TILE + i) * _TERMS, change * change)
            store_at(tile, (2 * _TILE + i) * _TERMS, gap * gap)
        _add_up(tile)
        for row in range(len(sums)):
            for i in range(count):
                sums[row, np.uint64(start + i)] = tile[row * _TILE + i]


@lean_kernel
def _compare(
    begin: int,
    end: int,
    tile: Array,
    z: Array,
    ends: _Ends,
    scale: float,
    reference: Array,
    known: Array,
    rounding: float,
    least: float,
    errors: Array,
) -> None:
    for start in range(begin, end, _TILE):
        count = min(end - start, _TILE)
        for i in range(0, count, 2):
            exact, exact_too = _differences(reference, ends, start + i)
            change, change_too = _differences(z, ends, start + i)
            change, change_too = scale * change - exact, scale * change_too - exact_too
            unseen, unseen_too = _differences(reference, _Ends(ends.first, ends.first, 0.0), start + i)
            unseen, unseen_too = rounding * unseen, rounding * unseen_too
            shift = change * (change + exact + exact) + change_too * (change_too + exact_too + exact_too)
            noise = change * change + change_too * change_too + unseen * unseen + unseen_too * unseen_too
            store_at(tile, i * _TERMS, shift)
            store_at(tile, (_TILE + i) * _TERMS, noise)
            store_at(tile, (2 * _TILE + i) * _TERMS, exact * exact + exact_too * exact_too)
        _add_up(tile)
        for i in range(count):
            error = abs(tile[i]) + tile[_TILE + i]
            value = tile[2 * _TILE + i] + (known[np.uint64(start + i)] if len(known) else 0.0)
            errors[np.uint64(start + i)] = error / value if value > least and error < 10 * value else 10
