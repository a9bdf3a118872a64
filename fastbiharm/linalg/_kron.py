"""Kron reduction: exact elimination of vertices of low degree, the first step of multigrid and of an ordering alike."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from fastbiharm._support.lookup import looked_up
from fastbiharm._support.loops import Loop
from fastbiharm.linalg import _star_mesh
from fastbiharm.linalg._blocks import Csr, Rows, running_total
from fastbiharm.linalg._sweep import Sweep, Triangle

COARSEST = 100  # vertices that are eliminated densely
_VERTEX_COST = 7  # matrix entries that take as long as a vertex does, in a cycle
_USUAL_DEGREE = 6  # a star of d edges becomes a mesh of d(d - 1)/2, which beyond this adds more than a vertex costs,
_MAX_DEGREE = 10  # unless there are hubs, which have many of those edges already
_HUB = 10  # times the mean degree
_LEAST_GAIN = 0.08  # share of the vertices that repays a round's copy of the matrix
_MAX_FILL = 1.5  # elimination stops once it has multiplied the edges by this


class Round(NamedTuple):
    """Vertices that are eliminated together.

    Row j of `stars` has the neighbours that vertex gone[j] had by then, and the share of its current that each gets.
    """

    gone: np.ndarray
    stars: Csr
    inverse_pivots: np.ndarray


class Reduction(NamedTuple):
    """The rounds of an elimination, and the network that is left among the vertices `kept`."""

    rounds: list[Round]
    kept: np.ndarray
    matrix: Csr
    ground: np.ndarray

    @property
    def gone(self) -> np.ndarray:
        return np.concatenate([self.kept[:0], *(each.gone for each in self.rounds)])


def reduce(matrix: Csr, ground: np.ndarray) -> Reduction:
    """Eliminate vertices of low degree while that pays, and all of a small network."""
    names = np.arange(matrix.n_rows, dtype=np.uint32)
    rounds = []
    rows = Rows.of(matrix)
    n_entries = matrix.n_entries
    ceiling = _MAX_DEGREE
    share_new = 0.0  # of the entries of the last round's meshes; it foretells a round that would not pay
    while len(names) > COARSEST and n_entries <= _MAX_FILL * matrix.n_entries:
        least = _LEAST_GAIN * len(names)
        max_degree = min(_worthwhile_degree(rows.stop - rows.start), ceiling)
        split = _star_mesh.independent_set(rows, max_degree, least)
        if split is None:
            break
        counts = split.counts_by_degree()
        if not _pays(counts, share_new):
            while not _pays(counts[: max_degree + 1], share_new):
                max_degree = ceiling = max_degree - 2
            if counts[: max_degree + 1].sum() < least:  # low degrees go first, so a new choice would be just these
                break
            continue
        smaller, count, smaller_ground, stars, inverse_pivots = _star_mesh.star_mesh(rows, ground, split)
        n_in_stars, n_in_meshes = _entries(counts)
        share_new = (count - n_entries + n_in_stars) / max(n_in_meshes, 1)
        if not _pays(counts, share_new):
            ceiling = max_degree - 2
            continue
        rows, n_entries, ground = smaller, count, smaller_ground
        gone = looked_up(names, split.gone)
        names = looked_up(names, split.kept)
        rounds.append(Round(gone, stars._replace(indices=looked_up(names, stars.indices)), inverse_pivots))
    if rounds:
        matrix = _star_mesh.pack(rows)
    if len(names) > COARSEST:
        return Reduction(rounds, names, matrix, ground)
    nothing = Csr(np.zeros(1, np.uint32), names[:0], ground[:0])
    return Reduction([*rounds, _dense_round(matrix, ground, names)], names[:0], nothing, ground[:0])


def _worthwhile_degree(degrees: np.ndarray) -> int:
    mean = degrees.mean()
    return max(int(0.8 * mean), _USUAL_DEGREE) if degrees.max() > _HUB * mean else _USUAL_DEGREE


def _entries(counts: np.ndarray) -> tuple[int, int]:
    """Of the stars that go, counts[d] of them of degree d; and of their meshes, before parallel edges are merged."""
    degrees = np.arange(len(counts))
    return 2 * int(counts @ degrees), int(counts @ (degrees * (degrees - 1)))


def _pays(counts: np.ndarray, share_new: float) -> bool:
    n_in_stars, n_in_meshes = _entries(counts)
    return bool(share_new * n_in_meshes <= n_in_stars + _VERTEX_COST * counts.sum())


def _dense_round(matrix: Csr, ground: np.ndarray, names: np.ndarray) -> Round:
    # Without a ground, the last vertex is held at potential zero; a well-connected one keeps all potentials small.
    order = np.argsort(matrix.row_sums(), kind="stable")
    weights = np.ascontiguousarray(matrix.to_scipy().toarray()[order][:, order])
    inverse_pivots = np.empty(len(order))
    _star_mesh.eliminate_all(weights, ground[order], inverse_pivots)
    stars = Csr.of(sp.csr_array(np.triu(weights, 1) * inverse_pivots[:, None]))
    return Round(names[order], stars._replace(indices=names[order][stars.indices]), inverse_pivots)


class Substitution:
    """A reduction applied to a block, in which vertex v has the row rows[v].

    `forward`, eliminated vertices hand their currents on. `backward`, those turn into potentials, given the kept ones.
    """

    def __init__(self, reduction: Reduction, rows: np.ndarray, dtype: DTypeLike) -> None:
        rounds = reduction.rounds
        stars = Csr(
            running_total(np.concatenate([each.stars.lengths for each in rounds]), np.uint32),
            np.concatenate([each.stars.indices for each in rounds]),
            np.concatenate([each.stars.weights for each in rounds], dtype=dtype),
        )
        inverse_pivots = np.concatenate([each.inverse_pivots for each in rounds], dtype=dtype)
        round_ends = np.cumsum([len(each.gone) for each in rounds])
        ends_densely = not len(reduction.kept)
        # Rows that follow the order of elimination make each round a range.
        order = np.concatenate([reduction.gone, reduction.kept])
        place = np.empty_like(order)
        place[order] = np.arange(len(order), dtype=np.uint32)
        targets = looked_up(rows, order)

        received = stars._replace(indices=looked_up(place, stars.indices)).to_scipy(len(place)).T.tocsr()
        receivers = np.flatnonzero(np.diff(received.indptr))
        indptr = np.append(received.indptr.take(receivers), received.nnz).astype(np.uint32)
        matrix = Rows.of(Csr(indptr, looked_up(targets, received.indices.view(np.uint32)), received.data))
        stage_ends = receivers.searchsorted(round_ends if ends_densely else np.append(round_ends, len(order)))
        none = inverse_pivots[:0]
        receiving = targets.take(receivers)
        loop = _by_rounds(indptr, stage_ends, ends_densely)
        self.forward = Sweep(Triangle(matrix, none, none, receiving, receiving), loop, dtype)

        matrix = Rows.of(stars._replace(indices=looked_up(rows, stars.indices)))
        loop = _by_rounds(stars.indptr, round_ends, ends_densely)
        triangle = Triangle(matrix, none, inverse_pivots, targets, targets)
        self.backward = Sweep(triangle, loop, dtype, is_reversed=True)


def _by_rounds(indptr: np.ndarray, ends: np.ndarray, ends_densely: bool) -> Loop:
    """The vertices of a round are independent. Those of a last, dense one are not, so they are one chunk."""
    stages = []
    for first, stop in pairwise([0, *ends]):
        is_dense = ends_densely and stop == ends[-1]
        own = Loop.balanced(indptr[first : stop + 1], 1 if is_dense else None)
        stages.append((first + own.begins, first + own.ends))
    return Loop.of_stages(stages)


def substitution(reduction: Reduction, rows: np.ndarray, dtype: DTypeLike) -> Substitution | None:
    return Substitution(reduction, rows, dtype) if reduction.rounds else None


def heirs(reduction: Reduction, n: int) -> np.ndarray:
    """For each vertex, the place among the kept, or else in the dense round, that its strongest edges lead to."""
    rounds = list(reduction.rounds)
    last = reduction.kept if len(reduction.kept) else rounds.pop().gone
    heir = np.zeros(n, np.uint32)
    heir[last] = np.arange(len(last), dtype=np.uint32)
    for gone, stars, _ in reversed(rounds):
        stars.loop.run(_star_mesh.follow_strongest, gone, stars, heir)
    return heir
