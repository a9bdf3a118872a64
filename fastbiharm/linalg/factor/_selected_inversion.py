"""Exact k-harmonic distances on the filled pattern of a sparse elimination, for every integer k at once.

This is selected inversion (Takahashi, Fagan and Chen 1973), on resistances in place of the entries of an inverse, and
on power series in place of numbers.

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

import numpy as np

from fastbiharm.linalg.factor import _fronts
from fastbiharm.linalg.factor._plan import STRIP, Plan

_DENSE_WORK = 60_000  # columns × tail² from which matrix products beat loops
_CHUNK_WORK = 2e8  # between two returns to Python, where Ctrl-C is seen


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
    f = plan.pattern
    n = len(mass)
    values = np.zeros((terms, plan.fill))
    drops = np.empty((terms - 1, plan.fill))
    np.add.at(values[0], entries, weights)
    ground, inverse, far = np.zeros((3, terms, n))
    ground[0, plan.place] = mass
    room = int(np.diff(f.entry[f.first]).max()) + 1
    longest = int(np.diff(f.entry).max()) + 1
    raw, sum_d = np.empty((2, terms, room))
    places = np.empty(longest, np.int64)
    work = (raw, np.empty((terms, longest)), places)
    local = np.empty((4, terms))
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


def _steps(f: _fronts.Pattern) -> Iterator[tuple[int, int, bool, float]]:
    """Runs of small panels and single large ones: start, stop, whether dense, and the share of the work."""
    last = f.first[1:] - 1
    width = np.diff(f.first)
    tail = (f.entry[last + 1] - f.entry[last]).astype(float)
    dense = (width * tail**2 > _DENSE_WORK) & (width >= 4)
    done = np.r_[0, np.cumsum(width * (tail + width) ** 2 + 100)]
    cuts = np.flatnonzero(dense[1:] | dense[:-1] | (np.diff(done[:-1] // _CHUNK_WORK) > 0)) + 1
    for start, stop in zip([0, *cuts.tolist()], [*cuts.tolist(), len(dense)], strict=True):
        yield start, stop, bool(dense[start]), (done[stop] - done[start]) / done[-1]


class _Panel:
    """A large panel, whose tail is worked on as dense strips."""

    def __init__(self, f: _fronts.Pattern, s: int, places: np.ndarray) -> None:
        begin, end = f.first[s], f.first[s + 1]
        self._f = f
        self._places = places
        self._tail = f.row[end - 1]
        self.size = f.entry[end] - f.entry[end - 1]
        self.offset = f.entry[begin]
        self._starts = (f.entry[begin + 1 : end + 1] - self.size - self.offset).tolist()

    def tails(self, array: np.ndarray) -> np.ndarray:
        """Each column's tail, out of an array that starts with the panel: shape (terms, columns, size)."""
        return np.stack([array[:, at : at + self.size] for at in self._starts], axis=1)

    def store(self, tails: np.ndarray, array: np.ndarray) -> None:
        array[:, : self._starts[-1]] = 0
        for column, at in enumerate(self._starts):
            array[: len(tails), at : at + self.size] = tails[:, column]

    def strips(self, terms: int) -> Iterator[tuple[int, np.ndarray]]:
        for top in range(0, self.size - 1, STRIP):
            yield top, np.empty((terms, min(STRIP, self.size - top), self.size - top))

    def exchange(self, top: int, strip: np.ndarray, values: np.ndarray, gather: bool) -> None:
        _fronts.exchange(self._f, self._tail, self.size, top, strip, values, gather, self._places)


def _update_tail(panel: _Panel, values: np.ndarray, raw: np.ndarray) -> None:
    """Add the conductances Σ_j p_j w_jᵀ among the tail."""
    shares = panel.tails(values[:, panel.offset :])
    weights = panel.tails(raw)[::-1].copy()
    terms, width = shares.shape[:2]
    shares = shares.reshape(terms * width, -1)
    weights = weights.reshape(terms * width, -1)
    for top, strip in panel.strips(terms):
        for q in range(terms):  # orders 0..q of one series meet orders q..0 of the other
            used = (q + 1) * width
            np.matmul(shares[:used, top : top + STRIP].T, weights[-used:, top:], out=strip[q])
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
                low = shares[: (terms - q) * width, top:]
                high = sums[q * width :, top:]
                high += low[:, :STRIP] @ strip[q]
                mirror(high[:, :STRIP], low @ strip[q].T, out=high[:, :STRIP])
        panel.store(sums.reshape(terms, width, panel.size), out)
