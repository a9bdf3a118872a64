"""What a measure may ask for. A `Job` puts each question to the chooser, and gathers the components' answers."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.types import Mass, Seed
from fastbiharm.graph._graph import Graph, edges_of
from fastbiharm.io._convert import GraphLike
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods import _choice
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.problem._components import Components, Groups, Positions
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._exponent import checked_power
from fastbiharm.problem._forms import AllEdges, Pairs, Slack, SomeEdges
from fastbiharm.problem._question import Answer, Question
from fastbiharm.problem._run import Run
from fastbiharm.results import Report
from fastbiharm.solver import components_of

_FEW_PAIRS = 32  # two blocks of solves
NOTHING = Report(method="dense", reason="nothing to solve")


@dataclass(frozen=True, eq=False)
class Edges:
    """Some of a graph's edges, with the factors that formulas need."""

    components: Components
    ids: np.ndarray | None = None  # None for all, in order

    @cached_property
    def ends(self) -> np.ndarray:
        return self._of(edges_of(self.components.graph).ends)

    @property
    def weight(self) -> np.ndarray:
        return self._of(self.components.graph.weights)

    @property
    def is_bridge(self) -> np.ndarray:
        return self._of(self.components.graph.bridges)

    @property
    def component_size(self) -> np.ndarray:
        return self.components.size_at[self.ends[:, 0]]

    def _of(self, per_edge: np.ndarray) -> np.ndarray:
        return per_edge if self.ids is None else per_edge[self.ids]


