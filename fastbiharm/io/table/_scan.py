"""The fast way through a large, regular table. It gives up on anything odd, which `_read` then reads or names."""

from functools import partial

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support import workers
from fastbiharm._support.jit import lean_kernel
from fastbiharm.graph._columns import Columns
from fastbiharm.io.table._spans import LENGTH_BITS, LONGEST, factorize, texts

_CHUNK = 2**22  # bytes
_POWERS_OF_TEN = 10.0 ** np.arange(23)
_IRREGULAR = -1
_NOT_INTEGERS = -2
_NEWLINE, _TAB, _SPACE, _QUOTE, _HASH, _PERCENT, _SLASH, _POINT, _ZERO = b'\n\t "#%/.0'


def scan(
    data: bytes, start: int, separator: str, width: int, columns: Columns
) -> tuple[Array, list[str] | None, Array] | None:
    """Flat labels, or positions in a list of names; and the weights, if there is such a column."""
    text = np.frombuffer(data, np.uint8)
    cuts = [start]
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _CHUNK) + 1 or len(data))
    layout = ord(separator), width, columns.source, columns.target, -1 if columns.weight is None else columns.weight

    def read(as_spans: bool, i: int) -> tuple[int, Array]:
        labels_out = labels[2 * first[i] : 2 * first[i + 1]]
        weights_out = weights[first[i] : first[i + 1]]
        spans = np.empty(len(weights_out), np.int64)
        count = _read_rows(text, cuts[i], cuts[i + 1], layout, as_spans, labels_out, weights_out, spans)
        hard = np.flatnonzero(np.isnan(weights_out[: max(count, 0)]))
        return count, np.stack([first[i] + hard, spans[hard]])

    chunks = range(len(cuts) - 1)
    with workers.inherited():
        first = np.cumsum([0, *workers.each(lambda i: _count_lines(text, cuts[i], cuts[i + 1]), chunks)])
        labels = np.empty(2 * first[-1], np.int64)
        weights = np.empty(0 if columns.weight is None else first[-1])
        for as_spans in (False, True):
            counts, hard = zip(*workers.each(partial(read, as_spans), chunks), strict=True)
            if _NOT_INTEGERS not in counts:
                break
    if _IRREGULAR in counts:
        return None
    try:  # numbers that one rounding cannot give
        for rows, spans in (chunk for chunk in hard if chunk.size):
            cells = texts(text, spans)
            weights[rows] = np.array(cells if "_" not in "".join(cells) else ["?"], np.float64)
    except ValueError:
        return None
    if sum(counts) < first[-1]:  # there were comments or empty lines
        labels = np.concatenate([labels[2 * at : 2 * (at + count)] for at, count in zip(first, counts, strict=False)])
        weights = np.concatenate([weights[at : at + count] for at, count in zip(first, counts, strict=False)])
    if not as_spans:
        return labels, None, weights
    with workers.inherited():
        return (*named, weights) if (named := factorize(text, labels)) else None


@lean_kernel
def _count_lines(text: Array, start: int, stop: int) -> int:
    count = 0
    for i in range(np.uint64(start), np.uint64(stop)):
        count += text[i] == _NEWLINE
    return count


@lean_kernel
def _decimal(text: Array, start: int, stop: int) -> float:
    """Digits with at most one point, correctly rounded; NaN for anything else."""
    digits, point = 0, -1
    for i in range(start, stop):
        if text[i] == _POINT and point < 0 and stop - start > 1:
            point = i
        elif _ZERO <= text[i] <= _ZERO + 9 and stop - start <= 16:
            digits = 10 * digits + (int(text[i]) - _ZERO)
        else:
            return np.nan
    return digits / _POWERS_OF_TEN[stop - point - 1 if point >= 0 else 0]


@lean_kernel
def _read_rows(
    text: Array, at: int, stop: int, layout: tuple, as_spans: bool, labels: Array, weights: Array, spans: Array
) -> int:
    """Read whole lines, the last of which ends in a line feed, and return how many were rows."""
    separator, width, source, target, weight = layout
    other = _TAB if separator == _SPACE else separator
    row = 0
    while at < stop:
        while text[at] == _SPACE:
            at += 1
        mark = text[at]
        if mark in (_HASH, _PERCENT) and text[at + 1] <= _SPACE:
            while text[at] != _NEWLINE:
                at += 1
        elif mark in (_HASH, _PERCENT, _SLASH):
            return _IRREGULAR
        if text[at] == _NEWLINE:
            at += 1
            continue
        for column in range(width):
            begin, value, odd, byte = at, 0, False, text[np.uint64(at)]
            quoted = byte == _QUOTE
            if quoted:
                begin = at = at + 1
                byte = text[at]
            while byte != _NEWLINE and byte != _QUOTE and (quoted or (byte != separator and byte != other)):
                odd |= (byte < _ZERO) | (byte > _ZERO + 9)
                value, at = 10 * value + (int(byte) - _ZERO), at + 1
                byte = text[np.uint64(at)]
            length = at - begin
            if (
                quoted != (byte == _QUOTE)
                or length > LONGEST
                or (length == 0 and (separator == _SPACE or column == weight))
            ):
                return _IRREGULAR
            at += quoted
            if column in (source, target):
                if length == 0:
                    return _IRREGULAR
                if not as_spans and (odd or length > 18 or (length > 1 and text[begin] == _ZERO)):
                    return _NOT_INTEGERS
                labels[2 * row + (column == target)] = begin << LENGTH_BITS | length if as_spans else value
            elif column == weight:
                weights[row], spans[row] = _decimal(text, begin, begin + length), begin << LENGTH_BITS | length
            gap = at
            if separator != _SPACE:
                at += column < width - 1 and text[np.uint64(at)] == separator
            moved = at > gap
            while text[np.uint64(at)] == _SPACE or (separator == _SPACE and text[np.uint64(at)] == _TAB):
                at, moved = at + 1, moved or separator == _SPACE
            if not (moved if column < width - 1 else text[np.uint64(at)] == _NEWLINE):
                return _IRREGULAR
        at, row = at + 1, row + 1
    return row
