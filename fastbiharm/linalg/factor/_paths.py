"""Solving for single right-hand sides in a factor. Vertices go by their columns.

A current at one vertex reaches only its ancestors in the elimination tree (Gilbert 1994). So for b = e_s - e_t, the
forward solve y stays on two paths, and R(t) = Σ y² / pivot is a series whose coefficients are ±H_k².
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._lanes import load_at, store_at
from fastbiharm.linalg.factor._fronts import Pattern


@inlined_kernel
def _add(front: Array, start: int, factor: float, shares: Array, at: int, count: int) -> None:
    """front[start:] += factor shares[at : at + count]. Running on to a whole block only fills unused places."""
    done = 0
    while done < count and at + done + WIDTH <= len(shares):
        store_at(front, start + done, load_at(front, start + done) + factor * load_at(shares, at + done))
        done += WIDTH
    for step in range(done, count):
        front[start + step] += factor * shares[at + step]


@lean_kernel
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
    front: Array,
    out: Array,
) -> None:
    """The highest coefficient of each R(t) in out[0], and the sum of its terms' magnitudes in out[1].

    `y` is zeros, before and after. The root's pivot is t over the series `root_inverse`. The columns of a panel
    share their rows, so those of y are gathered into `front`, where each column is one contiguous update.
    """
    top, root = len(shares) - 1, len(parent) - 1
    for i in range(begin, end):
        a, b, value, size = np.int64(first[i]), np.int64(second[i]), 0.0, 0.0
        y[0, a], y[0, b] = 1, -1
        while min(a, b) < root:
            j = min(a, b)
            last = min(f.first[f.panel_of[j] + 1], root) - 1
            rows = f.rows[f.row[j] : f.row[j] + f.entry[j + 1] - f.entry[j]]
            for q in range(top + 1):
                front[q, 0] = y[q, j]
                for x in range(len(rows)):
                    front[q, x + 1] = y[q, rows[x]]
            for column in range(j, last + 1):
                own, at, stop = column - j, f.entry[column], f.entry[column + 1]
                for q in range(top + 1):
                    y[q, column] = 0
                    for r in range(top + 1 - q):
                        term = front[q, own] * front[r, own] * inverse[top - q - r, column]
                        value, size = value + term, size + abs(term)
                        _add(front[q + r], own + 1, front[q, own], shares[r], at, stop - at)
            for q in range(top + 1):
                for x in range(last - j, len(rows)):
                    y[q, rows[x]] = front[q, x + 1]
            a, b = parent[last] if a <= last else a, parent[last] if b <= last else b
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
