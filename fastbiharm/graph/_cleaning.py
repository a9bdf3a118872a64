"""From the rows of an edge list to edges: checking weights, dropping loops and merging repeats."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbiharm._support.checks import one_of, warn
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError, InputWarning

ARCS = "arcs"  # if every arc that has a reverse equals it, each such pair counts once; otherwise directions add
STREETS = "streets"  # the same, but otherwise an error; users cannot name this rule
DUPLICATES = ("auto", "sum", "max", ARCS, "error", "keep")
WEIGHT_MEANINGS = ("auto", "conductance", "length", "resistance")
INVERTED = ("length", "resistance")
ASK_TO_SYMMETRIZE = "pass it through as_graph with symmetrize='max', 'sum' or 'mean'"
_ROUNDING = 1e-12
_ROUNDINGS = 64  # of a narrower type than float64, by which a weight may differ from its mirror
MAX_EDGES = 2**30 - 1

_ONES = np.broadcast_to(1.0, 2 * MAX_EDGES)

Where = Callable[[int], str]


@dataclass(frozen=True)
class Edges(Versioned):
    """Clean edges, and what became of the rows that they were made from."""

    ends: np.ndarray  # (m, 2) positions of vertices
    weights: np.ndarray
    of_row: np.ndarray | None = None  # each row's edge or -1; None if row i is edge i
    self_loops: int = 0
    zero_weights: int = 0
    merged: int = 0
    parallel: bool = False
    keys: np.ndarray | None = None  # a multigraph's own


def unit_weights(count: int) -> np.ndarray:
    """Ones that take no memory."""
    return _ONES[:count]


def are_ones(weights: np.ndarray) -> bool:
    if weights.strides == (0,) and len(weights):  # one number stands for all
        return bool(weights[0] == 1)
    return bool((weights == 1).all())


def rounding_of(weights: object) -> float:
    """The relative difference up to which two of these weights are equal."""
    dtype = getattr(weights, "dtype", None)
    is_float = isinstance(dtype, np.dtype) and dtype.kind == "f"
    return max(_ROUNDINGS * float(np.finfo(dtype).eps), _ROUNDING) if is_float else _ROUNDING


def pair_keys(ends: np.ndarray) -> np.ndarray:
    """An integer for each pair, the same in either orientation."""
    keys = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64)
    keys <<= 32
    keys |= np.maximum(ends[:, 0], ends[:, 1])
    return keys


def conductances(weights: np.ndarray, weight_is: str, is_loop: np.ndarray, where: Where) -> np.ndarray:
    """Check weights, and invert them if they are lengths. A self-loop drops out, so its length may be zero."""
    one_of("weight_is", weight_is, WEIGHT_MEANINGS)

    def refuse(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(f"{where(row)}: the weight {weights[row]:g} {cause}")

    refuse(~np.isfinite(weights), "is not a finite number (NaN or infinite)")
    refuse(
        weights < 0,
        "is negative, and weights are conductances; for an admittance or Laplacian matrix take absolute values, "
        f"or ignore the weights with {option(weight=None)}",
    )
    if weight_is in ("auto", "conductance"):
        return weights
    refuse((weights < 1e-308) & ~is_loop, f"is a zero {weight_is}, which has no conductance; merge its two ends")
    return 1 / np.where(is_loop, 1, weights)


def clean(
    ends: np.ndarray,
    weights: np.ndarray | None,
    weight_is: str,
    duplicates: str,
    where: Where,
    rounding: float = _ROUNDING,
    is_arc: np.ndarray | None = None,
) -> Edges:
    """`duplicates` may also be `STREETS`, or "arcs:" and a way to symmetrize, for the arcs of a directed graph.

    Where a file mixes arcs and undirected edges, `is_arc` marks the rows that may mirror each other.
    """
    one_of("weight_is", weight_is, WEIGHT_MEANINGS)
    is_loop = ends[:, 0] == ends[:, 1]
    live = ~is_loop
    if weights is not None:
        weights = conductances(weights, weight_is, is_loop, where)
        live &= weights > 0
    n_rows = len(ends)
    n_loops = int(is_loop.sum())
    n_live = int(live.sum())
    rows = None if n_live == n_rows else np.flatnonzero(live)
    if n_live + n_loops < n_rows:
        _warn_if_split(ends, live)
    if rows is not None:
        ends = ends.take(rows, axis=0)
        weights = None if weights is None else weights[rows]
        is_arc = None if is_arc is None else is_arc[rows]

    def where_live(row: int) -> str:
        return where(int(row if rows is None else rows[row]))

    if duplicates == "arcs:mean":
        weights = (unit_weights(n_live) if weights is None else weights) / 2
        duplicates = "sum"

    keys = pair_keys(ends)
    repeated = _repeated(keys)
    edge_of = None
    if len(repeated) and duplicates != "keep":
        first, edge_of = _first_appearances(keys, repeated)
        if duplicates == "error":
            again = int((~first).argmax())
            earlier = int((keys == keys[again]).argmax())
            raise InputError(
                f"{where_live(again)} repeats the edge of {where_live(earlier)}, and {option(duplicates='error')}"
            )
        weights = _merge(_Repeats(ends[:, 0] < ends[:, 1], edge_of, is_arc, rounding, where_live), weights, duplicates)
        ends = ends.compress(first, axis=0)

    of_row = edge_of
    if rows is not None:
        of_row = np.full(n_rows, -1, np.int32)
        of_row[rows] = np.arange(n_live) if edge_of is None else edge_of
    weights = unit_weights(len(ends)) if weights is None else weights
    parallel = bool(len(repeated)) and duplicates == "keep"
    return Edges(ends, weights, of_row, n_loops, n_rows - n_loops - n_live, n_live - len(ends), parallel)


def _repeated(keys: np.ndarray) -> np.ndarray:
    """The keys that occur more than once, ascending. Sorting values is many times faster than sorting positions."""
    ordered = np.sort(keys)
    return ordered[1:][ordered[1:] == ordered[:-1]]


def _first_appearances(keys: np.ndarray, repeated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the rows in which an edge first appears, and the edge of every row."""
    suspect_ends = np.zeros(int((keys >> 32).max()) + 1, bool)
    suspect_ends[repeated >> 32] = True
    suspects = np.flatnonzero(suspect_ends[keys >> 32])
    suspects = suspects[np.argsort(keys[suspects])]
    starts = np.flatnonzero(np.diff(keys[suspects], prepend=-1))
    earliest = np.repeat(np.minimum.reduceat(suspects, starts), np.diff(starts, append=len(suspects)))
    first = np.ones(len(keys), bool)
    first[suspects] = suspects == earliest
    edge_of = np.cumsum(first, dtype=np.int32) - np.int32(1)
    edge_of[suspects] = edge_of[earliest]
    return first, edge_of


