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

from functools import partial

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg.factor import _fronts
from fastbiharm.linalg.factor._numeric import Advance, Factor, Panel, Workspace
from fastbiharm.linalg.factor._plan import STRIP, Plan, Step


def invert(plan: Plan, factor: Factor, nudge: float, advance: Advance) -> tuple[np.ndarray, np.ndarray]:
    """The series R of every entry, in the place of the factor's shares, and F of every column.

    `nudge` multiplies every c. A value next to 1 shows where terms cancel exactly, after absorbing a small one.
    """
    terms = len(factor.shares)
    drops = np.empty((terms - 1, plan.fill))
    far = np.zeros_like(factor.ground)
    finish = partial(_finish, plan, (factor.shares, drops, factor.ground, factor.inverse, far, nudge))
    # A column needs only its ancestors, so below the top of the tree, branches are independent.
    branches = plan.branches
    backwards = plan.steps[::-1]
    below = [[step for step in backwards if step.start in branch] for branch in branches]
    above = [step for step in backwards if not any(step.start in branch for branch in branches)]
    finish(above, advance)
    for share in workers.each(finish, below):
        advance(share)
    return factor.shares, far


def _finish(plan: Plan, series: tuple, run: list[Step], advance: Advance = lambda _: None) -> float:
    """Returns the share of the work that this was."""
    values, drops = series[:2]
    f = plan.pattern
    work = Workspace(plan, len(values))
    sum_d = np.empty_like(work.panel)
    local = np.empty((4, len(values)))
    with np.errstate(over="ignore", invalid="ignore"):  # callers check the result
        for step in run:
            workers.checkpoint()
            if step.is_dense:
                _sum_over_tail(Panel(f, step.start, work.places), values, drops, work.panel, sum_d)
                _fronts.finish_panel(f, step.start, series, work.panel, sum_d, local)
            else:
                _fronts.finish_small(f, step.start, step.stop, series, sum_d, local, work.arrays)
            advance(step.share)
    return sum(step.share for step in run)


def _sum_over_tail(panel: Panel, values: np.ndarray, drops: np.ndarray, sum_r: np.ndarray, sum_d: np.ndarray) -> None:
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
