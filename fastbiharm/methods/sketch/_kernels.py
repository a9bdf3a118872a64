"""The kernels of a block: injecting its probes, and reducing the solution to per-value sums."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, lean_kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import half, load, magnitude, signs, store, totals, weight_at, zero

_AHEAD = 24  # values
USUAL_DISAGREEMENT = 3  # variances; chance alone passes one more than this for one value in twenty


class Drawn(NamedTuple):
    """Rows of a block of probes. That of items[i] is table[codes[i]], with the signs of bits[i]."""

    items: Array
    bits: Array
    codes: Array
    table: Array

    @classmethod
    def of(cls, items: Array, rows: Array) -> "Drawn":
        count = len(rows)
        return cls(items.astype(np.uint32), np.zeros(count, np.uint16), np.arange(count, dtype=np.uint32), rows)


@inlined_kernel
def _probe(drawn: Drawn, i: int) -> Any:
    return signs(drawn.table, drawn.bits[i]) * load(drawn.table, drawn.codes[i])


@lean_kernel
def inject(drawn: Drawn, amplitudes: Array, into: Array, out_of: Array, block: Array) -> None:
    """Add row i of the probes, times its amplitude, to the current at into[i], and take it from out_of[i] if given."""
    for i in range(len(into)):
        prefetch(block, into[min(i + _AHEAD, len(into) - 1)])
        current = amplitudes[i] * _probe(drawn, i)
        store(block, into[i], load(block, into[i]) + current)
        if len(out_of):
            store(block, out_of[i], load(block, out_of[i]) - current)


@lean_kernel
def fill_outer(column: Array, row: Array, block: Array) -> None:
    for i in range(len(block)):
        store(block, i, column[i] * load(row, 0))


@lean_kernel
def project(basis: Array, block: Array, weights: Array) -> None:
    """weights += basisᵀ block. Four rows at once share each access to the weights."""
    n, rank = basis.shape
    whole = n - n % 4
    for i in range(0, whole, 4):
        a, b, c, d = load(block, i), load(block, i + 1), load(block, i + 2), load(block, i + 3)
        for j in range(rank):
            part = basis[i, j] * a + basis[i + 1, j] * b + basis[i + 2, j] * c + basis[i + 3, j] * d
            store(weights, j, load(weights, j) + part)
    for i in range(whole, n):
        for j in range(rank):
            store(weights, j, load(weights, j) + basis[i, j] * load(block, i))


@lean_kernel
def combine(basis: Array, weights: Array, out: Array) -> None:
    """out = basis weights, also four rows at once."""
    n, rank = basis.shape
    for i in range(0, n, 4):
        second, third, fourth = min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1)
        a = b = c = d = zero(out)
        for j in range(rank):
            row = load(weights, j)
            a += basis[i, j] * row
            b += basis[second, j] * row
            c += basis[third, j] * row
            d += basis[fourth, j] * row
        store(out, i, a)
        store(out, second, b)
        store(out, third, c)
        store(out, fourth, d)


@lean_kernel
def relax(a: Csr, degree: Array, damping: float, x: Array, out: Array) -> None:
    """out = x - damping D⁻¹Lx."""
    for i in range(len(x)):
        here, pull = load(x, i), zero(x)
        for p in range(a.indptr[i], a.indptr[i + 1]):
            pull += weight_at(a.weights, p) * (here - load(x, a.indices[p]))
        store(out, i, here - (damping / degree[i]) * pull)


@inlined_kernel
def _difference(z: Array, first: Array, second: Array, i: int) -> Any:
    """z[first[i]] - z[second[i]]. Values come in the user's order, so their rows are fetched well ahead."""
    ahead = np.uint64(min(i + 2 * _AHEAD, len(first) - 1))
    prefetch(z, first[ahead])
    if len(second) == 0:
        return load(z, first[i])
    prefetch(z, second[ahead])
    return load(z, first[i]) - load(z, second[i])


@lean_kernel
def reduce(begin: int, end: int, z: Array, first: Array, second: Array, scale: float, sums: Array) -> None:
    """For y = scale (z[first] - z[second]), split into halves y₁ and y₂: Σ y², Σ (y₁² - y₂²)² and Σ (|y₁| - |y₂|)².

    Without `second`, y = scale z[first]. With one row of `sums`, only the first sum is taken.
    """
    for i in range(max(begin, 0), end):
        y = magnitude(scale * _difference(z, first, second, i))
        one, other = half(y, 0), half(y, 1)
        gap = one - other
        change = gap * (one + other)
        value, variance, background = totals(one * one + other * other, change * change, gap * gap)
        sums[0, i] = value
        if len(sums) > 1:
            sums[1, i], sums[2, i] = variance, background


@inlined_kernel
def _folded(row: Any) -> Any:
    return half(row, 0) + half(row, 1)


