"""What the measures return."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fastbiharm._support.checks import optional_module, whole_number
from fastbiharm._support.pickles import Versioned
from fastbiharm._support.types import Label
from fastbiharm.graph._cleaning import pair_keys
from fastbiharm.graph._graph import Graph, edges_of, labels_of, pairs_parted

if TYPE_CHECKING:
    import pandas

__all__ = [
    "Accuracy",
    "Change",
    "Circuit",
    "Cut",
    "EdgeScores",
    "Eigenpairs",
    "Estimate",
    "PairScores",
    "Report",
    "VertexScores",
]

TIE = 1e-7  # scores whose logarithms are this close are equal but for rounding
_SHOWN = 10  # rows of a repr


@dataclass(frozen=True, kw_only=True)
class Report(Versioned):
    """How an answer was computed. The method and its settings are those of the largest component.

    Attributes
    ----------
    method : str
        "sketch", "low_rank", "elimination", "dense", "direct" for a solve of each value, or "paths" for a walk
        through a sparse factor for each pair.
    solver : str
        How L⁺ was applied: "multigrid", "factor", or "" where the method needs neither.
    reason : str
        Why that method was used.
    n_probes : int
        Random probes; 0 for the other methods.
    rank : int
        Low modes that were deflated or kept.
    estimated_error : float
        The relative error that 95% of the values are expected to stay under. For low rank, a bound on what was cut.
    iterations : int
        Conjugate-gradient iterations, over all blocks of 16 systems.
    precision : str
        "float32" or "float64".
    seconds : float
    """

    method: str
    solver: str = ""
    reason: str = ""
    n_probes: int = 0
    rank: int = 0
    estimated_error: float = 0.0
    iterations: int = 0
    precision: str = "float64"
    seconds: float = 0.0

    def __str__(self) -> str:
        parts = [f"{self.method} on {self.solver}" if self.solver else self.method]
        if self.n_probes:
            parts.append(f"{self.n_probes} probes")
        if self.rank:
            parts.append(f"rank {self.rank}")
        error = f"95% within {self.estimated_error:.2g} (relative)" if self.estimated_error else "exact"
        return ", ".join([*parts, error, f"{self.seconds:.2f} s"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Scores(Versioned):
    values: np.ndarray
    stderr: np.ndarray
    report: Report
    k: float
    kind: str
    mass: str | np.ndarray | None = None
    log: bool = False
    _graph: Graph
    _population: np.ndarray | None = None  # of the terminals of current flow
    _ids: np.ndarray | None = None  # positions in the graph; None for all, in order

    def top(self, n: int = 10) -> Self:
        """The `n` highest scores, best first. Tied bridges go by the pairs that they part, and other ties by order."""
        n = min(whole_number("n", n, 0), len(self))
        if not n:
            return self._at(np.arange(0))
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = self.values if self.log else np.log(self.values)
        last = np.argpartition(self.values, -n)[-n]
        contenders = np.flatnonzero((self.values >= self.values[last]) | (logs >= logs[last] - TIE))
        order = contenders[np.argsort(-self.values[contenders], kind="stable")]
        return self._at(self._untied(order, logs[order])[:n])

    def _untied(self, order: np.ndarray, logs: np.ndarray) -> np.ndarray:
        return order

    def to_pandas(self) -> "pandas.DataFrame":
        """A data frame of the labels, "score" and "stderr"."""
        return optional_module("pandas", "pandas").DataFrame(columns_of(self))

    def _at(self, ids: np.ndarray) -> Self:
        return replace(self, values=self.values[ids], stderr=self.stderr[ids], _ids=positions_of(self)[ids])

    def _labels(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shown = columns_of(self._at(np.arange(min(len(self), _SHOWN))))
        cells = [[name, *(f"{x:.6g}" if isinstance(x, float) else str(x) for x in shown[name])] for name in shown]
        columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        power = "" if self.kind == "current_flow" else f", k={self.k:g}"
        title = f"{type(self).__name__}({len(self):,} values, {'log ' if self.log else ''}{self.kind}{power})"
        rows = ["  ".join(row) for row in zip(*columns, strict=True)]
        if len(self) > _SHOWN:
            rows.append("...")
        return "\n".join([f"{title}: {self.report}", *rows])


Scores = TypeVar("Scores", bound=_Scores)


class _ByLine(dict):
    """A dictionary by (u, v, key), in which (u, v) stands for a pair's only line."""

    only_line: dict[tuple, tuple]

    def __missing__(self, pair: tuple) -> float:
        return self[self.only_line[pair]]

    def __contains__(self, edge: object) -> bool:
        return super().__contains__(edge) or edge in self.only_line

    def get(self, edge: tuple, default: object = None) -> object:
        return super().get(self.only_line.get(edge, edge), default)


