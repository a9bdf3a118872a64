"""Kernels of the exact elimination; `_selected_inversion` has the mathematics.

Every number is a power series in t, and an array of them has the order as its first axis. The entries of column j
start at pattern.entry[j], and its rows at pattern.rows[pattern.row[j]]. A panel is a run of columns with one pattern;
its tail is the rows below it.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel, summing_kernel


class Pattern(NamedTuple):
    entry: Array
    row: Array
    rows: Array
    first: Array  # the first column of each panel
    panel_of: Array


@inlined_kernel
def _add(out: Array, i: int, factor: float, x: Array, j: int, count: int) -> None:
    at, of = np.uint64(i), np.uint64(j)
    for step in range(np.uint64(count)):
        out[at + step] += factor * x[of + step]


@summing_kernel
def _dot(x: Array, i: int, y: Array, j: int, count: int) -> float:
    out, at, of = 0.0, np.uint64(i), np.uint64(j)
    for step in range(np.uint64(count)):
        out += x[at + step] * y[of + step]
    return out


@inlined_kernel
def _search(rows: Array, low: int, high: int, wanted: int) -> int:
    """The place of `wanted`, which is in rows[low:high] and most often at its start."""
    if rows[low] == wanted:
        return low
    while high - low > 1:
        middle = (low + high) >> 1
        if rows[middle] <= wanted:
            low = middle
        else:
            high = middle
    return low


@kernel
def locate(f: Pattern, first: Array, second: Array) -> Array:
    """The entry of each pair of columns."""
    slots = np.empty(len(first), np.int64)
    for e in range(len(first)):
        j, i = np.int64(min(first[e], second[e])), np.int64(max(first[e], second[e]))
        slots[e] = f.entry[j] - f.row[j] + _search(f.rows, f.row[j], f.row[j] + f.entry[j + 1] - f.entry[j], i)
    return slots


@inlined_kernel
def _aim(f: Pattern, tail: int, size: int, a: int, restart: bool, places: Array) -> int:
    """Make base + places[b] the entry of rows a < b of the tail at f.rows[tail:], and return the base.

    Columns of one panel share their rows, so the places found for a - 1 often serve again.
    """
    j = np.int64(f.rows[tail + a])
    if restart or f.panel_of[j] != f.panel_of[f.rows[tail + a - 1]]:
        low, high = f.row[j], f.row[j] + f.entry[j + 1] - f.entry[j]
        for b in range(a + 1, size):
            low = _search(f.rows, low, high, np.int64(f.rows[tail + b])) + 1
            places[b] = low - 1
    return f.entry[j] - f.row[j]


@lean_kernel
def factor_panel(f: Pattern, s: int, values: Array, ground: Array, inverse: Array, raw: Array) -> None:
    """Turn a panel's conductances into shares, keeping a copy in `raw`, and hand its ground on."""
    terms, begin, end = len(values), f.first[s], f.first[s + 1]
    for j in range(begin, end):
        at, count, own = f.entry[j], f.entry[j + 1] - f.entry[j], f.entry[j] - f.entry[begin]
        if count == 0:
            continue
        pivot = raw[:, -1]
        for q in range(terms):
            total = ground[q - 1, j] if q else 0.0
            for x in range(count):
                raw[q, own + x] = values[q, at + x]
                total += values[q, at + x]
                values[q, at + x] = 0
            pivot[q] = total
            total = 0.0 if q else 1.0
            for r in range(q):
                total -= inverse[r, j] * pivot[q - r]
            inverse[q, j] = total / pivot[0]
            for r in range(q + 1):
                _add(values[q], at, inverse[r, j], raw[q - r], own, count)
        for q in range(terms):
            for r in range(q + 1):
                for x in range(count):
                    ground[q, f.rows[f.row[j] + x]] += values[r, at + x] * ground[q - r, j]
                for x in range(end - j - 1):
                    _add(values[q], f.entry[j + 1 + x], values[r, at + x], raw[q - r], own + x + 1, count - x - 1)


@lean_kernel
def factor_small(f: Pattern, start: int, stop: int, values: Array, ground: Array, inverse: Array, work: tuple) -> None:
    """Eliminate panels start..stop, updating their tails row by row."""
    raw, line, places = work
    for s in range(start, stop):
        factor_panel(f, s, values, ground, inverse, raw)
        begin, last = f.first[s], f.first[s + 1] - 1
        tail, size = f.row[last], f.entry[last + 1] - f.entry[last]
        for a in range(size - 1):
            base, count = _aim(f, tail, size, a, a == 0, places), size - a - 1
            for q in range(len(values)):
                for b in range(count):
                    line[0, b] = 0
                for j in range(begin, last + 1):
                    at = f.entry[j + 1] - size + a
                    for r in range(q + 1):
                        _add(line[0], 0, values[r, at], raw[q - r], at - f.entry[begin] + 1, count)
                for b in range(count):
                    values[q, base + places[a + 1 + b]] += line[0, b]


