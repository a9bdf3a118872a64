"""The symbolic phase of a multifrontal elimination: what it will cost, and where its entries go."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._sorting import grouped
from fastbiharm.linalg.factor import _symbolic
from fastbiharm.linalg.factor._fronts import Fronts

_FRONT_WORK = 1000  # operations that take as long as setting up a front
_N_SUBTREES = 128  # enough for the threads of a large workstation to end together
_LEAST_GRAIN = 2e6  # operations that repay a return to Python
_MOST_GRAIN = 1e8  # between two such returns, where Ctrl-C is seen
_LIVE_FRONTS = 4  # of the largest size, that are held at once
_FAR = 4  # a pair over this part of the order apart, and in different subtrees, spans a top separator


class Subtree(NamedTuple):
    """Fronts that one thread works on."""

    top: int
    below: np.ndarray  # the children of its fronts, in order; some are the tops of other subtrees
    needs: list[int]  # those subtrees
    share: float  # of the work


class Plan:
    """The fill and work of eliminating a connected pattern in some order, known before their memory is taken."""

    def __init__(self, matrix: Csr, order: np.ndarray) -> None:
        n = len(order)
        place = np.empty(n, np.uint32)
        place[order] = np.arange(n, dtype=np.uint32)
        parent = _symbolic.elimination_tree(matrix, order, place)
        number, size = _symbolic.postorder(parent)
        old = np.empty(n, np.intp)
        old[number] = np.arange(n)
        self._matrix = matrix
        self.order = order.take(old)  # the vertex of each column
        self.place = number.view(np.uint32).take(place)  # the column of each vertex
        self._parent = np.append(number, np.int32(-1)).take(parent.take(old))
        self._sizes = size.take(old)  # of each column's subtree
        self._counts = _symbolic.column_counts(matrix, self.order, self.place, self._parent, self._sizes)
        self.longest = int(self._counts.max())  # of the columns
        self.fill = int(self._counts.sum(dtype=np.int64))
        self.work = float(np.square(self._counts, dtype=float).sum())

    def n_bytes(self, terms: int) -> float:
        return n_bytes(len(self.order), self.fill, self.longest, terms)

    @cached_property
    def fronts(self) -> Fronts:
        first = _symbolic.relaxed_supernodes(self._parent, self._counts)
        widths = np.diff(first)
        last = first[1:] - 1
        front_of = np.repeat(np.arange(len(widths), dtype=np.uint32), widths)
        above = front_of.take(self._parent.take(last))
        heights = widths + self._counts.take(last)
        start = running_total(heights, np.int64)
        arguments = self._matrix, self.order, self.place, front_of, above, start
        listing = workers.Task(_symbolic.front_rows, *arguments, size=self.fill)
        entry = running_total((first[:-1] + heights - 1).take(front_of) - np.arange(len(front_of)), np.int64)
        top = _symbolic.cut_into_subtrees(above, *_work(widths, heights))
        rows, in_parent = listing.result()
        return Fronts(first, start, rows, in_parent, above, top, front_of, entry)

    @cached_property
    def tallest(self) -> int:
        """The rows of the largest front."""
        return int(np.diff(self.fronts.start).max())

    @cached_property
    def subtrees(self) -> list[Subtree]:
        """Each after those that it needs."""
        f = self.fronts
        is_top = f.top == np.arange(len(f.top))
        tops = np.flatnonzero(is_top)
        number = (np.cumsum(is_top, dtype=np.uint32) - np.uint32(1)).take(f.top)
        work = np.bincount(number, _work(np.diff(f.first), np.diff(f.start))[0])
        children, starts = grouped(number.take(f.above[:-1]), len(tops))
        needs: list[list[int]] = [[] for _ in tops]
        for own, other in enumerate(number[f.above[tops[:-1]]]):
            needs[other].append(own)
        shares = work / work.sum()
        return [
            Subtree(int(top), children[starts[i] : starts[i + 1]], needs[i], shares[i]) for i, top in enumerate(tops)
        ]

    def upwards(self, function: Callable[[Subtree], object]) -> None:
        """Call it on each subtree, after those below. Threads take separate ones."""
        subtrees = self.subtrees
        workers.in_dependency_order(lambda i: function(subtrees[i]), [each.needs for each in subtrees])

    def downwards(self, function: Callable[[Subtree], object]) -> None:
        subtrees = self.subtrees[::-1]
        needs: list[list[int]] = [[] for _ in subtrees]
        for i, each in enumerate(subtrees):
            for lower in each.needs:
                needs[-1 - lower].append(i)
        workers.in_dependency_order(lambda i: function(subtrees[i]), needs)

    @cached_property
    def path_entries(self) -> float:
        """The entries in the columns from a typical vertex up to the root."""
        return float(np.einsum("i,i", self._counts, self._sizes, dtype=float)) / len(self.order)

    def separator_for(self, first: np.ndarray, second: np.ndarray) -> int:
        """About how many vertices would join the top separators, if these pairs were edges."""
        places = self.place[first], self.place[second]
        low, high = np.minimum(*places), np.maximum(*places)
        is_far = high - low > np.maximum(self._sizes[high], len(self.order) // _FAR)
        return min(int(np.count_nonzero(np.bincount(ends[is_far]))) for ends in (first, second))


def _work(widths: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, float]:
    """Of each front, and of a subtree."""
    work = widths * np.square(heights, dtype=float) + _FRONT_WORK
    return work, float(np.clip(work.sum() / _N_SUBTREES, _LEAST_GRAIN, _MOST_GRAIN))


def n_bytes(n: int, fill: float, longest: float, terms: int) -> float:
    """Of a factor of power series and its inversion, with the zeros of relaxed fronts."""
    return (10 * terms + 2) * fill + (24 * terms + 100) * n + 8 * (2 * terms - 1) * _LIVE_FRONTS * longest**2
