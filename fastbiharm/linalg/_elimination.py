"""Exact k-harmonic distances on the filled pattern of a sparse elimination, for every integer k at once.

Tie each vertex to a ground by t times its mass. The resistance between two vertices is then
R(t) = H₁² - t H₂² + t² H₃² - ..., so eliminating with power series in t gives each H_k².

Eliminating j leaves a pivot d, shares p_i on its neighbours and a share t·g on the ground. Let F_x / t be the
resistance from x to the ground, and D(i, x) = (F_i - F_x) / t. Then, from the last vertex back to the first,

    c       = 1/d - ½ Σ p_i p_x R(i, x)        e = g F_x - Σ p_i D(i, x)
    R(j, x) = c + t g e + Σ p_i R(i, x)
    D(j, x) = c + t g e - g F_x - e
    F_j     = t c + (1 - t g) Σ p_i F_i.

Working on differences keeps the digits that subtracting entries of an inverse would lose.
The coefficients of F are 1 / Σ mass, then the diagonals of the powers of the pseudoinverse with alternating signs.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fastbiharm.linalg import _fronts, _symbolic
from fastbiharm.linalg._blocks import Csr

_PANEL = 48  # columns
_STRIP = 96  # rows of a tail that are dense at once
_DENSE_WORK = 60_000  # columns × tail² from which matrix products beat loops
_CHUNK_WORK = 2e8  # between two returns to Python, where Ctrl-C is seen


class Plan:
    """The fill and work of eliminating a pattern in a given order, known before anything of that size is allocated."""

    def __init__(self, pattern: Csr, order: np.ndarray) -> None:
        n = len(order)
        place = np.empty(n, np.int32)
        place[order] = np.arange(n)
        parent = _symbolic.elimination_tree(pattern, order, place)
        number, size = _symbolic.postorder(parent)
        old = np.empty(n, np.intp)
        old[number] = np.arange(n)
        self._pattern, self._order, self.place = pattern, order[old], number[place]
        self._parent = np.where(parent < 0, -1, number[parent])[old]
        self._counts = _symbolic.column_counts(pattern, self._order, self.place, self._parent, size[old])
        self.fill = int(self._counts.sum())
        self.work = float(np.square(self._counts, dtype=float).sum())

    def n_bytes(self, terms: int) -> float:
        return n_bytes(len(self._order), self.fill, terms) + 8 * terms * (4 * _PANEL + 3 * _STRIP) * self._counts.max()

    @cached_property
    def factor(self) -> _fronts.Factor:
        n, counts = len(self._order), self._counts
        columns = np.arange(n)
        continues = np.r_[False, (self._parent[:-1] == columns[1:]) & (counts[:-1] == counts[1:] + 1)]
        opens = (columns - np.maximum.accumulate(np.where(continues, 0, columns))) % _PANEL == 0
        first, panel_of = np.append(np.flatnonzero(opens), n), np.cumsum(opens) - 1
        start = np.r_[0, np.cumsum(counts[first[:-1]])]
        rows = _symbolic.panel_rows(self._pattern, self._order, self.place, self._parent, panel_of, first, start)
        row = start[panel_of] + columns - first[panel_of]
        return _fronts.Factor(np.r_[0, np.cumsum(counts)], row, rows, first, panel_of)

    def entries(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where pairs of distinct vertices, which must be in the pattern, are stored."""
        return _fronts.locate(self.factor, self.place[first], self.place[second])


def n_bytes(n: int, fill: float, terms: int) -> float:
    return (8 * (2 * terms - 1) + 2) * fill + (24 * terms + 60) * n


