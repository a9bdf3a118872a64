"""Matrix Market, also with a broken banner."""

import re

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options, Rows, numbered_ends, require_claim, require_count

_COMMENTED_SIZE = re.compile(r"^%+[ \t]*(\d{1,30})[ \t]+\1[ \t]+(\d{1,30})[ \t]*$", re.MULTILINE)


def read_matrix_market(text: str, options: Options) -> Rows:
    banner = text.lstrip()[:200].partition("\n")[0].lower().split()
    if "complex" in banner or "skew-symmetric" in banner:
        raise InputError("line 1: complex or skew-symmetric entries cannot be conductances; take their magnitudes")
    lines = Lines(text, ("%",))
    with lines.located():
        probe = lines.copy()
        fields = probe.next() or ""
        commented = _COMMENTED_SIZE.search(text, 0, probe.offset)
        if "array" in banner:
            return _dense_matrix(lines, "general" not in banner)
        if commented and not re.fullmatch(r"(\d+)\s+\1\s+\d+", fields):
            n = int(commented[1])
            count = int(commented[2])
        else:
            n, count = _square_size(lines.need("the size line").split(), 3)
        require_claim(n, count, text)
        where = lines.where()
        width = len((lines.copy().next() or "1 1").split())
        expected = 3 if {"real", "integer", "double"} & set(banner) else min(max(width, 2), 3)
        table = lines.numbers(expected)
    require_count(len(table), count, "entries")
    weights = table[:, 2] if expected == 3 else None
    return Rows(numbered_ends(table[:, :2], n, where), weights, np.arange(1, n + 1), where, duplicates=ARCS)


def _square_size(fields: list[str], count: int) -> tuple[int, int]:
    if len(fields) != count:
        raise ValueError(f"expected a size line of {count} numbers, not {' '.join(fields)[:60]!r}")
    sizes = [whole(field) for field in fields]
    if sizes[0] != sizes[1]:
        raise ValueError(f"an adjacency matrix must be square, not {sizes[0]} × {sizes[1]}")
    return sizes[0], sizes[-1]


def _dense_matrix(lines: Lines, symmetric: bool) -> Rows:
    n = _square_size(lines.need("the size line").split(), 2)[0]
    where = lines.where()
    values = lines.numbers(1)[:, 0]
    require_count(len(values), n * (n + 1) // 2 if symmetric else n * n, "entries")
    columns, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(n * n), max(n, 1))
    stored = np.flatnonzero(values)
    labels = np.stack([rows, columns], axis=1)[stored].ravel() + 1
    return Rows(labels, values[stored], np.arange(1, n + 1), lambda row: where(stored[row]), duplicates=ARCS)


MATRIX_MARKET = Format("mtx", read_matrix_market, (".mtx",), banner=re.compile(r"(?i)%+\s*MatrixMarket").match)