@lean_kernel
def compare(
    begin: int,
    end: int,
    z: Array,
    scale: float,
    reference: Array,
    first: Array,
    second: Array,
    known: Array,
    rounding: float,
    least: float,
    errors: Array,
) -> None:
    """The relative error, up to 10, of each Σ y² from `reduce`: its change, plus the energy of the change in y.

    The second term shows up mere noise, and a third, from `rounding`, differences that both solves round to zero.
    `known`, if not empty, adds to the values; any below `least` are lost.
    """
    for i in range(max(begin, 0), end):
        exact = _difference(reference, first, second, i)
        change = scale * _difference(z, first, second, i) - exact
        unseen = rounding * load(reference, first[i])
        shift, noise = change * (change + exact + exact), change * change + unseen * unseen
        moved, energy, value = totals(_folded(shift), _folded(noise), _folded(exact * exact))
        error = abs(moved) + energy
        value += known[i] if len(known) else 0.0
        errors[i] = error / value if value > least and error < 10 * value else 10


@lean_kernel
def accumulate(sums: Array, factors: Array, totals: Array) -> None:
    """Add each row of sums times its factor. Factors beyond the rows start at the first row again."""
    for row in range(len(factors)):
        source, out, factor = sums[row % len(sums)], totals[row], factors[row]
        for i in range(len(source)):
            out[i] += factor * source[i]


@lean_kernel
def conclude(
    begin: int,
    end: int,
    totals: Array,
    known: Array,
    solver_errors: Array,
    common_error: float,
    weight: float,
    n_probes: float,
    imbalance: float,
    widening: float,
    values: Array,
    errors: Array,
) -> None:
    """Values and standard errors from the weighted totals of `reduce`. `known` adds to each value, or to all alike.

    The rounds form two halves. Row 3 is one half's total less the other's, and `imbalance` the same of their weights.
    """
    share, each = 1 / weight, 1 / n_probes
    contrast = 1 / (1 - imbalance**2) if abs(imbalance) < 1 else 0.0
    for i in range(max(begin, 0), end):
        random, variance = share * totals[0, i], share**2 * totals[1, i]
        # A value that few probes dominate has a noisy variance. A model of one large entry per probe over an even
        # background steadies it.
        background = min(share**2 * totals[2, i], each * random)
        variance = max(variance, 4 * background * random - 2 * n_probes * background**2)
        # Two large entries of one color hide from that half the time, but the halves then disagree.
        disagreement = contrast * (share * totals[3, i] - imbalance * random) ** 2
        variance = max(variance, disagreement - USUAL_DISAGREEMENT * variance)
        values[i] = max(random + known[min(i, len(known) - 1)], 1e-150)
        errors[i] = widening * np.sqrt(variance + ((solver_errors[i] + common_error) * values[i]) ** 2)


@lean_kernel
def subtract_local(a: Csr, degree: Array, c: Array, drawn: Drawn, amplitudes: Array, z: Array) -> None:
    """z -= diag(c) L G, where G is zero but for the drawn rows times their amplitudes."""
    indptr, indices, weights = a
    items = drawn.items
    for i in range(len(items)):
        item, row = items[i], amplitudes[i] * _probe(drawn, i)
        far, near = items[min(i + _AHEAD // 2, len(items) - 1)], items[min(i + _AHEAD // 6, len(items) - 1)]
        prefetch(indices, indptr[far])
        prefetch(z, near)
        for p in range(indptr[near], indptr[near + 1]):
            prefetch(z, indices[p])
        store(z, item, load(z, item) - (c[item] * degree[item]) * row)
        for p in range(indptr[item], indptr[item + 1]):
            j = indices[p]
            store(z, j, load(z, j) + (c[j] * (weights[p] * row) if len(weights) else c[j] * row))


@lean_kernel
def subtract_local_everywhere(
    begin: int, end: int, a: Csr, degree: Array, c: Array, drawn: Drawn, amplitudes: Array, z: Array
) -> None:
    """As `subtract_local`, if every vertex is drawn. The rows of z then come in order."""
    indptr, indices, weights = a
    for i in range(max(begin, 0), end):
        out = (degree[i] * amplitudes[i]) * _probe(drawn, i)
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            out -= (weight_at(weights, p) * amplitudes[j]) * _probe(drawn, j)
        store(z, i, load(z, i) - c[i] * out)


@lean_kernel
def scatter(strips: Array, places: Array, scales: Array, rows: Array, out: Array) -> None:
    """Write whole rows of `out` from the strips of several blocks, laid end to end. Column j starts at places[j]."""
    for i in range(len(rows)):
        for j in range(len(places)):
            out[rows[i], j] = scales[j] * strips[places[j] + np.uint64(i * WIDTH)]
