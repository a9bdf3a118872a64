"""What mesh formats share: the unweighted graph of their faces' sides."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm.io._rows import Rows, numbered_ends


def sides(points: ArrayLike, faces: Sequence[Sequence[float]] | np.ndarray, first: int = 0) -> Rows:
    points = np.array(points, np.float64).reshape(-1, 3)
    if isinstance(faces, np.ndarray):
        sizes = np.full(len(faces), faces.shape[1])
        corners = faces.ravel().astype(np.float64)
    else:
        sizes = np.fromiter(map(len, faces), np.intp)
        corners = np.fromiter(chain.from_iterable(faces), np.float64)
    stops = np.cumsum(sizes)
    following = np.arange(1, len(corners) + 1)
    following[stops[sizes > 0] - 1] -= sizes[sizes > 0]

    def where(row: int) -> str:
        return f"face {np.searchsorted(stops, row, side='right') + 1}"

    labels = numbered_ends(np.stack([corners, corners[following]], axis=1), len(points), where, first)
    # A polygon is a fan of triangles: its first corner with each side that does not touch it.
    hub = np.repeat(stops - sizes, sizes)
    is_far = (np.arange(len(hub)) != hub) & (following != hub)
    ends = (labels.reshape(-1, 2) - first).astype(np.int32)
    triangles = np.c_[ends[hub[is_far], 0], ends[is_far]]
    return Rows(labels, None, np.arange(first, first + len(points)), where, points, triangles)


def point(fields: list[str]) -> tuple[float, float, float]:
    return float(fields[0]), float(fields[1]), float(fields[2])
