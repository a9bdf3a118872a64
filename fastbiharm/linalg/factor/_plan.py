"""The symbolic phase of a supernodal elimination: what it will cost, and where its entries go."""

from functools import cached_property

import numpy as np

from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg.factor import _fronts, _symbolic

PANEL = 48  # columns
_FAR = 4  # a pair over this part of the order apart, and in different subtrees, spans a top separator
_BRANCHES = 8  # a branch has at most this fraction of the columns
_LEAST_BRANCH = 2000  # columns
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
        self.order = order[old]
        self.place = number[place]
        self.parent = np.where(parent < 0, -1, number[parent])[old]
        self._counts = _symbolic.column_counts(matrix, self.order, self.place, self.parent, size[old])
        self._sizes = size[old]  # of each column's subtree
        self.longest = int(self._counts.max())  # of the columns
        self.fill = int(self._counts.sum())
        self.work = float(np.square(self._counts, dtype=float).sum())

    def n_bytes(self, terms: int) -> float:
        return n_bytes(len(self.order), self.fill, terms) + 8 * terms * (4 * PANEL + 3 * STRIP) * self.longest

    @cached_property
    def pattern(self) -> _fronts.Pattern:
        n = len(self.order)
        counts = self._counts
        columns = np.arange(n)
        continues = np.r_[False, (self.parent[:-1] == columns[1:]) & (counts[:-1] == counts[1:] + 1)]
        opens = (columns - np.maximum.accumulate(np.where(continues, 0, columns))) % PANEL == 0
        first = np.append(np.flatnonzero(opens), n)
        panel_of = np.cumsum(opens) - 1
        start = np.r_[0, np.cumsum(counts[first[:-1]])]
        rows = _symbolic.panel_rows(self._matrix, self.order, self.place, self.parent, panel_of, first, start)
        row = start[panel_of] + columns - first[panel_of]
        return _fronts.Pattern(np.r_[0, np.cumsum(counts)], row, rows, first, panel_of)

    @cached_property
    def path_entries(self) -> float:
        """The entries in the columns from a typical vertex up to the root."""
        return float(self._counts @ self._sizes.astype(float)) / len(self.order)

    def separator_for(self, first: np.ndarray, second: np.ndarray) -> int:
        """About how many vertices would join the top separators, if these pairs were edges."""
        if (first == first[0]).all():
            return 1
        places = self.place[first], self.place[second]
        low, high = np.minimum(*places), np.maximum(*places)
        is_far = high - low > np.maximum(self._sizes[high], len(self.order) // _FAR)
        return min(int(np.count_nonzero(np.bincount(ends[is_far]))) for ends in (first, second))

    @cached_property
    def branches(self) -> list[range]:
        """Large subtrees that do not overlap, as ranges of panels."""
        n = len(self.order)
        is_small = self._sizes <= n // _BRANCHES
        roots = np.flatnonzero(is_small & ~is_small[self.parent] & (self._sizes >= _LEAST_BRANCH))
        first = self.pattern.first
        starts = np.searchsorted(first, roots - self._sizes[roots] + 1)
        stops = np.searchsorted(first, roots + 1, side="right") - 1
        # A panel that reaches across a subtree's edge could hold columns that others need first.
        is_whole = first[starts] == roots - self._sizes[roots] + 1
        return [
            range(start, stop) for start, stop in zip(starts[is_whole].tolist(), stops[is_whole].tolist(), strict=True)
        ]

    def entries(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where pairs of distinct vertices, which must be in the pattern, are stored."""
        return _fronts.locate(self.pattern, self.place[first], self.place[second])


def n_bytes(n: int, fill: float, terms: int) -> float:
    return (8 * (2 * terms - 1) + 2) * fill + (24 * terms + 60) * n
