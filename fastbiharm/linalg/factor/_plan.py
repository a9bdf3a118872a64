"""The symbolic phase of a supernodal elimination: what it will cost, and where its entries go."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg.factor import _fronts, _symbolic

PANEL = 48  # columns
_FAR = 4  # a pair over this part of the order apart, and in different subtrees, spans a top separator
_BRANCHES = 5  # a branch has at most this fraction of the columns
_LEAST_BRANCH = 1000  # columns
STRIP = 96  # rows of a tail that are dense at once
_DENSE_WORK = 60_000  # columns × tail² from which matrix products beat loops
_DENSE_WIDTH = 4
_PANEL_WORK = 100  # what any panel costs, however small
_STEP_WORK = 2e8  # between two returns to Python, where Ctrl-C is seen


class Step(NamedTuple):
    """A run of small panels, or a single large one."""

    start: int
    stop: int
    is_dense: bool
    share: float  # of the work


class Plan:
    """The fill and work of eliminating a pattern in a given order, known before anything of that size is allocated."""

    def __init__(self, matrix: Csr, order: np.ndarray) -> None:
        n = len(order)
        place = np.empty(n, np.uint32)
        place[order] = np.arange(n, dtype=np.uint32)
        parent = _symbolic.elimination_tree(matrix, order, place)
        number, size = _symbolic.postorder(parent)
        old = np.empty(n, np.intp)
        old[number] = np.arange(n)
        self._matrix = matrix
        self.order = order.take(old)
        self.place = number.take(place)
        self.parent = np.append(number, np.int32(-1)).take(parent.take(old))
        self._sizes = size.take(old)  # of each column's subtree
        self._counts = _symbolic.column_counts(matrix, self.order, self.place, self.parent, self._sizes)
        self.longest = int(self._counts.max())  # of the columns
        self.fill = int(self._counts.sum(dtype=np.int64))
        self.work = float(np.square(self._counts, dtype=float).sum())

    def n_bytes(self, terms: int) -> float:
        return n_bytes(len(self.order), self.fill, terms) + 8 * terms * (4 * PANEL + 3 * STRIP) * self.longest

    @cached_property
    def _panels(self) -> tuple[np.ndarray, np.ndarray]:
        """The first column of each panel, and the panel of each column."""
        n = len(self.order)
        columns = np.arange(n, dtype=np.int32)
        continues = np.r_[False, (self.parent[:-1] == columns[1:]) & (self._counts[:-1] == self._counts[1:] + 1)]
        later = np.flatnonzero(continues)
        opens = ~continues
        opens[later] = (later - np.maximum.accumulate(columns * opens).take(later)) % PANEL == 0
        return np.append(np.flatnonzero(opens), n), np.cumsum(opens, dtype=np.uint32) - np.uint32(1)

    @cached_property
    def pattern(self) -> _fronts.Pattern:
        first, panel_of = self._panels
        start = running_total(self._counts.take(first[:-1]), np.int64)
        above = panel_of.take(self.parent.take(first[1:] - 1))
        arguments = self._matrix, self.order, self.place, panel_of, above, start
        listing = workers.Task(_symbolic.panel_rows, *arguments, size=self.fill)
        row = (start - first).take(panel_of) + np.arange(len(panel_of))
        entry = running_total(self._counts, np.int64)
        self.steps  # noqa: B018 (there is time for it now)
        return _fronts.Pattern(entry, row, listing.result(), first, panel_of)

    @cached_property
    def steps(self) -> list[Step]:
        """All panels, in order. No step reaches across the edge of a branch."""
        first = self._panels[0]
        width = np.diff(first).astype(float)
        tail = self._counts.take(first[1:] - 1).astype(float)
        dense = (width * tail**2 > _DENSE_WORK) & (width >= _DENSE_WIDTH)
        done = running_total(width * (tail + width) ** 2 + _PANEL_WORK, float)
        cuts = {0, len(dense), *np.searchsorted(done, np.arange(0, done[-1], _STEP_WORK)).tolist()}
        cuts.update(np.flatnonzero(dense).tolist(), (np.flatnonzero(dense) + 1).tolist())
        cuts.update(bound for branch in self.branches for bound in (branch.start, branch.stop))
        return [Step(a, b, bool(dense[a]), (done[b] - done[a]) / done[-1]) for a, b in pairwise(sorted(cuts))]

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
        """Large separate subtrees, as ranges of panels. The largest are first, so that threads end together."""
        n = len(self.order)
        is_small = self._sizes <= n // _BRANCHES
        roots = np.flatnonzero(is_small & ~is_small.take(self.parent) & (self._sizes >= _LEAST_BRANCH))
        first = self._panels[0]
        starts = np.searchsorted(first, roots - self._sizes[roots] + 1)
        stops = np.searchsorted(first, roots + 1, side="right") - 1
        # A panel that reaches across a subtree's edge could hold columns that others need first.
        is_whole = first[starts] == roots - self._sizes[roots] + 1
        return sorted(map(range, starts[is_whole].tolist(), stops[is_whole].tolist()), key=len, reverse=True)

    def entries(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where pairs of distinct vertices, which must be in the pattern, are stored."""
        found = np.empty(len(first), np.int64)
        ends = self.place.take(first), self.place.take(second)
        workers.by_rows(_fronts.locate, len(found), 2 * len(found), self.pattern, *ends, found)
        return found


def n_bytes(n: int, fill: float, terms: int) -> float:
    return (8 * (2 * terms - 1) + 2) * fill + (24 * terms + 60) * n
