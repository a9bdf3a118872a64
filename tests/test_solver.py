import numpy as np
import pytest
from reference import laplacian, path, random_graph, union, weighted

import fastbiharm as fb
from fastbiharm.linalg.multigrid import _cg


def test_solve_is_the_pseudoinverse_on_every_component():
    graph = union(random_graph(700, 4000, decades=1), path(3), path(3), random_graph(200, 50), path(7), isolated=1)
    b = np.random.default_rng(0).standard_normal((graph.n_vertices, 19))
    solver, exact = fb.LaplacianSolver(graph), np.linalg.pinv(laplacian(graph), hermitian=True) @ b
    np.testing.assert_allclose(solver.solve(b, residual_tol=1e-11), exact, atol=1e-7)
    np.testing.assert_allclose(solver.solve(1e200 * b[:, 0]) / 1e200, exact[:, 0], atol=1e-5)
    assert not solver.solve(np.ones(graph.n_vertices)).any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: fb.datasets.grid(25, 25, 25),
        lambda: weighted(fb.datasets.grid(120, 120), 3),
        lambda: fb.datasets.power_law(50_000, rng=0),
    ],
)
def test_the_true_residual_is_as_asked(make):
    graph = make()
    b = np.random.default_rng(0).standard_normal(graph.n_vertices)
    x, matrix = fb.LaplacianSolver(graph).solve(b), graph.adjacency
    assert np.linalg.norm(matrix.sum(axis=1) * x - matrix @ x - (b - b.mean())) <= 1.1e-8 * np.linalg.norm(b)


def test_not_converging_raises(monkeypatch):
    monkeypatch.setattr(_cg, "MAX_ITERATIONS", 2)
    with pytest.raises(fb.ConvergenceError, match="2 iterations"):
        fb.LaplacianSolver(fb.datasets.power_law(25_000, rng=0)).solve(np.arange(5000))


def test_a_residual_below_rounding_is_not_claimed():
    with pytest.warns(fb.AccuracyWarning, match="float64"):
        fb.LaplacianSolver(path(20_000)).solve(np.sqrt(np.arange(20_000)), residual_tol=1e-13)


@pytest.mark.parametrize(("b", "message"), [([1, 2], "shape"), ([1, np.nan, 0], "finite")])
def test_bad_right_hand_sides(b, message):
    with pytest.raises(fb.InputError, match=message):
        fb.LaplacianSolver(path(3)).solve(b)


def test_a_solver_stands_in_for_its_graph():
    solver = fb.LaplacianSolver(graph := fb.datasets.grid(30, 30))
    solver.solve(np.arange(900))
    for k, mass in ((2, None), (1, None), (2, "degree")):
        found, fresh = (fb.edge_centrality(each, k, mass=mass, method="sketch", rng=0) for each in (solver, graph))
        np.testing.assert_array_equal(found.values, fresh.values)


def test_top_edges_start_from_the_scores_that_the_solver_has_just_made(monkeypatch):
    from fastbiharm.methods.sketch import _estimator

    graph = fb.datasets.power_law(3000, rng=0)
    fresh = fb.top_edges(graph, 5, method="sketch", rng=0)
    solver = fb.LaplacianSolver(graph)
    fb.edge_centrality(solver, method="sketch", rng=0).values[:] = 0
    sketched = []
    estimate = _estimator.estimate
    monkeypatch.setattr(
        _estimator, "estimate", lambda *arguments: sketched.append(arguments[1].k) or estimate(*arguments)
    )
    np.testing.assert_allclose(fb.top_edges(solver, 5, method="sketch", rng=0).values, fresh.values)
    fb.top_edges(solver, 5, 1, method="sketch", rng=0)
    assert sketched == [1]
