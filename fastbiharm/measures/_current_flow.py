"""The current-flow betweenness of edges: bridges by their closed form, and the rest exactly or by the sketch."""

from dataclasses import replace

import numpy as np

from fastbiharm.errors import InputError
from fastbiharm.graph._graph import pairs_parted
from fastbiharm.measures._job import Edges, Job, leading
from fastbiharm.methods import _costs
from fastbiharm.methods._component import Component, by_component
from fastbiharm.methods._spectrum import SMALL
from fastbiharm.methods.flow import _exact
from fastbiharm.problem._forms import Forms
from fastbiharm.results import Report

_FEW_VERTICES = 128


def current_flow(job: Job, edges: Edges) -> Forms:
    """The sum of |f(e)| over the unit flows f between all pairs. On a bridge, that is the pairs that it parts."""
    if job.policy.fixed is not None and job.policy.fixed.truncates:
        raise InputError("current-flow betweenness takes method='auto', 'exact' or 'sketch'")
    ids = np.arange(job.graph.n_edges) if edges.ids is None else edges.ids
    values = pairs_parted(job.graph)[ids]
    errors = np.zeros(len(ids))
    on_cycles = np.flatnonzero(values == 0)
    answers = []
    for component, chosen, places in by_component(job.decomposition, edges.ends[on_cycles]):
        own = on_cycles[chosen]
        sums = _summed_differences(job, component, places)
        weights = edges.weight[own] / component.unit
        values[own] = weights * sums.values
        errors[own] = weights * sums.errors
        answers.append(sums.at(np.arange(0)))
    return replace(leading(answers), values=values, errors=errors, sampled=errors > 0)


def _summed_differences(job: Job, component: Component, places: np.ndarray) -> Forms:
    system = component.part.system
    fixed = job.policy.fixed
    if fixed is None:
        is_exact = job.policy.only_exact or _costs.is_exact_flow_cheap(system, len(places), job.run.rtol)
    else:  # in a small graph, a few cycles stand poorly for all pairs
        is_exact = fixed.is_exact or component.n <= _FEW_VERTICES
    if is_exact or system.minor:
        values = _exact.summed_differences(component, places, job.run.progress)
        report = Report(method="dense" if component.n <= SMALL else "direct", reason="a solve and a sort for each edge")
        return Forms(values, np.zeros(len(values)), 0.0, report)
    from fastbiharm.methods.flow import _cauchy

    found = _cauchy.estimate(system, places, fixed.width if fixed else None, job.run.branch(component.part.number))
    return found.with_reason(f"{found.report.reason}Cauchy projections")
