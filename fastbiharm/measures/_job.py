"""Asking every component for its forms, and turning them into numbers in the user's units."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import erfc

from fastbiharm._support import workers
from fastbiharm._support.checks import warn
from fastbiharm.errors import AccuracyWarning, ConvergenceError
from fastbiharm.graph._graph import Graph
from fastbiharm.methods._choice import Choice, answer, checked_method
from fastbiharm.methods._seam import EXACT, Forms, Kind, Method, Query, Run, checked_power, widening
from fastbiharm.results import Report
from fastbiharm.solver import LaplacianSolver, _Part

_NOTHING = Report(method="dense", reason="nothing to solve")


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments that all measures share, checked."""

    solver: LaplacianSolver
    k: float
    method: Choice
    mass: np.ndarray | None
    mass_argument: Any  # as results remember it
    run: Run
    waived: bool  # whether the caller's budget has set the promise aside

    @classmethod
    @contextmanager
    def start(
        cls,
        graph: Any,
        k: float,
        rtol: float,
        method: Choice,
        mass: Any,
        rng: Any,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Iterator["Job"]:
        """A job, with its threads and its progress bar, for the length of one call."""
        run, k, method = Run.start(rtol, rng, progress), checked_power(k), checked_method(method)
        with workers.using(n_jobs), closing(run.progress):
            solver = graph if isinstance(graph, LaplacianSolver) else LaplacianSolver(graph)
            masses, waived = solver._mass(mass), isinstance(method, Method) and method._waives_promise
            yield cls(solver, k, method, masses, mass if isinstance(mass, str) else masses, run, waived)

    @property
    def graph(self) -> Graph:
        return self.solver.graph

    def but(self, **changes: Any) -> "Job":
        """The same job with another k, method or run."""
        return replace(self, **changes)

    def edges(self) -> Forms:
        parts = enumerate(self.solver._parts)
        queries = ((i, part, part.edges, Query("edges", part.system.u, part.system.v)) for i, part in parts)
        return self._gather(queries, self.graph.n_edges)

    def slack(self, chosen: np.ndarray) -> Forms:
        """1 - wR for the edges in a mask, and 0 for the others."""
        queries = []
        for i, part in enumerate(self.solver._parts):
            if len(ids := np.flatnonzero(chosen[part.edges]).astype(np.uint32)):
                where = ids if isinstance(part.edges, slice) else part.edges[ids]
                queries.append((i, part, where, Query("slack", part.system.u[ids], part.system.v[ids], ids)))
        return self.but(k=1.0)._gather(queries, self.graph.n_edges)

    def pairs(self, first: np.ndarray, second: np.ndarray) -> Forms:
        """Zero from a vertex to itself, and infinite across components."""
        place, joined = self.solver._place, self.solver._component[first] == self.solver._component[second]
        wanted = np.flatnonzero(joined & (first != second))
        groups = ((i, part, wanted[chosen]) for i, part, chosen in self.solver._by_part(first[wanted]))
        queries = ((i, part, own, Query("pairs", place[first[own]], place[second[own]])) for i, part, own in groups)
        forms = self._gather(queries, len(first))
        forms.values[~joined] = np.inf
        return forms

    def vertices(self, kind: Kind, ids: np.ndarray) -> Forms:
        """The diagonal, centered or not, with 0 for an isolated vertex."""
        place, groups = self.solver._place, self.solver._by_part(ids)
        return self._gather(((i, part, own, Query(kind, place[ids[own]])) for i, part, own in groups), len(ids))

    def trace(self) -> Forms:
        """Of a connected graph."""
        return self._gather([(0, part, [0], Query("trace", self.solver._place)) for part in self.solver._parts], 1)

    def _gather(self, queries: Iterable[tuple[int, _Part, Any, Query]], count: int) -> Forms:
        (values, errors, log_scale), reports = (np.zeros(count) for _ in range(3)), []
        for number, part, where, query in queries:
            system = part.with_mass(self.mass)
            forms = _settled(answer(system, self.k, query, self.method, self.run.branch(number), part.minor))
            if isinstance(where, slice):
                return forms
            values[where], errors[where], log_scale[where] = forms.values, forms.errors, forms.log_scale
            reports.append(forms.report)
        return Forms(values, errors, log_scale, merged(reports))

    def finish(self, forms: Forms, log: bool = False) -> tuple[np.ndarray, np.ndarray, Report]:
        """Values, standard errors and the report."""
        count = len(forms.values)
        values, errors, relative = np.empty(count), np.empty(count), np.empty(count)

        def convert(begin: int, end: int) -> bool:
            run = slice(begin, end)
            return _in_user_units(forms.at(run), log, values[run], errors[run], relative[run])

        if not all(workers.by_rows(convert, count, count)):
            raise ConvergenceError(
                f"at k={self.k:g} some values overflow or underflow float64; pass log=True for their logarithms "
                "(edge_centrality and top_edges take it), or rescale the weights"
            )
        return values, errors, self.report(forms.report, relative)

    def report(self, report: Report, relative: np.ndarray) -> Report:
        """Add the estimated error and the time, and warn of values that have lost their digits."""
        is_sketch = report.method == "sketch"
        # Sampling alone cannot make a standard error larger than its value; noise from rounding does.
        limit, usual = (1.5, len(relative) // 5000) if is_sketch else (self.run.rtol / 10, 0)
        if not self.waived and (n_lost := int((relative >= limit).sum())) > usual:
            warn(
                f"rounding or cancellation cost digits: {n_lost:,} of {len(relative):,} values may be off by "
                f"{limit:.1%} or more; stderr shows which",
                AccuracyWarning,
            )
        sample = relative[:: max(len(relative) // 20_000, 1)]
        error = _p95(sample / widening(report.n_probes) if is_sketch else sample, normal=is_sketch)
        return replace(report, estimated_error=error, seconds=time.perf_counter() - self.run.started)


def _in_user_units(forms: Forms, log: bool, values: np.ndarray, errors: np.ndarray, relative: np.ndarray) -> bool:
    """Fill in the three arrays, and say whether float64 holds every value."""
    relative[:] = forms.relative_errors()
    is_exact = relative < EXACT
    relative[is_exact] = 0
    with np.errstate(divide="ignore", over="ignore", under="ignore", invalid="ignore"):
        if log:
            values[:], errors[:] = np.log(forms.values) + forms.log_scale, relative
            return True
        half = np.exp(forms.log_scale / 2)  # applied twice, since the whole factor may overflow alone
        values[:], errors[:] = forms.values * half * half, forms.errors * half * half
    outside = np.flatnonzero(~((values >= np.finfo(float).tiny) & (values < np.inf)))
    values[outside], errors[is_exact] = forms.values[outside], 0
    return not ((values[outside] > 0) & (values[outside] < np.inf)).any()


def _settled(forms: Forms) -> Forms:
    """A value that cancellation left negative or undefined becomes a tiny one with an infinite error."""
    if forms.values.min(initial=1) > 0:
        return forms
    lost = ~(forms.values >= 0) | ((forms.values == 0) & (forms.errors > 0) & (forms.report.method != "low_rank"))
    least = forms.values[~lost].min(initial=1.0)
    return replace(forms, values=np.where(lost, least, forms.values), errors=np.where(lost, np.inf, forms.errors))


def merged(reports: list[Report]) -> Report:
    """The first report, which is the largest component's, with the effort of all."""
    if not reports:
        return _NOTHING
    others = sorted({report.method for report in reports} - {reports[0].method})
    reason = reports[0].reason + (f"; {' and '.join(others)} on smaller components" if others else "")
    return replace(reports[0], reason=reason, iterations=sum(report.iterations for report in reports))


def _p95(relative: np.ndarray, normal: bool) -> float:
    """The error that 95% of the values stay under, if these are bounds, or standard deviations of normal errors."""
    if not relative.any():
        return 0.0
    if not normal:
        return float(np.quantile(relative, 0.95, method="higher"))
    low, high, spread = 1e-9, 1e3, np.sqrt(2) * np.maximum(relative[:: max(len(relative) // 4000, 1)], 1e-300)
    for _ in range(16):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if erfc(middle / spread).mean() > 0.05 else (low, middle)
    return float(high)
