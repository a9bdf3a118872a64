"""What formats that list each vertex's neighbours share."""

import numpy as np

from fastbiharm.graph._cleaning import ARCS
from fastbiharm.io._rows import Rows, as_typed


class Neighbors:
    def __init__(self) -> None:
        self._positions: dict[str, int] = {}
        self._ends: list[int] = []
        self._lines: list[int] = []

    def add(self, vertex: str, neighbors: list[str], line: int) -> None:
        own = self._position(vertex)
        for neighbor in neighbors:
            self._ends += [own, self._position(neighbor)]
        self._lines += [line] * len(neighbors)

    def rows(self, weights: np.ndarray | None = None) -> Rows:
        vertices = as_typed(list(self._positions))
        labels = vertices[np.array(self._ends, np.intp)]
        if vertices.dtype != object:
            vertices = np.sort(vertices)
        return Rows(labels, weights, vertices, lambda row: f"line {self._lines[row]}", duplicates=ARCS)

    def _position(self, name: str) -> int:
        return self._positions.setdefault(name, len(self._positions))
