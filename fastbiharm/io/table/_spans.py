"""Runs of a UTF-8 text as single integers, and numbering them without making a string of each."""

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.jit import inlined_kernel, kernel, lean_kernel, prefetch
from fastbiharm._support.workers import by_rows

LENGTH_BITS = 16  # a span is its start, shifted by this, plus its length
LONGEST = 2**LENGTH_BITS - 1
_SHORT = 7  # bytes; such a text is its own key
_AHEAD = 32  # spans
_NEWLINE = ord("\n")


def texts(text: Array, spans: Array) -> list[str]:
    """Of spans that hold no line feed."""
    return _split(_joined(text, spans)[0])


def factorize(text: Array, spans: Array) -> tuple[Array, list[str]] | None:
    """Each span's position among the distinct texts, and those in order of appearance; None if two share a hash."""
    codes = np.empty(len(spans), np.int64)
    count = len(spans)
    by_rows(_hash, count, count, text, spans, codes)
    joined, places = _joined(text, spans[_number(codes)])
    if not all(by_rows(_match, count, count, text, spans, codes, joined, places)):
        return None
    return codes, _split(joined)


def _split(joined: Array) -> list[str]:
    return str(joined.data, "utf-8").split("\n")[:-1]


@lean_kernel
def _hash(begin: int, end: int, text: Array, spans: Array, keys: Array) -> None:
    """FNV-1a for a long text, made negative so that it differs from every short one."""
    for i in range(begin, end):
        start, length, key = spans[i] >> LENGTH_BITS, spans[i] & LONGEST, np.uint64(0)
        for j in range(np.uint64(start), np.uint64(start + length)):
            key = key << np.uint64(8) | text[j] if length <= _SHORT else (key ^ text[j]) * np.uint64(0x100000001B3)
        keys[i] = key | np.uint64(length > _SHORT) << np.uint64(63)


@inlined_kernel
def _home(table: Array, key: int) -> int:
    mixed = np.uint64(key ^ key >> 29) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed >> np.uint64(32)) & (len(table) - 1)  # type: ignore[return-value]


@inlined_kernel
def _slot(table: Array, key: int) -> int:
    """The row that holds a key, or the free one where it belongs."""
    slot = _home(table, key)
    while table[slot, 0] != key and table[slot, 1]:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _number(keys: Array) -> Array:
    """Replace each key by its number in order of appearance, and return where each first stands."""
    table, first, count = np.zeros((1024, 2), np.int64), np.empty(len(keys), np.int64), 0  # rows: key, number + 1
    for i in range(len(keys)):
        prefetch(table, _home(table, keys[min(i + _AHEAD, len(keys) - 1)]))
        slot = _slot(table, keys[i])
        if not table[slot, 1]:
            first[count], count = i, count + 1
            table[slot, 0], table[slot, 1] = keys[i], count
        keys[i] = table[slot, 1] - 1
        if 2 * count > len(table):
            old, table = table, np.zeros((4 * len(table), 2), np.int64)
            for j in np.flatnonzero(old[:, 1]):
                slot = _slot(table, old[j, 0])
                table[slot, 0], table[slot, 1] = old[j, 0], old[j, 1]
    return first[:count]


@kernel
def _joined(text: Array, spans: Array) -> tuple[Array, Array]:
    """The texts, each followed by a line feed, and their spans there."""
    joined, places, at = np.empty(len(spans) + (spans & LONGEST).sum(), np.uint8), np.empty_like(spans), 0
    for i in range(len(spans)):
        start, length = spans[i] >> LENGTH_BITS, spans[i] & LONGEST
        for j in range(length):
            joined[at + j] = text[start + j]
        joined[at + length], places[i] = _NEWLINE, at << LENGTH_BITS | length
        at += length + 1
    return joined, places


@lean_kernel
def _match(begin: int, end: int, text: Array, spans: Array, codes: Array, joined: Array, places: Array) -> bool:
    """Whether each long text is the one that its code stands for."""
    for i in range(begin, end):
        start, length = np.uint64(spans[i] >> LENGTH_BITS), spans[i] & LONGEST
        if length > _SHORT:
            prefetch(places, codes[min(i + _AHEAD, end - 1)])
            prefetch(joined, places[codes[min(i + _AHEAD // 2, end - 1)]] >> LENGTH_BITS)
            place, is_same = np.uint64(places[codes[i]] >> LENGTH_BITS), places[codes[i]] & LONGEST == length
            for j in range(np.uint64(is_same * length)):
                is_same &= text[start + j] == joined[place + j]
            if not is_same:
                return False
    return True
