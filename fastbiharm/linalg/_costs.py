"""Predicted times. A cost counts units of work, and each unit has a rate.

Rates are seconds on one thread, and only their ratios matter. Nothing is timed while a job runs, and threads are not
counted, so that a seed gives the same result on any number of them. `python -m benchmarks fit` fits the rates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

RATES = {
    "dense_cube": 1.8e-10,  # n³, for every eigenpair
    "dense_term": 3.6e-9,  # one mode of one value
    "block_vertex": 7.1e-8,  # a vertex in a solve of one block, with the passes around it
    "block_value": 9.3e-9,  # a value that is read from a block
    "hierarchy_entry": 1.1e-7,  # an entry of the Kron reduction, in the set-up of multigrid
    "cycle_entry": 1.3e-8,  # the same in one cycle
    "ordering_entry": 4.7e-8,  # the same in the search for an order
    "plan_vertex": 7.8e-8,
    "front_vertex": 6.1e-8,  # a vertex in one product of series, in a factorization
    "front_entry": 7.8e-9,  # the same for an entry of fill
    "front_operation": 5.6e-11,
    "substitution_entry": 1.7e-9,
    "path_entry": 2.9e-10,
    "sorted_value": 1.1e-8,
}


@dataclass(frozen=True)
class Cost:
    counts: Mapping[str, float] = field(default_factory=dict)
    n_bytes: float = 0  # if it needs far more than the graph does

    @classmethod
    def of(cls, n_bytes: float = 0, **counts: float) -> "Cost":
        return cls(counts, n_bytes)

    @property
    def seconds(self) -> float:
        return sum(RATES[unit] * count for unit, count in self.counts.items())

    def __add__(self, other: "Cost") -> "Cost":
        units = {**self.counts, **other.counts}
        counts = {unit: self.counts.get(unit, 0) + other.counts.get(unit, 0) for unit in units}
        return Cost(counts, self.n_bytes + other.n_bytes)

    def __mul__(self, times: float) -> "Cost":
        """Repeated, in the same memory."""
        return Cost({unit: times * count for unit, count in self.counts.items()}, self.n_bytes)
