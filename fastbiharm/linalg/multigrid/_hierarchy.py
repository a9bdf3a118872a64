"""An aggregation multigrid hierarchy, as plain arrays.

Two steps alternate, as in lean algebraic multigrid (Livne and Brandt 2012): exact elimination of vertices of low
degree, and aggregation along the edges across which smooth vectors change least. It departs from that method in
1. pyamg's plain aggregation, on the graph that joins each vertex to its closest neighbour;
2. a cap on the entries of all levels, kept by aggregating twice;
3. a fixed enlargement of the coarse correction on meshes, and a second visit to some levels, in place of recombining
   iterates.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from fastbiharm._support.workers import checkpoint
from fastbiharm.linalg._blocks import Csr, new_block
from fastbiharm.linalg._reduction import COARSEST, VERTEX_COST, Core, reduce
from fastbiharm.linalg._sorting import grouped, rank_by
from fastbiharm.linalg._star_mesh import pack
from fastbiharm.linalg._substitution import Substitution
from fastbiharm.linalg.multigrid import _aggregation
from fastbiharm.linalg.multigrid._layout import Layout, lay_out

_MAX_COMPLEXITY = 3.0  # edges of all levels over those of the first
_MAX_UNEVEN_COMPLEXITY = 12.0
_FILLED = 1.25  # elimination multiplies the edges of a 3-D lattice by more than this,
_MAX_FILLED_COMPLEXITY = 1.5  # and a lower cap then makes up for their memory
_EVEN_SPREAD = 100
_EXPANDER = 0.75  # share of the edges that outlive the first aggregation in an expander
_HUB = 3  # times the mean degree
_MESH_HUB_SHARE = 0.05  # of the entries, the most that hubs hold in a mesh
_MESH_DENSITY = 0.15  # of all pairs; the last levels of any network have even degrees, but are dense
_MESH_GROWTH = 1.4  # the most that aggregation raises a mesh's mean degree by
_MESH_STIFFNESS = 1.4  # piecewise constant potentials overstate a mesh's energy by about this; its square is under 2
_FIRST_STIFFNESS = 1.26  # an overshoot on the first level goes straight into the differences along edges
_FILLED_STIFFNESS = 1.6  # under the lower cap, aggregates are larger
_VISIT_COST = 8000  # matrix entries that take as long as Python does on a level
_MOST_REPEATED_WORK = 1.08  # over that of a V-cycle
_MOST_REPEATED_MESH_WORK = 1.3  # their errors lie in lower modes


@dataclass(frozen=True)
class Level:
    """A network that is smoothed, the aggregate of each vertex, and the reduction of the network of aggregates."""

    layout: Layout
    n_entries: int
    ground: np.ndarray
    scale: np.ndarray  # 1 over the diagonal
    volume: float  # the sum of the diagonal
    group: np.ndarray
    coarse: Substitution
    is_stiffened: bool  # its coarse correction is enlarged
    is_repeated: bool = False  # the level above visits it twice

    @property
    def n(self) -> int:
        return len(self.scale)

    @property
    def n_aggregates(self) -> int:
        return self.coarse.n_gone + len(self.coarse.kept)

    @property
    def work(self) -> int:
        """Of a visit, in matrix entries."""
        return self.n_entries + VERTEX_COST * self.n + _VISIT_COST


class _Coarsening(NamedTuple):
    group: np.ndarray  # the aggregate of each vertex
    members: Csr  # of each aggregate
    matrix: Csr  # the network of aggregates
    middle: np.ndarray


def build(core: Core, dtype: DTypeLike, spread: float, n_entries: int) -> list[Level]:
    """The levels for the core of a network that had `n_entries`.

    Each level resolves only a narrow range of weights, so a wide `spread` of them gets more levels.
    """
    is_even = spread <= _EVEN_SPREAD
    levels: list[Level] = []
    budget = (_MAX_COMPLEXITY if is_even else _MAX_UNEVEN_COMPLEXITY) * len(core.matrix.indices)
    first_stiffness = _FIRST_STIFFNESS
    if is_even and len(core.matrix.indices) > _FILLED * n_entries:
        budget = _MAX_FILLED_COMPLEXITY * len(core.matrix.indices)
        first_stiffness = _FILLED_STIFFNESS
    while len(core.ground):
        checkpoint()
        _, matrix, middle, ground = core
        degree = matrix.row_sums()
        budget -= len(matrix.indices)
        coarse = _coarsening(matrix, degree, budget / 2, may_skip=is_even and not levels)
        is_stiffened = _is_mesh_like(matrix, coarse.matrix)
        if is_stiffened:
            coarse.matrix.weights[:] /= _MESH_STIFFNESS if levels else first_stiffness
        core = reduce(coarse.matrix, np.bincount(coarse.group, ground), coarse.middle)
        diagonal = degree + ground
        scale = 1 / diagonal
        level = Level(
            layout=lay_out(matrix, middle, scale, coarse.members, dtype),
            n_entries=len(matrix.indices),
            ground=ground.astype(dtype),
            scale=scale.astype(dtype),
            volume=float(diagonal.sum()),
            group=coarse.group,
            coarse=Substitution.of(core.reduction, dtype),
            is_stiffened=is_stiffened,
        )
        levels.append(level)
    return _with_repeats(levels)


def _with_repeats(levels: list[Level]) -> list[Level]:
    """Visit the third level twice, as a W-cycle does, if that costs little.

    A second visit diverges if the first can overshoot by a factor of 2. So where corrections are enlarged, every other
    level below must be repeated too.
    """
    last = len(levels) if any(level.is_stiffened for level in levels[3:]) else 3
    repeated = range(2, last, 2)
    work = sum(level.work * 2 ** sum(top <= depth for top in repeated) for depth, level in enumerate(levels))
    most = _MOST_REPEATED_MESH_WORK if levels and levels[0].is_stiffened else _MOST_REPEATED_WORK
    if work > most * sum(level.work for level in levels):
        return levels
    return [replace(level, is_repeated=depth in repeated) for depth, level in enumerate(levels)]


def locality_order(top: Substitution, levels: list[Level]) -> np.ndarray:
    """The vertices in an order that keeps every aggregate, at every level, together."""
    rank = np.zeros(0, np.uint32)
    for level in reversed(levels):
        rank = rank_by(_lift(level.coarse, rank)[level.group])
    keys = _lift(top, rank)
    return grouped(keys, len(keys))[0]


def _lift(reduction: Substitution, rank: np.ndarray) -> np.ndarray:
    """Extend a ranking of the kept vertices to all, each next to its strongest neighbour."""
    n_seeds = 0 if len(rank) else COARSEST
    return _aggregation.follow_strongest(reduction, rank, n_seeds)


def _coarsening(matrix: Csr, degree: np.ndarray, most_entries: float, may_skip: bool) -> _Coarsening:
    coarse = _aggregate(matrix, degree)
    if may_skip and len(coarse.matrix.indices) > _EXPANDER * len(matrix.indices):
        most_entries = len(matrix.indices) / 4  # smoothing does nearly all the work there
    # Around hubs and in expanders, merging vertices removes few edges. Merging on caps the work of a cycle.
    while len(coarse.matrix.indices) > max(most_entries, 0):
        further = _aggregate(coarse.matrix, coarse.matrix.row_sums())
        group = further.group[coarse.group]
        coarse = further._replace(group=group, members=_members(group, further.matrix.n_rows))
    return coarse


def _aggregate(matrix: Csr, degree: np.ndarray) -> _Coarsening:
    from pyamg.aggregation import standard_aggregation

    n = matrix.n_rows
    tests = new_block(n, np.float32)
    tests[:] = np.random.default_rng(0).bit_generator.random_raw(tests.size // 8).view(np.int8).reshape(tests.shape)
    closest = _aggregation.closest_neighbors(matrix, degree, tests)
    strong = sp.csr_array((np.ones(n, np.float32), closest, np.arange(n + 1, dtype=np.int32)), shape=(n, n))
    aggregates = standard_aggregation(sp.csr_matrix(strong + strong.T))[0]  # pyamg 5.2 takes no sparse array
    group = Csr.of(aggregates).indices
    members = _members(group, aggregates.shape[1])
    return _Coarsening(group, members, *pack(_aggregation.contract(matrix, group, members)))


def _members(group: np.ndarray, n_groups: int) -> Csr:
    order, starts = grouped(group, n_groups)
    return Csr(starts[: n_groups + 1], order, np.empty(0))


def _is_mesh_like(matrix: Csr, coarse: Csr) -> bool:
    """Whether degrees are even, and stay as they are under coarsening."""
    counts = np.diff(matrix.indptr)
    mean = counts.mean()
    is_even = counts[counts > _HUB * mean].sum() < _MESH_HUB_SHARE * counts.sum()
    is_sparse = mean < _MESH_DENSITY * len(counts)
    return bool(is_even and is_sparse and len(coarse.indices) < _MESH_GROWTH * mean * coarse.n_rows)