class EdgeScores(_Scores):
    """A score for each edge. ``np.asarray(scores)`` gives the values.

    Attributes
    ----------
    values : ndarray of float64, shape (m,)
    stderr : ndarray of float64, shape (m,)
        Standard errors, solver error included; 0 where a value is exact to six digits or more.
    report : Report
    k, kind, mass, log
        The arguments that the scores were computed with.
    """

    @property
    def edges(self) -> np.ndarray:
        """The labels of each edge's ends, shape (m, 2)."""
        graph = self._graph
        return graph.edges if self._ids is None else graph.vertices[edges_of(graph).ends[self._ids]]

    def per_row(self, fill: float = np.nan) -> np.ndarray:
        """A value for each row of the input's edge list, and `fill` where it was dropped or is not among these."""
        of_row = edges_of(self._graph).of_row
        return spread(self, fill) if of_row is None else np.append(spread(self, fill), fill)[of_row]

    def to_dict(self) -> dict[tuple[Label, ...], float]:
        """{(u, v): score}, or {(u, v, key): score} where lines were kept.

        The keys are a multigraph's own, or else count a pair's lines from 0. Looking up (u, v) also works where the
        pair has one line.
        """
        edges = edges_of(self._graph)
        pairs = list(map(tuple, self.edges.tolist()))
        if edges.keys is None and not edges.parallel:
            return dict(zip(pairs, self.values.tolist(), strict=True))
        _, pair_of, counts = np.unique(pair_keys(edges.ends), return_inverse=True, return_counts=True)
        keys = edges.keys
        if keys is None:
            keys = np.empty(len(pair_of), np.int64)
            keys[np.argsort(pair_of, kind="stable")] = np.arange(len(keys)) - np.repeat(
                counts.cumsum() - counts, counts
            )
        positions = positions_of(self)
        lines = [(*pair, key) for pair, key in zip(pairs, keys[positions].tolist(), strict=True)]
        scores = _ByLine(zip(lines, self.values.tolist(), strict=True))
        scores.only_line = {line[:2]: line for line in compress(lines, counts[pair_of[positions]] == 1)}
        return scores

    def _untied(self, order: np.ndarray, logs: np.ndarray) -> np.ndarray:
        return order[rank_ties(self._graph, positions_of(self)[order], logs)]

    def _labels(self) -> dict[str, np.ndarray]:
        return dict(zip(("source", "target"), self.edges.T, strict=True))


class VertexScores(_Scores):
    """A score for each vertex, with the attributes of `EdgeScores`."""

    @property
    def vertices(self) -> np.ndarray:
        """The labels, shape (n,)."""
        return self._graph.vertices if self._ids is None else self._graph.vertices[self._ids]

    def per_row(self, fill: float = np.nan) -> np.ndarray:
        """A value for each vertex of the input, merged ones too, and `fill` where it is not among these scores."""
        return spread(self, fill)[labels_of(self._graph)[1]]

    def to_dict(self) -> dict[Label, float]:
        """{vertex: score}, with every label of a merged vertex."""
        labels, rows = under_all_labels(self._graph, positions_of(self))
        return dict(zip(labels.tolist(), self.values[rows].tolist(), strict=True))

    def _labels(self) -> dict[str, np.ndarray]:
        return {"vertex": self.vertices}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairScores(_Scores):
    """A score for each of some pairs of vertices, with the attributes of `EdgeScores`."""

    _ends: np.ndarray  # of all the pairs that were scored, by position
    _weights: np.ndarray | None = None  # of the edges that those would each add

    @property
    def pairs(self) -> np.ndarray:
        """The labels of each pair, shape (p, 2)."""
        return self._graph.vertices[self._ends[positions_of(self)]]

    def per_row(self, fill: float = np.nan) -> np.ndarray:
        """A value for each of the pairs that were scored, and `fill` where ``top`` left it out."""
        values = np.full(len(self._ends), fill, float)
        values[positions_of(self)] = self.values
        return values

    def to_dict(self) -> dict[tuple[Label, ...], float]:
        """{(s, t): score}."""
        return dict(zip(map(tuple, self.pairs.tolist()), self.values.tolist(), strict=True))

    def _labels(self) -> dict[str, np.ndarray]:
        return dict(zip(("source", "target"), self.pairs.T, strict=True))


