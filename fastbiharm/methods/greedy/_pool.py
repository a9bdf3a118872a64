"""The blocks of L⁺ and (L⁺)² on some currents. When an edge is added they update in closed form."""

import numpy as np


class Pool:
    """G = BᵀL⁺B and H = BᵀL⁺²B, for currents B."""

    def __init__(self, resistances: np.ndarray, biharmonic: np.ndarray) -> None:
        self.g = resistances
        self.h = biharmonic

    def own_gains(self, weights: np.ndarray) -> np.ndarray:
        """w B² / (1 + wR) for each current."""
        return gain(self.g.diagonal(), self.h.diagonal(), weights)

    def gains_between(self, first: np.ndarray, second: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
        """The same for differences of two currents, by indices that broadcast."""
        g, h = (form.diagonal()[first] + form.diagonal()[second] - 2 * form[first, second] for form in (self.g, self.h))
        return gain(g, h, weights)

    def add_edge(self, weight: float, first: int, second: int | None = None) -> None:
        """The edge's current is one of B, or a difference of two. By Sherman and Morrison, L⁺ loses c xxᵀ."""
        g, h = (form[first] - (0 if second is None else form[second]) for form in (self.g, self.h))
        resistance, biharmonic = (row[first] - (0 if second is None else row[second]) for row in (g, h))
        c = weight / (1 + weight * resistance)
        h = c * (h - c * biharmonic / 2 * g)
        self.g -= np.outer(c * g, g)
        self.h -= np.stack([g, h], axis=1) @ np.stack([h, g])

    def grow(self, resistances: np.ndarray, biharmonic: np.ndarray, kept: np.ndarray) -> None:
        """Take new currents, whose columns have a row for each old and each new one; then keep those in a mask."""
        self.g = _bordered(self.g, resistances)[np.ix_(kept, kept)]
        self.h = _bordered(self.h, biharmonic)[np.ix_(kept, kept)]


def gain(resistance: np.ndarray, biharmonic: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    return weights * biharmonic / (1 + weights * np.maximum(resistance, 0))


def _bordered(form: np.ndarray, columns: np.ndarray) -> np.ndarray:
    side, corner = columns[: len(form)], columns[len(form) :]
    return np.block([[form, side], [side.T, (corner + corner.T) / 2]])
