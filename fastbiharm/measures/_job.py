"""What a measure may ask for. A `Job` puts each question to every component, and gathers the answers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.types import Mass, Seed
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.io._convert import GraphLike
from fastbiharm.methods._choice import Choice, Policy, answer, broken_promise
from fastbiharm.problem._decomposition import Decomposition, Part
from fastbiharm.problem._exponent import checked_power
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._queries import AllEdges, Pairs, PlainQuery, Query, Slack, Trace
from fastbiharm.problem._run import Run
from fastbiharm.results import Report
from fastbiharm.solver import decomposition_of

_FEW_PAIRS = 32  # two blocks of solves
NOTHING = Report(method="dense", reason="nothing to solve")


@dataclass(frozen=True, eq=False)
class Edges:
    """Some of a graph's edges, with the factors that formulas need."""

    decomposition: Decomposition
    ids: np.ndarray | None = None  # None for all, in order

    @cached_property
    def ends(self) -> np.ndarray:
        return self._of(edges_of(self.decomposition.graph).ends)

    @property
    def weight(self) -> np.ndarray:
        return self._of(self.decomposition.graph.weights)

    @property
    def is_bridge(self) -> np.ndarray:
        return self._of(self.decomposition.graph.bridges)

    @property
    def component_size(self) -> np.ndarray:
        return self.decomposition.component_size[self.ends[:, 0]]

    def _of(self, per_edge: np.ndarray) -> np.ndarray:
        return per_edge if self.ids is None else per_edge[self.ids]


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments that all measures share, checked."""

    decomposition: Decomposition
    k: float
    policy: Policy
    mass: np.ndarray | None
    mass_argument: str | np.ndarray | None  # as results remember it
    run: Run
    waived: bool  # whether the caller's budget has set the promise aside
    may_recall: bool = False

    @classmethod
    @contextmanager
    def start(
        cls,
        graph: GraphLike,
        k: float,
        rtol: float,
        method: Choice,
        mass: Mass,
        rng: Seed,
        n_jobs: int | None,
        progress: bool | None,
    ) -> Iterator["Job"]:
        """A job, with its threads and its progress bar, for the length of one call."""
        run = Run.start(rtol, rng, progress)
        k = checked_power(k)
        policy = Policy.of(method)
        with workers.using(n_jobs), closing(run.progress):
            decomposition = decomposition_of(graph)
            masses = decomposition.masses(mass)
            mass_argument = mass if isinstance(mass, str) else masses
            yield cls(decomposition, k, policy, masses, mass_argument, run, policy.waives_promise)

    @property
    def graph(self) -> Graph:
        return self.decomposition.graph

    def edges(self, ids: np.ndarray | None = None) -> Edges:
        return Edges(self.decomposition, ids)

    def tightened(self, margin: float) -> "Job":
        """The same job, with rtol smaller by that factor."""
        return replace(self, run=self.run.branch(0, tighter=margin))

    def independent(self) -> "Job":
        """The same job, with other random numbers."""
        return replace(self, run=self.run.branch(1))

    def using(self, policy: Policy) -> "Job":
        return replace(self, policy=policy)

    def exact_if_few(self, n_pairs: int) -> "Job":
        return self.using(Policy(only_exact=True)) if self.policy.fixed is None and n_pairs <= _FEW_PAIRS else self

    def without_promise(self) -> "Job":
        return replace(self, waived=True)

    def lenient(self) -> "Job":
        """The same job, for a caller who needs only the values that rounding leaves."""
        return replace(self, run=replace(self.run, leniency=np.inf))

    def recalling(self) -> "Job":
        """The same job, but a solver that has just scored all edges with these arguments does not do so again."""
        return replace(self, may_recall=True)

    def squared_distances(self, edges: Edges, k: float) -> Forms:
        """H_k² between the ends of each edge."""
        if edges.ids is not None:
            return self.between(edges.ends[:, 0], edges.ends[:, 1], k)
        queries = ((part, part.edges, AllEdges.of(part.system)) for part in self.decomposition.parts)
        if not self.decomposition.is_kept or self.mass is not None:
            return self._gather(queries, self.graph.n_edges, k)
        arguments = k, self.policy, self.run.rtol, self.run.entropy
        latest = self.decomposition.latest
        if not (self.may_recall and latest and latest[0] == arguments):
            latest = self.decomposition.latest = arguments, self._gather(queries, self.graph.n_edges, k)
        return latest[1].copy()

    def slack(self, edges: Edges) -> Forms:
        """1 - wR, which is exactly zero on a bridge."""
        on_cycle = ~edges.is_bridge
        if edges.ids is not None:
            forms = self.squared_distances(edges, k=1).slack(edges.weight)
            forms.values[~on_cycle] = forms.errors[~on_cycle] = 0
            return forms
        queries = []
        for part in self.decomposition.parts:
            ids = np.flatnonzero(on_cycle[part.edges]).astype(np.uint32)
            if len(ids):
                where = ids if isinstance(part.edges, slice) else part.edges[ids]
                queries.append((part, where, Slack.of(part.system, ids)))
        return self._gather(queries, self.graph.n_edges, k=1)

    def between(self, first: np.ndarray, second: np.ndarray, k: float) -> Forms:
        """H_k² of pairs of vertices: zero from a vertex to itself, and infinite across components."""
        place = self.decomposition.place
        joined = self.decomposition.component[first] == self.decomposition.component[second]
        wanted = np.flatnonzero(joined & (first != second))
        groups = ((part, wanted[chosen]) for part, chosen in self.decomposition.by_part(first[wanted]))
        queries = ((part, own, Pairs(place[first[own]], place[second[own]])) for part, own in groups)
        forms = self._gather(queries, len(first), k)
        forms.values[~joined] = np.inf
        return forms

    def at_vertices(self, query: type[PlainQuery], ids: np.ndarray, k: float) -> Forms:
        """A query with one end, and zero for an isolated vertex."""
        place = self.decomposition.place
        queries = ((part, own, query(place[ids[own]])) for part, own in self.decomposition.by_part(ids))
        return self._gather(queries, len(ids), k)

    def trace(self, k: float) -> Forms:
        """tr (L⁺)ᵏ of a connected graph."""
        query = Trace.over(self.decomposition.place)
        return self._gather([(part, np.arange(1), query) for part in self.decomposition.parts], 1, k)

    def _gather(self, queries: Iterable[tuple[Part, np.ndarray | slice, Query]], count: int, k: float) -> Forms:
        """Each query's forms, at their places among `count`."""

        def answered(part: Part, query: Query) -> Forms:
            # A part may lose most of its values to rounding, if they are few among all.
            run = self.run.branch(part.number, more_lenient=count / len(query))
            return answer(part.with_mass(self.mass), float(k), query, self.policy, run).settled()

        found = ((where, answered(part, query)) for part, where, query in queries)
        first = list(islice(found, 1))  # the largest, so it goes before anything else takes memory
        if first and isinstance(first[0][0], slice):
            return first[0][1]
        values, errors, log_scale = np.zeros(count), np.zeros(count), np.zeros(count)
        sampled = np.zeros(count, bool)
        answers = []
        for where, forms in chain(first, found):
            values[where] = forms.values
            errors[where] = forms.errors
            log_scale[where] = forms.log_scale
            sampled[where] = forms.sampled
            answers.append(forms.at(np.arange(0)))
        n_lost = sum(each.n_lost for each in answers)
        if n_lost and (problem := broken_promise(k, n_lost / count, self.run.leniency)):
            raise problem
        return replace(leading(answers), values=values, errors=errors, log_scale=log_scale, sampled=sampled)


def leading(answers: Sequence[Forms]) -> Forms:
    """The first forms, which are the largest component's, with a report on the effort of all."""
    if not answers:
        return Forms(np.zeros(0), np.zeros(0), 0.0, NOTHING)
    first = answers[0].report
    others = sorted({each.report.method for each in answers} - {first.method})
    reason = first.reason + (f"; {' and '.join(others)} on smaller components" if others else "")
    iterations = sum(each.report.iterations for each in answers)
    return replace(answers[0], report=replace(first, reason=reason, iterations=iterations))
