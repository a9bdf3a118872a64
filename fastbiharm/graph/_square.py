"""Whether a square block of numbers is an adjacency matrix. A short table of edges can be square too."""

import re

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning

_TOTAL = re.compile(r"\b(totals?|all|sum)\b", re.IGNORECASE)
_ROUNDED = 1e-3  # totals are often saved with fewer digits
TOO_WIDE = 8  # columns; no table of edges has this many numbers in a row and as many rows


def is_matrix(block: np.ndarray) -> bool:
    n = len(block)
    if n >= TOO_WIDE:
        return True
    diagonal = block.diagonal()
    is_symmetric = np.allclose(block, block.T, rtol=1e-4, atol=0)
    is_constant = (diagonal == diagonal[0]).all()
    if n == 3:  # two columns and a number
        return bool(is_constant and (is_symmetric or diagonal[0] == 0))
    return n > 3 and bool(is_symmetric or (is_constant and diagonal[0] in (0, 1)) or np.mean(block == 0) >= 0.5)


def without_totals(block: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A pivot table may have margins, last or first, which would become a vertex joined to all."""
    for margin, rest in ((-1, slice(None, -1)), (0, slice(1, None))):
        inner = block[rest, rest]
        name = str(names[margin])
        has_sums = all(
            np.allclose(stated, inner.sum(axis, np.float64), rtol=_ROUNDED, atol=0)
            for axis, stated in enumerate((block[margin, rest], block[rest, margin]))
        )
        has_grand_total = np.isclose(block[margin, margin], inner.sum(dtype=np.float64), rtol=_ROUNDED, atol=0)
        if len(inner) > 1 and inner.any() and has_sums and (has_grand_total or _TOTAL.search(name)):
            warn(f"the row and column {name!r} hold the totals of the others, and were left out", InputWarning)
            return inner, names[rest]
    return block, names
