"""The sums of flows that need no solve: on bridges, and on edges that no current reaches."""

import numpy as np

from fastbiharm.graph._cuts import dead_ends
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods.sketch.controls._bridges import bridge_sides
from fastbiharm.problem._flow_sums import FlowSums


def known_sums(laplacian: Laplacian, question: FlowSums) -> tuple[np.ndarray, np.ndarray]:
    """The sums, and a mask of the edges that are left open."""
    u, v = np.ascontiguousarray(question.ends.T, np.uint32)
    is_open = np.ones(len(u), bool)
    if not question.population.all():
        is_dead = dead_ends(laplacian.matrix.indptr, laplacian.matrix.indices, question.population > 0)
        is_open = ~(is_dead[u] | is_dead[v])
    sums = np.zeros(len(u))
    bridges, near, far = bridge_sides(laplacian, question.population, u, v)
    if len(bridges):
        weights = laplacian.matrix.to_scipy()[u[bridges], v[bridges]]
        sums[bridges] = np.where(is_open[bridges], near * far / weights, 0)
        is_open[bridges] = False
    return sums, is_open
