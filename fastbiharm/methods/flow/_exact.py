"""A solve and a sort for each edge (Brandes and Fleischer 2005)."""

import numpy as np

from fastbiharm._support.progress import Progress
from fastbiharm.methods._component import Component


def summed_differences(component: Component, places: np.ndarray, progress: Progress) -> np.ndarray:
    """Σ |x_s - x_t| over all pairs, for the potential of each pair of places, in the component's units."""
    below = np.arange(1, component.n)
    pairs_across = below * (component.n - below)  # of each gap between sorted potentials

    def total(x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j->i", np.diff(np.sort(np.ascontiguousarray(x.T), axis=1), axis=1), pairs_across)

    progress.expect(len(places))
    found = []
    for block in component.each_block(places, total):
        found.append(block)
        progress.advance(len(block))
    return np.concatenate(found)