class Piece(NamedTuple):
    """One component, with those of some vertices, or rows of vertices, that lie in it."""

    number: int
    laplacian: Laplacian
    members: np.ndarray  # all its vertices, in the Laplacian's order
    positions: np.ndarray  # of those rows among all
    places: np.ndarray  # their vertices, as the Laplacian numbers them


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments that all measures share, checked."""

    components: Components
    k: float
    policy: Policy
    mass: np.ndarray | None
    mass_argument: str | np.ndarray | None  # as results remember it
    run: Run
    waived: bool  # whether the caller's budget has set the promise aside
    may_recall: bool = False
    population: np.ndarray | None = None  # of the terminals that current flow is among, if not all vertices

    @classmethod
    @contextmanager
    def start(
        cls,
        graph: GraphLike,
        k: float = 2,
        rtol: float = 0.1,
        method: Choice = "auto",
        mass: Mass = None,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> Iterator["Job"]:
        """A job, with its threads and its progress bar, for the length of one call."""
        run = Run.start(rtol, rng, progress, _choice.exactly)
        k = checked_power(k)
        policy = Policy.of(method)
        with workers.using(n_jobs), closing(run.progress):
            components = components_of(graph)
            masses = components.masses(mass)
            mass_argument = mass if isinstance(mass, str) else masses
            yield cls(components, k, policy, masses, mass_argument, run, policy.waives_promise)

    @property
    def graph(self) -> Graph:
        return self.components.graph

    def edges(self, ids: np.ndarray | None = None) -> Edges:
        return Edges(self.components, ids)

    def tightened(self, margin: float) -> "Job":
        """The same job, with rtol smaller by that factor."""
        return replace(self, run=self.run.branch(0, tighter=margin))

    def independent(self) -> "Job":
        """The same job, with other random numbers."""
        return replace(self, run=self.run.branch(1))

    def using(self, policy: Policy) -> "Job":
        return replace(self, policy=policy)

    def exact_if_few(self, n_pairs: int) -> "Job":
        return self.using(Policy(only_exact=True)) if self.policy.options is None and n_pairs <= _FEW_PAIRS else self

    def without_promise(self) -> "Job":
        return replace(self, waived=True)

    def lenient(self) -> "Job":
        """The same job, for a caller who needs only the values that rounding leaves."""
        return replace(self, run=replace(self.run, leniency=np.inf))

    def recalling(self) -> "Job":
        """The same job, but a solver that has just scored all edges with these arguments does not do so again."""
        return replace(self, may_recall=True)

    def answers(self, question: Question[Answer]) -> Iterator[tuple[Positions, Answer]]:
        """For a question of the whole graph: each component's answer, and where it belongs."""
        return _choice.answers(self.components, self.mass, question, self.policy, self.run)

    def pieces(self, vertices: np.ndarray) -> Iterator[Piece]:
        """The components, with an edge, that hold these vertices or rows of vertices. The largest comes first."""
        components = self.components
        groups = Groups(components, vertices if vertices.ndim == 1 else vertices[:, 0])
        for number in components.ranked(groups.sizes > 0).tolist():
            positions = np.arange(len(vertices))[own] if isinstance(own := groups.at(number), slice) else own
            places = components.place[vertices[positions]].astype(np.intp)
            yield Piece(number, components.laplacian(number, self.mass), components.members(number), positions, places)

    def ask(self, piece: Piece, question: Question[Answer]) -> Answer:
        return _choice.answer(piece.laplacian, question, self.policy, self.run.branch(piece.number))

    def estimates(self, question: Question[Estimates], count: int) -> Estimates:
        """The values of a question of the whole graph. Those at isolated vertices are zero."""
        answers = self.answers(question)
        first = next(answers, None)  # the largest, so it goes before anything else takes memory
        if first is not None and isinstance(first[0], slice):
            return first[1].settled()
        gathered = Estimates.zeros(count, NOTHING)
        reports = []
        for positions, found in chain([first] if first else [], answers):
            gathered.put(np.asarray(positions), found.settled())
            reports.append(found.at(slice(0)))
        if reports and not (self.waived or self.policy.waives_promise):
            share = len(gathered.lost(self.run.rtol)) / count
            if not self.run.allows_losing(share):
                raise _choice.lost_to_rounding(self.k, share)
        return replace(
            leading(reports),
            values=gathered.values,
            errors=gathered.errors,
            log_scale=gathered.log_scale,
            sampled=gathered.sampled,
        )

    def squared_distances(self, edges: Edges, k: float) -> Estimates:
        """H_k² between the ends of each edge."""
        if edges.ids is not None:
            return self.estimates(SomeEdges(float(k), *edges.ends.T), len(edges.ids))
        question = AllEdges.of(self.graph, float(k))
        if self.components.n_calls == 1 or self.mass is not None:
            return self.estimates(question, len(question))
        arguments = k, self.policy, self.run.rtol, self.run.entropy
        latest = self.components.latest
        if not (self.may_recall and latest and latest[0] == arguments):
            latest = self.components.latest = arguments, self.estimates(question, len(question))
        return latest[1].copy()

    def slack(self, edges: Edges) -> Estimates:
        """1 - wR, which is exactly zero on a bridge."""
        on_cycles = np.flatnonzero(~edges.is_bridge)
        question = Slack.of(self.graph, on_cycles if edges.ids is None else edges.ids[on_cycles])
        return self.estimates(question, len(on_cycles)).spread(on_cycles, len(edges.ends))

    def between(self, first: np.ndarray, second: np.ndarray, k: float) -> Estimates:
        """H_k² of pairs of vertices: zero from a vertex to itself, and infinite across components."""
        is_joined = self.components.labels[first] == self.components.labels[second]
        wanted = np.flatnonzero(is_joined & (first != second))
        found = self.estimates(Pairs(float(k), first[wanted], second[wanted]), len(wanted)).spread(wanted, len(first))
        found.values[~is_joined] = np.inf
        return found


def leading(answers: Sequence[Estimates]) -> Estimates:
    """The first estimates, which are the largest component's, with a report on the effort of all."""
    if not answers:
        return Estimates.zeros(0, NOTHING)
    first = answers[0].report
    others = sorted({each.report.method for each in answers} - {first.method})
    reason = first.reason + (f"; {' and '.join(others)} on smaller components" if others else "")
    iterations = sum(each.report.iterations for each in answers)
    return replace(answers[0], report=replace(first, reason=reason, iterations=iterations))
