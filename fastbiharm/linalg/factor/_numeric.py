"""The numeric phase of a supernodal elimination, on power series in t. `_selected_inversion` says why.

It is an LDLᵀ factorization that never subtracts: a pivot is the sum of its conductances (Grassmann, Taksar and Heyman
1985), so weights of any spread keep their digits.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg.factor import _fronts
from fastbiharm.linalg.factor._plan import PANEL, STRIP, Plan, Step

Advance = Callable[[float], None]  # hears of each share of the work that is done


class Factor(NamedTuple):
    """Series, with the order as first axis and the columns in the plan's order."""

    shares: np.ndarray  # of each entry
    inverse: np.ndarray  # of each pivot
    ground: np.ndarray  # of each column as it is eliminated, over t


class Workspace:
    def __init__(self, plan: Plan, terms: int) -> None:
        longest = plan.longest + 1
        self.panel = np.empty((terms, min(PANEL, longest) * longest + WIDTH))
        self.places = np.empty(longest, np.int64)
        self.arrays = self.panel, np.empty((terms, longest)), self.places


def factorize(
    plan: Plan,
    entries: np.ndarray,
    weights: np.ndarray,
    mass: np.ndarray,
    terms: int,
    advance: Advance = lambda _: None,
) -> Factor:
    """Of the network with these weights at these entries, each vertex tied to a ground by t times its mass."""
    f = plan.pattern
    values = np.zeros((terms, plan.fill))
    np.add.at(values[0], entries, weights)
    ground, inverse = np.zeros((2, terms, len(mass)))
    ground[0, plan.place] = mass
    is_left = np.ones(len(f.first) - 1, bool)

    def eliminate(steps: list[Step], is_wanted: np.ndarray, advance: Advance = lambda _: None) -> None:
        work = Workspace(plan, terms)
        for step in steps:
            workers.checkpoint()
            panels = step.start + np.flatnonzero(is_wanted[step.start : step.stop])
            if step.is_dense and len(panels):
                _fronts.factor_panel(f, step.start, values, ground, inverse, work.panel)
                with np.errstate(over="ignore", invalid="ignore"):  # callers check the result
                    _update_tail(Panel(f, step.start, work.places), values, work.panel)
            else:
                _fronts.factor_small(f, panels, values, ground, inverse, work.arrays)
            advance(step.share)

    def eliminate_interior(branch: range) -> None:
        """A panel with no row outside its branch touches no other branch, and no panel below it does."""
        last = f.first[branch.start + 1 : branch.stop + 1] - 1
        highest = f.rows.take(f.row.take(last) + f.entry.take(last + 1) - f.entry.take(last) - 1)
        is_left[branch.start : branch.stop] = highest > last[-1]
        eliminate([step for step in plan.steps if step.start in branch], ~is_left)

    list(workers.each(eliminate_interior, plan.branches))
    eliminate(plan.steps, is_left, advance)
    return Factor(values, inverse, ground)


class Panel:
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


def _update_tail(panel: Panel, values: np.ndarray, raw: np.ndarray) -> None:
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
