"""Pajek networks, and Infomap's dialect of them."""

import html
import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning
from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._format import Format
from fastbiharm.io._lines import Lines, whole
from fastbiharm.io._rows import Options, Rows, as_typed, numbered_ends, require_claim

_MOST_UNNAMED = 1_000_000  # vertices, each of which gets its number as a text
_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')
_CHARACTER_CODE = re.compile(r"&#\d{1,7};")  # as igraph writes a quotation mark
_OF_ARCS = ("*arcs", "*arcslist", "*matrix", "*links")


class _Network:
    def __init__(self) -> None:
        self.n: int | None = None  # as the header gives it
        self.n_first = 0  # the vertices of the first kind, in a two-mode network
        self.has_vertices = False
        self.is_weighted = False
        self.names: dict[int, str] = {}
        self.lines: list[tuple[float, float, float, int, bool]] = []  # ends, weight, line, and whether it is an arc
        self._section = "before *Vertices"
        self._matrix_row = 0

    def begin(self, fields: list[str], text: str) -> None:
        self._section = fields[0].lower()
        self._matrix_row = 0
        if self._section != "*vertices":
            return
        if self.has_vertices:
            raise ValueError("a second network or partition begins; save the network alone")
        self.has_vertices = True
        if fields[1:]:
            self.n = whole(fields[1])
            require_claim(self.n, 0, text)
            self.n_first = whole(fields[2]) if fields[2:] and fields[2].isdigit() else 0

    def read(self, line: str, number: int) -> None:
        fields = line.split()
        place = number, self._section in _OF_ARCS
        if self._section == "*vertices":
            found = _VERTEX.match(line)
            assert found is not None
            if not 1 <= (vertex := whole(found[1])) <= (vertex if self.n is None else self.n):
                raise ValueError(f"unknown vertex {vertex}; the header gives {self.n}")
            name = found[2] or found[3] or found[1]
            self.names[vertex] = _CHARACTER_CODE.sub(lambda code: html.unescape(code[0]), name)
        elif self._section in ("*arcs", "*edges", "*links"):
            has_weight = (len(fields) > 2 and not fields[2].isalpha()) or fields[2:3] in (["nan"], ["inf"])
            self.is_weighted |= has_weight
            self.lines.append((float(fields[0]), float(fields[1]), float(fields[2]) if has_weight else 1, *place))
        elif self._section in ("*arcslist", "*edgeslist"):
            self.lines += [(float(fields[0]), abs(float(field)), 1, *place) for field in fields[1:]]
        elif self._section == "*matrix" and len(fields) + self.n_first == self.n:
            self._matrix_row += 1
            self.is_weighted = True
            entries = enumerate(map(float, fields), self.n_first + 1)
            self.lines += [(self._matrix_row, column, weight, *place) for column, weight in entries if weight]
        else:
            raise ValueError(f"cannot read {line[:40]!r} in the section {self._section}")

    def vertices(self, text: str) -> np.ndarray:
        n = max(self.names, default=0) if self.n is None else self.n
        if not self.names:
            return np.arange(1, n + 1)
        require_claim(n, 0, text, _MOST_UNNAMED)
        labels = [self.names.get(number, str(number)) for number in range(1, n + 1)]
        if len(set(labels)) == n:
            return as_typed(labels)
        warn("some vertices share a name, so the names were left out, and all go by their numbers", InputWarning)
        return np.arange(1, n + 1)


def read_pajek(text: str, options: Options) -> Rows:
    lines = Lines(text, ("%", "#"))
    network = _Network()
    with lines.located():
        for line in lines:
            if line.startswith("*"):
                network.begin(line.split(), text)
            else:
                network.read(line, lines.number)
        if not network.has_vertices:
            raise ValueError("there is no *Vertices line")
    table = np.array(network.lines).reshape(-1, 5)

    def where(row: int) -> str:
        return f"line {int(table[row, 3])}"

    vertices = network.vertices(text)
    labels = vertices[numbered_ends(table[:, :2], len(vertices), where) - 1]
    rows = Rows(labels, table[:, 2] if network.is_weighted else None, vertices, where)
    if table[:, 4].any():
        rows.duplicates = ARCS
        rows.is_arc = table[:, 4] > 0
    return rows


PAJEK = Format("pajek", read_pajek, signature=r"(?i)\*(vertices|network)\s")
