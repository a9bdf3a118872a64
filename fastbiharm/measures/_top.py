"""The highest edges with exact values: estimate all, and solve for those that could be among the best, in grades."""

from dataclasses import replace

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm._support.spelling import argument
from fastbiharm.errors import AccuracyWarning
from fastbiharm.measures._edge_formulas import Formula
from fastbiharm.measures._job import NOTHING, Edges, Job
from fastbiharm.methods._direct import Direct
from fastbiharm.methods._policy import Policy
from fastbiharm.problem._estimates import EXACT, Estimates
from fastbiharm.results import TIE, rank_ties

DIRECT = Direct()
ROUGH = Direct(aim=2e-2)  # in a root, for the worst value of a block; most are ten times better
_DOUBT = 4  # errors by which an estimate may be off; beyond rtol, if it is sampled
_BATCH = 32  # edges
_LEAST_BUDGET = 1024  # solves, after which the contenders are taken to tie
_BUDGET_PER_EDGE = 8
_ROUGH_RTOL = 0.04  # below this, a sketch is about as good as a rough solve
_TIGHTENING = 3  # of rtol, where too many edges contend
_PROBE_GROWTH = 6  # about what that does to the probes
_TIGHTEST_RTOL = 0.005
_FAVORITES = 2 / 3  # of the places
_ROUGH_GAIN = 1.5  # contenders for each place, from which a rough grade saves more than it costs


def highest(job: Job, formula: Formula, count: int, *, bridges: bool) -> tuple[np.ndarray, Estimates]:
    """The positions of the `count` highest edges, best first, and their estimates."""
    is_wanted = np.ones(job.graph.n_edges, bool) if bridges else ~job.graph.bridges
    count = min(count, int(np.count_nonzero(is_wanted)))
    standings = _estimated(job, formula, is_wanted)
    while _needs_a_tighter_sketch(standings, job, count):
        job = job.tightened(_TIGHTENING)
        standings = _estimated(job, formula, is_wanted)
    solved = 0
    if count and job.run.rtol >= _ROUGH_RTOL and standings.n_contenders(standings.bar(count)) > _ROUGH_GAIN * count:
        favorites = standings.favorites(count)
        _solve(standings, job, formula, DIRECT, favorites)
        solved = len(favorites)
        _grade(standings, job, formula, ROUGH, count)
    if count:
        more, tied = _grade(standings, job, formula, DIRECT, count)
        solved += more
        if tied:
            remedy = f"lower {argument('rtol')} to rank them"
            warn(f"{tied:,} more edges are within their errors of the top; {remedy}", AccuracyWarning)
    logs = np.where(standings.is_open | ~is_wanted, np.nan, standings.estimates.logs())
    best = _descending(logs >= _least_of_best(logs[~np.isnan(logs)], count) - TIE, logs)
    best = best[rank_ties(job.graph, best, logs[best])[:count]]
    report = standings.estimates.report
    report = replace(report, reason=f"{report.reason}; {solved} edges settled by direct solves")
    return best, replace(standings.estimates.at(best), report=report)


def _estimated(job: Job, formula: Formula, is_wanted: np.ndarray) -> "_Standings":
    standings = _Standings(formula(job.lenient().recalling(), job.edges()), is_wanted, job.run.rtol)
    if job.k == 1 and standings.is_open.any():
        standings.cap(_as_bridges(job, formula))
    return standings


def _needs_a_tighter_sketch(standings: "_Standings", job: Job, count: int) -> bool:
    """Whether solving for every contender would take longer than a sketch that rules most of them out."""
    next_probes = _PROBE_GROWTH * standings.estimates.report.n_probes
    if job.waived or not count or job.run.rtol < _TIGHTEST_RTOL or not 0 < next_probes <= 2 * _budget(count):
        return False
    return standings.n_contenders(standings.bar(count)) > count + next_probes


def _budget(count: int) -> int:
    return max(_LEAST_BUDGET, _BUDGET_PER_EDGE * count)


