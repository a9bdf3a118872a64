"""Exact k-harmonic distances on the filled pattern of a sparse elimination, for every integer k at once.

This is selected inversion (Takahashi, Fagan and Chen 1973), on resistances in place of the entries of an inverse, and
on power series in place of numbers.

Tie each vertex to a ground by t times its mass. The resistance between two vertices is then
R(t) = H₁² - t H₂² + t² H₃² - ..., so eliminating with power series in t gives each H_k².

Eliminating j leaves a pivot d, multipliers p_i on its neighbours and t·g on the ground. Let F_x / t be the
resistance from x to the ground, and D(i, x) = (F_i - F_x) / t. Then, from the last vertex back to the first,

    c       = 1/d - ½ Σ p_i p_x R(i, x)        e = g F_x - Σ p_i D(i, x)
    R(j, x) = c + t g e + Σ p_i R(i, x)
    D(j, x) = c + t g e - g F_x - e
    F_j     = t c + (1 - t g) Σ p_i F_i.

Working on differences keeps the digits that subtracting entries of an inverse would lose.
The coefficients of F are 1 / Σ mass, then the diagonals of the powers of the pseudoinverse with alternating signs.

The fronts are visited from the root down. Each takes R and D among its tail from the front above, and adds its own
columns. Its layers are the orders of R and then those of D. After its rows comes one for F, and room for a panel's p.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import blas, workers
from fastbiharm._support.hints import short_range
from fastbiharm._support.jit import inlined_kernel, lean_kernel, step_kernel
from fastbiharm.linalg._lanes import LINE, load_line, store_line
from fastbiharm.linalg._sorting import grouped
from fastbiharm.linalg.factor._fronts import (
    Fronts,
    add_product,
    address_of,
    addresses_for,
    array_at,
    close,
    panel_width,
    place_in,
    sizes,
    whole_lines,
)
from fastbiharm.linalg.factor._numeric import Advance, Factor
from fastbiharm.linalg.factor._plan import Plan, Subtree

_STRIP = 256  # columns of a product that one thread takes


class _Wanted(NamedTuple):
    """Pairs of columns, grouped by the earlier one; and room for the last coefficients of their R, and of every F."""

    starts: Array
    ids: Array
    later: Array
    of_pairs: Array
    of_columns: Array


class _Walk(NamedTuple):
    addresses: Array
    n_waiting: Array  # the children that have yet to take their tails from each front
    nudge: float


def invert(
    plan: Plan, factor: Factor, first: Array, second: Array, nudge: float = 1.0, advance: Advance = lambda _: None
) -> tuple[Array, Array]:
    """The last coefficient of R for these pairs of vertices, which must be in the pattern, and of F for every vertex.

    `nudge` multiplies every c. A value next to 1 shows where terms cancel exactly, after absorbing a small one.
    """
    f = plan.fronts
    n = len(plan.order)
    terms = len(factor.orders)
    ends = workers.take(plan.place, first), workers.take(plan.place, second)
    ids, starts = grouped(np.minimum(*ends), n)
    wanted = _Wanted(starts, ids, workers.take(np.maximum(*ends), ids), np.empty(len(ids)), np.empty(n))

    def finish(subtree: Subtree) -> None:
        # The top is the largest front, so here the threads share each product.
        s = subtree.top
        width, height = int(f.first[s + 1] - f.first[s]), int(f.start[s + 1] - f.start[s])
        step = panel_width(height)
        local = np.empty((4, terms))
        for end in range(width, 0, -step or -width):
            workers.checkpoint()
            begin = max(end - step, 0) if step else 0
            if step:
                _copy_panel(f, s, begin, end, factor, addresses)
                workers.over(
                    [*range(-(-end // LINE) * LINE, height, _STRIP), height],
                    _sum_below,
                    f,
                    s,
                    begin,
                    end,
                    terms,
                    addresses,
                )
            _finish_panel(f, s, begin, end, step > 0, factor, walk, local)
        _read(f, s, terms, wanted, walk)
        _finish_all(f, subtree.below, factor, wanted, walk, local)
        advance(subtree.share)

    with addresses_for(f) as addresses, blas.on_one_thread():
        walk = _Walk(addresses, np.bincount(f.above[:-1], minlength=len(f.above)), float(nudge))
        plan.downwards(finish)
    return wanted.of_pairs, wanted.of_columns.take(plan.place)


@lean_kernel
def _finish_all(f: Fronts, fronts: Array, factor: Factor, wanted: _Wanted, walk: _Walk, local: Array) -> None:
    """From the last back. The top of another subtree only takes its tail."""
    terms = len(factor.orders)
    for turn in range(len(fronts) - 1, -1, -1):
        s = np.int64(fronts[turn])
        _take_tail(f, s, terms, walk)
        if f.top[s] == s:
            continue
        width, height = sizes(f, s)
        step = panel_width(height)
        end = width
        while end > 0:
            begin = max(end - step, 0) if step else 0
            if step:
                _copy_panel(f, s, begin, end, factor, walk.addresses)
                _sum_below(whole_lines(end), height, f, s, begin, end, terms, walk.addresses)
            _finish_panel(f, s, begin, end, step > 0, factor, walk, local)
            end = begin
        _read(f, s, terms, wanted, walk)


@inlined_kernel
def _front(f: Fronts, s: int, terms: int, addresses: Array) -> tuple:
    height = sizes(f, s)[1]
    return address_of(addresses, s, 2 * terms - 1, height + 1 + panel_width(height), height)


@inlined_kernel
def _take_tail(f: Fronts, s: int, terms: int, walk: _Walk) -> None:
    width, height = sizes(f, s)
    up = np.int64(f.above[s])
    front, above = array_at(_front(f, s, terms, walk.addresses)), array_at(_front(f, up, terms, walk.addresses))
    relative = f.relative[f.start[s] : f.start[s + 1]]
    row_of_f, its_row_above = np.uint64(height), np.uint64(sizes(f, up)[1])
    for i in range(np.uint64(width), np.uint64(height)):
        for x in short_range(width, height):
            for layer in range(2 * terms - 1):
                front[layer, i, x] = above[layer, relative[i], relative[x]]
        for q in range(terms):
            front[q, row_of_f, i] = above[q, its_row_above, relative[i]]
    walk.n_waiting[up] -= 1
    if walk.n_waiting[up] == 0:
        close(walk.addresses, up)


@lean_kernel
def _copy_panel(f: Fronts, s: int, begin: int, end: int, factor: Factor, addresses: Array) -> None:
    """Its multipliers, as the rectangle that BLAS needs."""
    terms = len(factor.orders)
    front = array_at(_front(f, s, terms, addresses))
    height = sizes(f, s)[1]
    for j in range(begin, end):
        at = np.uint64(f.entry[f.first[s] + j] - j - 1)
        for q in range(terms):
            source, target = factor.multipliers[q], front[q, height + 1 + j - begin]
            for i in range(np.uint64(end), np.uint64(height)):
                target[i] = source[at + i]


@lean_kernel
def _sum_below(left: int, right: int, f: Fronts, s: int, begin: int, end: int, terms: int, addresses: Array) -> None:
    """Start the panel's rows, at these columns x, with Σ p_i R(i, x) and Σ p_i D(i, x) over the i below it."""
    front = array_at(_front(f, s, terms, addresses))
    height = sizes(f, s)[1]
    for layer in range(len(front)):
        for r in range(layer % terms + 1):
            add_product(
                front[r],
                height + 1,
                end,
                front[layer - r],
                end,
                left,
                front[layer],
                begin,
                end - begin,
                height - end,
                right - left,
            )


