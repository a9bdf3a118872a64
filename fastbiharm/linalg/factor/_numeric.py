"""The numeric phase of a multifrontal LDLᵀ factorization, on power series in t. `_selected_inversion` says why.

It departs from the textbook in never subtracting: a front holds conductances, and a pivot is their sum (Grassmann,
Taksar and Heyman 1985). So weights of any spread keep their digits. The conductances lie above a front's diagonal,
and those to the ground in one more column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import blas, workers
from fastbiharm._support.hints import prefetch, short_range
from fastbiharm._support.jit import inlined_kernel, lean_kernel, step_kernel
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._lanes import LINE, load_line, store_line, weight_at
from fastbiharm.linalg.factor._fronts import (
    Fronts,
    add_product,
    address_of,
    addresses_for,
    array_at,
    close,
    orders,
    panel_width,
    place_in,
    sizes,
)
from fastbiharm.linalg.factor._plan import Plan, Subtree

Advance = Callable[[float], None]  # hears of each share of the work that is done

STRIP = 96  # rows that one product updates; the part of it below the diagonal is wasted
_AHEAD = 16  # columns


class Factor(NamedTuple):
    """Series, with the order as the first axis."""

    orders: Any
    multipliers: Array  # of each entry: the part of its column's current that goes to its row
    inverse_pivots: Array
    ground: Array  # of each column as it is eliminated


class _Network(NamedTuple):
    matrix: Csr
    order: Array
    place: Array
    ground: Array  # times t to the power `lag`
    lag: int


def factorize(plan: Plan, matrix: Csr, ground: Array) -> Factor:
    """Of L + diag(ground). The matrix may lack some of the plan's entries."""
    return _factorize(plan, _Network(matrix, plan.order, plan.place, ground, lag=0), 1, lambda _: None)


def factorize_series(plan: Plan, matrix: Csr, mass: Array, terms: int, advance: Advance = lambda _: None) -> Factor:
    """Of L + t diag(mass), to so many terms. Its ground is over t."""
    return _factorize(plan, _Network(matrix, plan.order, plan.place, mass, lag=1), terms, advance)


def _factorize(plan: Plan, network: _Network, terms: int, advance: Advance) -> Factor:
    f = plan.fronts
    n = len(plan.order)
    out = Factor(orders(terms), np.empty((terms, f.entry[-1] + LINE)), np.empty((terms, n)), np.empty((terms, n)))

    def eliminate(subtree: Subtree) -> None:
        _eliminate_all(f, subtree.below, network, out, addresses)
        # The top is the largest front, so here the threads share each product.
        s = subtree.top
        width, height = int(f.first[s + 1] - f.first[s]), int(f.start[s + 1] - f.start[s])
        _assemble(f, s, network, terms, addresses)
        step = panel_width(height) or width
        for begin in range(0, width, step):
            workers.checkpoint()
            end = min(begin + step, width)
            _eliminate_panel(f, s, begin, end, end, network.lag, out, addresses)
            workers.over([*range(end, height, STRIP), height], _update_rows, f, s, begin, end, terms, addresses)
        advance(subtree.share)

    with addresses_for(f) as addresses, blas.on_one_thread():
        plan.upwards(eliminate)
    return out


@lean_kernel
def _eliminate_all(f: Fronts, fronts: Array, network: _Network, out: Factor, addresses: Array) -> None:
    """Each then hands its tail to the front above. The top of another subtree has only that left to do."""
    terms = len(out.orders)
    for turn in range(len(fronts)):
        s = np.int64(fronts[turn])
        width, height = sizes(f, s)
        if f.top[s] != s:
            _assemble(f, s, network, terms, addresses)
            step = panel_width(height)
            begin = 0
            while begin < width:
                end = min(begin + step, width) if step else width
                stop = end if step else height
                _eliminate_panel(f, s, begin, end, stop, network.lag, out, addresses)
                for row in range(stop, height, STRIP):
                    _update_rows(row, min(row + STRIP, height), f, s, begin, end, terms, addresses)
                begin = end
        _hand_up(f, s, terms, addresses)


@inlined_kernel
def _front(f: Fronts, s: int, terms: int, addresses: Array) -> tuple:
    height = sizes(f, s)[1]
    return address_of(addresses, s, terms, height, height + 1)


