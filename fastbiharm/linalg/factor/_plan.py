"""The symbolic phase of a supernodal elimination: what it will cost, and where its entries go."""

from functools import cached_property

import numpy as np

from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg.factor import _fronts, _symbolic

PANEL = 48  # columns
STRIP = 96  # rows of a tail that are dense at once


class Plan:
    """The fill and work of eliminating a pattern in a given order, known before anything of that size is allocated."""

    def __init__(self, matrix: Csr, order: np.ndarray) -> None:
        n = len(order)
        place = np.empty(n, np.int32)
        place[order] = np.arange(n)
        parent = _symbolic.elimination_tree(matrix, order, place)
        number, size = _symbolic.postorder(parent)
        old = np.empty(n, np.intp)
        old[number] = np.arange(n)
        self._matrix = matrix
        self._order = order[old]
        self.place = number[place]
        self._parent = np.where(parent < 0, -1, number[parent])[old]
        self._counts = _symbolic.column_counts(matrix, self._order, self.place, self._parent, size[old])
        self.fill = int(self._counts.sum())
        self.work = float(np.square(self._counts, dtype=float).sum())

    def n_bytes(self, terms: int) -> float:
        return n_bytes(len(self._order), self.fill, terms) + 8 * terms * (4 * PANEL + 3 * STRIP) * self._counts.max()

    @cached_property
    def pattern(self) -> _fronts.Pattern:
        n = len(self._order)
        counts = self._counts
        columns = np.arange(n)
        continues = np.r_[False, (self._parent[:-1] == columns[1:]) & (counts[:-1] == counts[1:] + 1)]
        opens = (columns - np.maximum.accumulate(np.where(continues, 0, columns))) % PANEL == 0
        first = np.append(np.flatnonzero(opens), n)
        panel_of = np.cumsum(opens) - 1
        start = np.r_[0, np.cumsum(counts[first[:-1]])]
        rows = _symbolic.panel_rows(self._matrix, self._order, self.place, self._parent, panel_of, first, start)
        row = start[panel_of] + columns - first[panel_of]
        return _fronts.Pattern(np.r_[0, np.cumsum(counts)], row, rows, first, panel_of)

    def entries(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where pairs of distinct vertices, which must be in the pattern, are stored."""
        return _fronts.locate(self.pattern, self.place[first], self.place[second])


def n_bytes(n: int, fill: float, terms: int) -> float:
    return (8 * (2 * terms - 1) + 2) * fill + (24 * terms + 60) * n
