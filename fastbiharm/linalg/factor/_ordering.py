"""A fill-reducing order, and a quick guess at whether one is worth looking for."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from fastbiharm._support.jit import lean_kernel, prefetch
from fastbiharm.linalg._blocks import Csr, running_total
from fastbiharm.linalg._reduction import Core


class Shape(NamedTuple):
    """What breadth-first search says of a core."""

    entries: int
    width: int  # vertices in the widest level
    flat: bool  # levels grow as they do on a surface, so separators are small


def fill_reducing_order(core: Core) -> np.ndarray:
    """Vertices of low degree, then the core by SuperLU's minimum degree, then its hubs."""
    kept = core.reduction.kept
    pattern = core.matrix.to_scipy()
    ordinary = _is_ordinary(core)
    pattern = pattern if ordinary.all() else pattern[ordinary][:, ordinary]
    order = _minimum_degree(pattern) if pattern.shape[0] else np.arange(0)
    return np.concatenate([core.reduction.gone, kept[ordinary][order], kept[~ordinary]])


def _minimum_degree(pattern: sp.csr_array) -> np.ndarray:
    """SciPy offers no ordering alone. It orders A + Aᵀ, so it gets one triangle, and drops all of that."""
    n = pattern.shape[0]
    is_above = pattern.indices < np.repeat(np.arange(n, dtype=np.int32), np.diff(pattern.indptr))
    indptr = running_total(is_above, np.int32).take(pattern.indptr)
    above = sp.csc_array((np.ones(indptr[-1]), pattern.indices[is_above], indptr), shape=(n, n))
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    dominant = above + n * sp.eye_array(n, format="csc")
    return np.argsort(spilu(dominant, drop_tol=1, fill_factor=1, relax=1, panel_size=1, **options).perm_c)


def shape(core: Core) -> Shape:
    ordinary = _is_ordinary(core)
    degrees = np.diff(core.matrix.indptr)
    n = int(ordinary.sum())
    n_hubs = int((~ordinary).sum())
    if not n:
        return Shape(len(core.matrix.indices), n_hubs, False)
    reached, width = _search(core.matrix, ~ordinary, int(np.flatnonzero(ordinary)[-1]))
    if reached < n // 2:  # a fragment that hung from a hub
        _, width = _search(core.matrix, ~ordinary, int((degrees * ordinary).argmax()))
    is_sparse = len(core.matrix.indices) - 2 * int(degrees[~ordinary].sum()) <= 12 * n
    return Shape(len(core.matrix.indices), width + n_hubs, width + n_hubs <= (8 if is_sparse else 2) * np.sqrt(n))


def _is_ordinary(core: Core) -> np.ndarray:
    """False for hubs, which make minimum degree quadratic."""
    return np.diff(core.matrix.indptr) <= max(10 * np.sqrt(core.matrix.n_rows), 200)


def _search(a: Csr, seen: np.ndarray, root: int) -> tuple[int, int]:
    """How many vertices a breadth-first search reaches around those `seen`, and its longest queue."""
    return _spread(a, seen, root, np.empty(len(seen) + 1, np.uint32))


@lean_kernel
def _spread(a: Csr, seen: np.ndarray, root: int, queue: np.ndarray) -> tuple[int, int]:
    head, tail, longest = 0, 1, 0
    queue[0], seen[root] = root, True
    while head < tail:
        for p in range(a.indptr[queue[head]], a.indptr[queue[head] + 1]):
            j = a.indices[p]
            if not seen[j]:
                queue[tail], seen[j] = j, True
                tail += 1
                prefetch(a.indices, a.indptr[j])
        head += 1
        longest = max(longest, tail - head)
    return tail, longest
