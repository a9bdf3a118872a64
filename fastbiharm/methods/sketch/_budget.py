"""What is settled before a sketch starts. It stands apart from the steps, which load kernels."""

from typing import NamedTuple

from fastbiharm.linalg._solver import Solver
from fastbiharm.problem._forms import AllEdges, Forms

MOST_PROBES = 2**20
_USUAL_RTOL = 0.1
_LOOSEST_RTOL = 0.2  # a larger one loosens the solver no further, or its reference would be too loose to judge by
_ONE_ITERATION = 2.4  # times rtol; at the usual one, that is what a first iteration reaches on a network


class Budget(NamedTuple):
    probes: str
    n_probes: int | None  # None adds rounds until the promise holds
    rank: int | None  # None deflates as many modes as pay
    solver: type[Solver]
    note: str  # on the choice of that solver


def expected_probes(question: Forms, rtol: float) -> float:
    """Medians over real graphs, which only the choice of a method goes by."""
    if isinstance(question, AllEdges) and question.k == 1:
        usual = 32
    elif question.is_searched:
        usual = 720
    else:
        usual = 160 if question.k <= 2 else 400
    return usual * (_USUAL_RTOL / rtol) ** 1.6


def first_tolerance(k: float, rtol: float) -> float:
    """A guess, which the pilot checks. Above k = 2, an edge's value is an ever smaller part of the potentials."""
    tolerance = _ONE_ITERATION * min(rtol, _LOOSEST_RTOL)
    return tolerance if k <= 2 else tolerance / (k - 1) ** 1.5
