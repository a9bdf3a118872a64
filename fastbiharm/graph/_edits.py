"""The edges of a graph after some are added or removed, or after vertices are merged."""

import itertools

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fastbiharm._support.checks import real_array
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import Edges, clean


def new_weights(weights: ArrayLike | None, count: int, name: str = "weights") -> np.ndarray:
    """One conductance for each of some new edges, from one for all or from as many."""
    values = real_array(name, 1 if weights is None else weights)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number, or one for each of {count} pairs, not of shape {values.shape}")
    if not ((values > 0) & (values < np.inf)).all():
        raise InputError(f"{name} must be positive and finite, since a new edge's weight is its conductance")
    return np.broadcast_to(values, count)


def added(edges: Edges, ends: np.ndarray, weights: np.ndarray) -> Edges:
    """The new pairs count as further rows of the input."""
    keeps_lines = edges.parallel or edges.keys is not None
    m = len(edges.ends)
    merged = clean(
        np.r_[edges.ends, ends], np.r_[edges.weights, weights], "auto", "keep" if keeps_lines else "sum", str
    )
    edge_of = np.arange(m + len(ends)) if merged.of_row is None else merged.of_row
    of_row = merged.of_row if edges.of_row is None else np.r_[edges.of_row, edge_of[m:]]
    keys = edges.keys
    if keys is not None:
        taken = set(keys.tolist())
        fresh = (key for key in itertools.count() if key not in taken)
        keys = np.r_[keys, np.fromiter(fresh, object, len(ends))]
    return Edges(merged.ends, merged.weights, of_row, parallel=merged.parallel, keys=keys)


def only(edges: Edges, kept: np.ndarray) -> Edges:
    """Those in a mask. The rows of the others count as dropped."""
    new_id = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    of_row = new_id[:-1] if edges.of_row is None else new_id[edges.of_row]
    keys = None if edges.keys is None else edges.keys[kept]
    return Edges(edges.ends[kept], edges.weights[kept], of_row, parallel=edges.parallel, keys=keys)


def renamed(edges: Edges, new_position: np.ndarray) -> Edges:
    """Between the vertices that their ends were merged into."""
    keeps_lines = edges.parallel or edges.keys is not None
    merged = clean(new_position[edges.ends], edges.weights, "auto", "keep" if keeps_lines else "sum", str)
    if merged.of_row is None:
        return Edges(merged.ends, merged.weights, edges.of_row, parallel=merged.parallel, keys=edges.keys)
    of_row = merged.of_row if edges.of_row is None else np.append(merged.of_row, -1)[edges.of_row]
    keys = None if edges.keys is None else edges.keys[merged.of_row >= 0]
    return Edges(merged.ends, merged.weights, of_row, parallel=merged.parallel, keys=keys)


def leaders(groups: list[np.ndarray], n: int) -> np.ndarray:
    """For each of n vertices, the first member of the earliest group that it is joined to; or else itself."""
    from scipy.sparse.csgraph import connected_components

    groups = [group for group in groups if len(group)]
    members = np.concatenate([np.arange(0), *groups])
    firsts = np.repeat([group[0] for group in groups], [len(group) for group in groups]).astype(np.intp)
    links = sp.coo_array((np.ones(len(members)), (firsts, members)), shape=(n, n))
    piece = connected_components(links, directed=False)[1]
    by_priority = np.r_[firsts, np.arange(n)]
    return by_priority[np.unique(piece[by_priority], return_index=True)[1]][piece]
