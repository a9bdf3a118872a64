"""The question behind current-flow betweenness.

An edge's flow from s to t is w (x_s - x_t), for the potential x of a unit current across the edge itself. So the sum of
its absolute flows needs one solve and one sort (Brandes and Fleischer 2005).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fastbiharm.problem._components import Components, Groups, Positions
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._question import Question


@dataclass(frozen=True, eq=False)
class FlowSums(Question[Estimates]):
    """For each edge, Σ p_s p_t |x_s - x_t| over all pairs of vertices, in the user's units."""

    ends: np.ndarray
    population: np.ndarray  # p, which is zero at a vertex that is no terminal

    subject = "current-flow betweenness"

    def __len__(self) -> int:
        return len(self.ends)

    def groups(self, components: Components) -> Groups:
        return Groups(components, self.ends[:, 0])

    def within(self, components: Components, number: int, positions: Positions) -> Self:
        ends = components.place.take(self.ends[positions])
        return replace(self, ends=ends, population=self.population[components.members(number)])


def summed_differences(x: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Σ p_s p_t |x_s - x_t| along the last axis. Each gap between sorted values lies between two groups of people."""
    if population.ndim == 1 and population.min() == population.max():
        gaps, people = np.diff(np.sort(x)), population
    else:
        order = np.argsort(x)
        gaps = np.diff(np.take_along_axis(x, order, -1))
        people = np.take_along_axis(np.broadcast_to(population, x.shape), order, -1)
    below = np.cumsum(people[..., :-1], axis=-1)
    above = np.cumsum(people[..., :0:-1], axis=-1)[..., ::-1]
    return np.einsum("...i,...i", gaps, below * above)
