"""Exact elimination of vertices of low degree (Kron reduction), the first step of multigrid and of a factor alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastbiharm.linalg import _star_mesh
from fastbiharm.linalg._blocks import Csr

COARSEST = 100  # vertices; a network this small is eliminated whole
_USUAL_DEGREE = 6  # eliminating a vertex of higher degree adds more edges than it is worth,
_SHARE_OF_MEAN_DEGREE = 0.8  # unless there are hubs, which have many of those edges already
_HUB = 10  # times the mean degree
_MAX_DEGREE = 10
_LEAST_GAIN = 0.08  # share of the vertices that a round of elimination must remove
VERTEX_COST = 7  # matrix entries that take as long as a vertex does, in a cycle
_MAX_FILL = 1.5  # elimination stops once it has multiplied the edges by this


@dataclass(frozen=True)
class Reduction:
    """Exact elimination of the vertices `gone`, in that order."""

    gone: np.ndarray
    shares: Csr
    scale: np.ndarray
    kept: np.ndarray


class Core(NamedTuple):
    """What is left of a network after a reduction."""

    reduction: Reduction
    matrix: Csr
    middle: np.ndarray
    ground: np.ndarray


class SharedCore:
    """A network's first reduction. It is large, so it is kept only until a hierarchy or an elimination starts."""

    def __init__(self, matrix: Csr, ground: np.ndarray | None = None) -> None:
        self._matrix = matrix
        self._ground = ground
        self._core: Core | None = None

    @property
    def is_grounded(self) -> bool:
        return self._ground is not None

    def get(self) -> Core:
        core = self._core
        if core is None:
            ground = np.zeros(self._matrix.n_rows) if self._ground is None else self._ground
            core = self._core = reduce(self._matrix, ground)
        return core

    def take(self) -> Core:
        core = self.get()
        self.drop()
        return core

    def drop(self) -> None:
        self._core = None


class _Round(NamedTuple):
    """Vertices that were eliminated together, by their names in the first network."""

    gone: np.ndarray
    shares: Csr
    scale: np.ndarray


def reduce(matrix: Csr, ground: np.ndarray, middle: np.ndarray | None = None) -> Core:
    """Eliminate vertices of low degree while that pays, and all of a small network. `middle` comes from `pack`."""
    names = np.arange(len(ground), dtype=np.uint32)
    no_rows = Csr(np.zeros(1, np.uint32), names[:0], ground[:0])
    rounds = [_Round(names[:0], no_rows, ground[:0])]
    rows = _star_mesh.Rows.of(matrix)
    n_entries = len(matrix.indices)
    most_entries = _MAX_FILL * n_entries
    ceiling = _MAX_DEGREE
    while len(names) > COARSEST:
        max_degree = min(_worthwhile_degree(rows.stop - rows.start), ceiling)
        split = _star_mesh.independent_set(rows, max_degree)
        if len(split.gone) < _LEAST_GAIN * len(names) or n_entries > most_entries or split.room[-1] >= 2**32:
            break
        smaller, count, smaller_ground, shares, scale = _star_mesh.star_mesh(rows, ground, split)
        if count - n_entries > VERTEX_COST * len(scale):
            ceiling = max_degree - 2
            continue
        rows = smaller
        n_entries = count
        ground = smaller_ground
        gone = names.take(split.gone)
        names = names.take(split.kept)
        rounds.append(_Round(gone, shares._replace(indices=names.take(shares.indices)), scale))
    if middle is None or len(rounds) > 1:
        matrix, middle = _star_mesh.pack(rows)
    if len(names) > COARSEST:
        return Core(_joined(rounds, names), matrix, middle, ground)
    rounds.append(_last_round(matrix, ground, names))
    return Core(_joined(rounds, names[:0]), no_rows, middle[:0], ground[:0])


def _worthwhile_degree(degrees: np.ndarray) -> int:
    mean = degrees.mean()
    return max(int(_SHARE_OF_MEAN_DEGREE * mean), _USUAL_DEGREE) if degrees.max() > _HUB * mean else _USUAL_DEGREE


def _last_round(matrix: Csr, ground: np.ndarray, names: np.ndarray) -> _Round:
    # The last vertex is held at potential zero; a well-connected one keeps all potentials small.
    order = np.argsort(matrix.row_sums(), kind="stable")
    weights = np.ascontiguousarray(matrix.to_scipy().toarray()[order][:, order])
    scale = np.empty(len(order))
    _star_mesh.eliminate_all(weights, ground[order], scale)
    shares = Csr.of(sp.csr_array(np.triu(weights, 1)))
    return _Round(names[order], shares._replace(indices=names[order][shares.indices]), scale)


def _joined(rounds: list[_Round], kept: np.ndarray) -> Reduction:
    lengths = np.concatenate([[0], *(np.diff(each.shares.indptr) for each in rounds)])
    shares = Csr(
        lengths.cumsum().astype(np.uint32),
        np.concatenate([each.shares.indices for each in rounds]),
        np.concatenate([each.shares.weights for each in rounds]),
    )
    gone = np.concatenate([each.gone for each in rounds])
    return Reduction(gone, shares, np.concatenate([each.scale for each in rounds]), kept)