def _warn_if_split(ends: np.ndarray, live: np.ndarray) -> None:
    from scipy.sparse import coo_array, csgraph

    n = ends.max() + 1
    pattern = coo_array((np.ones(np.count_nonzero(live)), tuple(ends[live].T)), shape=(n, n))
    sides = csgraph.connected_components(pattern, directed=False)[1][ends[~live]]
    if count := np.count_nonzero(sides[:, 0] != sides[:, 1]):
        warn(f"{count:,} edges of weight zero were dropped, and without them the graph is in more pieces", InputWarning)


class _Repeats(NamedTuple):
    """Rows, some of which have the same ends."""

    forward: np.ndarray  # whether the lower end comes first
    edge_of: np.ndarray
    is_arc: np.ndarray | None
    rounding: float
    where: Where


def _merge(repeats: _Repeats, weights: np.ndarray | None, rule: str) -> np.ndarray | None:
    if weights is None and rule in ("auto", "max", ARCS):
        return None
    forward, edge_of = repeats.forward, repeats.edge_of
    weights = unit_weights(len(edge_of)) if weights is None else weights
    if rule == "max":
        largest = np.zeros(edge_of.max() + 1)
        np.maximum.at(largest, edge_of, weights)
        return largest
    if rule == "arcs:max":
        return np.maximum(np.bincount(edge_of, weights * forward), np.bincount(edge_of, weights * ~forward))
    if rule != "sum":
        weights = np.where(_mirror_images(repeats, weights, rule), 0, weights)
    merged = np.bincount(edge_of, weights)
    if np.isinf(merged).any():
        raise InputError("the weights of a repeated edge add up to more than float64 holds; scale them down")
    return merged


def _mirror_images(repeats: _Repeats, weights: np.ndarray, rule: str) -> np.ndarray:
    """A mask of the rows that only list another row's edge from its other end."""
    forward, edge_of, is_arc, rounding, where = repeats
    if is_arc is None and 2 * np.count_nonzero(forward) == len(forward):
        there, back = np.bincount(edge_of, weights * forward), np.bincount(edge_of, weights * ~forward)
        if np.allclose(there, back, rtol=rounding, atol=0):
            return ~forward
    arcs = slice(None) if is_arc is None else is_arc
    is_image = np.zeros(len(forward), bool)
    paired = _paired_off(edge_of[arcs], forward[arcs], weights[arcs], rounding)
    if paired is not None:
        is_image[arcs] = paired
    elif rule == STREETS:
        raise InputError(f"the graph is directed, and some arcs differ from their reverses; {ASK_TO_SYMMETRIZE}")
    if rule == "auto" and is_image.any():
        image = int(is_image.argmax())
        original = int(((edge_of == edge_of[image]) & (forward != forward[image])).argmax())
        raise InputError(
            f"{where(image)} is {where(original)} reversed, with the same weight, but not every row has such a twin; "
            f"set {option(duplicates='sum')} if they are parallel lines, or {option(duplicates=ARCS)} if they are "
            "one edge, listed from both ends"
        )
    return is_image


def _paired_off(edge_of: np.ndarray, forward: np.ndarray, weights: np.ndarray, rounding: float) -> np.ndarray | None:
    """A mask of one arc of each equal and opposite pair; None if opposite arcs are left unpaired."""
    order = np.lexsort((weights, edge_of))
    is_new = (np.diff(edge_of[order]) != 0) | (np.diff(weights[order]) > rounding * weights[order][1:])
    kind = np.empty(len(order), np.intp)  # equal for the arcs of one pair of vertices and one weight
    kind[order] = np.cumsum(np.r_[False, is_new])
    there, back = (np.bincount(kind, side) for side in (forward, ~forward))
    most = np.minimum(np.bincount(edge_of, forward), np.bincount(edge_of, ~forward))
    if np.minimum(there, back).sum() < most.sum():
        return None
    return forward != (there >= back)[kind]
