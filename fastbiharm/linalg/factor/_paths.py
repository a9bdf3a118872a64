"""Solving for single right-hand sides in a factor. Vertices go by their columns.

A current at one vertex reaches only its ancestors in the elimination tree (Gilbert 1994). So for b = e_s - e_t, the
forward solve y stays on two paths, and R(t) = Σ y² / pivot is a series whose coefficients are ±H_k².
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import lean_kernel
from fastbiharm.linalg._lanes import LINE, load_line, store_line
from fastbiharm.linalg.factor._fronts import Fronts
from fastbiharm.linalg.factor._numeric import Factor
from fastbiharm.linalg.factor._plan import Plan


def workspace(plan: Plan, terms: int) -> tuple[Array, Array]:
    return np.zeros((terms, len(plan.order))), np.zeros((terms, plan.tallest + LINE))


@lean_kernel
def last_coefficients(
    begin: int,
    end: int,
    f: Fronts,
    factor: Factor,
    root_inverse: Array,
    first: Array,
    second: Array,
    out: Array,
    scratch: tuple,
) -> None:
    """The highest coefficient of each R(t) in out[0], and the sum of its terms' magnitudes in out[1].

    The root's pivot is t over the series `root_inverse`. The scratch y is zeros, before and after. The columns of a
    front share their rows, so those of y are gathered, and each column is then one contiguous update.
    """
    y, gathered = scratch
    top, root = len(factor.orders) - 1, len(f.front_of) - 1
    for i in range(begin, end):
        a, b, value, size = np.int64(first[i]), np.int64(second[i]), 0.0, 0.0
        y[0, a], y[0, b] = 1, -1
        while min(a, b) < root:
            j = min(a, b)
            s = f.front_of[j]
            n_columns = min(f.first[s + 1], root) - j
            rows = f.rows[f.start[s] + j - f.first[s] : f.start[s + 1]]
            for q in range(top + 1):
                for x in range(len(rows)):
                    gathered[q, x] = y[q, rows[x]]
            for own in range(n_columns):
                at = f.entry[j + own] - own - 1
                for q in range(top + 1):
                    current = gathered[q, own]
                    for r in range(top + 1 - q):
                        term = current * gathered[r, own] * factor.inverse_pivots[top - q - r, j + own]
                        value, size = value + term, size + abs(term)
                        target = gathered[q + r]
                        for x in range(own + 1, len(rows), LINE):  # running over only fills unused places
                            store_line(
                                target, x, load_line(target, x) + current * load_line(factor.multipliers[r], at + x)
                            )
            for q in range(top + 1):
                for x in range(len(rows)):
                    y[q, rows[x]] = gathered[q, x] if x >= n_columns else 0.0
            above = np.int64(rows[n_columns])
            a, b = above if a < j + n_columns else a, above if b < j + n_columns else b
        for q in range(1, top + 1):  # the currents cancel at the root, so y[0] is zero there
            for r in range(1, top + 2 - q):
                term = y[q, root] * y[r, root] * root_inverse[top + 1 - q - r]
                value, size = value + term, size + abs(term)
        for q in range(top + 1):
            y[q, root] = 0
        out[0, i], out[1, i] = value, size


@lean_kernel
def solve(f: Fronts, multipliers: Array, inverse_pivots: Array, x: Array) -> None:
    """Turn one vector of currents, which sum to zero, into potentials."""
    for j in range(len(x)):
        s = f.front_of[j]
        at, row, current = np.uint64(f.entry[j]), np.uint64(f.start[s] + j - f.first[s] + 1), x[j]
        for p in range(np.uint64(f.entry[j + 1] - f.entry[j])):
            x[f.rows[row + p]] += multipliers[at + p] * current
    for j in range(len(x) - 1, -1, -1):
        s = f.front_of[j]
        at, row, potential = np.uint64(f.entry[j]), np.uint64(f.start[s] + j - f.first[s] + 1), inverse_pivots[j] * x[j]
        for p in range(np.uint64(f.entry[j + 1] - f.entry[j])):
            potential += multipliers[at + p] * x[f.rows[row + p]]
        x[j] = potential
