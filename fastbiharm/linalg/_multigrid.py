"""A multigrid hierarchy chosen for the graph, as plain arrays, and its V-cycle on a block.

Two steps alternate, as in Livne and Brandt's lean algebraic multigrid: exact elimination of vertices of low degree,
and pyamg's aggregation along the edges across which smooth vectors change least.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastbiharm._support.workers import checkpoint
from fastbiharm.linalg import _coarsen, _kernels
from fastbiharm.linalg._blocks import WIDTH, Csr, new_block

_COARSEST = 100  # vertices; a network this small is eliminated whole
_MAX_DEGREE = 6  # eliminating a vertex of higher degree adds more edges than it is worth
_LEAST_GAIN = 0.08  # share of the vertices that a round of elimination must remove
_VERTEX_COST = 7  # matrix entries that take as long as a vertex does, in a cycle
_MAX_FILL = 1.5  # elimination stops once it has multiplied the edges by this
_MAX_COMPLEXITY = 3.0  # edges of all levels over those of the first
_MAX_UNEVEN_COMPLEXITY = 12.0
_EVEN_SPREAD = 100
_EXPANDER = 0.75  # share of the edges that outlive the first aggregation in an expander
_MESH_STIFFNESS = 1.4  # piecewise constant potentials overstate a mesh's energy by about this


@dataclass(frozen=True)
class Reduction:
    """Exact elimination of the vertices `gone`, in that order."""

    gone: np.ndarray
    shares: Csr
    scale: np.ndarray
    kept: np.ndarray

    def astype(self, dtype: Any) -> "Reduction":
        return Reduction(self.gone, self.shares.astype(dtype), self.scale.astype(dtype, copy=False), self.kept)

    def push(self, b: np.ndarray, core: np.ndarray) -> None:
        _kernels.push_currents(self.gone, self.shares, self.kept, b, core)

    def pull(self, b: np.ndarray, core: np.ndarray) -> None:
        _kernels.pull_potentials(self.gone, self.shares, self.scale, self.kept, b, core)

    def lift(self, rank: np.ndarray) -> np.ndarray:
        """Extend a ranking of the kept vertices to all, each next to its strongest neighbour."""
        return _coarsen.follow_strongest(self.gone, self.shares, self.kept, rank, 0 if len(rank) else _COARSEST)


@dataclass(frozen=True)
class Level:
    """A network that is smoothed, the aggregate of each vertex, and the reduction of the network of aggregates."""

    matrix: Csr
    middle: np.ndarray
    ground: np.ndarray
    scale: np.ndarray
    group: np.ndarray
    coarse: Reduction


class Core(NamedTuple):
    """What is left of a network after a reduction."""

    reduction: Reduction
    matrix: Csr
    middle: np.ndarray
    ground: np.ndarray


def build(core: Core, dtype: Any, spread: float) -> list[Level]:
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
        rank = _coarsen.rank_by(level.coarse.lift(rank)[level.group])
    order = np.empty(len(top.gone) + len(top.kept), np.uint32)
    order[_coarsen.rank_by(top.lift(rank))] = np.arange(len(order))
    return order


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
    closest = _coarsen.closest_neighbors(matrix, degree, tests)
    strong = sp.csr_array((np.ones(n, np.float32), closest, np.arange(n + 1, dtype=np.int32)), shape=(n, n))
    aggregates = standard_aggregation(strong + strong.T)[0]
    group = Csr.of(aggregates).indices
    return group, _coarsen.pack(_coarsen.contract(matrix, group, Csr.of(aggregates.T)))[0]


def _is_mesh_like(matrix: Csr, coarse: Csr) -> bool:
    """Whether degrees are even, and stay as they are under coarsening."""
    counts = np.diff(matrix.indptr)
    mean = counts.mean()
    is_even = counts[counts > 3 * mean].sum() < 0.05 * counts.sum()
    return bool(is_even and len(coarse.indices) < 1.4 * mean * coarse.n_rows)


def reduce(matrix: Csr, ground: np.ndarray) -> Core:
    """Eliminate vertices of low degree while that pays, and all of a network that is small."""
    names, most_entries = np.arange(len(ground), dtype=np.uint32), _MAX_FILL * len(matrix.indices)
    rounds = [(names[:0], Csr(np.zeros(1, np.uint32), names[:0], ground[:0]), ground[:0])]
    rows, n_entries, max_degree = _coarsen.Rows.of(matrix), len(matrix.indices), _MAX_DEGREE
    while len(names) > _COARSEST:
        split = _coarsen.independent_set(rows, max_degree)
        if len(split.gone) < _LEAST_GAIN * len(names) or n_entries > most_entries or split.room[-1] >= 2**32:
            break
        smaller, count, smaller_ground, shares, scale = _coarsen.star_mesh(rows, ground, split)
        if count - n_entries > _VERTEX_COST * len(scale):
            max_degree -= 2
            continue
        rows, n_entries, ground = smaller, count, smaller_ground
        gone, names = names.take(split.gone), names.take(split.kept)
        rounds.append((gone, shares._replace(indices=names.take(shares.indices)), scale))
    matrix, middle = _coarsen.pack(rows)
    if len(names) <= _COARSEST:
        # The last vertex is held at potential zero; a well-connected one keeps all potentials small.
        order = np.argsort(matrix.row_sums(), kind="stable")
        weights = np.ascontiguousarray(matrix.to_scipy().toarray()[order][:, order])
        scale = _coarsen.eliminate_all(weights, ground[order])
        shares = Csr.of(sp.csr_array(np.triu(weights, 1)))
        rounds.append((names[order], shares._replace(indices=names[order][shares.indices]), scale))
        names, matrix, middle, ground = names[:0], rounds[0][1], middle[:0], ground[:0]
    gones, parts, scales = zip(*rounds, strict=True)
    indptr = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum().astype(np.uint32)
    shares = Csr(indptr, *(np.concatenate([part[i] for part in parts]) for i in (1, 2)))
    reduction = Reduction(np.concatenate(gones), shares, np.concatenate(scales), names)
    return Core(reduction, matrix, middle, ground)


class Cycle:
    """One thread's workspace for V-cycles."""

    def __init__(self, levels: list[Level]) -> None:
        dtype = levels[0].scale.dtype
        self._levels = levels
        self._spaces = []
        for level in levels:
            n_gone, n_kept = len(level.coarse.gone), len(level.coarse.kept)
            self._spaces.append([new_block(n, dtype) for n in (n_gone + n_kept, n_kept if n_gone else 0, n_kept)])

    def __call__(self, b: np.ndarray, x: np.ndarray, depth: int = 0) -> np.ndarray:
        """Set x to about L⁺b, and return the column sums of b·x."""
        level, (coarse, core_b, core_x) = self._levels[depth], self._spaces[depth]
        _kernels.smooth_and_restrict(level.matrix, level.middle, level.scale, level.group, b, x, coarse)
        if len(level.coarse.gone):
            level.coarse.push(coarse, core_b)
            if len(core_b):
                self(core_b, core_x, depth + 1)
            level.coarse.pull(coarse, core_x)
        else:
            self(coarse, core_x, depth + 1)
            coarse = core_x
        b_dot_x = np.empty((1, WIDTH), b.dtype)
        _kernels.prolong_and_smooth(level.matrix, level.scale, level.group, b, x, coarse, b_dot_x)
        return b_dot_x
