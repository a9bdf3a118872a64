"""Right-hand sides of the sketch: independent Cauchy currents between the neighbors on a random cycle."""

import numpy as np

from fastbiharm._support.jit import kernel, lean_kernel, prefetch
from fastbiharm.linalg._blocks import WIDTH, new_block
from fastbiharm.linalg._lanes import load, store

_AHEAD = 48  # vertices
_STRIP = 4096  # rows of a block that stay in the cache between passes
# SplitMix64 (Steele, Lea and Flood 2014)
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIXER = np.uint64(0x94D049BB133111EB)
# tan(πx) (1/4 - x²) / x as a polynomial in x², to seven digits
_SMOOTH_PART = tuple(np.array([0.78539815, -0.55773238, -0.13490155, -0.05109773, -0.02955597], np.float32))


def random_currents(n: int, entropy: tuple[int, ...], dtype: type[np.floating]) -> np.ndarray:
    """A block of n rows, each column of which sums to zero."""
    rng = np.random.Generator(np.random.SFC64(entropy))  # twice as quick as the default
    cycle = random_order(rng, n)
    currents = new_block(n, dtype)
    arriving = np.zeros((1, WIDTH), dtype)
    for start in range(0, n, _STRIP):
        vertices = cycle[start : start + _STRIP]
        _along(vertices, cauchy_rows(rng, len(vertices), dtype), arriving, currents)
    currents[cycle[0]] -= arriving[0]
    return currents


def random_order(rng: np.random.Generator, n: int) -> np.ndarray:
    """Like `rng.permutation`, in a third of the time."""
    order = np.empty(n, np.uint32)
    _shuffle(rng.random(n), order)
    return order


def cauchy_rows(rng: np.random.Generator, count: int, dtype: type[np.floating]) -> np.ndarray:
    if dtype == np.float64:
        return np.tan(np.pi * rng.random((count, WIDTH)))
    values = np.empty(count * WIDTH, np.float32)
    _fill_with_bits(np.uint64(rng.bit_generator.random_raw()), values.view(np.uint64))
    _to_cauchy(values)
    return values.reshape(count, WIDTH)


@lean_kernel
def _shuffle(uniform: np.ndarray, order: np.ndarray) -> None:
    """Each vertex takes a random place among those so far, and the one that held it moves to the end."""
    for i in range(len(order)):
        place = np.uint32(uniform[i] * (i + 1))
        order[i] = order[place]
        order[place] = i


@lean_kernel
def _fill_with_bits(state: np.uint64, words: np.ndarray) -> None:
    """No word depends on the one before, so this vectorizes, as NumPy's generators do not."""
    for i in range(len(words)):
        word = state + np.uint64(i) * _STEP
        word = (word ^ (word >> np.uint64(30))) * _FIRST_MIXER
        word = (word ^ (word >> np.uint64(27))) * _SECOND_MIXER
        words[i] = word ^ (word >> np.uint64(31))


@kernel
def _to_cauchy(values: np.ndarray) -> None:
    """Random bits to tan(πx), x uniform on (-1/2, 1/2)."""
    bits = values.view(np.int32)
    half = np.float32(0.5)
    c0, c1, c2, c3, c4 = _SMOOTH_PART
    for i in range(len(values)):
        x = (np.float32(bits[i] >> 8) + half) * np.float32(2.0**-24)
        s = x * x
        smooth = c0 + s * (c1 + s * (c2 + s * (c3 + s * c4)))
        values[i] = x * smooth / ((half - x) * (half + x))  # 1/4 - s would lose its digits in the tails


@lean_kernel
def _along(path: np.ndarray, leaving: np.ndarray, arriving: np.ndarray, currents: np.ndarray) -> None:
    """The currents at the vertices, if leaving[i] runs from path[i] to the next. `arriving` comes in, and goes on."""
    for i in range(len(path)):
        prefetch(currents, path[min(i + _AHEAD, len(path) - 1)])
        store(currents, path[i], load(leaving, i) - load(arriving, 0))
        store(arriving, 0, load(leaving, i))