def rank_ties(graph: Graph, edges: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """A new order for edges whose scores descend, in which of tied ones those that part most pairs come first."""
    is_tied = np.isclose(logs[1:], logs[:-1], rtol=0, atol=TIE)
    if not is_tied.any():
        return np.arange(len(edges))
    group = np.cumsum(np.r_[False, ~is_tied])
    return np.lexsort((-pairs_parted(graph)[edges], group))


def under_all_labels(graph: Graph, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every label of the vertices at these positions, in their order, and the place of each in that list."""
    labels, vertex_of = labels_of(graph)
    place = np.full(graph.n_vertices, -1)
    place[vertices] = np.arange(len(vertices))
    listed = np.flatnonzero(place[vertex_of] >= 0)
    if len(vertices) < graph.n_vertices or (np.diff(vertices) < 0).any():
        listed = listed[np.argsort(place[vertex_of[listed]], kind="stable")]
    return labels[listed], place[vertex_of[listed]]


def graph_of(scores: "_Scores | Circuit") -> Graph:
    return scores._graph  # noqa: SLF001


def population_of(scores: _Scores) -> np.ndarray | None:
    return scores._population  # noqa: SLF001


def pairs_of(scores: PairScores) -> tuple[np.ndarray, np.ndarray | None]:
    """The ends of all pairs that were scored, and the weights of the edges that they would each add."""
    return scores._ends, scores._weights  # noqa: SLF001


def positions_of(scores: _Scores) -> np.ndarray:
    """Of the scored edges or vertices, in their graph."""
    ids = scores._ids  # noqa: SLF001
    return np.arange(len(scores)) if ids is None else ids


def only(scores: Scores, rows: np.ndarray) -> Scores:
    return scores._at(rows)  # noqa: SLF001


def columns_of(scores: _Scores) -> dict[str, np.ndarray]:
    return {**scores._labels(), "score": scores.values, "stderr": scores.stderr}  # noqa: SLF001


def spread(scores: EdgeScores | VertexScores, fill: float = np.nan) -> np.ndarray:
    """A value for each of the graph's edges or vertices, and `fill` where it is not among the scores."""
    graph = graph_of(scores)
    values = np.full(graph.n_edges if isinstance(scores, EdgeScores) else graph.n_vertices, fill, float)
    values[positions_of(scores)] = scores.values
    return values


@dataclass(frozen=True, kw_only=True)
class Estimate(Versioned):
    """One number, `value`, with its `stderr` and `report`. ``float(estimate)`` gives the value."""

    value: float
    stderr: float
    report: Report = field(repr=False)

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenpairs(Versioned):
    """Eigenvalues and eigenvectors of a Laplacian.

    Attributes
    ----------
    values : ndarray of shape (rank,)
        Ascending.
    vectors : ndarray of shape (n, rank)
        Orthonormal under the mass, each with its largest entry positive.
    report : Report
    """

    values: np.ndarray
    vectors: np.ndarray = field(repr=False)
    report: Report = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut(Versioned):
    """The labels on one side of a cut, `vertices`, and its `isoperimetric_ratio`."""

    vertices: np.ndarray
    isoperimetric_ratio: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Change(Versioned):
    """What adding and removing edges does.

    Attributes
    ----------
    graph : Graph
        The new one.
    kirchhoff_change : float
        The rise in the sum of the resistances within each component; infinite if a component splits.
    cut_off : ndarray
        The labels of the vertices that were parted from the largest piece of their component.
    """

    graph: Graph
    kirchhoff_change: float
    cut_off: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Circuit(Versioned):
    """A solved circuit.

    Attributes
    ----------
    potentials : ndarray of shape (n,)
        In the order of ``graph.vertices``.
    flows : ndarray of shape (m,)
        The current along each of ``graph.edges``, which is positive from its first end to its second.
    through : ndarray of shape (n,)
        The larger of the currents that enter and that leave each vertex, by its edges and its ground.
    report : Report
    """

    potentials: np.ndarray
    flows: np.ndarray
    through: np.ndarray
    report: Report = field(repr=False)
    _graph: Graph = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Accuracy(Versioned):
    """Relative errors of scores against exact values.

    Attributes
    ----------
    median, p95, max : float
    within_rtol : float
        The share of the errors that are at most `rtol`.
    spearman : float
        The rank correlation; NaN if either side is constant.
    rtol : float
    n_samples : int
        How many values were compared.
    reference : str
        Where the exact values came from.
    estimates, exact : ndarray of shape (n_samples,)
    """

    median: float
    p95: float
    max: float
    within_rtol: float
    spearman: float
    rtol: float
    n_samples: int
    reference: str
    estimates: np.ndarray = field(repr=False)
    exact: np.ndarray = field(repr=False)
    _log: bool = field(default=False, repr=False)


def decades(accuracy: Accuracy) -> np.ndarray:
    """The common logarithms of the exact values and of the estimates, as two rows."""
    values = np.array([accuracy.exact, accuracy.estimates])
    with np.errstate(divide="ignore"):
        return (values if accuracy._log else np.log(values)) / np.log(10)  # noqa: SLF001
