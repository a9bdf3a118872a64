"""The three methods for sums of flows. `problem/_flow_sums.py` has the question."""

import math
from dataclasses import replace

import numpy as np

from fastbiharm._support import workers
from fastbiharm._support.sampling import stratified
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.methods._dense import SMALL
from fastbiharm.methods._direct import solve_cost
from fastbiharm.methods._method import FREE, Method, Options
from fastbiharm.methods._sketch import Sketch
from fastbiharm.problem._estimates import EPSILON, EXACT, Estimates
from fastbiharm.problem._fields import Fields, Potentials
from fastbiharm.problem._flow_sums import FlowSums, summed_differences
from fastbiharm.problem._run import Run

_CAUCHY_BLOCKS = 76  # at an rtol of 0.1, 3.5% of the geometric means of so many miss
_NEGLIGIBLE_SORTS = 1e7  # values, which take about a second with their solves
_JUDGED_EDGES = 20_000
_MARGIN = 20  # where rounding limits a solve, its error must stay under rtol over this


class ByEdges(Method[Options, FlowSums]):
    name = "direct"
    answers = FlowSums

    def cost(self, laplacian: Laplacian, question: FlowSums, rtol: float, rival: float) -> Cost:
        if laplacian.n <= SMALL:
            return FREE
        return solve_cost(laplacian, 1, len(question)) + Cost.of(sorted_value=len(question) * laplacian.n)

    def answer(self, laplacian: Laplacian, question: FlowSums, run: Run) -> Estimates:
        def use(x: np.ndarray) -> np.ndarray:
            return summed_differences(np.ascontiguousarray(x.T), question.population)

        found = run.ask(
            laplacian, Potentials.of_pairs(laplacian.n, question.ends, use=use, worst_error=run.rtol / _MARGIN)
        )
        sums = found.values
        if found.error > EXACT:  # an edge without current would show that error, times all the pairs
            from fastbiharm.methods.flow._closed_forms import known_sums

            known, is_open = known_sums(laplacian, question)
            sums = np.where(is_open, sums, known)
        return _exact(sums, found, laplacian, "a solve and a sort for each edge")


class ByTerminals(Method[Options, FlowSums]):
    """With a unit current from each terminal to the first, every pair's drops follow by subtraction."""

    name = "direct"
    answers = FlowSums

    def cost(self, laplacian: Laplacian, question: FlowSums, rtol: float, rival: float) -> Cost | None:
        count = int(np.count_nonzero(question.population))
        if count > laplacian.n / 2:  # every value would then need its own digits, and subtraction loses some
            return None
        solves = solve_cost(laplacian, 1, count - 1, held=4 * 8 * laplacian.n * count)
        return solves + Cost.of(sorted_value=len(question) * count)

    def answer(self, laplacian: Laplacian, question: FlowSums, run: Run) -> Estimates:
        terminals = np.flatnonzero(question.population)
        sample = stratified(laplacian.m, _JUDGED_EDGES)

        def flows(x: np.ndarray, remainder: np.ndarray | None) -> np.ndarray:
            """With the unit current itself, since a sample may miss the largest."""
            return np.r_[laplacian.flows(x, remainder, sample), np.full((1, x.shape[1]), 0.1)]

        ends = np.c_[terminals[1:], np.full(len(terminals) - 1, terminals[0])]
        accuracy = {"aim": EXACT, "worst_error": run.rtol / _MARGIN}
        found = run.ask(laplacian, Potentials.of_pairs(laplacian.n, ends, flows=flows, by_flows_alone=True, **accuracy))
        x = found.values
        needs_remainder = found.remainder is not None and EPSILON * max(x.max(), -x.min()) > EXACT / 10
        sums = np.empty(len(question))

        def add_up(run: slice) -> None:
            u, v = question.ends[run].T
            drops = np.zeros((len(u), len(terminals)))
            np.subtract(x.take(u, axis=0), x.take(v, axis=0), out=drops[:, 1:])
            if needs_remainder and found.remainder is not None:
                drops[:, 1:] += found.remainder.take(u, axis=0) - found.remainder.take(v, axis=0)
            sums[run] = summed_differences(drops, question.population[terminals])

        step = workers.LEAST_SIZE // len(terminals) + 1
        workers.over([*range(0, len(sums), step), len(sums)], lambda begin, end: add_up(slice(begin, end)))
        return _exact(sums, found, laplacian, "a solve for each terminal")


def _exact(sums: np.ndarray, found: Fields, laplacian: Laplacian, how: str) -> Estimates:
    errors = found.error * sums if found.error > EXACT else np.zeros(len(sums))
    report = replace(found.report, reason=f"{how}; {found.report.reason}")
    return Estimates(sums, errors, laplacian.log_unit(1), report)


class CauchySketch(Method[Sketch, FlowSums]):
    name = "sketch"
    answers = FlowSums
    options_type = Sketch
    is_exact = False

    def suits(self, laplacian: Laplacian, question: FlowSums) -> bool:
        return len(question) * laplacian.n > _NEGLIGIBLE_SORTS

    def cost(self, laplacian: Laplacian, question: FlowSums, rtol: float, rival: float) -> Cost:
        work = self._workload(rtol)
        passes = Cost.of(block_vertex=laplacian.n, block_value=len(question))
        return laplacian.cheapest_solver(work).cost + passes * work.n_blocks

    def answer(self, laplacian: Laplacian, question: FlowSums, run: Run) -> Estimates:
        from fastbiharm.methods.flow._cauchy import estimate

        work = self._workload(run.rtol)
        is_fixed = self.options.n_probes is not None
        return estimate(laplacian, question, laplacian.cheapest_solver(work), int(work.n_blocks), is_fixed, run)

    def _workload(self, rtol: float) -> Workload:
        usual = _CAUCHY_BLOCKS * (math.log1p(0.1) / math.log1p(rtol)) ** 2
        return Workload(math.ceil(self.options.n_probes / WIDTH if self.options.n_probes else usual), digits=1.5)
