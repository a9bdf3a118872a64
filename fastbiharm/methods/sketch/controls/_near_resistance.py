"""The part of an edge's R that lies beside it, which is most of it. For any ω,

    L⁺ = (2ωD⁻¹ - ω²D⁻¹LD⁻¹) + (I - ωD⁻¹L) L⁺ (I - ωLD⁻¹).

The first term is known, and the second is the sketch after one step of Jacobi's method.
"""

import numpy as np

from fastbiharm._support import workers
from fastbiharm.linalg import _passes
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch.controls._base import ControlVariate, Injected, Known

_DAMPING = 0.85  # ω; the usual 2/3 to 1 of a smoother, where real graphs need the fewest probes


class NearResistance(ControlVariate):
    changes_coordinates = True

    @staticmethod
    def serves(laplacian: Laplacian, k: float) -> bool:
        return k == 1

    def known(self) -> Known:
        laplacian = self.laplacian
        inverse, weights = 1 / laplacian.degree, self.question.conductances(laplacian)
        part = np.empty(laplacian.m)

        def fill(run: slice) -> None:
            at_u, at_v = inverse.take(laplacian.u[run]), inverse.take(laplacian.v[run])
            part[run] = _DAMPING * (2 - _DAMPING) * (at_u + at_v) - 2 * _DAMPING**2 * weights[run] * at_u * at_v

        workers.by_slices(fill, laplacian.m, row_size=2)
        return Known(part)

    def remainder(self, z: np.ndarray, injected: Injected | None, log_scale: float) -> np.ndarray:
        step = self.laplacian.multiply(z)
        _passes.rescale(step, 1 / self.laplacian.degree)
        _passes.add_scaled(-_DAMPING, step, z)
        return z
