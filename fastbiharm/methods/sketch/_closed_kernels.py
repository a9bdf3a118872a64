"""The kernels of `_closed_forms`."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, lean_kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._lanes import weight_at

_AHEAD = 24  # edges


@lean_kernel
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
    for i in range(max(begin, 0), end):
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
