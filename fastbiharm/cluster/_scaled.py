"""Locally scaled weights between neighbouring points (Zelnik-Manor and Perona 2004).

An unweighted graph joins two clusters as firmly through the noise between them as it holds each together, and more
points bring more noise. Beyond the paper, an edge here is also weakened where points are sparser than usual.
"""

import numpy as np
import scipy.sparse as sp

from fastbiharm.graph._graph import symmetric_matrix

_SCALE_NEIGHBOR = 7  # whose distance is a point's own unit of length, as in the paper
_SHARPNESS = 4  # an edge of that length keeps 2% of its weight
_LEAST_WEIGHT = 1e-5  # so that an outlier still hangs on its neighbours, and is no cluster
LINK = _LEAST_WEIGHT / 10  # the weight that joins two pieces
_ALIKE = 4  # links within this factor weigh the same, so that size decides and a far clump of outliers is no cluster
_LINK_POWER = 6  # one that is five times shorter still is an ordinary edge


def similarities(arcs: sp.csr_array) -> sp.csr_array:
    """A symmetric matrix, from the distances to each point's neighbours, which ascend in each row."""
    lengths = np.diff(arcs.indptr)
    last = arcs.indptr[:-1] + np.minimum(lengths, _SCALE_NEIGHBOR) - 1
    radius = np.where(lengths > 0, np.append(arcs.data, 0)[last], 0)
    usual = np.median(radius[radius > 0]) if radius.any() else 1.0
    radius = np.where(radius > 0, radius / usual, 1)
    own, other = radius.repeat(lengths), radius[arcs.indices]
    nearness = np.exp(-_SHARPNESS * (arcs.data / usual / own) * (arcs.data / usual / other))
    density = np.maximum(np.maximum(own, other), 1) ** -2
    weights = sp.csr_array((np.maximum(nearness * density, _LEAST_WEIGHT), arcs.indices, arcs.indptr), arcs.shape)
    return (weights + weights.T) / 2


def ties(leader: np.ndarray) -> sp.csr_array:
    """A symmetric matrix that hangs near copies on their leader. Together they weigh as one ordinary edge."""
    copies = np.flatnonzero(leader != np.arange(len(leader)))
    weights = np.exp(-_SHARPNESS) / np.bincount(leader)[leader[copies]]
    return symmetric_matrix(np.c_[copies, leader[copies]], weights, len(leader))


def link_weights(lengths: np.ndarray, n_groups: int) -> np.ndarray:
    """The lengths ascend. Links that must be cut to leave `n_groups` are weak, and far shorter ones less so."""
    if len(lengths) < max(n_groups, 2):
        return np.full(len(lengths), LINK)
    last_cut = lengths[-max(n_groups - 1, 1)]
    with np.errstate(all="ignore"):
        return np.fmin(LINK * np.fmax(last_cut / _ALIKE / lengths, 1) ** _LINK_POWER, np.exp(-_SHARPNESS))
