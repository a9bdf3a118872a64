"""The exact effect of adding and removing some edges."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.types import LabelPairs
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import pair_keys
from fastbiharm.graph._edits import new_weights
from fastbiharm.graph._graph import Graph, edges_of, lines_between, locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.measures._job import Job, Piece
from fastbiharm.problem._components import Components
from fastbiharm.problem._fields import Potentials
from fastbiharm.results import Change

_AIM = 1e-9  # of the potentials, whose products may cancel by `_LEAST_SLACK`
_MOST_COLUMNS = 256  # potentials that are held at once
_LEAST_SLACK = 1e-4  # below this the removed edges are so nearly a cut that Woodbury's formula cancels


def what_if(
    graph: GraphLike,
    *,
    add: LabelPairs = (),
    remove: LabelPairs = (),
    weights: ArrayLike | None = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Change:
    """Add and remove edges, and find the exact change in the Kirchhoff index, at one solve for each edge.

    Parameters
    ----------
    add : array-like of shape (p, 2)
        Pairs of labels, each within one component.
    remove : array-like of shape (r, 2)
        Edges, with any parallel lines.
    weights : float or array-like of shape (p,), optional
        The conductances of the added edges, by default 1.

    Examples
    --------
    >>> line = fb.datasets.grid(4)
    >>> round(fb.what_if(line, add=[(0, 3)]).kirchhoff_change, 9)
    -5.0
    >>> fb.what_if(line, remove=[(2, 3)]).cut_off.tolist()
    [3]
    """
    with Job.start(graph, rng=0, n_jobs=n_jobs, progress=progress) as job:
        before = job.graph
        component = job.components.labels
        new = locate_pairs(before, add)
        if (is_across := component[new[:, 0]] != component[new[:, 1]]).any():
            raise InputError(
                f"the edge {tuple(before.vertices[new[is_across][0]].tolist())} would join two components, between "
                "which the index is infinite; use with_edges for that"
            )
        gone = before.vertices[locate_pairs(before, remove)]
        is_gone = lines_between(before, gone)
        after = before.without_edges(gone).with_edges(before.vertices[new], weights)
        is_cut_off = _cut_off(component, after.components) if is_gone.any() else np.zeros(before.n_vertices, bool)
        change = np.inf
        if not is_cut_off.any():
            ends = np.r_[new, edges_of(before).ends[is_gone]]
            change = _rise(job, after, *_net(ends, np.r_[new_weights(weights, len(new)), -before.weights[is_gone]]))
    return Change(graph=after, kirchhoff_change=change, cut_off=before.vertices[is_cut_off])


def _cut_off(component: np.ndarray, piece: np.ndarray) -> np.ndarray:
    sizes = np.bincount(piece)
    owner = np.empty(len(sizes), np.intp)
    owner[piece] = component
    largest_first = np.argsort(-sizes, kind="stable")
    main = largest_first[np.unique(owner[largest_first], return_index=True)[1]]
    return piece != main[component]


def _net(ends: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair once, with its change in all. Two changes to one pair would cancel in Woodbury's formula."""
    _, first, pair = np.unique(pair_keys(ends), return_index=True, return_inverse=True)
    net = np.bincount(pair, changes, len(first))
    return ends[first][net != 0], net[net != 0]


def pair_potentials(job: Job, piece: Piece, rows: slice = slice(None)) -> np.ndarray:
    """Of a unit current through each of a component's pairs, as columns, in its units."""
    return job.ask(piece, Potentials.of_pairs(piece.laplacian.n, piece.places[rows], aim=_AIM)).values


def _rise(job: Job, after: Graph, ends: np.ndarray, changes: np.ndarray) -> float:
    total = 0.0
    hard: list[int] = []
    for piece in job.pieces(ends):
        rise = _by_woodbury(job, piece, changes[piece.positions]) if len(piece.places) <= _MOST_COLUMNS else None
        if rise is None:
            hard.extend(piece.positions)
        total += rise or 0.0
    if hard:
        total += _by_both_graphs(job, replace(job, components=Components(after)), ends[hard], changes[hard])
    return total


def _by_woodbury(job: Job, piece: Piece, changes: np.ndarray) -> float | None:
    """For L' = L + BCBᵀ, n tr(L'⁺ - L⁺) = -n tr((C⁻¹ + BᵀL⁺B)⁻¹ BᵀL⁺²B). None if that inverse loses digits."""
    unit = piece.laplacian.weight_unit
    x = pair_potentials(job, piece)
    resistances = x[piece.places[:, 0]] - x[piece.places[:, 1]]
    scale = (unit / np.abs(changes) + resistances.diagonal()) ** -0.5  # so that no term exceeds 1
    inner = (np.diag(unit / changes) + resistances) * np.outer(scale, scale)
    if np.linalg.svd(inner, compute_uv=False)[-1] < _LEAST_SLACK:
        return None
    x *= scale
    return -len(x) * float(np.trace(np.linalg.solve(inner, x.T @ x))) / unit


def _by_both_graphs(before: Job, after: Job, ends: np.ndarray, changes: np.ndarray) -> float:
    """L'⁺ - L⁺ = -L'⁺BCBᵀL⁺, which has no inverse to cancel in, but needs solves on the new graph too."""
    total = 0.0
    for old in before.pieces(ends):
        (new,) = after.pieces(ends[old.positions])
        rows = after.components.place[old.members]
        for start in range(0, len(old.places), 4 * WIDTH):
            own = slice(start, start + 4 * WIDTH)
            products = np.einsum("ij,ij->j", pair_potentials(before, old, own), pair_potentials(after, new, own)[rows])
            scaled = changes[old.positions][own] / old.laplacian.weight_unit
            total -= len(rows) * float(products @ scaled) / new.laplacian.weight_unit
    return total
