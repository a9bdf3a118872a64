"""Hints to the processor. As plain Python they do nothing; `instructions` gives them their meaning in a kernel."""

import numpy as np


def prefetch(array: np.ndarray, row: int | np.integer) -> None:
    """Start loading a row of a contiguous array."""
