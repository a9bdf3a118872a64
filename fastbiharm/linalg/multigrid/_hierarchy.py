"""The levels of a multigrid hierarchy, laid out for a cycle while the next networks are being coarsened.

Where over-corrections add up, as on a mesh, every other one of the small levels is visited twice, as in a W-cycle.
On other coarse levels, the smoothers see only a sample of the edges.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support import workers
from fastbiharm.linalg import _kron
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._kron import Reduction, Substitution
from fastbiharm.linalg.multigrid import _thinning
from fastbiharm.linalg.multigrid._coarsening import Coarsening, coarsenings, overshoot
from fastbiharm.linalg.multigrid._smoother import Smoother

_MOST_REVISITING = 1.25  # the work of a cycle over that of a V-cycle; more gained nothing on 3-D meshes
_VISIT = 20_000  # entries that a visit to any level counts as, for starting its loops; 1,000 is no faster


class Level(NamedTuple):
    """In the block of its aggregates, those that are eliminated come first, and then the next level's vertices."""

    smoother: Smoother
    n_aggregates: int
    elimination: Substitution | None
    parent: np.ndarray  # the vertex of the next level that each one here ends up in, or next to
    revisit: tuple[Csr, np.ndarray] | None = None  # its matrix and ground, if it is visited twice

    @property
    def n(self) -> int:
        return len(self.parent)


def build(core: Reduction, dtype: DTypeLike, spread: float) -> list[Level]:
    """The levels for what a reduction has left."""
    steps: list[Coarsening] = []
    laying_out: dict[int, workers.Task[Level]] = {}  # by depth; levels that may be thinned must wait for those below

    def laid_out(depth: int, remoteness: np.ndarray | None) -> workers.Task[Level]:
        return workers.Task(_level, steps[depth], dtype, depth, remoteness, size=steps[depth].matrix.n_entries)

    for depth, step in enumerate(coarsenings(core, spread)):
        steps.append(step)
        if step.is_over_corrected or depth == 0:
            laying_out[depth] = laid_out(depth, None)

    twice = _revisited([step.matrix.n_entries for step in steps]) if overshoot(steps) > 2 else ()
    waiting = [depth for depth in range(len(steps)) if depth not in laying_out]
    remoteness = _remoteness(steps, waiting[0]) if waiting and not twice else {}  # a second visit needs the true matrix
    for depth in waiting:
        laying_out[depth] = laid_out(depth, remoteness.get(depth))
    levels = [laying_out[depth].result() for depth in reversed(range(len(steps)))][::-1]
    for depth in twice:
        levels[depth] = levels[depth]._replace(revisit=(steps[depth].matrix.astype(dtype), steps[depth].ground))
    return levels


def _remoteness(steps: list[Coarsening], top: int) -> dict[int, np.ndarray]:
    """Of the vertices at each depth from `top` on."""
    found = {len(steps): np.empty(0)}
    for depth in reversed(range(top, len(steps))):
        step = steps[depth]
        of_aggregates = _thinning.remoteness(step.below, found[depth + 1])
        found[depth] = np.maximum(of_aggregates.take(step.group), 1 / step.diagonal)
    return found


def _revisited(entries: list[int]) -> range:
    """Every other depth, from as high up as is cheap.

    A second visit would diverge if the first could overshoot by a factor of 2, which two over-corrections cannot.
    """

    def work(twice: range) -> float:
        return sum((each + _VISIT) * 2.0 ** bisect_right(twice, depth) for depth, each in enumerate(entries))

    choices = (range(top, len(entries), 2) for top in range(1, len(entries) + 1))
    return next(twice for twice in choices if work(twice) <= _MOST_REVISITING * work(range(0)))


def _level(step: Coarsening, dtype: DTypeLike, depth: int, remoteness: np.ndarray | None) -> Level:
    matrix, ground, diagonal, group, members, below, _ = step
    if remoteness is not None:
        matrix = _thinning.thinned(matrix, remoteness)
        diagonal = matrix.row_sums() + ground
    n_aggregates = members.n_rows
    rows = np.empty(n_aggregates, np.uint32)
    rows[np.concatenate([below.gone, below.kept])] = np.arange(n_aggregates, dtype=np.uint32)
    return Level(
        smoother=Smoother(matrix, diagonal, group, members, rows, dtype, keeps_b=depth == 0),
        n_aggregates=n_aggregates,
        elimination=_kron.substitution(below, rows, dtype),
        parent=_kron.heirs(below, n_aggregates).take(group),
    )
