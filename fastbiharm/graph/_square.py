"""Whether a square block of numbers is an adjacency matrix. A short table of edges can be square too."""

import numpy as np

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
