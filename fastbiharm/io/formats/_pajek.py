"""Pajek networks."""

import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning
from fastbiharm.io._format import Format
from fastbiharm.io._rows import Lines, Options, Rows, as_typed, numbered_ends, require_claim, whole

_MOST_UNNAMED = 1_000_000  # vertices, each of which gets its number as a text
_PAJEK_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')


def read_pajek(text: str, options: Options) -> Rows:
    lines = Lines(text, ("%",))
    section = ""
    n = -1
    n_first = 0
    names: dict[int, str] = {}
    edges: list[tuple[float, float, float, int]] = []
    weighted = False
    matrix_row = 0
    with lines.located():
        for line in lines:
            fields = line.split()
            if line.startswith("*"):
                section = fields[0].lower()
                matrix_row = 0
                if section == "*vertices" and n >= 0:
                    raise ValueError("a second network or partition begins; save the network alone")
                if section == "*vertices":
                    require_claim(n := whole(fields[1]), 0, text)
                    n_first = whole(fields[2]) if fields[2:] and fields[2].isdigit() else 0  # of a two-mode network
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
            elif section == "*matrix" and len(fields) == n - n_first:
                matrix_row = matrix_row + 1
                weighted = True
                edges += [(matrix_row, j, w, lines.number) for j, w in enumerate(map(float, fields), n_first + 1) if w]
            else:
                raise ValueError(f"cannot read {line[:40]!r} in the section {section or 'before *Vertices'}")
        if n < 0:
            raise ValueError("there is no *Vertices line")
    table = np.array(edges).reshape(-1, 4)

    def where(row: int) -> str:
        return f"line {int(table[row, 3])}"

    vertices = np.arange(1, n + 1)
    if names:
        require_claim(n, 0, text, _MOST_UNNAMED)
        labels = [names.get(number, str(number)) for number in range(1, n + 1)]
        if len(set(labels)) == n:
            vertices = as_typed(labels)
        else:
            warn("some vertices share a name, so all go by their numbers", InputWarning)
    return Rows(vertices[numbered_ends(table[:, :2], n, where) - 1], table[:, 2] if weighted else None, vertices, where)


PAJEK = Format("pajek", read_pajek, signature=r"(?i)\*(vertices|network)\s")
