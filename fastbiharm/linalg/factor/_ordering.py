"""A fill-reducing order, and a quick guess at whether one is worth looking for."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastbiharm.linalg._blocks import Csr
from fastbiharm.linalg._kron import Reduction
from fastbiharm.linalg.factor import _dissection
from fastbiharm.linalg.factor._plan import Plan

_PLANAR_ENTRIES = 12  # in a row; a surface has at most this many after a Kron reduction,
_SURFACE_WIDTH = 8  # and its widest level is then under this many times √n. A grid's is 1 to 4 times,
_DENSE_SURFACE_WIDTH = 2  # and among denser graphs only a thin one has small separators
_PATCH = 2000  # vertices, on which both orders are tried
_LEAST_TO_DISSECT = 10 * _PATCH  # or the trial would take a large part of what it might save
_DISSECTION_HANDICAP = 1.6  # of its work on a patch; on lattices it catches up as they grow


class Shape(NamedTuple):
    """What breadth-first search says of a Kron reduction."""

    entries: int
    width: int  # vertices in the widest level, with the hubs
    depth: int  # levels
    is_flat: bool  # levels grow as they do on a surface, so separators are small


def shape(core: Csr) -> Shape:
    degrees = core.lengths
    is_hub = _hubs(core)
    n_hubs = int(is_hub.sum())
    n = core.n_rows - n_hubs
    if not n:
        return Shape(core.n_entries, n_hubs, 1, is_flat=False)
    hops = _dissection.hops_from(core, int(np.flatnonzero(~is_hub)[-1]), around=is_hub)
    if np.count_nonzero(hops > 0) < min(n // 2, _LEAST_TO_DISSECT):  # a fragment that hung from a hub
        hops = _dissection.hops_from(core, int(np.where(is_hub, 0, degrees).argmax()), around=is_hub)
    levels = np.bincount(hops[hops > 0], minlength=1)
    width = int(levels.max()) + n_hubs
    is_sparse = core.n_entries - 2 * int(degrees[is_hub].sum()) <= _PLANAR_ENTRIES * n
    is_flat = width <= (_SURFACE_WIDTH if is_sparse else _DENSE_SURFACE_WIDTH) * np.sqrt(n)
    return Shape(core.n_entries, width, len(levels), bool(is_flat))


def fill_reducing_order(reduction: Reduction, shape: Shape) -> np.ndarray:
    """Vertices of low degree, then the rest by nested dissection or minimum degree, and last the hubs."""
    is_hub = _hubs(reduction.matrix)
    rest = _among(reduction.matrix, ~is_hub) if is_hub.any() else reduction.matrix
    is_lattice = shape.is_flat and rest.n_rows >= _LEAST_TO_DISSECT and _dissection_wins(rest)
    order = _by_level_sets(rest) if is_lattice else _minimum_degree(rest)
    return np.concatenate([reduction.gone, reduction.kept[~is_hub][order], reduction.kept[is_hub]])


def _hubs(core: Csr) -> np.ndarray:
    """They make minimum degree quadratic. The bound is that of AMD (Amestoy, Davis and Duff 2004)."""
    return core.lengths > max(10 * np.sqrt(core.n_rows), 200)


def _among(matrix: Csr, is_kept: np.ndarray) -> Csr:
    return Csr.of(matrix.to_scipy()[is_kept][:, is_kept])


def _dissection_wins(matrix: Csr) -> bool:
    """Level sets are thin in a lattice, and ragged in a road network or an irregular mesh."""
    is_inside = _dissection.hops_from(matrix, matrix.n_rows // 2, most=_PATCH) >= 0
    patch = _among(matrix, is_inside)
    return Plan(patch, _by_level_sets(patch)).work <= _DISSECTION_HANDICAP * Plan(patch, _minimum_degree(patch)).work


def _by_level_sets(matrix: Csr) -> np.ndarray:
    return _dissection.nested_dissection(_dissection.hop_fields(matrix))


def _minimum_degree(matrix: Csr) -> np.ndarray:
    """SuperLU's. SciPy offers no ordering alone; it orders A + Aᵀ, so it gets one triangle, and drops all of that."""
    from scipy.sparse.linalg import spilu

    n = matrix.n_rows
    if n == 0:
        return np.arange(0, dtype=np.uint32)
    is_below = matrix.indices < np.arange(n, dtype=np.uint32).repeat(matrix.lengths)
    triangle = matrix._replace(weights=matrix.weights[:0]).only(is_below).to_scipy().T
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    dominant = triangle + n * sp.eye_array(n, format="csc")
    place = spilu(dominant, drop_tol=1, fill_factor=1, relax=1, panel_size=1, **options).perm_c
    order = np.empty(n, np.uint32)
    order[place] = np.arange(n, dtype=np.uint32)
    return order
