"""The edges whose ends no other route joins. Their R is 1/w, and their B² is M_S M_T / (M w²) for the two sides."""

import numpy as np

from fastbiharm._support import workers
from fastbiharm.graph._cuts import hanging_parts
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch.controls._base import ControlVariate, Known

_LEAST_FAR_SIDE = 1e-8  # of the mass; the far side of a bridge is a difference, which below this loses digits


class Bridges(ControlVariate):
    @staticmethod
    def serves(laplacian: Laplacian, k: float) -> bool:
        return k in (1, 2)

    def known(self) -> Known:
        laplacian = self.laplacian
        ids, near, far = bridge_sides(laplacian, laplacian.mass, laplacian.u, laplacian.v)
        is_sound = far > _LEAST_FAR_SIDE * (near + far)
        ids, near, far = ids[is_sound], near[is_sound], far[is_sound]
        weights = self.question.conductances(laplacian)[ids]
        values = 1 / weights if self.question.k == 1 else near * far / ((near + far) * weights**2)
        return Known(ids=ids, logs=np.log(values))


def bridge_sides(laplacian: Laplacian, mass: np.ndarray, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, ...]:
    """Which of these edges are bridges, and the masses on their two sides."""
    support, below = hanging_parts(laplacian.matrix.indptr, laplacian.matrix.indices, mass)
    hangs = support >= 0

    def among(run: slice) -> np.ndarray:
        ids = run.start + np.flatnonzero(hangs.take(u[run]) | hangs.take(v[run]))
        return ids[(support[u[ids]] == v[ids]) | (support[v[ids]] == u[ids])]

    ids = np.concatenate(workers.by_slices(among, len(u)))
    near = below[np.where(support[u[ids]] == v[ids], u[ids], v[ids])]
    return ids, near, np.maximum(below[0] - near, 0)
