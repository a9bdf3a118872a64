"""A new method, or a new solver, needs only its class and an entry in a list."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp
from reference import laplacian, modes, operator, random_graph, share_within, squared_distances
from scipy.sparse.linalg import splu

import fastbiharm as fb
from fastbiharm.linalg import _solvers
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._costs import Cost
from fastbiharm.linalg._solver import Solved, Solver
from fastbiharm.methods import _choice
from fastbiharm.methods._direct import Direct, DirectForms, DirectPotentials
from fastbiharm.methods._gram import GramForms
from fastbiharm.methods._method import Options, PlainMethod
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._forms import Diagonal

GRAPH = random_graph(900, 1200, decades=0.5)
INVERSE = np.linalg.pinv(laplacian(GRAPH), hermitian=True)


@dataclass(frozen=True)
class Pseudoinverse(Options):
    pass


class PseudoinverseForms(PlainMethod):
    name = "pseudoinverse"
    options_type = Pseudoinverse

    def plain_cost(self, laplacian, question, rival):
        return Cost.of(dense_term=1)

    def estimates(self, laplacian, question, run):
        matrix = np.diag(laplacian.degree) - laplacian.matrix.to_scipy().toarray()
        kernel = np.linalg.matrix_power(np.linalg.pinv(matrix, hermitian=True), int(question.k))
        blocks = [question.currents(laplacian, start) for start in range(0, len(question), WIDTH)]
        b = np.hstack(blocks)[:, : len(question)]
        values = (b * (kernel @ b)).sum(axis=0)
        return Estimates(values, np.zeros(len(question)), laplacian.log_unit(question.k), fb.Report(method=self.name))


def test_a_listed_method_serves_every_measure(monkeypatch):
    monkeypatch.setattr(_choice, "METHODS", [*_choice.METHODS, PseudoinverseForms])
    scores = fb.edge_centrality(GRAPH)
    assert scores.report.method == "pseudoinverse"
    np.testing.assert_allclose(scores, squared_distances(GRAPH, 2), rtol=1e-7)
    np.testing.assert_allclose(fb.kirchhoff_index(GRAPH, method=Pseudoinverse()).value, 900 * INVERSE.trace())
    deletion = fb.edge_centrality(GRAPH, kind="deletion", method=Pseudoinverse())
    np.testing.assert_allclose(deletion, fb.edge_centrality(GRAPH, kind="deletion", method="dense"), rtol=1e-5)


class SuperLU(Solver):
    name = "superlu"
    is_direct = True

    def __init__(self, laplacian, dtype):
        super().__init__(laplacian, dtype)
        ground = laplacian.ground if laplacian.is_grounded else np.eye(1, laplacian.n)[0]
        self.factor = splu(sp.csc_array(sp.diags_array(laplacian.degree + ground) - laplacian.matrix.to_scipy()))

    @classmethod
    def cost(cls, laplacian, workload, rival):
        return Cost.of(block_vertex=1)

    def solve(self, block, tolerance):
        block[:] = self.factor.solve(block.astype(float))
        return Solved()


class TestEveryMeasureRunsOnAListedSolver:
    @pytest.fixture(autouse=True)
    def only_superlu(self, monkeypatch):
        monkeypatch.setattr(_solvers, "SOLVERS", [SuperLU])

    @pytest.mark.parametrize("k", [1, 2, 2.5, 3])
    def test_sketched_edges(self, k):
        scores = fb.edge_centrality(GRAPH, k, method="sketch", rng=0)
        assert scores.report.solver == "superlu"
        assert share_within(scores.values, squared_distances(GRAPH, k)) > 0.95

    @pytest.mark.parametrize(
        "measure",
        [
            lambda **settings: fb.vertex_centrality(GRAPH, **settings),
            lambda **settings: fb.edge_centrality(GRAPH, kind="deletion", **settings),
            lambda **settings: fb.edge_current_flow_betweenness(GRAPH, **settings),
            lambda **settings: fb.top_edges(GRAPH, 5, **settings),
        ],
    )
    @pytest.mark.slow
    def test_other_scores(self, measure):
        scores = measure(method="sketch", rng=0)
        assert scores.report.solver == "superlu"
        assert share_within(scores.values, measure(method="dense").values) > 0.95

    def test_pairs_potentials_and_solves(self):
        pair = fb.pair_scores(GRAPH, [(3, 700)])
        assert pair.report.solver == "superlu"
        potential = INVERSE[3] - INVERSE[700]
        np.testing.assert_allclose(pair.values, potential @ potential)
        np.testing.assert_allclose(fb.potential(GRAPH, 3, 700), potential, atol=1e-9)
        np.testing.assert_allclose(fb.LaplacianSolver(GRAPH).solve(np.eye(900)[3]), INVERSE[3], atol=1e-9)

    def test_eigenpairs_and_vectors(self):
        found = fb.lowest_eigenpairs(GRAPH, 4)
        embedding = fb.embed(GRAPH, rng=0)
        assert found.report.solver == embedding.report.solver == "superlu"
        np.testing.assert_allclose(found.values, modes(GRAPH)[0][:4])
        assert share_within(embedding.distances(GRAPH.edges) ** 2, squared_distances(GRAPH, 2)) > 0.95

    def test_circuits(self):
        matrix, known = laplacian(GRAPH), [3, 700]
        free = np.setdiff1d(np.arange(900), known)
        found = fb.circuit(GRAPH, fixed={3: 1, 700: 0})
        assert found.report.solver == "superlu"
        for x, form in ((found.potentials, matrix), (fb.interpolate(GRAPH, known, [1, 0]), matrix @ matrix)):
            np.testing.assert_allclose(x[free], np.linalg.solve(form[free][:, free], -form[free, 3]), atol=1e-6)
        np.testing.assert_allclose((matrix @ fb.hitting_times(GRAPH, known))[free], matrix.diagonal()[free])

    def test_changes(self):
        added = fb.best_additions(GRAPH, 2, method="sketch", rng=0)
        change = fb.what_if(GRAPH, add=added.pairs)
        exact = 900 * (np.linalg.pinv(laplacian(change.graph), hermitian=True).trace() - INVERSE.trace())
        np.testing.assert_allclose([change.kirchhoff_change, -added.values.sum()], exact, rtol=1e-6)


def test_no_long_search_for_an_order_on_random_communities():
    """Minimum degree would take far longer here than all the solves."""
    solver = fb.LaplacianSolver(fb.datasets.planted_bottlenecks(200_000, rng=0)[0])
    fb.pair_scores(solver, solver.graph.edges[:400], method="exact")
    assert "plan" not in vars(solver._components.laplacian(0).pattern)


def test_a_method_that_asks_a_question_of_its_own_reports_one_choice(monkeypatch):
    monkeypatch.setattr(_choice, "METHODS", [GramForms, DirectPotentials])
    report = fb.pair_scores(GRAPH, [(0, 1), (1, 2), (2, 0)]).report
    assert (report.method, report.reason) == ("direct", "the cheapest that is exact")


def test_many_values_are_solved_for_where_a_dense_decomposition_would_take_longer():
    expander = operator(fb.Graph.from_edges(np.random.default_rng(0).integers(9000, size=(90_000, 2))))[0]
    direct, diagonal = DirectForms(Direct()), Diagonal(2.0, np.arange(expander.n, dtype=np.uint32))
    assert direct.cost(expander, diagonal, 0.1, rival=100).seconds < 100
    assert direct.cost(expander, diagonal, 0.1, rival=np.inf) is None
