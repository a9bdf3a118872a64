"""The sketch's kernels: coloring probes, injecting them, and reducing a solved block to per-value sums."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel
from fastbiharm._support.prefetch import prefetch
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


def color_apart(
    indptr: Array, touched: Array, order: Array, n: int, n_colors: int, are_vertices: bool, seed: int
) -> Array:
    """Give each item in turn the least recently used color that no near item has.

    Item i touches the vertices in row i, and each vertex keeps a bit for every color that has touched it.
    In an order that keeps clusters together, recently used colors are those of the same cluster. Each search skips
    a few colors at random, so that items which share a color under one seed seldom do under another.
    """
    words = (n_colors + 63) // 64
    colors = np.empty(len(order), np.uint16)
    ring = np.tile(np.arange(n_colors, dtype=np.int32), 2)  # written twice over, so that no index wraps
    marks = np.zeros((n, words + 1), np.uint64)  # the last word counts the touches
    _color(indptr, touched, order, are_vertices, seed, ring, marks, np.empty(words, np.uint64), colors)
    return colors


@lean_kernel
def _color(
    indptr: Array,
    touched: Array,
    order: Array,
    are_vertices: bool,
    seed: int,
    ring: Array,
    marks: Array,
    near: Array,
    colors: Array,
) -> None:
    words, n_colors, one = len(near), len(ring) // 2, np.uint64(1)
    most_touches = np.uint64((3 * n_colors + 1) // 4)
    head = 0
    state = np.uint64(seed)
    for turn in range(len(order)):
        item, last = order[turn], len(order) - 1
        prefetch(indptr, order[min(turn + _AHEAD, last)])
        prefetch(touched, indptr[order[min(turn + _AHEAD // 2, last)]])
        prefetch(colors, order[min(turn + _AHEAD // 2, last)])
        for word in range(words):
            seen = np.uint64(0)
            for p in range(indptr[item], indptr[item + 1]):
                is_ordinary = marks[touched[p], words] < most_touches  # a hub would soon rule out every color
                seen |= marks[touched[p], word] * np.uint64(is_ordinary)
            near[word] = seen
        state = state * np.uint64(6364136223846793005) + one  # Knuth's linear congruential generator
        best, least = head + min(int(np.uint8(state >> np.uint64(62))), n_colors // 4), 4
        for place in range(best, best + max(3 * n_colors // 4, 1)):
            word, bit = ring[place] >> 6, one << np.uint64(ring[place] & 63)
            clash = ((near[word] & bit) != 0) + 2 * (are_vertices and (marks[item, word] & bit) != 0)
            if clash < least:
                best, least = place, clash
                if clash == 0:
                    break
        color = ring[best]
        for place in range(best, head - 1, -1):
            twin = place + n_colors if place < n_colors else place - n_colors
            ring[place] = ring[twin] = ring[place - 1] if place > head else color
        head = head + 1 if head + 1 < n_colors else 0
        colors[item] = color
        for p in range(indptr[item], indptr[item + 1]):
            marks[touched[p], color >> 6] |= one << np.uint64(color & 63)
            marks[touched[p], words] += one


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


@kernel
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


@kernel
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


@kernel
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
    for i in range(begin, end):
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
    for i in range(begin, end):
        exact = _difference(reference, first, second, i)
        change = scale * _difference(z, first, second, i) - exact
        unseen = rounding * load(reference, first[i])
        shift, noise = change * (change + exact + exact), change * change + unseen * unseen
        moved, energy, value = totals(_folded(shift), _folded(noise), _folded(exact * exact))
        error = abs(moved) + energy
        value += known[i] if len(known) else 0.0
        errors[i] = error / value if value > least and error < 10 * value else 10


@kernel
def accumulate(sums: Array, factors: Array, totals: Array) -> None:
    """Add each row of sums times its factor. Factors beyond the rows start at the first row again."""
    for row in range(len(factors)):
        source, out, factor = sums[row % len(sums)], totals[row], factors[row]
        for i in range(len(source)):
            out[i] += factor * source[i]


@kernel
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
    for i in range(begin, end):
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


@kernel
def confine(
    begin: int,
    end: int,
    first: Array,
    second: Array,
    conductances: Array,
    degree: Array,
    mass: Array,
    total_mass: float,
    is_biharmonic: bool,
    scale: float,
    values: Array,
) -> None:
    """Clip each R or B², times `scale`. Empty masses stand for ones.

    R is at most that of the edge alone, and at least what it would be with all other vertices shorted (Rayleigh).
    B² is the mass times the variance of a potential whose range is R, between its two ends.
    """
    for i in range(begin, end):
        ahead = np.uint64(min(i + _AHEAD, len(first) - 1))
        prefetch(degree, second[ahead])
        s, t, w = first[i], second[i], conductances[i]
        rest_s, rest_t = max(degree[s] - w, 1e-150), max(degree[t] - w, 1e-150)
        low, high = (rest_s + rest_t) / (w * (rest_s + rest_t) + rest_s * rest_t), 1 / w
        if is_biharmonic:
            ends = mass[s] * mass[t] / (mass[s] + mass[t]) if len(mass) else 0.5
            low, high = low * low * ends, high * high * total_mass / 4
        values[i] = min(max(values[i], scale * low), scale * high)


@lean_kernel
def local_biharmonic(
    begin: int,
    end: int,
    a: Csr,
    degree: Array,
    inverse_mass: Array,
    c: Array,
    own: Array,
    starts: Array,
    edges: Array,
    others: Array,
    column: Array,
    out: Array,
) -> None:
    """own_u + own_v + 2 c_u c_v (L M⁻¹ L)_uv for the edges at each u whose other ends v have no more neighbours.

    `column` is zero, and room for a column of M⁻¹L.
    """
    indptr, indices, weights = a
    for u in range(begin, end):
        if starts[u] == starts[u + 1]:
            continue
        for p in range(indptr[u], indptr[u + 1]):
            column[indices[p]] = -inverse_mass[indices[p]] * weight_at(weights, p)
        column[u] = degree[u] * inverse_mass[u]
        for place in range(starts[u], starts[u + 1]):
            v = others[place]
            far, near = min(place + _AHEAD // 2, len(others) - 1), min(place + _AHEAD // 4, len(others) - 1)
            prefetch(indptr, others[far])
            prefetch(out, edges[far])
            prefetch(degree, others[far])
            prefetch(c, others[far])
            prefetch(own, others[far])
            prefetch(indices, indptr[others[near]])
            prefetch(indices, indptr[others[near]] + WIDTH)
            if len(weights):
                prefetch(weights, indptr[others[near]])
            product = degree[v] * column[v] - _sparse_dot(indices, weights, indptr[v], indptr[v + 1], column)
            out[edges[place]] = own[u] + own[v] + 2 * product * c[u] * c[v]
        for p in range(indptr[u], indptr[u + 1]):
            column[indices[p]] = 0
        column[u] = 0


@inlined_kernel
def _sparse_dot(indices: Array, weights: Array, start: int, stop: int, x: Array) -> float:
    """In two chains, so that one's latency hides behind the other's."""
    one, other, p, end, step = 0.0, 0.0, np.uint64(start), np.uint64(stop), np.uint64(1)
    if len(weights) == 0:
        while p + np.uint64(3) < end:
            one += x[indices[p]] + x[indices[p + step]]
            other += x[indices[p + np.uint64(2)]] + x[indices[p + np.uint64(3)]]
            p += np.uint64(4)
        for rest in range(p, end):
            one += x[indices[rest]]
        return one + other
    while p + step < end:
        one += weights[p] * x[indices[p]]
        other += weights[p + step] * x[indices[p + step]]
        p += step + step
    return one + other + (weights[p] * x[indices[p]] if p < end else 0.0)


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
    for i in range(begin, end):
        out = (degree[i] * amplitudes[i]) * _probe(drawn, i)
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            out -= (weight_at(weights, p) * amplitudes[j]) * _probe(drawn, j)
        store(z, i, load(z, i) - c[i] * out)


@kernel
def scatter(strips: Array, places: Array, scales: Array, rows: Array, out: Array) -> None:
    """Write whole rows of `out` from the strips of several blocks, laid end to end. Column j starts at places[j]."""
    for i in range(len(rows)):
        for j in range(len(places)):
            out[rows[i], j] = scales[j] * strips[places[j] + np.uint64(i * WIDTH)]
