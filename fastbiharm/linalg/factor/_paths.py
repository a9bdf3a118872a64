"""Solving for single right-hand sides in a factor. Vertices go by their columns.

A current at one vertex reaches only its ancestors in the elimination tree (Gilbert 1994). So for b = e_s - e_t, the
forward solve y stays on two paths, and R(t) = Σ y² / pivot is a series whose coefficients are ±H_k².
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import kernel
from fastbiharm.linalg.factor._fronts import Pattern


@kernel
def last_coefficients(
    begin: int,
    end: int,
    f: Pattern,
    parent: Array,
    shares: Array,
    inverse: Array,
    root_inverse: Array,
    first: Array,
    second: Array,
    y: Array,
    out: Array,
) -> None:
    """The highest coefficient of each R(t) in out[0], and the sum of its terms' magnitudes in out[1].

    `y` is zeros, before and after. The root's pivot is t over the series `root_inverse`.
    """
    top, root = len(shares) - 1, len(parent) - 1
    for i in range(begin, end):
        a, b, value, size = np.int64(first[i]), np.int64(second[i]), 0.0, 0.0
        y[0, a], y[0, b] = 1, -1
        while min(a, b) < root:
            j = min(a, b)
            at, row, count = np.uint64(f.entry[j]), np.uint64(f.row[j]), np.uint64(f.entry[j + 1] - f.entry[j])
            for q in range(top + 1):
                for r in range(top + 1 - q):
                    current, share, target = y[q, j], shares[r], y[q + r]
                    term = current * y[r, j] * inverse[top - q - r, j]
                    value, size = value + term, size + abs(term)
                    for x in range(count):
                        target[f.rows[row + x]] += share[at + x] * current
            for q in range(top + 1):
                y[q, j] = 0
            a, b = parent[j] if a == j else a, parent[j] if b == j else b
        for q in range(1, top + 1):  # the currents cancel at the root, so y[0] is zero there
            for r in range(1, top + 2 - q):
                term = y[q, root] * y[r, root] * root_inverse[top + 1 - q - r]
                value, size = value + term, size + abs(term)
        for q in range(top + 1):
            y[q, root] = 0
        out[0, i], out[1, i] = value, size


@kernel
def solve(f: Pattern, shares: Array, inverse: Array, x: Array) -> None:
    """Turn currents that sum to zero into potentials."""
    for j in range(len(x)):
        at, row, current = np.uint64(f.entry[j]), np.uint64(f.row[j]), x[j]
        for p in range(np.uint64(f.entry[j + 1] - f.entry[j])):
            x[f.rows[row + p]] += shares[at + p] * current
    for j in range(len(x) - 1, -1, -1):
        at, row, potential = np.uint64(f.entry[j]), np.uint64(f.row[j]), inverse[j] * x[j]
        for p in range(np.uint64(f.entry[j + 1] - f.entry[j])):
            potential += shares[at + p] * x[f.rows[row + p]]
        x[j] = potential
