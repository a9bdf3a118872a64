"""Distances among few vertices, by one solve for each vertex and not one for each pair.

With G the Gram matrix of their potentials, H_k²(s, t) = G_ss + G_tt - 2 G_st. That cancels between near vertices, whose
errors then show it.
"""

import numpy as np

from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._laplacian import Laplacian
from fastbiharm.methods import _direct
from fastbiharm.methods._method import Options, PlainMethod
from fastbiharm.problem._estimates import EXACT, Estimates
from fastbiharm.problem._fields import Potentials
from fastbiharm.problem._forms import Forms, Pairs
from fastbiharm.problem._run import Run

_AIM = EXACT / 100  # which leaves exact any pair that is not 100 times nearer than the others


class GramForms(PlainMethod[Options]):
    name = "direct"

    def plain_cost(self, laplacian: Laplacian, question: Forms, rival: float) -> Cost | None:
        if type(question) is not Pairs or question.k not in (1, 2):
            return None
        count = len(_ends(laplacian, question))
        if count > min(len(question), _direct.MOST_VALUES):
            return None
        held = laplacian.n * count if question.k == 2 else 0
        return _direct.solve_cost(laplacian, 1, count - 1, _AIM) + Cost.of(16 * held, dense_term=held * count / 100)

    def estimates(self, laplacian: Laplacian, question: Forms, run: Run) -> Estimates:
        vertices = _ends(laplacian, question)
        ground, others = vertices[0], vertices[1:]
        root = np.sqrt(laplacian.mass)[:, None]
        use = (lambda x: x[others] - x[ground]) if question.k == 1 else (lambda x: x * root)
        ends = np.c_[others, np.full(len(others), ground)]
        found = run.ask(laplacian, Potentials.of_pairs(laplacian.n, ends, use=use, aim=_AIM))
        gram = np.pad(found.values if question.k == 1 else found.values.T @ found.values, (1, 0))
        s, t = map(vertices.searchsorted, question.ends())
        sizes = gram[s, s] + gram[t, t]
        values = sizes - gram[s, t] - gram[t, s]
        errors = np.where(values > 0, 4 * found.error * sizes, np.inf)
        return Estimates(values, errors, laplacian.log_unit(question.k), found.report)


def _ends(laplacian: Laplacian, question: Forms) -> np.ndarray:
    is_end = np.zeros(laplacian.n, bool)
    is_end[question.first] = is_end[question.second] = True
    return np.flatnonzero(is_end)
