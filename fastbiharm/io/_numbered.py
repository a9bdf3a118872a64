"""Formats whose vertices are numbered from 1 under a header: Matrix Market, METIS, DIMACS and Pajek."""

import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._graph import require_size
from fastbiharm.io._rows import Lines, Options, Rows, as_typed, numbered_ends, require_count, whole

_COMMENTED_SIZE = re.compile(r"^%+[ \t]*(\d{1,30})[ \t]+\1[ \t]+(\d{1,30})[ \t]*$", re.MULTILINE)
_PAJEK_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')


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
            n, count = int(commented[1]), int(commented[2])
        else:
            n, count = _square_size(lines.need("the size line").split(), 3)
        require_size(n, count, "the header")
        where, width = lines.where(), len((lines.copy().next() or "1 1").split())
        expected = 3 if {"real", "integer", "double"} & set(banner) else min(max(width, 2), 3)
        table = lines.numbers(expected)
    require_count(len(table), count, "entries")
    weights = table[:, 2] if expected == 3 else None
    return Rows(numbered_ends(table[:, :2], n, where), weights, np.arange(1, n + 1), where)


def _square_size(fields: list[str], count: int) -> tuple[int, int]:
    if len(fields) != count:
        raise ValueError(f"expected a size line of {count} numbers, not {' '.join(fields)[:60]!r}")
    sizes = [whole(field) for field in fields]
    if sizes[0] != sizes[1]:
        raise ValueError(f"an adjacency matrix must be square, not {sizes[0]} × {sizes[1]}")
    return sizes[0], sizes[-1]


def _dense_matrix(lines: Lines, symmetric: bool) -> Rows:
    n = _square_size(lines.need("the size line").split(), 2)[0]
    where, values = lines.where(), lines.numbers(1)[:, 0]
    require_count(len(values), n * (n + 1) // 2 if symmetric else n * n, "entries")
    columns, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(n * n), max(n, 1))
    stored = np.flatnonzero(values)
    labels = np.stack([rows, columns], axis=1)[stored].ravel() + 1
    return Rows(labels, values[stored], np.arange(1, n + 1), lambda row: where(stored[row]))


def read_metis(text: str, options: Options) -> Rows:
    lines = Lines(text, ("%",))
    with lines.located():
        header = lines.need("the header").split()
        n, m, code = whole(header[0]), whole(header[1]), (header[2] if len(header) > 2 else "").zfill(3)
        if len(header) > 4 or not re.fullmatch("[01]{3}", code):
            raise ValueError(
                f"{' '.join(header)[:60]!r} is not a METIS header; for a list of edges set format='edgelist'"
            )
        require_size(n, m, "the header")
        skip = int(code[0]) + int(code[1]) * (whole(header[3]) if len(header) > 3 else 1)
        step, line_numbers = 1 + int(code[2]), []
        numbers: list[float] = []
        counts: list[int] = []
        while (line := lines.next(keep_blank=True)) is not None:
            fields = line.split()[skip:]
            if len(fields) % step or (line and len(counts) >= n):
                raise ValueError("a neighbour has no weight" if len(fields) % step else f"more than {n} vertices")
            numbers += map(float, fields)
            counts.append(len(fields) // step)
            line_numbers.append(lines.number)
    table, owner = np.array(numbers).reshape(-1, step), np.repeat(np.arange(len(counts)), counts)
    require_count(len(table), 2 * m, "neighbours, two for each edge,")
    require_count(min(len(counts) + 1, n), n, "vertices")  # an isolated last vertex may have lost its line

    def where(row: int) -> str:
        return f"line {line_numbers[owner[row]]}"

    labels = numbered_ends(np.stack([owner + 1, table[:, 0]], axis=1), n, where)
    return Rows(labels, table[:, 1] if step == 2 else None, np.arange(1, n + 1), where)


def read_dimacs(text: str, options: Options) -> Rows:
    lines = Lines(text, ("c", "n"))
    with lines.located():
        header = lines.need("the problem line").split()
        if header[0] != "p":
            raise ValueError("expected a problem line, such as 'p sp 10 20'")
        n, m = whole(header[2]), whole(header[3])
        require_size(n, m, "the header")
        first, where = (lines.copy().next() or "e 1 1").split(), lines.where()
        skip = int(first[0] in ("a", "e"))
        table = lines.numbers(min(max(len(first) - skip, 2), 3), skip)
    if 2 * len(table) != m or header[1] == "sp":  # some edge files count both directions
        require_count(len(table), m, "arcs")
    rows = Rows(
        numbered_ends(table[:, :2], n, where), table[:, 2] if table.shape[1] > 2 else None, np.arange(1, n + 1), where
    )
    if header[1] == "sp":
        rows.weight_is, rows.duplicates = "length", "max"
    return rows


def read_pajek(text: str, options: Options) -> Rows:
    lines, section, n = Lines(text, ("%",)), "", -1
    names: dict[int, str] = {}
    edges: list[tuple[float, float, float, int]] = []
    weighted, matrix_row = False, 0
    with lines.located():
        for line in lines:
            fields = line.split()
            if line.startswith("*"):
                section, matrix_row = fields[0].lower(), 0
                if section == "*vertices" and n >= 0:
                    raise ValueError("a second network or partition begins; save the network alone")
                if section == "*vertices":
                    require_size(n := whole(fields[1]), 0, "the header")
            elif section == "*vertices":
                found = _PAJEK_VERTEX.match(line)
                assert found is not None
                if not 1 <= (number := whole(found[1])) <= n:
                    raise ValueError(f"unknown vertex {number}; the header gives {n}")
                names[number] = found[2] or found[3] or found[1]
            elif section in ("*arcs", "*edges"):
                has_weight = (len(fields) > 2 and not fields[2].isalpha()) or fields[2:3] in (["nan"], ["inf"])
                weighted |= has_weight
                edges.append((float(fields[0]), float(fields[1]), float(fields[2]) if has_weight else 1, lines.number))
            elif section in ("*arcslist", "*edgeslist"):
                edges += [(float(fields[0]), abs(float(field)), 1, lines.number) for field in fields[1:]]
            elif section == "*matrix" and len(fields) == n:
                matrix_row, weighted = matrix_row + 1, True
                edges += [(matrix_row, j, w, lines.number) for j, w in enumerate(map(float, fields), 1) if w]
            else:
                raise ValueError(f"cannot read {line[:40]!r} in the section {section or 'before *Vertices'}")
        if n < 0:
            raise ValueError("there is no *Vertices line")
    table = np.array(edges).reshape(-1, 4)

    def where(row: int) -> str:
        return f"line {int(table[row, 3])}"

    vertices = np.arange(1, n + 1)
    if names:
        labels = [names.get(number, str(number)) for number in range(1, n + 1)]
        if len(set(labels)) == n:
            vertices = as_typed(labels)
        else:
            warn("some vertices share a name, so all go by their numbers", InputWarning)
    return Rows(vertices[numbered_ends(table[:, :2], n, where) - 1], table[:, 2] if weighted else None, vertices, where)
