"""What mesh formats share: points, and faces that may be polygons."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from fastbiharm._support.spelling import option
from fastbiharm.errors import InputError
from fastbiharm.graph._cleaning import clean
from fastbiharm.graph._graph import Graph, bare_mesh, changed_graph, labels_of, with_cotangents
from fastbiharm.io._rows import Options, numbered_ends

COTANGENT = "cotangent"


@dataclass
class Mesh:
    points: np.ndarray
    sides: np.ndarray  # of the faces, as rows of `points`
    triangles: np.ndarray
    first_label: int
    notes: dict[str, str] = field(default_factory=dict)

    def graph(self, options: Options) -> Graph:
        """The unweighted graph of the sides, unless cotangent weights are asked for."""
        if not np.isfinite(self.points).all():
            raise InputError("a point of the mesh has a coordinate that is not finite")
        labels = self.first_label + np.arange(len(self.points))
        mesh = bare_mesh(labels, self.points, self.triangles, weld=options.weld)
        if options.weight != COTANGENT:
            ends = labels_of(mesh)[1].astype(np.int32)[self.sides]
            edges = clean(ends, None, "conductance", options.duplicates, lambda side: f"side {side}")
            return changed_graph(mesh, _edges=edges, _reading={**self.notes, "weights": "none"})
        if options.weight_is not in ("auto", "conductance"):
            raise InputError(
                f"cotangent weights are conductances, so {option(weight_is=options.weight_is)} does not apply"
            )
        if not len(self.triangles):
            raise InputError("cotangent weights need faces, and this mesh has none")
        return changed_graph(with_cotangents(mesh), _reading={**self.notes, "weights": COTANGENT})


def mesh_of(points: ArrayLike, faces: Sequence[Sequence[float]] | np.ndarray, first: int = 0) -> Mesh:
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
    sides = (labels.reshape(-1, 2) - first).astype(np.int32)
    # A polygon is a fan of triangles: its first corner with each side that does not touch it.
    hub = np.repeat(stops - sizes, sizes)
    is_far = (np.arange(len(hub)) != hub) & (following != hub)
    return Mesh(points, sides, np.c_[sides[hub[is_far], 0], sides[is_far]], first)


def point(fields: list[str]) -> tuple[float, float, float]:
    return float(fields[0]), float(fields[1]), float(fields[2])
