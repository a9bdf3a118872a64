"""Parts of edge scores that have closed forms, and so need no probes."""

import numpy as np

from fastbiharm.graph._traversal import hanging_parts
from fastbiharm.methods._seam import System


def bridges(system: System, k: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges whose ends no other route joins, and their R = 1/w, or B² = M_S M_T / (M w²), for k = 1 or 2."""
    matrix = system.network.matrix
    support, below = hanging_parts(matrix.indptr, matrix.indices, system.mass)
    hangs = support >= 0
    ids = np.flatnonzero(hangs[system.u] | hangs[system.v])
    u, v = system.u[ids], system.v[ids]
    child = np.where(support[u] == v, u, v)
    total = below[0]
    # The mass on the far side is a difference, so leave the edge to the probes where that loses digits.
    found = ((support[u] == v) | (support[v] == u)) & (total - below[child] > 1e-8 * total)
    ids, side = ids[found], below[child[found]]
    weights = _pair_weights(system)[ids]
    return ids, 1 / weights if k == 1 else side * (total - side) / (total * weights**2)


def resistance(system: System, damping: float) -> np.ndarray:
    """The first term of L⁺ = (2ωD⁻¹ - ω²D⁻¹LD⁻¹) + (I - ωD⁻¹L) L⁺ (I - ωLD⁻¹), which is most of an edge's R."""
    inverse = 1 / system.network.degree
    at_u, at_v = inverse[system.u], inverse[system.v]
    return damping * (2 - damping) * (at_u + at_v) - 2 * damping**2 * _pair_weights(system) * at_u * at_v


def _pair_weights(system: System) -> np.ndarray:
    """The conductance between each edge's ends, parallel lines included."""
    return system.network.matrix.to_scipy().sorted_indices()[system.u, system.v] if system.parallel else system.w
