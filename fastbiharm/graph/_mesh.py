"""The cotangent Laplacian of a surface mesh, with no negative weight.

The weights are those of the intrinsic Delaunay triangulation (Bobenko and Springborn 2007), which has the same
vertices and the same surface. Flips cannot mend boundary or non-manifold edges, so they act on the tufted cover
(Sharp and Crane 2020): a front and a back of each face, glued into a closed surface. Unlike there, the faces around
an edge are glued in their given order, and faces without area are dropped in place of lengthening every edge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import real_array, warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph import _flips
from fastbiharm.graph._cleaning import Edges, clean, pair_keys

_FLAT = 1e-8  # a face's height over its longest side; about √eps, below which lengths no longer tell its shape
_NOISE = 4  # roundings of a coordinate, which a height must exceed
_NEGATIVE = -1e-6  # a weight below this is no rounding


class Surface(NamedTuple):
    faces: np.ndarray
    edges: Edges
    areas: np.ndarray


def checked(points: ArrayLike, faces: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    points = real_array("points", points)
    faces = np.asarray(faces)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise InputError(f"points must be finite, with shape (n, 2) or (n, 3); their shape is {points.shape}")
    if faces.ndim != 2 or faces.shape[1] != 3 or faces.dtype.kind not in "iu":
        raise InputError(f"faces must be triangles: integers of shape (f, 3), not {faces.dtype} {faces.shape}")
    if (outside := (faces < 0) | (faces >= len(points))).any():
        raise InputError(f"a face names the unknown vertex {faces[outside][0]}; there are {len(points)} points")
    return points, faces.astype(np.int32)


def first_at_each_position(points: np.ndarray) -> np.ndarray:
    """For each point, the first one with the same coordinates."""
    order = np.lexsort(points.T)
    is_new = np.ones(len(points), bool)
    is_new[1:] = (points[order[1:]] != points[order[:-1]]).any(axis=1)
    first = np.empty(len(points), np.intp)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first


def surface(points: np.ndarray, faces: np.ndarray) -> Surface:
    sides = _sides(points, faces)
    double_areas = _double_areas(sides)
    lengths = np.sqrt(np.einsum("fsx,fsx->fs", sides, sides))
    has_area = _has_area(points, faces, lengths.max(axis=1, initial=0), double_areas)
    if not has_area.all():
        warn(
            f"{np.count_nonzero(~has_area):,} of {len(faces):,} faces have no area, or none but rounding, and were "
            f"dropped; the first is face {has_area.argmin()}",
            InputWarning,
        )
        faces, sides, lengths, double_areas = (each[has_area] for each in (faces, sides, lengths, double_areas))
    products = np.einsum("fsx,fsx->fs", np.roll(sides, -1, axis=1), np.roll(sides, 1, axis=1))
    cotangents = -products / double_areas[:, None]
    del sides
    return Surface(faces, _delaunay_edges(faces, lengths, cotangents), _thirds(faces, double_areas, len(points)))


def vertex_areas(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """A third of the area of the faces around each point."""
    return _thirds(faces, _double_areas(_sides(points, faces)), len(points))


def _sides(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Side i of a face lies opposite its corner i, and runs from corner i + 1 to corner i + 2."""
    in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    return in_space[np.roll(faces, 1, axis=1)] - in_space[np.roll(faces, -1, axis=1)]


def _double_areas(sides: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)


def _thirds(faces: np.ndarray, double_areas: np.ndarray, n: int) -> np.ndarray:
    return np.bincount(faces.ravel(), np.repeat(double_areas / 6, 3), n).astype(float)


def _has_area(points: np.ndarray, faces: np.ndarray, longest: np.ndarray, double_areas: np.ndarray) -> np.ndarray:
    rounding = np.finfo(float).eps * np.abs(points).max(axis=1, initial=0)[faces].max(axis=1, initial=0)
    return double_areas > longest * np.maximum(_FLAT * longest, _NOISE * rounding)


def _delaunay_edges(faces: np.ndarray, lengths: np.ndarray, cotangents: np.ndarray) -> Edges:
    # The back of a face has the same sides reversed, in the order 0, 2, 1.
    back = [0, 2, 1]
    tail = np.r_[np.roll(faces, -1, axis=1), np.roll(faces, 1, axis=1)[:, back]].ravel()
    length = np.r_[lengths, lengths[:, back]].ravel()
    cotangent = np.r_[cotangents, cotangents[:, back]].ravel()
    twin = _glued(_ends(tail[: faces.size]), (faces.size + np.arange(faces.size).reshape(-1, 3)[:, back]).ravel())
    _flips.flip_to_delaunay(tail, twin, length, cotangent)

    own = np.flatnonzero(np.arange(len(twin)) < twin)
    weights = (cotangent[own] + cotangent[twin[own]]) / 4  # half of each cotangent, on a surface of twice the size
    ends = _ends(tail)[own]
    if n_negative := np.count_nonzero((weights < _NEGATIVE) & (ends[:, 0] != ends[:, 1])):
        raise InputError(f"{n_negative:,} edges keep a negative cotangent weight after all flips; remesh the surface")
    kept = weights >= _flips.TIE
    edges = clean(ends[kept], weights[kept], "conductance", "sum", str)
    return Edges(edges.ends, edges.weights)


def _ends(tail: np.ndarray) -> np.ndarray:
    return np.stack([tail, np.roll(tail.reshape(-1, 3), -1, axis=1).ravel()], axis=1)


def _glued(ends: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The twin of each side of the cover. `ends` are those of the front sides, and `behind` is the back of each.

    Each face has a side that runs up an edge, and one that runs down. The first is glued to the next face's second.
    """
    keys = pair_keys(ends)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    following = np.arange(1, len(order) + 1)
    following[np.roll(starts, -1) - 1] = starts
    runs_up = (ends[:, 0] < ends[:, 1])[order]
    up = np.where(runs_up, order, behind[order])
    down = np.where(runs_up, behind[order], order)[following]
    twin = np.empty(2 * len(order), np.int64)
    twin[up] = down
    twin[down] = up
    return twin
