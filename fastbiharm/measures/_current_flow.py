"""The current-flow betweenness of edges."""

from dataclasses import replace

import numpy as np

from fastbiharm.graph._graph import pairs_parted
from fastbiharm.measures._job import Edges, Job
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._flow_sums import FlowSums


def current_flow(job: Job, edges: Edges) -> Estimates:
    """The sum of |f(e)| over the unit flows f between pairs of terminals. A bridge has the pairs that it parts."""
    labels, count = job.components.labels, len(edges.ends)
    if job.population is None:
        population = np.ones(job.graph.n_vertices)
        parted = pairs_parted(job.graph)[slice(None) if edges.ids is None else edges.ids]
        is_asked = parted == 0
    else:
        population, parted = job.population, np.zeros(1)
        has_pair = np.bincount(labels, population > 0) >= 2
        is_asked = has_pair[labels].take(edges.ends[:, 0])
    own = slice(None) if is_asked.all() else np.flatnonzero(is_asked)
    ends = edges.ends[own]
    sums = job.estimates(FlowSums(ends, population), len(ends))
    scale = edges.weight[own] * np.exp(sums.log_scale)
    values, errors = np.zeros(count) + parted, np.zeros(count)  # only now, to leave a large map room
    values[own], errors[own] = scale * sums.values, scale * sums.errors
    return replace(sums, values=values, errors=errors, log_scale=0.0, sampled=(errors > 0) & np.any(sums.sampled))
