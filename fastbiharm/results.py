"""What the measures return."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fastbiharm._support.checks import optional_module, whole_number
from fastbiharm.graph._graph import Graph

__all__ = ["Accuracy", "Cut", "EdgeScores", "Eigenpairs", "Estimate", "Report", "VertexScores"]


@dataclass(frozen=True, kw_only=True)
class Report:
    """How an answer was computed. The method and its settings are those of the largest component.

    Attributes
    ----------
    method : str
        "sketch", "low_rank", "elimination", "dense", or "direct" for a solve of each value.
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
    reason: str = ""
    n_probes: int = 0
    rank: int = 0
    estimated_error: float = 0.0
    iterations: int = 0
    precision: str = "float64"
    seconds: float = 0.0

    def __str__(self) -> str:
        parts = [self.method, f"{self.n_probes} probes" * bool(self.n_probes), f"rank {self.rank}" * bool(self.rank)]
        error = f"95% within {self.estimated_error:.2g} (relative)" if self.estimated_error else "exact"
        return ", ".join([*filter(None, parts), error, f"{self.seconds:.2f} s"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Scores:
    values: np.ndarray
    stderr: np.ndarray
    report: Report
    k: float
    kind: str
    mass: Any = None
    log: bool = False
    _graph: Graph
    _ids: np.ndarray | None = None  # positions in the graph; None for all, in order

    def top(self, n: int = 10) -> Self:
        """The `n` highest scores, best first. Of equal scores the earlier comes first."""
        n = min(whole_number("n", n, 0), len(self))
        contenders = np.flatnonzero(self.values >= np.partition(self.values, -n)[-n]) if n else np.arange(0)
        best = contenders[np.argsort(-self.values[contenders], kind="stable")[:n]]
        return replace(self, values=self.values[best], stderr=self.stderr[best], _ids=self._positions()[best])

    def to_pandas(self) -> Any:
        """A data frame of the labels, "score" and "stderr"."""
        return optional_module("pandas", "pandas").DataFrame(self._columns())

    def _labels(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def _columns(self) -> dict[str, np.ndarray]:
        return {**self._labels(), "score": self.values, "stderr": self.stderr}

    def _positions(self) -> np.ndarray:
        return np.arange(len(self)) if self._ids is None else self._ids

    def _spread(self, size: int) -> np.ndarray:
        spread = np.full(size, np.nan)
        spread[self._positions()] = self.values
        return spread

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shown = replace(self, values=self.values[:10], stderr=self.stderr[:10], _ids=self._positions()[:10])._columns()
        cells = [[name, *(f"{x:.6g}" if isinstance(x, float) else str(x) for x in shown[name])] for name in shown]
        columns = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        title = f"{type(self).__name__}({len(self):,} values, {'log ' * self.log}{self.kind}, k={self.k:g})"
        rows = ["  ".join(row) for row in zip(*columns, strict=True)]
        return "\n".join([f"{title}: {self.report}", *rows, *["..."] * (len(self) > 10)])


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
        return graph.edges if self._ids is None else graph.vertices[graph._edges.ends[self._ids]]

    def per_row(self) -> np.ndarray:
        """A value for each row of the input's edge list, NaN where the row was dropped or is not among these scores."""
        spread, of_row = self._spread(self._graph.n_edges + 1), self._graph._edges.of_row
        return spread[:-1] if of_row is None else spread[of_row]

    def to_dict(self) -> dict[tuple[Any, ...], float]:
        """{(u, v): score}. Where parallel lines were kept, the keys are (u, v, line), counting a pair's from 0."""
        keys = list(map(tuple, self.edges.tolist()))
        if self._graph._edges.parallel:
            seen: dict[frozenset[int], int] = {}
            lines = []
            for pair in map(frozenset, self._graph._edges.ends.tolist()):
                seen[pair] = seen.get(pair, -1) + 1
                lines.append(seen[pair])
            keys = [(*key, lines[edge]) for key, edge in zip(keys, self._positions(), strict=True)]
        return dict(zip(keys, self.values.tolist(), strict=True))

    def _labels(self) -> dict[str, np.ndarray]:
        return dict(zip(("source", "target"), self.edges.T, strict=True))


class VertexScores(_Scores):
    """A score for each vertex, with the attributes of `EdgeScores`."""

    @property
    def vertices(self) -> np.ndarray:
        """The labels, shape (n,)."""
        return self._graph.vertices if self._ids is None else self._graph.vertices[self._ids]

    def per_row(self) -> np.ndarray:
        """A value for each of the graph's vertices, NaN where it is not among these scores."""
        return self._spread(self._graph.n_vertices)

    def to_dict(self) -> dict[Any, float]:
        """{vertex: score}."""
        return dict(zip(self.vertices.tolist(), self.values.tolist(), strict=True))

    def _labels(self) -> dict[str, np.ndarray]:
        return {"vertex": self.vertices}


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One number, `value`, with its `stderr` and `report`. ``float(estimate)`` gives the value."""

    value: float
    stderr: float
    report: Report = field(repr=False)

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenpairs:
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
class Cut:
    """The labels on one side of a cut, `vertices`, and its `isoperimetric_ratio`."""

    vertices: np.ndarray
    isoperimetric_ratio: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Accuracy:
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
