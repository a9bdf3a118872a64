"""The passes over a block that a cycle and conjugate gradients are made of.

A matrix is diag(ground + row sums of A) - A. A scalar for each column travels as a block of one row.
"""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm.linalg._lanes import load, store, zero
from fastbiharm.linalg._quads import Quads

_AHEAD = 32  # rows


@lean_kernel
def start(scale: Array, b: Array, x: Array, q: Array, update: Array) -> None:
    """x = b over the diagonal, and zero at the aggregates. x may start with q, or else with b.

    Unless q is empty, b first loses update[0] q, and update[1] times the diagonal. Its sum is then left in update[2].
    """
    step, drain, left = load(update, 0), load(update, 1), zero(b)
    for i in range(len(b)):
        current = load(b, i)
        if len(q):
            current -= step * load(q, i) + (np.float32(1) / scale[i]) * drain
            store(b, i, current)
            left += current
        store(x, i, scale[i] * current)
    if len(q):
        store(update, 2, left)
    for i in range(len(b), len(x)):
        store(x, i, zero(x))


@lean_kernel
def turn(scale: Array, x: Array) -> None:
    """Multiply by the diagonal, since the way back works on currents."""
    for i in range(len(scale)):
        store(x, i, (np.float32(1) / scale[i]) * load(x, i))


@lean_kernel
def finish(scale: Array, currents: Array, x: Array, b: Array, b_dot_x: Array) -> None:
    """x = the currents over the diagonal, perhaps in their place. b may be empty."""
    dot = zero(x)
    for i in range(len(scale)):
        out = scale[i] * load(currents, i)
        store(x, i, out)
        if len(b):
            dot += out * load(b, i)
    store(b_dot_x, 0, dot)


def multiply(lower: Quads, scale: Array, ground: Array, x: Array, y: Array, x_dot_y: Array) -> None:
    """y = Lx."""
    _leak(ground, x, y, x_dot_y)
    lower.add_flows(scale, x, y, x_dot_y)


@lean_kernel
def _leak(ground: Array, x: Array, y: Array, x_dot_y: Array) -> None:
    total = zero(x)
    for i in range(len(x)):
        out = ground[i] * load(x, i)
        store(y, i, out)
        total += out * load(x, i)
    store(x_dot_y, 0, total)


@lean_kernel
def advance(steps: Array, z: Array, p: Array, x: Array, rows: Array) -> None:
    """x[rows] += steps[0] p + steps[1] z, then p = z + steps[2] p."""
    along_p, along_z, carry = load(steps, 0), load(steps, 1), load(steps, 2)
    for i in range(len(p)):
        prefetch(x, rows[min(i + _AHEAD, len(p) - 1)])
        old, new = load(p, i), load(z, i)
        store(x, rows[i], load(x, rows[i]) + along_p * old + along_z * new)
        store(p, i, new + carry * old)
