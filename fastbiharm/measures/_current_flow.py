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
        values = pairs_parted(job.graph)[slice(None) if edges.ids is None else edges.ids].copy()
        asked = np.flatnonzero(values == 0)
    else:
        population, values = job.population, np.zeros(count)
        has_pair = np.bincount(labels, population > 0) >= 2
        asked = np.arange(count) if has_pair.all() else np.flatnonzero(has_pair[labels].take(edges.ends[:, 0]))
    own = slice(None) if len(asked) == count else asked
    sums = job.estimates(FlowSums(edges.ends[own], population), len(asked))
    scale = edges.weight[own] * np.exp(sums.log_scale)
    errors = np.zeros(count)
    values[own], errors[own] = scale * sums.values, scale * sums.errors
    return replace(sums, values=values, errors=errors, log_scale=0.0, sampled=(errors > 0) & np.any(sums.sampled))
