"""Which entries of a long list stand for all."""

import numpy as np


def stratified(count: int, size: int) -> np.ndarray:
    """At most `size` ascending positions, the same in every run.

    One lies at random in each stretch. Equal steps could meet only one kind of edge of a lattice.
    """
    if count <= size:
        return np.arange(count)
    starts = np.arange(size + 1) * count // size
    return starts[:-1] + (np.random.default_rng(0).random(size) * np.diff(starts)).astype(np.intp)
