"""The exact effect of adding and removing some edges."""

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.types import LabelPairs
from fastbiharm.errors import InputError
from fastbiharm.graph._edits import new_weights
from fastbiharm.graph._graph import Graph, edges_of, lines_between, locate_pairs
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.measures._job import Job
from fastbiharm.methods._component import Component, by_component
from fastbiharm.problem._decomposition import Decomposition
from fastbiharm.results import Change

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
    with Job.start(graph, 2, 0.1, "auto", None, 0, n_jobs, progress) as job:
        before = job.graph
        component = job.decomposition.component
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
            change = _rise(job, after, ends, np.r_[new_weights(weights, len(new)), -before.weights[is_gone]])
    return Change(graph=after, kirchhoff_change=change, cut_off=before.vertices[is_cut_off])


def _cut_off(component: np.ndarray, piece: np.ndarray) -> np.ndarray:
    sizes = np.bincount(piece)
    owner = np.empty(len(sizes), np.intp)
    owner[piece] = component
    largest_first = np.argsort(-sizes, kind="stable")
    main = largest_first[np.unique(owner[largest_first], return_index=True)[1]]
    return piece != main[component]


def _rise(job: Job, after: Graph, ends: np.ndarray, changes: np.ndarray) -> float:
    total = 0.0
    hard: list[int] = []
    for component, chosen, places in by_component(job.decomposition, ends):
        rise = _by_woodbury(component, places, changes[chosen]) if len(chosen) <= _MOST_COLUMNS else None
        if rise is None:
            hard.extend(chosen)
        total += rise or 0.0
    return total + (_by_both_graphs(job, Decomposition(after), ends[hard], changes[hard]) if hard else 0.0)


def _by_woodbury(component: Component, places: np.ndarray, changes: np.ndarray) -> float | None:
    """For L' = L + BCBᵀ, n tr(L'⁺ - L⁺) = -n tr((C⁻¹ + BᵀL⁺B)⁻¹ BᵀL⁺²B). None if that inverse loses digits."""
    roots = np.sqrt(np.abs(changes) / component.unit)
    x = component.potentials(places) * roots
    inner = np.diag(np.sign(changes)) + roots[:, None] * (x[places[:, 0]] - x[places[:, 1]])
    sizes = np.linalg.svd(inner, compute_uv=False)
    if sizes[-1] < _LEAST_SLACK * max(sizes[0], 1):
        return None
    return -component.n * float(np.trace(np.linalg.solve(inner, x.T @ x))) / component.unit


def _by_both_graphs(job: Job, after: Decomposition, ends: np.ndarray, changes: np.ndarray) -> float:
    """L'⁺ - L⁺ = -L'⁺BCBᵀL⁺, which has no inverse to cancel in, but needs solves on the new graph too."""
    total = 0.0
    job.run.progress.expect(len(ends))
    for old, chosen, places in by_component(job.decomposition, ends):
        ((new, _, new_places),) = by_component(after, ends[chosen])
        rows = after.place[old.members] % new.n
        for start in range(0, len(chosen), 2 * WIDTH):
            own = slice(start, start + 2 * WIDTH)
            products = np.einsum("ij,ij->j", old.potentials(places[own]), new.potentials(new_places[own])[rows])
            total -= old.n * float(products @ (changes[chosen][own] / old.unit)) / new.unit
            job.run.progress.advance(len(products))
    return total
