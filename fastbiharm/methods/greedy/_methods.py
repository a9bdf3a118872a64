"""The two searches for new edges. Each starts afresh when its updates have cancelled too many digits."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fastbiharm.graph._graph import symmetric_matrix
from fastbiharm.linalg._blocks import WIDTH, Csr
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._pattern import Pattern
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._method import FREE, Method
from fastbiharm.methods._sketch import Sketch
from fastbiharm.methods.greedy import _search
from fastbiharm.problem._additions import Additions, Candidates, Edge, Search
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_DENSE_UP_TO = 1500  # vertices, whose pairs take a second or two to try
_PROBES = 128  # they only propose, so errors of an eighth do no harm
_BLOCKS_PER_EDGE = 5


class DenseSearch(Method[Dense, Additions]):
    name = "dense"
    answers = Additions
    options_type = Dense

    def suits(self, laplacian: Laplacian, question: Additions) -> bool:
        return laplacian.n <= _DENSE_UP_TO

    def cost(self, laplacian: Laplacian, question: Additions, rtol: float, rival: float) -> Cost:
        return FREE

    def answer(self, laplacian: Laplacian, question: Additions, run: Run) -> Search:
        edges = _restarted(lambda changed, rest: _search.dense(changed, rest, run), laplacian, question)
        return Search(edges, Report(method=self.name))


class SketchedSearch(Method[Sketch, Additions]):
    name = "sketch"
    answers = Additions
    options_type = Sketch
    is_exact = False

    def cost(self, laplacian: Laplacian, question: Additions, rtol: float, rival: float) -> Cost:
        return laplacian.cheapest_solver(self._workload(question)).cost

    def answer(self, laplacian: Laplacian, question: Additions, run: Run) -> Search:
        from fastbiharm.methods.greedy._sketches import Sketches

        def search(changed: Laplacian, rest: Additions) -> Iterator[Edge]:
            kind = changed.cheapest_solver(self._workload(rest)).kind
            entropy = (*run.entropy, rest.count)
            return _search.sketched(
                Sketches(changed, kind, self.options.n_probes or _PROBES, rest.count, entropy), rest
            )

        return Search(_restarted(search, laplacian, question), Report(method=self.name))

    def _workload(self, question: Additions) -> Workload:
        return Workload(2 * _PROBES / WIDTH + _BLOCKS_PER_EDGE * question.count, digits=4)


def _restarted(
    search: Callable[[Laplacian, Additions], Iterator[Edge]], laplacian: Laplacian, question: Additions
) -> Iterator[Edge]:
    """A search ends early where its edges have mended a weak link: what is left of L⁺ is then mostly its rounding."""
    while question.count:
        found = []
        for edge in itertools.islice(search(laplacian, question), question.count):
            found.append(edge)
            yield edge
        if not found:
            return
        ends = np.array([(edge.first, edge.second) for edge in found], np.uint32)
        laplacian = _with_edges(laplacian, ends, np.array([edge.weight for edge in found]))
        question = replace(question, count=question.count - len(found), candidates=_without(question.candidates, ends))


def _with_edges(laplacian: Laplacian, ends: np.ndarray, weights: np.ndarray) -> Laplacian:
    matrix = Csr.of(laplacian.matrix.to_scipy() + symmetric_matrix(ends, weights, laplacian.n))
    u, v, w = np.r_[laplacian.u, ends[:, 0]], np.r_[laplacian.v, ends[:, 1]], np.r_[laplacian.w, weights]
    return Laplacian(matrix, Pattern(matrix), u, v, w, laplacian.mass, laplacian.has_even_mass, has_parallel_lines=True)


def _without(candidates: Candidates | None, ends: np.ndarray) -> Candidates | None:
    if candidates is None:
        return None
    is_left = ~(candidates.ends[:, None] == ends).all(axis=2).any(axis=1)
    return Candidates(candidates.ends[is_left], candidates.weights[is_left])
