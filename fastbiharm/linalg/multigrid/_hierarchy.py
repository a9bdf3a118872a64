"""An aggregation multigrid hierarchy.

Two steps alternate, as in lean algebraic multigrid (Livne and Brandt 2012): exact elimination of vertices of low
degree, and aggregation. It departs from that method in
1. pyamg's plain aggregation, on the graph that joins each vertex to its closest neighbour;
2. a cap on the entries of all levels, kept by aggregating twice;
3. a fixed over-correction on meshes (Braess 1995), in place of recombining iterates. Its errors multiply from level to
   level, so every other one of the small levels is then visited twice, as in a W-cycle;
4. on the other coarse levels, smoothers that see only a sample of the edges.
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
from fastbiharm.linalg.multigrid._aggregation import Aggregates, aggregates
from fastbiharm.linalg.multigrid._smoother import Smoother

_MAX_COMPLEXITY = 3.0  # entries of all levels over those of the first, as in lean algebraic multigrid
_EVEN_SPREAD = 100  # of the weights; one level resolves about this range,
_MAX_UNEVEN_COMPLEXITY = 12.0  # so a wider one needs more levels
_EXPANDER = 0.6  # share of the edges that outlive the first aggregation
_HUB = 3  # times the mean degree
_MESH_HUB_SHARE = 0.05  # of the entries, the most that hubs hold in a mesh
_MESH_DENSITY = 0.15  # of all pairs; the last levels of any network have even degrees, but are dense
_MESH_GROWTH = 1.4  # the most that aggregation raises a mesh's mean degree by
_OVER_CORRECTION = 1.4  # piecewise constant potentials overstate a mesh's energy by about this
_FIRST_OVER_CORRECTION = 1.26  # an overshoot on the first level goes straight into the differences along edges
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


class _Coarsening(NamedTuple):
    """What a level is laid out from."""

    matrix: Csr
    ground: np.ndarray
    diagonal: np.ndarray
    group: np.ndarray
    members: Csr
    below: Reduction  # of the network of aggregates


def build(core: Reduction, dtype: DTypeLike, spread: float) -> list[Level]:
    """The levels for what a reduction has left."""
    is_even = spread <= _EVEN_SPREAD
    budget = (_MAX_COMPLEXITY if is_even else _MAX_UNEVEN_COMPLEXITY) * core.matrix.n_entries
    steps: list[_Coarsening] = []
    laying_out: dict[int, workers.Task[Level]] = {}  # by depth; levels that may be thinned must wait for those below
    n_over_corrected = 0

    def laid_out(depth: int, remoteness: np.ndarray | None) -> workers.Task[Level]:
        return workers.Task(_level, steps[depth], dtype, depth, remoteness, size=steps[depth].matrix.n_entries)

    while len(core.kept):
        workers.checkpoint()
        matrix, ground, depth = core.matrix, core.ground, len(steps)
        degree = matrix.row_sums()
        budget -= matrix.n_entries
        coarse = _coarsened(matrix, degree, budget / 2, may_skip=is_even and depth == 0)
        is_mesh_like = _is_mesh_like(matrix, coarse.matrix)
        if is_mesh_like:
            coarse.matrix.weights[:] /= _OVER_CORRECTION if depth else _FIRST_OVER_CORRECTION
            n_over_corrected += 1
        core = _kron.reduce(coarse.matrix, np.bincount(coarse.group, ground))
        steps.append(_Coarsening(matrix, ground, degree + ground, coarse.group, coarse.members, core))
        if is_mesh_like or depth == 0:
            laying_out[depth] = laid_out(depth, None)

    twice = _revisited([step.matrix.n_entries for step in steps]) if _OVER_CORRECTION**n_over_corrected > 2 else ()
    waiting = [depth for depth in range(len(steps)) if depth not in laying_out]
    remoteness = _remoteness(steps, waiting[0]) if waiting and not twice else {}  # a second visit needs the true matrix
    for depth in waiting:
        laying_out[depth] = laid_out(depth, remoteness.get(depth))
    levels = [laying_out[depth].result() for depth in reversed(range(len(steps)))][::-1]
    for depth in twice:
        levels[depth] = levels[depth]._replace(revisit=(steps[depth].matrix.astype(dtype), steps[depth].ground))
    return levels


def _remoteness(steps: list[_Coarsening], top: int) -> dict[int, np.ndarray]:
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


def _level(step: _Coarsening, dtype: DTypeLike, depth: int, remoteness: np.ndarray | None) -> Level:
    matrix, ground, diagonal, group, members, below = step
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


def _coarsened(matrix: Csr, degree: np.ndarray, most_entries: float, *, may_skip: bool) -> Aggregates:
    coarse = aggregates(matrix, degree)
    if may_skip and coarse.matrix.n_entries > _EXPANDER * matrix.n_entries:
        most_entries = matrix.n_entries / 4  # smoothing does nearly all the work there
    # Around hubs and in expanders, merging vertices removes few edges. Merging on caps the work of a cycle.
    while coarse.matrix.n_entries > max(most_entries, 0):
        coarse = coarse.merged_further()
    return coarse


def _is_mesh_like(matrix: Csr, coarse: Csr) -> bool:
    """Whether degrees are even, and stay as they are under coarsening."""
    counts = matrix.lengths
    mean = counts.mean()
    is_even = counts[counts > _HUB * mean].sum() < _MESH_HUB_SHARE * counts.sum()
    is_sparse = mean < _MESH_DENSITY * len(counts)
    return bool(is_even and is_sparse and coarse.n_entries < _MESH_GROWTH * mean * coarse.n_rows)
