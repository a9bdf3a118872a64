"""Points that are almost the same, as repeated measurements are. They would fill each other's lists of neighbours.

One point of each such group stands for it among the neighbours, and the others hang on that one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

_GAP = 3  # the nearest other point is this many times farther than the copies are from each other
_OF_A_CLUSTER = 0.2  # a group with more of an average cluster's points may be a cluster itself,
_OF_ALL = 0.02  # and so may one with more of all points,
_FEW = 30  # unless those are no more than this
_FEWEST_LEADERS = 50  # for a graph of neighbours that is not nearly complete
_HARMFUL_GROUP = 8  # one smaller group leaves its members a neighbour to take their scale from,
_HARMFUL_SHARE = 0.3  # and on a curve, chance puts a quarter of the points into small groups


class Thinned(NamedTuple):
    leader: np.ndarray  # for each point, the one that stands for it; mostly itself
    arcs: sp.csr_array  # from each leader to the nearest other leaders


def thinned(arcs: sp.csr_array, search: Callable[[np.ndarray], sp.csr_array], n_clusters: int) -> Thinned:
    """`search` gives the arcs among some of the points."""
    n = arcs.shape[0]
    alone = np.arange(n)
    largest = min(_OF_A_CLUSTER * n / n_clusters, max(_OF_ALL * n, _FEW))
    lengths, heads = arcs.data.reshape(n, -1), arcs.indices.reshape(n, -1)

    # A small group shows as a gap in the lists of its members. A large one fills them, and is closed.
    is_near = _are_before_gap(lengths)
    is_in_scale = lengths <= _GAP * lengths[:, -1][heads]
    is_closed = (_parts(heads, is_in_scale)[1] <= largest) & ~is_near.any(axis=1)
    is_near[is_closed] = is_in_scale[is_closed]
    first, size = _parts(heads, is_near)
    is_copy = (size > 2) & (size <= largest)
    leader = np.where(is_copy, first, alone)
    is_harmful = (size[is_copy] >= _HARMFUL_GROUP).any() or is_copy.mean() >= _HARMFUL_SHARE
    if not is_harmful or np.count_nonzero(leader == alone) < _FEWEST_LEADERS:
        return Thinned(alone, arcs)

    proposed = _with_leaders(leader, search)
    closed = np.unique(first[is_closed & is_copy])
    width = np.zeros(n)  # of a group that is too large to be taken on trust
    np.maximum.at(width, first, (lengths * is_near).max(axis=1) * (size > _FEW))
    is_spared = np.isin(first, closed[_are_clusters(closed, width[closed], proposed.arcs)])
    return _with_leaders(np.where(is_spared, alone, leader), search) if is_spared.any() else proposed


def _are_clusters(leaders: np.ndarray, widths: np.ndarray, arcs: sp.csr_array) -> np.ndarray:
    """A closed group is a small cluster if it is far from all other points, or too wide to be seen as one point."""
    count = np.diff(arcs.indptr).max()
    gap = arcs.data[arcs.indptr[leaders]]
    neighbors = arcs.indices[arcs.indptr[leaders, None] + np.arange(count)]
    spacing = np.median(arcs.data[arcs.indptr[neighbors] + count - 1], axis=1)
    return (gap > _GAP * spacing) | (gap < _GAP * widths)


def _are_before_gap(lengths: np.ndarray) -> np.ndarray:
    """Whether each neighbour lies before the last gap in its row's distances."""
    places = np.arange(lengths.shape[1])
    is_gap = lengths[:, 1:] > _GAP * lengths[:, :-1]
    return places < (is_gap * places[1:]).max(axis=1, initial=0, keepdims=True)


def _parts(heads: np.ndarray, is_kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the first of its component under some of the arcs, and the size of that."""
    starts = np.r_[0, np.count_nonzero(is_kept, axis=1).cumsum()]
    kept = sp.csr_array((np.ones(starts[-1]), heads[is_kept], starts), shape=(len(heads), len(heads)))
    part = connected_components(kept, directed=False)[1]
    _, first, sizes = np.unique(part, return_index=True, return_counts=True)
    return first[part], sizes[part]


def _with_leaders(leader: np.ndarray, search: Callable[[np.ndarray], sp.csr_array]) -> Thinned:
    n = len(leader)
    leaders = np.unique(leader)
    found = search(leaders)
    counts = np.zeros(n + 1, np.intp)
    counts[leaders + 1] = np.diff(found.indptr)
    return Thinned(leader, sp.csr_array((found.data, leaders[found.indices], counts.cumsum()), shape=(n, n)))
