"""An aggregation multigrid hierarchy, as plain arrays.

Two steps alternate, as in lean algebraic multigrid (Livne and Brandt 2012): exact elimination of vertices of low
degree, and aggregation along the edges across which smooth vectors change least. It departs from that method in
1. pyamg's plain aggregation, on the graph that joins each vertex to its closest neighbour;
2. a cap on the entries of all levels, kept by aggregating twice;
3. a fixed enlargement of the coarse correction on meshes, in place of recombining iterates.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from fastbiharm._support.workers import checkpoint
from fastbiharm.linalg._blocks import Csr, new_block
from fastbiharm.linalg._reduction import COARSEST, Core, Reduction, reduce
from fastbiharm.linalg._sorting import grouped, rank_by
from fastbiharm.linalg._star_mesh import pack
from fastbiharm.linalg.multigrid import _aggregation

_MAX_COMPLEXITY = 3.0  # edges of all levels over those of the first
_MAX_UNEVEN_COMPLEXITY = 12.0
_EVEN_SPREAD = 100
_EXPANDER = 0.75  # share of the edges that outlive the first aggregation in an expander
_HUB = 3  # times the mean degree
_MESH_HUB_SHARE = 0.05  # of the entries, the most that hubs hold in a mesh
_MESH_GROWTH = 1.4  # the most that aggregation raises a mesh's mean degree by
_MESH_STIFFNESS = 1.4  # piecewise constant potentials overstate a mesh's energy by about this


@dataclass(frozen=True)
class Level:
    """A network that is smoothed, the aggregate of each vertex, and the reduction of the network of aggregates."""

    matrix: Csr
    middle: np.ndarray
    ground: np.ndarray
    scale: np.ndarray
    group: np.ndarray
    coarse: Reduction


def build(core: Core, dtype: DTypeLike, spread: float) -> list[Level]:
    """Each level resolves only a narrow range of weights, so a wide `spread` of them gets more levels."""
    is_even = spread <= _EVEN_SPREAD
    levels: list[Level] = []
    budget = (_MAX_COMPLEXITY if is_even else _MAX_UNEVEN_COMPLEXITY) * len(core.matrix.indices)
    while len(core.ground):
        checkpoint()
        _, matrix, middle, ground = core
        degree = matrix.row_sums()
        budget -= len(matrix.indices)
        group, coarse = _coarsening(matrix, degree, budget / 2, may_skip=is_even and not levels)
        core = reduce(coarse, np.bincount(group, ground))
        ground, scale = ground.astype(dtype), (1 / (degree + ground)).astype(dtype)
        levels.append(Level(matrix.astype(dtype), middle, ground, scale, group, core.reduction.astype(dtype)))
    return levels


def locality_order(top: Reduction, levels: list[Level]) -> np.ndarray:
    """The vertices in an order that keeps every aggregate, at every level, together."""
    rank = np.zeros(0, np.uint32)
    for level in reversed(levels):
        rank = rank_by(_lift(level.coarse, rank)[level.group])
    keys = _lift(top, rank)
    return grouped(keys, len(keys))[0]


def _lift(reduction: Reduction, rank: np.ndarray) -> np.ndarray:
    """Extend a ranking of the kept vertices to all, each next to its strongest neighbour."""
    n_seeds = 0 if len(rank) else COARSEST
    return _aggregation.follow_strongest(reduction.gone, reduction.shares, reduction.kept, rank, n_seeds)


def _coarsening(matrix: Csr, degree: np.ndarray, most_entries: float, may_skip: bool) -> tuple[np.ndarray, Csr]:
    """The aggregate of each vertex, and the network of aggregates."""
    group, coarse = _aggregate(matrix, degree)
    if may_skip and len(coarse.indices) > _EXPANDER * len(matrix.indices):
        most_entries = len(matrix.indices) / 4  # smoothing does nearly all the work there
    # Around hubs and in expanders, merging vertices removes few edges. Merging on caps the work of a cycle.
    while len(coarse.indices) > max(most_entries, 0):
        further, coarse = _aggregate(coarse, coarse.row_sums())
        group = further[group]
    if _is_mesh_like(matrix, coarse):
        coarse.weights[:] /= _MESH_STIFFNESS
    return group, coarse


def _aggregate(matrix: Csr, degree: np.ndarray) -> tuple[np.ndarray, Csr]:
    from pyamg.aggregation import standard_aggregation

    n = matrix.n_rows
    tests = new_block(n, np.float32)
    np.random.default_rng(0).random(dtype=np.float32, out=tests)
    closest = _aggregation.closest_neighbors(matrix, degree, tests)
    strong = sp.csr_array((np.ones(n, np.float32), closest, np.arange(n + 1, dtype=np.int32)), shape=(n, n))
    aggregates = standard_aggregation(sp.csr_matrix(strong + strong.T))[0]  # pyamg 5.2 takes no sparse array
    group = Csr.of(aggregates).indices
    return group, pack(_aggregation.contract(matrix, group, Csr.of(aggregates.T)))[0]


def _is_mesh_like(matrix: Csr, coarse: Csr) -> bool:
    """Whether degrees are even, and stay as they are under coarsening."""
    counts = np.diff(matrix.indptr)
    mean = counts.mean()
    is_even = counts[counts > _HUB * mean].sum() < _MESH_HUB_SHARE * counts.sum()
    return bool(is_even and len(coarse.indices) < _MESH_GROWTH * mean * coarse.n_rows)
