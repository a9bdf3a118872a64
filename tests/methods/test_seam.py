"""A new method needs only its class and an entry in the list."""

from dataclasses import dataclass

import numpy as np
from reference import laplacian, random_graph, squared_distances

import fastbiharm as fb
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods import _choice
from fastbiharm.methods._method import Cost, Options, PlainMethod
from fastbiharm.problem._forms import Forms


@dataclass(frozen=True)
class Pseudoinverse(Options):
    pass


class PseudoinverseMethod(PlainMethod):
    name = "pseudoinverse"
    options_type = Pseudoinverse
    is_named = True

    def cost(self, system, k, query, rtol, rival):
        return Cost(1e-9)

    def plain_forms(self, system, k, query, run):
        matrix = np.diag(system.network.degree) - system.network.matrix.to_scipy().toarray()
        form = np.linalg.matrix_power(np.linalg.pinv(matrix, hermitian=True), int(k))
        lanes = np.minimum(np.arange(0, len(query), WIDTH)[:, None] + np.arange(WIDTH), len(query) - 1)
        b = np.hstack([query.currents(system, chosen) for chosen in lanes])[:, : len(query)]
        values = (b * (form @ b)).sum(axis=0)
        return Forms(values, np.zeros(len(query)), system.log_unit(k)[0], fb.Report(method=self.name))


def test_a_listed_method_serves_every_measure(monkeypatch):
    monkeypatch.setattr(_choice, "METHODS", [*_choice.METHODS, PseudoinverseMethod])
    graph = random_graph(450, 400, decades=1)
    scores = fb.edge_centrality(graph)
    assert scores.report.method == "pseudoinverse"
    np.testing.assert_allclose(scores, squared_distances(graph, 2), rtol=1e-7)
    index = fb.kirchhoff_index(graph, method="pseudoinverse").value
    np.testing.assert_allclose(index, 450 * np.linalg.pinv(laplacian(graph), hermitian=True).trace())
    deletion = fb.edge_centrality(graph, kind="deletion", method=Pseudoinverse())
    np.testing.assert_allclose(deletion, fb.edge_centrality(graph, kind="deletion", method="dense"), rtol=1e-5)
