"""Rows of a large table as text, without a Python object for each cell. Floats read back to the same bits."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numba import extending, types
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, lean_kernel

intrinsic: Any = extending.intrinsic  # callers see another signature than the definition

WIDEST = 25  # bytes of a number and the separator after it
SMALLEST, LARGEST = 1e-250, 1e250  # magnitudes that the table of powers covers
_LEAST_POWER = -240
_EXACT_POWERS = [Fraction(10) ** power for power in range(_LEAST_POWER, 270)]
POWERS = np.array([(float(power), float(power - Fraction(float(power)))) for power in _EXACT_POWERS])  # and remainders
_ZERO, _POINT, _MINUS, _PLUS, _E, _I, _N, _F, _NEWLINE = b"0.-+einf\n"


@intrinsic
def _fused(_: object, a: types.Float, b: types.Float, c: types.Float) -> tuple:
    """a b + c, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, signature, args: builder.fma(*args)


@inlined_kernel
def _put_digits(out: Array, at: int, number: int, count: int) -> int:
    rest, ten = np.uint64(number), np.uint64(10)
    for place in range(at + count - 1, at - 1, -1):
        out[np.uint64(place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + count


@inlined_kernel
def _count_digits(number: int) -> int:
    count, power = 1, 10
    while count < 19 and number >= power:
        count, power = count + 1, power * 10
    return count


@lean_kernel
def _put_float(out: Array, at: int, x: float, powers: Array) -> int:
    """The fewest digits that read back as x > 0. It is scaled to 17 digits in twice the precision of a float."""
    mantissa, exponent = math.frexp(x)
    decade = math.floor((exponent - 1) * 0.30102999566398)
    power, remainder = powers[16 - decade - _LEAST_POWER, 0], powers[16 - decade - _LEAST_POWER, 1]
    high = x * power
    low = _fused(x, power, -high) + x * remainder
    whole, fraction = int(high) + math.floor(low), low - math.floor(low)
    reach = high / mantissa * 2.0**-54 * (0.5 if mantissa == 0.5 else 1 - 1e-9)  # half the gap to the next float
    digits, shift, unit, head = whole + (fraction >= 0.5), 0, 10, whole // 10
    while unit <= 10**17:
        below = whole - head * unit
        is_up = (unit - below) - fraction < below + fraction
        if ((unit - below) - fraction if is_up else below + fraction) >= reach:
            break
        digits, shift, unit, head = head + is_up, shift + 1, unit * 10, head // 10
    count = _count_digits(digits)
    point = count + shift + decade - 16  # digits before it
    if -4 < point <= 0:
        out[at], out[at + 1] = _ZERO, _POINT
        return _put_digits(out, at + 2, digits, count - point)
    if count <= point <= 16:
        at = _put_digits(out, _put_digits(out, at, digits, count), 0, point - count)
        out[at], out[at + 1] = _POINT, _ZERO
        return at + 2
    before = point if 0 < point <= 16 else 1
    end = _put_digits(out, at + 1, digits, count)
    for place in range(at, at + before):
        out[place] = out[place + 1]
    out[at + before] = _POINT
    if before == point:
        return end
    end -= count == 1
    out[end], out[end + 1] = _E, _PLUS if point > 0 else _MINUS
    return _put_digits(out, end + 2, abs(point - 1), max(_count_digits(abs(point - 1)), 2))


@lean_kernel
def put_rows(kinds: Array, cells: Array, reals: Array, texts: Array, separator: int, powers: Array, out: Array) -> int:
    """Write the rows, and return their length. `reals` is `cells` viewed as floats.

    A column's kind is b"i" or b"f", or b"t" for cells that say where in `texts` a line starts.
    """
    at = 0
    for row in range(len(cells)):
        for column in range(len(kinds)):
            if kinds[column] == ord("t"):
                place = cells[row, column]
                while texts[place] != _NEWLINE:
                    out[at], at, place = texts[place], at + 1, place + 1
            else:
                out[at] = _MINUS
                at += cells[row, column] < 0  # a float's sign is its first bit too
                number, real = abs(cells[row, column]), abs(reals[row, column])
                if kinds[column] == ord("i"):
                    at = _put_digits(out, at, number, _count_digits(number))
                elif real == 0 or real == np.inf:
                    out[at], out[at + 1], out[at + 2] = (_ZERO, _POINT, _ZERO) if real == 0 else (_I, _N, _F)
                    at += 3
                else:
                    at = _put_float(out, at, real, powers)
            out[at], at = separator, at + 1
        out[at - 1] = _NEWLINE
    return at
