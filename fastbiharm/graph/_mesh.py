"""The edges of a surface mesh."""

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.checks import real_array, warn
from fastbiharm.errors import InputError, InputWarning
from fastbiharm.graph._cleaning import pair_keys


def cotangent_edges(points: ArrayLike, faces: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The points, the sides of the triangles, their cotangent weights, and a third of the area around each point."""
    points = real_array("points", points)
    faces = np.asarray(faces)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not np.isfinite(points).all():
        raise InputError(f"points must be finite, with shape (n, 2) or (n, 3); their shape is {points.shape}")
    if faces.ndim != 2 or faces.shape[1] != 3 or faces.dtype.kind not in "iu":
        raise InputError(f"faces must be triangles: integers of shape (f, 3), not {faces.dtype} {faces.shape}")
    if (outside := (faces < 0) | (faces >= len(points))).any():
        raise InputError(f"a face names the unknown vertex {faces[outside][0]}; there are {len(points)} points")

    corners = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))[faces]
    ahead = np.roll(corners, -1, axis=1) - corners
    behind = np.roll(corners, 1, axis=1) - corners
    double_area = np.linalg.norm(np.cross(ahead[:, 0], behind[:, 0]), axis=1)
    if (double_area == 0).any():
        raise InputError(f"face {(double_area == 0).argmax()} has no area, so its cotangents are infinite; remove it")
    half_cotangents = ((ahead * behind).sum(axis=2) / (2 * double_area[:, None])).ravel()
    sides = np.stack([np.roll(faces, -1, axis=1).ravel(), np.roll(faces, 1, axis=1).ravel()], axis=1).astype(np.int32)
    _, first, side_of = np.unique(pair_keys(sides), return_index=True, return_inverse=True)
    order = np.argsort(first)
    sides = sides[first[order]]
    weights = np.bincount(side_of, half_cotangents)[order]

    weights[np.abs(weights) < 1e-12] = 0  # right angles, up to rounding
    if (weights < 0).any():
        warn(
            f"{(weights < 0).sum():,} of {len(weights):,} edges have a negative cotangent weight and were dropped; "
            "a Delaunay mesh has none, and the robust-laplacian package makes such weights for any mesh",
            InputWarning,
        )
    areas = np.bincount(faces.ravel().astype(np.intp), np.repeat(double_area / 6, 3), len(points))
    return points, sides, np.maximum(weights, 0), areas
