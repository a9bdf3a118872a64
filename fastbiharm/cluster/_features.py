"""The graph that the estimators make of feature vectors: the k-NN graph, mended where that misleads."""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument, option
from fastbiharm.cluster import _scaled
from fastbiharm.cluster._near_copies import Thinned, thinned
from fastbiharm.errors import InputWarning
from fastbiharm.graph._cleaning import Edges
from fastbiharm.graph._graph import edges_of
from fastbiharm.graph._neighbors import (
    Metric,
    Points,
    graph_of_symmetric,
    nearest,
    nearest_listed,
    searcher,
    unweighted,
)

_FEW_POINTS = 30  # among so few, the default of 10 neighbours can span whole clusters


def distinct_rows(matrix: Points) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, ascending, and for every row the position of its kind among those."""
    if isinstance(matrix, np.ndarray) and np.diff(np.sort(matrix[:, 0])).all():  # as is usual, and far quicker to see
        return np.arange(len(matrix)), np.arange(len(matrix))
    # Adding zero turns -0.0 into 0.0.
    keys = [row.tobytes() for row in matrix + 0.0] if isinstance(matrix, np.ndarray) else row_keys(matrix)
    kinds: dict[bytes, int] = {}
    kind_of = np.array([kinds.setdefault(key, len(kinds)) for key in keys], np.intp)
    return np.unique(kind_of, return_index=True)[1], kind_of


def row_keys(matrix: sp.csr_array) -> list[bytes]:
    """Bytes that are equal where rows are."""
    matrix = sp.csr_array(matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = np.stack([matrix.indices, matrix.data], axis=1).tobytes()
    bounds = (16 * matrix.indptr.astype(np.int64)).tolist()
    return [entries[start:stop] for start, stop in pairwise(bounds)]


def usable_neighbors(n_neighbors: int, n_points: int, n_groups: int) -> int:
    """Fewer than were asked for, if those would join nearly every point to every other."""
    fair = max(n_points // max(n_groups, 2) - 1, 1)
    is_complete = n_neighbors >= n_points - 1
    if n_neighbors <= fair or not (is_complete or n_points <= _FEW_POINTS):
        return n_neighbors
    warn(
        f"{option(n_neighbors=n_neighbors)} would join nearly all of {n_points} distinct points, so {fair} was used; "
        f"set {argument('n_neighbors')} to choose",
        InputWarning,
    )
    return fair


def edges(points: Points, metric: Metric, arcs: sp.csr_array, n_groups: int | None, *, is_scaled: bool) -> Edges:
    """They leave the points in one piece if they are scaled, and otherwise in at most `n_groups`."""
    leader, leading_arcs = _without_near_copies(points, metric, arcs, n_groups or 1)
    if is_scaled:
        near = graph_of_symmetric(_scaled.similarities(leading_arcs) + _scaled.ties(leader))
    else:
        near = unweighted(arcs, leading_arcs)
    pairs, lengths = links(points, metric, near.components, 1 if is_scaled else n_groups or near.n_vertices)
    weights = _scaled.link_weights(lengths, n_groups or 1) if is_scaled else np.ones(len(pairs))
    return Edges(np.r_[edges_of(near).ends, pairs].astype(np.int32), np.r_[near.weights, weights])


def _without_near_copies(points: Points, metric: Metric, arcs: sp.csr_array, n_groups: int) -> Thinned:
    n = arcs.shape[0]
    if not arcs.nnz or (metric == "precomputed" and sp.issparse(points)):  # no farther neighbours can be looked up
        return Thinned(np.arange(n), arcs)

    def search(rows: np.ndarray) -> sp.csr_array:
        count = min(arcs.nnz // n, len(rows) - 1)
        if metric == "precomputed":
            return nearest_listed(points[np.ix_(rows, rows)], count, is_among_themselves=True)
        return nearest(searcher(points, count, metric, rows))

    return thinned(arcs, search, n_groups)


def links(points: Points, metric: Metric, piece: np.ndarray, n_pieces: int) -> tuple[np.ndarray, np.ndarray]:
    """The shortest pairs of points that leave at most `n_pieces` pieces, and their lengths, by Kruskal's algorithm."""
    surplus = piece.max() + 1 - n_pieces
    if surplus <= 0:
        return np.empty((0, 2), np.intp), np.empty(0)
    pairs, lengths = _listed_tree(points) if metric == "precomputed" else _searched_tree(points, metric, piece)
    pieces = DisjointSet(range(piece.max() + 1))
    tree = [i for i in np.argsort(lengths, kind="stable") if pieces.merge(*piece[pairs[i]])][:surplus]
    return pairs[tree], lengths[tree]


def _listed_tree(distances: Points) -> tuple[np.ndarray, np.ndarray]:
    tree = minimum_spanning_tree(sp.csr_array(distances)).tocoo()
    return np.c_[tree.row, tree.col], tree.data


def _searched_tree(points: Points, metric: Metric, piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs that hold a minimum spanning tree of the pieces, and their lengths, by Borůvka's algorithm."""
    count = piece.max() + 1
    found, lengths = [], []
    while count > 1:
        distance, partner = _nearest_outside(points, metric, piece)
        order = np.lexsort((distance, piece))
        closest = order[np.unique(piece[order], return_index=True)[1]]
        found.append(np.c_[closest, partner[closest]])
        lengths.append(distance[closest])
        joins = sp.coo_array((np.ones(count), tuple(piece[found[-1]].T)), shape=(count, count))
        count, merged = connected_components(joins, directed=False)
        piece = merged[piece]
    return np.concatenate(found), np.concatenate(lengths)


def _nearest_outside(points: Points, metric: Metric, piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the nearest in another piece. Any two pieces differ in some bit of their numbers."""
    distance = np.full(len(piece), np.inf)
    partner = np.zeros(len(piece), np.intp)
    for bit in range(int(piece.max()).bit_length()):
        is_set = piece >> bit & 1 == 1
        for side in (is_set, ~is_set):
            asking, asked = np.flatnonzero(side), np.flatnonzero(~side)
            arcs = nearest(searcher(points, 1, metric, asked), points[asking])
            is_closer = arcs.data < distance[asking]
            distance[asking[is_closer]] = arcs.data[is_closer]
            partner[asking[is_closer]] = asked[arcs.indices[is_closer]]
    return distance, partner
