"""Ever smaller networks, for the levels of a multigrid hierarchy.

Two steps alternate, as in lean algebraic multigrid (Livne and Brandt 2012): exact elimination of vertices of low
degree, and aggregation. It departs from that method in
1. pyamg's plain aggregation, on the graph that joins each vertex to its closest neighbour;
2. a cap on the entries of all levels, kept by aggregating twice;
3. a fixed over-correction on meshes (Braess 1995), in place of recombining iterates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg import _kron
from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._kron import Reduction
from fastbiharm.linalg.multigrid._aggregation import Aggregates, aggregates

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


class Coarsening(NamedTuple):
    """A network, and the step to the next."""

    matrix: Csr
    ground: np.ndarray
    diagonal: np.ndarray
    group: np.ndarray
    members: Csr
    below: Reduction  # of the network of aggregates
    is_over_corrected: bool


def coarsenings(core: Reduction, spread: float) -> Iterator[Coarsening]:
    """From what a reduction has left, until nothing is."""
    is_even = spread <= _EVEN_SPREAD
    budget = (_MAX_COMPLEXITY if is_even else _MAX_UNEVEN_COMPLEXITY) * core.matrix.n_entries
    is_first = True
    while len(core.kept):
        workers.checkpoint()
        matrix, ground = core.matrix, core.ground
        degree = matrix.row_sums()
        budget -= matrix.n_entries
        coarse = _coarsened(matrix, degree, budget / 2, may_skip=is_even and is_first)
        is_mesh_like = _is_mesh_like(matrix, coarse.matrix)
        if is_mesh_like:
            coarse.matrix.weights[:] /= _FIRST_OVER_CORRECTION if is_first else _OVER_CORRECTION
        core = _kron.reduce(coarse.matrix, np.bincount(coarse.group, ground))
        yield Coarsening(matrix, ground, degree + ground, coarse.group, coarse.members, core, is_mesh_like)
        is_first = False


def overshoot(steps: list[Coarsening]) -> float:
    """The most that a V-cycle can, since over-corrections multiply from level to level."""
    return _OVER_CORRECTION ** sum(step.is_over_corrected for step in steps)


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