class _Standings:
    """What is known of each wanted edge: the logarithms of a floor and of a ceiling."""

    def __init__(self, estimates: Estimates, is_wanted: np.ndarray, rtol: float) -> None:
        self.estimates = replace(estimates.copy(), log_scale=estimates.log_scale + np.zeros(len(estimates)))
        self.is_open = is_wanted & (estimates.relative_errors() > EXACT)
        self._is_wanted = is_wanted
        self.floor = np.where(is_wanted & ~self.is_open, estimates.logs(), -np.inf)
        self.ceiling = replace(estimates, values=estimates.values * (1 + rtol) + _DOUBT * estimates.errors).logs()

    def cap(self, logs: np.ndarray) -> None:
        np.minimum(self.ceiling, logs, out=self.ceiling)

    def bar(self, count: int, shift: float = 0) -> float:
        """Where the best end, if every value is that many errors above its estimate."""
        return _least_of_best(self._shifted(shift)[self._is_wanted], count)

    def _shifted(self, shift: float) -> np.ndarray:
        values = (
            np.maximum(self.estimates.values + shift * self.estimates.errors, 0) if shift else self.estimates.values
        )
        return replace(self.estimates, values=values).logs()

    def _may_pass(self, bar: float) -> np.ndarray:
        return self.is_open & (self.ceiling > bar)

    def n_contenders(self, bar: float) -> int:
        return int(np.count_nonzero(self._may_pass(bar)))

    def contenders(self, bar: float, most: int) -> np.ndarray:
        """The highest ceilings first. Beyond `most` only ties are listed, since sorting all takes long."""
        is_listed = self._may_pass(bar)
        is_listed &= self.ceiling >= _least_of_best(self.ceiling[is_listed], most)
        return _descending(is_listed, self.ceiling)

    def favorites(self, count: int) -> np.ndarray:
        """Whole batches of edges so likely to be among the best that a rough grade would be wasted on them."""
        cautious = self._shifted(-1)
        bar = _least_of_best(cautious[self._is_wanted], int(_FAVORITES * count) + 1)
        is_contender = self._may_pass(_least_of_best(self.floor, count))
        ids = _descending(is_contender & (cautious > bar), cautious)
        return ids[: len(ids) // _BATCH * _BATCH]

    def update(self, ids: np.ndarray, found: Estimates, *, is_final: bool) -> None:
        assert isinstance(self.estimates.log_scale, np.ndarray)
        self.estimates.values[ids] = found.values
        self.estimates.errors[ids] = found.errors
        self.estimates.log_scale[ids] = found.log_scale
        self.is_open[ids] = False if is_final else found.relative_errors() > EXACT
        doubt = np.where(self.is_open[ids], _DOUBT * found.errors, 0)
        self.floor[ids] = replace(found, values=np.maximum(found.values - doubt, 0)).logs()
        self.ceiling[ids] = replace(found, values=found.values + doubt).logs()


def _grade(standings: _Standings, job: Job, formula: Formula, method: Direct, count: int) -> tuple[int, int]:
    """Solve for contenders, highest ceiling first, until none is left. Returns how many were, and how many are left."""
    bar = _least_of_best(standings.floor, count)
    leaders = np.flatnonzero(standings.floor >= max(bar, np.finfo(float).min))
    most = _budget(count)
    # Those that would outlast even a high bar are solved together, which keeps every thread busy.
    n_sure = min(standings.n_contenders(standings.bar(count, shift=1)) // _BATCH * _BATCH, most)
    contenders = standings.contenders(bar, most + _BATCH)
    solved = 0
    while True:
        bar = _least_of_best(standings.floor[np.union1d(leaders, contenders[:solved])], count)
        batch = contenders[solved : solved + max(_BATCH, n_sure - solved)]
        batch = batch[standings.ceiling[batch] > bar]
        if not len(batch) or solved >= most:
            return solved, standings.n_contenders(bar)
        _solve(standings, job, formula, method, batch)
        solved += len(batch)


def _solve(standings: _Standings, job: Job, formula: Formula, method: Direct, ids: np.ndarray) -> None:
    if len(ids):
        standings.update(ids, formula(job.using(Policy(method)), job.edges(ids)), is_final=method is DIRECT)


class _AllBridges(Job):
    """A job in which R is 1/w, as if no other path joined the ends of any edge."""

    def squared_distances(self, edges: Edges, k: float) -> Estimates:
        return Estimates(np.ones(len(edges.ends)), np.zeros(len(edges.ends)), -np.log(edges.weight), NOTHING)


def _as_bridges(job: Job, formula: Formula) -> np.ndarray:
    """Just under each edge's score if it were a bridge. At k = 1 no other edge reaches that, so none needs a solve."""
    return formula(_AllBridges(**vars(job)), job.edges()).logs() - TIE


def _least_of_best(logs: np.ndarray, count: int) -> float:
    logs = logs[logs != -np.inf]  # most may be, and so many ties slow a partition down
    return float(np.partition(logs, -count)[-count]) if 0 < count <= len(logs) else -np.inf


def _descending(mask: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask)[np.argsort(-keys[mask], kind="stable")]
