"""Kernels of the exact elimination; `_selected_inversion` has the mathematics.

Every number is a power series in t, and an array of them has the order as its first axis. The entries of column j
start at pattern.entry[j], and its rows at pattern.rows[pattern.row[j]]. A panel is a run of columns with one pattern;
its tail is the rows below it.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.instructions import chosen
from fastbiharm._support.jit import inlined_kernel, lean_kernel, summing_kernel
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import find_at, store_at, zero

_NARROW = WIDTH  # entries, up to which a column goes alone: setting a loop up would cost more than it saves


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
    ahead = find_at(rows, low, wanted)
    if ahead == WIDTH:
        while high - low > WIDTH:
            middle = (low + high) >> 1
            is_past = rows[np.uint64(middle)] > wanted
            low, high = chosen(is_past, low, middle), chosen(is_past, middle, high)
        ahead = find_at(rows, low, wanted)
    return low + ahead


@lean_kernel
def locate(begin: int, end: int, f: Pattern, first: Array, second: Array, slots: Array) -> None:
    """The entry of each pair of columns."""
    for e in range(begin, end):
        j, i = np.int64(min(first[e], second[e])), np.int64(max(first[e], second[e]))
        slots[e] = f.entry[j] - f.row[j] + _search(f.rows, f.row[j], f.row[j] + f.entry[j + 1] - f.entry[j], i)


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


@inlined_kernel
def _pivot(f: Pattern, j: int, terms: int, values: Array, ground: Array, inverse: Array, raw: Array, own: int) -> None:
    """Turn a column's conductances into shares, keeping a copy in raw[:, own:], and hand its ground on."""
    at, row, count = np.uint64(f.entry[j]), np.uint64(f.row[j]), np.uint64(f.entry[j + 1] - f.entry[j])
    column, copy, spare = np.uint64(j), np.uint64(own), np.uint64(raw.shape[1] - 1)
    for q in range(terms):
        total = ground[q - 1, column] if q else 0.0
        for x in range(count):
            total += values[q, at + x]
        raw[q, spare] = total
        total = 0.0 if q else 1.0
        for r in range(q):
            total -= inverse[r, column] * raw[q - r, spare]
        inverse[q, column] = total / raw[0, spare]
    for x in range(count):
        for q in range(terms):
            raw[q, copy + x] = values[q, at + x]
            share = handed = 0.0
            for r in range(q + 1):
                share += inverse[r, column] * raw[q - r, copy + x]
            values[q, at + x] = share
            for r in range(q + 1):
                handed += values[r, at + x] * ground[q - r, column]
            ground[q, f.rows[row + x]] += handed


@lean_kernel
def factor_panel(f: Pattern, s: int, values: Array, ground: Array, inverse: Array, raw: Array) -> None:
    """Eliminate a panel's columns from each other, and keep their conductances in `raw`."""
    terms, begin, end = len(values), f.first[s], f.first[s + 1]
    for j in range(begin, end):
        at, count, own = f.entry[j], f.entry[j + 1] - f.entry[j], f.entry[j] - f.entry[begin]
        if count:
            _pivot(f, j, terms, values, ground, inverse, raw, own)
        for q in range(terms):
            for r in range(q + 1):
                for x in range(end - j - 1):
                    _add(values[q], f.entry[j + 1 + x], values[r, at + x], raw[q - r], own + x + 1, count - x - 1)


@inlined_kernel
def _factor_column(f: Pattern, j: int, terms: int, values: Array, ground: Array, inverse: Array, raw: Array) -> None:
    at, row, count = np.uint64(f.entry[j]), np.uint64(f.row[j]), np.uint64(f.entry[j + 1] - f.entry[j])
    one = np.uint64(1)
    if count == 0:
        return
    _pivot(f, j, terms, values, ground, inverse, raw, 0)
    for a in range(count - one):
        i = f.rows[row + a]
        low, high, base = f.row[i], f.row[i] + f.entry[i + one] - f.entry[i], f.entry[i] - f.row[i]
        for b in range(a + one, count):
            low = _search(f.rows, low, high, f.rows[row + b])
            for q in range(terms):
                added = 0.0
                for r in range(q + 1):
                    added += values[r, at + a] * raw[q - r, b]
                values[q, np.uint64(base + low)] += added


@lean_kernel
def factor_small(f: Pattern, panels: Array, values: Array, ground: Array, inverse: Array, work: tuple) -> None:
    """Eliminate these panels, updating their tails row by row."""
    raw, line, places = work
    terms = len(values)
    for turn in range(len(panels)):
        s = panels[turn]
        begin, last = f.first[s], f.first[s + 1] - 1
        if f.entry[begin + 1] - f.entry[begin] <= _NARROW:
            for j in range(begin, last + 1):
                if terms == 2:  # the usual case, whose loops the compiler can then unroll
                    _factor_column(f, j, np.int64(2), values, ground, inverse, raw)
                else:
                    _factor_column(f, j, terms, values, ground, inverse, raw)
            continue
        factor_panel(f, s, values, ground, inverse, raw)
        tail, size = f.row[last], f.entry[last + 1] - f.entry[last]
        for a in range(size - 1):
            base, count = _aim(f, tail, size, a, a == 0, places), size - a - 1
            for q in range(terms):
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


