"""The question for new edges that lower the Kirchhoff index most."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastbiharm.problem._question import Question
from fastbiharm.results import Report


class Edge(NamedTuple):
    gain: float  # about the drop in the index, over n
    first: int
    second: int
    weight: float


class Candidates(NamedTuple):
    """Distinct pairs, and their weights."""

    ends: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Search:
    """It finds each edge only when that is asked for, since another component may have a better one."""

    edges: Iterator[Edge]
    report: Report


@dataclass(frozen=True, eq=False)
class Additions(Question[Search]):
    """Up to `count` edges, best first, for one component and in its units.

    They come from the candidates, or else from all pairs that are no edges yet, and then have this `weight`.
    """

    count: int
    weight: float = 1.0
    candidates: Candidates | None = None

    subject = "new edges"