@step_kernel
def _finish_panel(
    f: Fronts, s: int, begin: int, end: int, is_begun: bool, factor: Factor, walk: _Walk, local: Array
) -> None:
    """Complete the sums of these columns, last first, and turn them into R, D and F. `_sum_below` may have begun."""
    terms = len(factor.orders)
    front = array_at(_front(f, s, terms, walk.addresses))
    height, one = np.uint64(sizes(f, s)[1]), np.uint64(1)
    for turn in range(end - begin):
        j = np.uint64(end - 1 - turn)
        column = np.uint64(f.first[s] + j)
        at = np.uint64(f.entry[column]) - j - one  # plus a row of the front
        for x in range(np.int64(j + one) & -LINE, front.shape[2], LINE):
            stop = np.uint64(end) if is_begun and x >= end else height
            for layer in range(2 * terms - 1):
                line = load_line(front[layer, j], x)
                for i in short_range(j + one, stop):
                    for r in range((layer if layer < terms else layer - terms) + 1):
                        line += factor.multipliers[r, at + i] * load_line(front[layer - r, i], x)
                store_line(front[layer, j], x, line)
        if j + one < height:
            _finish_column(front, height, j, column, at, factor, walk.nudge, local)
        else:
            _finish_root(front[:, height, j], factor.ground[:, column])


@inlined_kernel
def _finish_root(far: Array, ground: Array) -> None:
    """F is 1 over its ground."""
    for q in range(len(ground)):
        rest = 0.0 if q else 1.0
        for r in range(q):
            rest -= far[r] * ground[q - r]
        far[q] = rest / ground[0]


@inlined_kernel
def _finish_column(
    front: Array, height: int, j: int, column: int, at: int, factor: Factor, nudge: float, local: Array
) -> None:
    """The recurrences above. Row j comes with Σ p R and Σ p D."""
    orders, multipliers, inverse, ground = factor
    terms, one = len(orders), np.uint64(1)
    c, g, mean, e = local[0], local[1], local[2], local[3]
    for q in range(terms):
        spread = average = g[q] = 0.0
        for r in range(q + 1):
            g[q] += ground[r, column] * inverse[q - r, column]
        for x in short_range(j + one, height):
            for r in range(q + 1):
                spread += multipliers[r, at + x] * front[q - r, j, x]
                average += multipliers[r, at + x] * front[q - r, height, x]
        c[q], mean[q] = nudge * (inverse[q, column] - 0.5 * spread), average
        far = average + (c[q - 1] if q else 0.0)
        for r in range(q):
            far -= g[r] * mean[q - 1 - r]
        front[q, height, j] = far
    for x in short_range(j + one, height):
        for q in range(terms):
            common = c[q]
            for r in range(q):
                common += g[r] * e[q - 1 - r]
            front[q, j, x] = front[q, x, j] = common + front[q, j, x]
            if q < terms - 1:
                leak = 0.0
                for r in range(q + 1):
                    leak += g[r] * front[q - r, height, x]
                e[q] = leak - front[terms + q, j, x]
                front[terms + q, j, x] = common - leak - e[q]
                front[terms + q, x, j] = -front[terms + q, j, x]


@step_kernel
def _read(f: Fronts, s: int, terms: int, wanted: _Wanted, walk: _Walk) -> None:
    front = array_at(_front(f, s, terms, walk.addresses))[terms - 1]
    for column in range(f.first[s], f.first[s + 1]):
        j = np.uint64(column - f.first[s])
        wanted.of_columns[column] = front[np.uint64(sizes(f, s)[1]), j]
        for p in short_range(wanted.starts[column], wanted.starts[column + 1]):
            wanted.of_pairs[wanted.ids[p]] = front[j, np.uint64(place_in(f, s, wanted.later[p]))]
    if walk.n_waiting[s] == 0:
        close(walk.addresses, s)