@inlined_kernel
def _close(f: Pattern, j: int, terms: int, series: tuple, sum_r: Array, sum_d: Array, own: int, local: Array) -> None:
    """Replace a column's shares by R and D, and set its F. From `own` on, the sums hold Σ p R and Σ p D."""
    values, drops, ground, inverse, far, nudge = series
    at, row, count = np.uint64(f.entry[j]), np.uint64(f.row[j]), np.uint64(f.entry[j + 1] - f.entry[j])
    column, sums = np.uint64(j), np.uint64(own)
    c, leak, mean, e = local[0], local[1], local[2], local[3]
    if count == 0:
        for q in range(terms):
            total = 0.0 if q else 1.0
            for r in range(q):
                total -= far[r, column] * ground[q - r, column]
            far[q, column] = total / ground[0, column]
        return
    for q in range(terms):
        spread = average = leak[q] = 0.0
        for x in range(count):
            for r in range(q + 1):
                spread += values[r, at + x] * sum_r[q - r, sums + x]
                average += values[r, at + x] * far[q - r, f.rows[row + x]]
        for r in range(q + 1):
            leak[q] += ground[r, column] * inverse[q - r, column]
        c[q], mean[q] = nudge * (inverse[q, column] - 0.5 * spread), average
        far[q, column] = average + (c[q - 1] if q else 0.0)
        for r in range(q):
            far[q, column] -= leak[r] * mean[q - 1 - r]
    for x in range(count):
        i = f.rows[row + x]
        for q in range(terms):
            common = c[q]
            for r in range(q):
                common += leak[r] * e[q - 1 - r]
            values[q, at + x] = common + sum_r[q, sums + x]
            if q < terms - 1:
                lost = 0.0
                for r in range(q + 1):
                    lost += leak[r] * far[q - r, i]
                e[q] = lost - sum_d[q, sums + x]
                drops[q, at + x] = common - lost - e[q]


@lean_kernel
def finish_panel(f: Pattern, s: int, series: tuple, sum_r: Array, sum_d: Array, local: Array) -> None:
    """Finish a panel's columns, last first. The sums hold Σ p R and Σ p D over the tail."""
    values, drops = series[0], series[1]
    terms, begin, end = len(values), f.first[s], f.first[s + 1]
    for j in range(end - 1, begin - 1, -1):
        at, count, own = f.entry[j], f.entry[j + 1] - f.entry[j], f.entry[j] - f.entry[begin]
        for x in range(end - j - 1):
            _absorb(sum_r, own + x, values, at + x, values, f.entry[j + 1 + x], count - x - 1, terms, 1.0)
            _absorb(sum_d, own + x, values, at + x, drops, f.entry[j + 1 + x], count - x - 1, terms - 1, -1.0)
        _close(f, j, terms, series, sum_r, sum_d, own, local)


@inlined_kernel
def _finish_column(f: Pattern, j: int, terms: int, series: tuple, sum_r: Array, sum_d: Array, local: Array) -> None:
    values, drops = series[0], series[1]
    at, row, count = np.uint64(f.entry[j]), np.uint64(f.row[j]), np.uint64(f.entry[j + 1] - f.entry[j])
    one = np.uint64(1)
    for q in range(terms):
        store_at(sum_r[q], 0, zero(values))
        store_at(sum_d[q], 0, zero(values))
    for a in range(max(count, one) - one):
        i = f.rows[row + a]
        low, high, base = f.row[i], f.row[i] + f.entry[i + one] - f.entry[i], f.entry[i] - f.row[i]
        for b in range(a + one, count):
            low = _search(f.rows, low, high, f.rows[row + b])
            _absorb_pair(sum_r, a, b, values, at, values, np.uint64(base + low), terms, 1.0)
            _absorb_pair(sum_d, a, b, values, at, drops, np.uint64(base + low), terms - 1, -1.0)
    _close(f, j, terms, series, sum_r, sum_d, 0, local)


@inlined_kernel
def _absorb_pair(
    sums: Array, a: int, b: int, shares: Array, at: int, source: Array, entry: int, terms: int, sign: float
) -> None:
    """As `_absorb`, for the one entry of the rows a and b."""
    for q in range(terms):
        to_a = to_b = 0.0
        for r in range(q + 1):
            to_a += shares[r, at + b] * source[q - r, entry]
            to_b += shares[r, at + a] * source[q - r, entry]
        sums[q, a] += sign * to_a
        sums[q, b] += to_b


@lean_kernel
def finish_small(f: Pattern, start: int, stop: int, series: tuple, sum_d: Array, local: Array, work: tuple) -> None:
    """Finish panels start..stop, last first, reading their tails row by row."""
    values, drops = series[0], series[1]
    sum_r, line, places = work
    terms = len(values)
    for s in range(stop - 1, start - 1, -1):
        begin, last = f.first[s], f.first[s + 1] - 1
        if f.entry[begin + 1] - f.entry[begin] <= _NARROW:
            for j in range(last, begin - 1, -1):
                if terms == 2:
                    _finish_column(f, j, np.int64(2), series, sum_r, sum_d, local)
                else:
                    _finish_column(f, j, terms, series, sum_r, sum_d, local)
            continue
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