def eliminate(
    plan: Plan,
    entries: np.ndarray,
    weights: np.ndarray,
    mass: np.ndarray,
    terms: int,
    nudge: float,
    advance: Callable[[float], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The series R of every entry and F of every vertex. `advance` hears of each share of the work that is done.

    `nudge` multiplies every c. A value next to 1 shows where terms cancel exactly, after absorbing a small one.
    """
    f, n = plan.factor, len(mass)
    values, drops = np.zeros((terms, plan.fill)), np.empty((terms - 1, plan.fill))
    np.add.at(values[0], entries, weights)
    ground, inverse, far = np.zeros((3, terms, n))
    ground[0, plan.place] = mass
    room, longest = int(np.diff(f.entry[f.first]).max()) + 1, int(np.diff(f.entry).max()) + 1
    (raw, sum_d), places = np.empty((2, terms, room)), np.empty(longest, np.int64)
    work, local = (raw, np.empty((terms, longest)), places), np.empty((4, terms))
    steps = list(_steps(f))
    with np.errstate(over="ignore", invalid="ignore"):  # callers check the result
        for start, stop, dense, share in steps:
            if dense:
                _fronts.factor_panel(f, start, values, ground, inverse, raw)
                _update_tail(_Panel(f, start, places), values, raw)
            else:
                _fronts.factor_small(f, start, stop, values, ground, inverse, work)
            advance(share / 3)
        series = values, drops, ground, inverse, far, nudge
        for start, stop, dense, share in reversed(steps):
            if dense:
                _sum_over_tail(_Panel(f, start, places), values, drops, raw, sum_d)
                _fronts.finish_panel(f, start, series, raw, sum_d, local)
            else:
                _fronts.finish_small(f, start, stop, series, sum_d, local, work)
            advance(2 * share / 3)
    return values, far[:, plan.place]


def _steps(f: _fronts.Factor) -> Iterator[tuple[int, int, bool, float]]:
    """Runs of small panels and single large ones: start, stop, whether dense, and the share of the work."""
    last = f.first[1:] - 1
    width, tail = np.diff(f.first), (f.entry[last + 1] - f.entry[last]).astype(float)
    dense = (width * tail**2 > _DENSE_WORK) & (width >= 4)
    done = np.r_[0, np.cumsum(width * (tail + width) ** 2 + 100)]
    cuts = np.flatnonzero(dense[1:] | dense[:-1] | (np.diff(done[:-1] // _CHUNK_WORK) > 0)) + 1
    for start, stop in zip([0, *cuts.tolist()], [*cuts.tolist(), len(dense)], strict=True):
        yield start, stop, bool(dense[start]), (done[stop] - done[start]) / done[-1]


class _Panel:
    """A large panel, whose tail is worked on as dense strips."""

    def __init__(self, f: _fronts.Factor, s: int, places: np.ndarray) -> None:
        begin, end = f.first[s], f.first[s + 1]
        self._f, self._places, self._tail = f, places, f.row[end - 1]
        self.size, self.offset = f.entry[end] - f.entry[end - 1], f.entry[begin]
        self._starts = (f.entry[begin + 1 : end + 1] - self.size - self.offset).tolist()

    def tails(self, array: np.ndarray) -> np.ndarray:
        """Each column's tail, out of an array that starts with the panel: shape (terms, columns, size)."""
        return np.stack([array[:, at : at + self.size] for at in self._starts], axis=1)

    def store(self, tails: np.ndarray, array: np.ndarray) -> None:
        array[:, : self._starts[-1]] = 0
        for column, at in enumerate(self._starts):
            array[: len(tails), at : at + self.size] = tails[:, column]

    def strips(self, terms: int) -> Iterator[tuple[int, np.ndarray]]:
        for top in range(0, self.size - 1, _STRIP):
            yield top, np.empty((terms, min(_STRIP, self.size - top), self.size - top))

    def exchange(self, top: int, strip: np.ndarray, values: np.ndarray, gather: bool) -> None:
        _fronts.exchange(self._f, self._tail, self.size, top, strip, values, gather, self._places)


def _update_tail(panel: _Panel, values: np.ndarray, raw: np.ndarray) -> None:
    """Add the conductances Σ_j p_j w_jᵀ among the tail."""
    shares, weights = panel.tails(values[:, panel.offset :]), panel.tails(raw)[::-1].copy()
    terms, width = shares.shape[:2]
    shares, weights = shares.reshape(terms * width, -1), weights.reshape(terms * width, -1)
    for top, strip in panel.strips(terms):
        for q in range(terms):  # orders 0..q of one series meet orders q..0 of the other
            used = (q + 1) * width
            np.matmul(shares[:used, top : top + _STRIP].T, weights[-used:, top:], out=strip[q])
        panel.exchange(top, strip, values, gather=False)


def _sum_over_tail(panel: _Panel, values: np.ndarray, drops: np.ndarray, sum_r: np.ndarray, sum_d: np.ndarray) -> None:
    """Set Σ_i p_i R(i, x) and Σ_i p_i D(i, x), with i and x in the tail, for every column."""
    shares = panel.tails(values[:, panel.offset :])
    width = shares.shape[1]
    shares = shares.reshape(-1, panel.size)
    for source, out, mirror in ((values, sum_r, np.add), (drops, sum_d, np.subtract)):
        terms = len(source)
        sums = np.zeros((terms * width, panel.size))
        for top, strip in panel.strips(terms) if terms else ():
            panel.exchange(top, strip, source, gather=True)
            for q in range(terms):
                low, high = shares[: (terms - q) * width, top:], sums[q * width :, top:]
                high += low[:, :_STRIP] @ strip[q]
                mirror(high[:, :_STRIP], low @ strip[q].T, out=high[:, :_STRIP])
        panel.store(sums.reshape(terms, width, panel.size), out)