@step_kernel
def _assemble(f: Fronts, s: int, network: _Network, terms: int, addresses: Array) -> None:
    """Add the network's own conductances at the front's columns."""
    (indptr, indices, weights), order, place, ground, _ = network
    front = array_at(_front(f, s, terms, addresses))[0]
    for column in range(f.first[s], f.first[s + 1]):
        prefetch(indptr, order[min(column + _AHEAD, len(order) - 1)])
        prefetch(indices, indptr[order[min(column + _AHEAD // 2, len(order) - 1)]])
        prefetch(weights, indptr[order[min(column + _AHEAD // 2, len(order) - 1)]])
        j, vertex = np.uint64(column - f.first[s]), order[column]
        front[j, len(front)] += ground[vertex]
        for p in short_range(indptr[vertex], indptr[vertex + 1]):
            if place[indices[p]] > column:
                front[j, np.uint64(place_in(f, s, place[indices[p]]))] += weight_at(weights, p)


@step_kernel
def _eliminate_panel(
    f: Fronts, s: int, begin: int, end: int, stop: int, lag: int, out: Factor, addresses: Array
) -> None:
    """Eliminate these columns from the rows up to `stop`. For the others, leave the multipliers below the diagonal."""
    terms = len(out.orders)
    front = array_at(_front(f, s, terms, addresses))
    first, one = np.uint64(f.first[s]), np.uint64(1)
    for i in range(np.uint64(begin), np.uint64(stop)):
        for x in range(np.int64(i + one) & -LINE, front.shape[2], LINE):
            for q in range(terms):
                line = load_line(front[q, i], x)
                for j in short_range(begin, np.minimum(i, np.uint64(end))):
                    at = np.uint64(f.entry[first + j]) + i - j - one
                    for r in range(q + 1):
                        line += out.multipliers[r, at] * load_line(front[q - r, j], x)
                store_line(front[q, i], x, line)
        if i < np.uint64(end):
            _divide_by_pivot(front, i, first + i, np.uint64(f.entry[first + i]), lag, out)
    for q in range(terms):
        for i in range(np.uint64(stop), np.uint64(front.shape[1])):
            for c in range(np.uint64(begin), np.uint64(end)):
                front[q, i, c] = out.multipliers[q, np.uint64(f.entry[first + c]) + i - c - one]


@inlined_kernel
def _divide_by_pivot(front: Array, j: int, column: int, entry: int, lag: int, out: Factor) -> None:
    """The pivot's series takes the place of the diagonal."""
    orders, multipliers, inverse, ground = out
    height, after = np.uint64(front.shape[1]), j + np.uint64(1)
    for q in range(len(orders)):
        ground[q, column] = front[q, j, height]
        pivot = front[q - lag, j, height] if q >= lag else 0.0
        for i in short_range(after, height):
            pivot += front[q, j, i]
        front[q, j, j] = pivot
        rest = 0.0 if q else 1.0
        for r in range(q):
            rest -= inverse[r, column] * front[q - r, j, j]
        inverse[q, column] = rest / front[0, j, j] if front[0, j, j] > 0 else 0.0
    for i in short_range(after, height):
        for q in range(len(orders)):
            multiplier = 0.0
            for r in range(q + 1):
                multiplier += inverse[r, column] * front[q - r, j, i]
            multipliers[q, entry + i - after] = multiplier


@lean_kernel
def _update_rows(top: int, bottom: int, f: Fronts, s: int, begin: int, end: int, terms: int, addresses: Array) -> None:
    """Eliminate the columns begin..end from these rows."""
    front = array_at(_front(f, s, terms, addresses))
    for q in range(terms):
        for r in range(q + 1):
            add_product(
                front[r],
                top,
                begin,
                front[q - r],
                begin,
                top,
                front[q],
                top,
                bottom - top,
                end - begin,
                front.shape[1] + 1 - top,
            )


@inlined_kernel
def _hand_up(f: Fronts, s: int, terms: int, addresses: Array) -> None:
    width, height = sizes(f, s)
    front, above = array_at(_front(f, s, terms, addresses)), array_at(_front(f, np.int64(f.above[s]), terms, addresses))
    relative = f.relative[f.start[s] : f.start[s + 1]]
    to_ground, one = np.uint64(above.shape[1]), np.uint64(1)
    for i in range(np.uint64(width), np.uint64(height)):
        for x in short_range(i + one, height):
            for q in range(terms):
                above[q, relative[i], relative[x]] += front[q, i, x]
        for q in range(terms):
            above[q, relative[i], to_ground] += front[q, i, np.uint64(height)]
    close(addresses, s)
