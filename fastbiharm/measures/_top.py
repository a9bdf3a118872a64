"""The highest edges with exact values: estimate all, and solve for each that could be among the best."""

from dataclasses import replace

import numpy as np

from fastbiharm._support.checks import warn
from fastbiharm.errors import AccuracyWarning
from fastbiharm.measures._edge_formulas import Formula
from fastbiharm.measures._job import Job
from fastbiharm.methods._choice import Policy
from fastbiharm.methods._direct import DIRECT
from fastbiharm.problem._forms import EXACT, Forms
from fastbiharm.results import TIE, rank_ties

_DOUBT = 4  # standard errors, beyond rtol, by which an estimate may fall short
_BATCH = 32  # edges
_LEAST_BUDGET = 1024  # solves, after which the contenders are taken to tie
_BUDGET_PER_EDGE = 8


def highest(job: Job, formula: Formula, count: int, *, bridges: bool) -> tuple[np.ndarray, Forms]:
    """The positions of the `count` highest edges, best first, and their forms."""
    rough = formula(job.lenient(), job.edges())
    is_wanted = np.ones(len(rough), bool) if bridges else ~job.graph.bridges
    count = min(count, int(np.count_nonzero(is_wanted)))
    values = rough.values.copy()
    errors = rough.errors.copy()
    log_scale = rough.log_scale + np.zeros(len(rough))
    logs = rough.logs()
    ceiling = replace(rough, values=values * (1 + job.run.rtol) + _DOUBT * errors).logs()
    is_open = rough.relative_errors() > EXACT
    contenders = _descending(is_open & is_wanted, ceiling)
    settled = np.sort(logs[~is_open & is_wanted])[::-1][:count]
    solved = 0
    while count:
        bar = settled[count - 1] if len(settled) >= count else -np.inf
        batch = contenders[solved : solved + max(_BATCH, count - solved)]
        batch = batch[ceiling[batch] > bar]
        if not len(batch):
            break
        if solved >= max(_LEAST_BUDGET, _BUDGET_PER_EDGE * count):
            tied = np.count_nonzero(ceiling[contenders[solved:]] > bar)
            warn(f"{tied:,} more edges are within their errors of the top; lower rtol to rank them", AccuracyWarning)
            break
        exact = formula(job.using(Policy(DIRECT)), job.edges(batch))
        values[batch] = exact.values
        errors[batch] = exact.errors
        log_scale[batch] = exact.log_scale
        logs[batch] = exact.logs()
        is_open[batch] = False
        settled = np.sort(np.append(settled, logs[batch]))[::-1][:count]
        solved += len(batch)
    best = _descending(~is_open & is_wanted & (logs >= settled.min(initial=np.inf) - TIE), logs)
    best = best[rank_ties(job.graph, best, logs[best])[:count]]
    forms = replace(rough, values=values, errors=errors, log_scale=log_scale).at(best)
    return best, forms.with_reason(f"{rough.report.reason}; {solved} edges settled by direct solves")


def _descending(mask: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(mask)[np.argsort(-keys[mask], kind="stable")]