@lean_kernel
def exchange(
    f: Pattern, tail: int, size: int, top: int, strip: Array, values: Array, gather: bool, places: Array
) -> None:
    """Add a dense strip of a tail's upper triangle, from (top, top), to the entries; or fill it from them."""
    for i in range(min(strip.shape[1], size - top)):
        a = top + i
        base = _aim(f, tail, size, a, i == 0, places)
        for q in range(len(strip)):
            dense, sparse = strip[q, i], values[q]
            if gather:
                for b in range(i + 1):
                    dense[b] = 0
                for b in range(np.uint64(i + 1), np.uint64(size - top)):
                    dense[b] = sparse[np.uint64(base + places[np.uint64(top) + b])]
            else:
                for b in range(np.uint64(i + 1), np.uint64(size - top)):
                    sparse[np.uint64(base + places[np.uint64(top) + b])] += dense[b]


@inlined_kernel
def _absorb(
    sums: Array, i: int, shares: Array, p: int, line: Array, at: int, count: int, terms: int, sign: float
) -> None:
    """Add to sums[i:] the product of shares[p:] with one row, and its mirror image, of a triangle."""
    for q in range(terms):
        for r in range(q + 1):
            _add(sums[q], i + 1, shares[r, p], line[q - r], at, count)
            sums[q, i] += sign * _dot(shares[r], p + 1, line[q - r], at, count)


@lean_kernel
def finish_panel(f: Pattern, s: int, series: tuple, sum_r: Array, sum_d: Array, local: Array) -> None:
    """Replace a panel's shares by R and D, and set its F. The sums hold Σ p R and Σ p D over the tail."""
    values, drops, ground, inverse, far, nudge = series
    terms, begin, end = len(values), f.first[s], f.first[s + 1]
    c, leak, mean, e = local[0], local[1], local[2], local[3]
    for j in range(end - 1, begin - 1, -1):
        at, count, own = f.entry[j], f.entry[j + 1] - f.entry[j], f.entry[j] - f.entry[begin]
        if count == 0:
            for q in range(terms):
                total = 0.0 if q else 1.0
                for r in range(q):
                    total -= far[r, j] * ground[q - r, j]
                far[q, j] = total / ground[0, j]
            continue
        for x in range(end - j - 1):
            _absorb(sum_r, own + x, values, at + x, values, f.entry[j + 1 + x], count - x - 1, terms, 1.0)
            _absorb(sum_d, own + x, values, at + x, drops, f.entry[j + 1 + x], count - x - 1, terms - 1, -1.0)
        for q in range(terms):
            c[q], leak[q], mean[q] = inverse[q, j], 0.0, 0.0
            for r in range(q + 1):
                c[q] -= 0.5 * _dot(values[r], at, sum_r[q - r], own, count)
                leak[q] += ground[r, j] * inverse[q - r, j]
                for x in range(count):
                    mean[q] += values[r, at + x] * far[q - r, f.rows[f.row[j] + x]]
            c[q] *= nudge
            far[q, j] = mean[q] + (c[q - 1] if q else 0.0)
            for r in range(q):
                far[q, j] -= leak[r] * mean[q - 1 - r]
        for x in range(count):
            i = f.rows[f.row[j] + x]
            for q in range(terms):
                common = c[q]
                for r in range(q):
                    common += leak[r] * e[q - 1 - r]
                values[q, at + x] = common + sum_r[q, own + x]
                if q < terms - 1:
                    lost = 0.0
                    for r in range(q + 1):
                        lost += leak[r] * far[q - r, i]
                    e[q] = lost - sum_d[q, own + x]
                    drops[q, at + x] = common - lost - e[q]


@lean_kernel
def finish_small(f: Pattern, start: int, stop: int, series: tuple, sum_d: Array, local: Array, work: tuple) -> None:
    """Finish panels start..stop, last first, reading their tails row by row."""
    values, drops = series[0], series[1]
    sum_r, line, places = work
    terms = len(values)
    for s in range(stop - 1, start - 1, -1):
        begin, last = f.first[s], f.first[s + 1] - 1
        tail, size = f.row[last], f.entry[last + 1] - f.entry[last]
        for q in range(terms):
            for x in range(f.entry[last + 1] - f.entry[begin]):
                sum_r[q, x] = sum_d[q, x] = 0
        for a in range(size - 1):
            base, count = _aim(f, tail, size, a, a == 0, places), size - a - 1
            for source, sums, orders, sign in ((values, sum_r, terms, 1.0), (drops, sum_d, terms - 1, -1.0)):
                for q in range(orders):
                    for b in range(count):
                        line[q, b] = source[q, base + places[a + 1 + b]]
                for j in range(begin, last + 1):
                    at = f.entry[j + 1] - size + a
                    _absorb(sums, at - f.entry[begin], values, at, line, 0, count, orders, sign)
        finish_panel(f, s, series, sum_r, sum_d, local)
