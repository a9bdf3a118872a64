"""A fill-reducing order, and a quick guess at whether one is worth looking for."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spilu

from fastbiharm.linalg._multigrid import Core


class Shape(NamedTuple):
    """What breadth-first search says of a core."""

    entries: int
    width: int  # vertices in the widest level
    flat: bool  # levels grow as they do on a surface, so separators are small


def fill_reducing_order(core: Core) -> np.ndarray:
    """Vertices of low degree, then the core by SuperLU's minimum degree, then its hubs."""
    kept = core.reduction.kept
    pattern, ordinary = _without_hubs(core)
    order = np.arange(0)
    if pattern.shape[0]:
        # SciPy offers no ordering alone; an incomplete factorization that drops everything costs little more.
        ones = sp.csc_array((np.ones(pattern.nnz), pattern.indices, pattern.indptr), shape=pattern.shape)
        dominant = (sp.diags_array(np.diff(ones.indptr) + 1.0) - ones).tocsc()
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        order = np.argsort(spilu(dominant, drop_tol=1, fill_factor=1, **options).perm_c)
    return np.concatenate([core.reduction.gone, kept[ordinary][order], kept[~ordinary]])


def shape(core: Core) -> Shape:
    pattern, ordinary = _without_hubs(core)
    n, n_hubs = pattern.shape[0], int((~ordinary).sum())
    if not n:
        return Shape(len(core.matrix.indices), n_hubs, False)
    order, parent = breadth_first_order(pattern, n - 1)
    if len(order) < n // 2:  # a fragment that hung from a hub
        order, parent = breadth_first_order(pattern, int(np.diff(pattern.indptr).argmax()))
    place = np.empty(n, np.int64)
    place[order] = np.arange(len(order))
    width = n_hubs + int((np.arange(1, len(order)) - place[parent[order[1:]]]).max(initial=0))
    return Shape(len(core.matrix.indices), width, width <= (8 if pattern.nnz <= 12 * n else 2) * np.sqrt(n))


def _without_hubs(core: Core) -> tuple[sp.csr_array, np.ndarray]:
    """The core less its hubs, which make minimum degree quadratic, and a mask of the vertices left."""
    pattern = core.matrix.to_scipy()
    ordinary = np.diff(pattern.indptr) <= max(10 * np.sqrt(pattern.shape[0]), 200)
    return (pattern if ordinary.all() else pattern[ordinary][:, ordinary]), ordinary
